//! An interactive session: a tree of states, and a script that can be stepped through and left.

use std::sync::Arc;

use caliper_syntax::lex::{DECLARATION_KEYWORDS, Token, lex};
use caliper_syntax::{Span, parse_sentences};
use caliper_tactics::env::Entry;
use caliper_tactics::error::{Error, Kind};
use caliper_tactics::view::Hint;

use crate::experiment::Laboratory;
use crate::query::Scope;
use crate::session::{Importer, Imports};
use crate::state::{Context, Outcome, Unit};
use crate::{Declared, Diagnostic, Document, Origin, Session, Source, State, Verdict, with_stack};

/// Stands for the script when there is none.
const NO_FILE: &str = "repl";

/// What a command has to show.
#[derive(Clone, Debug, Default)]
pub struct Reply {
    /// The text of the script that was just run.
    pub echo: Option<String>,
    pub notes: Vec<String>,
    pub diagnostics: Vec<Diagnostic>,
    pub verdicts: Vec<Verdict>,
    /// The command was refused or failed.
    pub has_failed: bool,
}

impl Reply {
    pub fn refusal(reason: impl Into<String>) -> Reply {
        Reply { notes: vec![reason.into()], has_failed: true, ..Reply::default() }
    }

    fn absorb(&mut self, outcome: &Outcome) {
        self.diagnostics.extend(outcome.diagnostics.iter().cloned());
        self.verdicts.extend(outcome.verdict.clone());
        self.has_failed |= outcome.has_failed;
    }

    /// Adds what a later step has to show.
    pub fn merge(&mut self, other: Reply) {
        self.echo = self
            .echo
            .take()
            .into_iter()
            .chain(other.echo)
            .reduce(|first, second| format!("{first}\n{second}"));
        self.notes.extend(other.notes);
        self.diagnostics.extend(other.diagnostics);
        self.verdicts.extend(other.verdicts);
        self.has_failed |= other.has_failed;
    }
}

/// How one state came from the one before. A list of these, with the script, rebuilds a session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// The script was run up to this many of its units.
    Script(usize),
    Typed(String),
}

/// What the session started from.
#[derive(Clone)]
pub struct Script {
    pub source: Arc<Source>,
    units: Arc<[Unit]>,
}

#[derive(Clone)]
struct Node {
    parent: Option<usize>,
    action: Action,
    state: State,
    script: Script,
    /// How many units of the script lie behind.
    cursor: usize,
    /// The script's proof has been left for the user's own tactics.
    is_detour: bool,
    /// What this step adds to the saved text.
    text: String,
    /// The text that its spans refer to.
    source: Arc<Source>,
    imports: Imports,
}

pub struct Workbench {
    session: Session,
    nodes: Vec<Node>,
    current: usize,
    /// The states that `undo` has left, latest last.
    undone: Vec<usize>,
    /// All that has been typed, so that an error can point at an earlier line.
    typed: String,
    /// A failed `qed`, or a declaration before it, ends the proof as a batch check would.
    pub is_batch: bool,
}

pub fn starts_declaration(text: &str) -> bool {
    let first = lex(text, 0)
        .map(|lexeme| lexeme.token)
        .find(|token| !matches!(token, Token::Comment | Token::Doc(_)));
    matches!(first, Some(Token::Symbol(word)) if DECLARATION_KEYWORDS.contains(&word))
}

fn is_lemma(unit: &Unit) -> bool {
    unit.lemma().is_some()
}

fn commented(text: &str) -> String {
    text.trim_matches(['\n', '\r']).lines().map(|line| format!("// {line}\n")).collect()
}

impl Workbench {
    /// An empty session, whose imports are looked for in the current folder.
    pub fn new(session: Session) -> Workbench {
        let mut workbench = Workbench {
            session,
            nodes: Vec::new(),
            current: 0,
            undone: Vec::new(),
            typed: String::new(),
            is_batch: false,
        };
        workbench.plant(Source::new(NO_FILE, ""));
        workbench
    }

    fn plant(&mut self, source: Arc<Source>) {
        let script =
            Script { units: with_stack(|| Unit::parse(&source.text, 0).into()), source: source.clone() };
        let (parent, state) =
            (self.nodes.get(self.current).map(|_| self.current), State::new(&source.origin.module()));
        self.push(Node {
            parent,
            action: Action::Script(0),
            state,
            script,
            cursor: 0,
            is_detour: false,
            text: String::new(),
            source,
            imports: Vec::new(),
        });
    }

    fn push(&mut self, node: Node) {
        self.nodes.push(node);
        self.current = self.nodes.len() - 1;
        self.undone.clear();
    }

    fn node(&self) -> &Node {
        &self.nodes[self.current]
    }

    /// The nodes from where the script was opened up to the present one.
    fn path(&self) -> Vec<&Node> {
        let mut path: Vec<_> = std::iter::successors(Some(self.node()), |node| {
            node.parent.filter(|_| node.action != Action::Script(0)).map(|parent| &self.nodes[parent])
        })
        .collect();
        path.reverse();
        path
    }

    pub fn session(&self) -> &Session {
        &self.session
    }

    pub fn state(&self) -> &State {
        &self.node().state
    }

    /// The state before the last step, if that step was in the same proof.
    pub fn previous(&self) -> Option<&State> {
        Some(&self.nodes[self.node().parent?].state)
            .filter(|previous| previous.lemma().is_some() && previous.lemma() == self.state().lemma())
    }

    pub fn script(&self) -> &Arc<Source> {
        &self.node().script.source
    }

    pub fn has_file(&self) -> bool {
        self.script().origin != Origin::File(NO_FILE.into())
    }

    /// Names the present state. No state is ever forgotten or changed.
    pub fn id(&self) -> usize {
        self.current
    }

    pub fn jump(&mut self, id: usize) -> bool {
        let exists = id < self.nodes.len();
        if exists && id != self.current {
            (self.current, self.undone) = (id, Vec::new());
        }
        exists
    }

    /// Runs units as a batch check does, unless `stops` and one fails: then there is no node.
    fn run(&self, units: &[Unit], source: &Arc<Source>, stops: bool) -> (Option<Node>, Reply) {
        let (mut node, mut reply) = (
            Node { parent: Some(self.current), source: source.clone(), ..self.node().clone() },
            Reply::default(),
        );
        // Typed text finds its imports where the script does.
        let importer = Importer {
            base: Some(self.script().origin.clone()),
            ..Importer::new(&self.session, vec![self.script().origin.canonical()])
        };
        let context = Context { importer: &importer, source, interrupt: &self.session.interrupt };
        for unit in units {
            let outcome = with_stack(|| node.state.step(unit, &context));
            reply.absorb(&outcome);
            if (stops && outcome.has_failed) || self.session.interrupt.is_raised() {
                reply.verdicts.retain(|_| units.len() > 1 && !stops);
                return (None, Reply { has_failed: true, ..reply });
            }
            node.state = outcome.state;
        }
        node.imports.extend(importer.found.take());
        (Some(node), reply)
    }

    /// Runs the script up to `end` of its units.
    fn advance(&mut self, end: usize, stops: bool) -> Reply {
        let Node { script, cursor, .. } = self.node().clone();
        let Some(units) = script.units.get(cursor..end).filter(|units| !units.is_empty()) else {
            return Reply::default();
        };
        let (node, reply) = self.run(units, &script.source, stops);
        let span = Span { start: script.offset(cursor), end: script.offset(end) };
        if let Some(node) = node {
            self.push(Node {
                action: Action::Script(end),
                cursor: end,
                text: script.source.slice(span).into(),
                ..node
            });
        }
        reply
    }

    /// Runs the script from here up to the next lemma.
    fn advance_to_lemma(&mut self) -> Reply {
        let Node { script, cursor, .. } = self.node();
        self.advance(
            script.units[*cursor..]
                .iter()
                .position(is_lemma)
                .map_or(script.units.len(), |ahead| cursor + ahead),
            false,
        )
    }

    /// Starts on a script, and reads its declarations up to the first lemma.
    pub fn open(&mut self, source: Arc<Source>) -> Reply {
        self.session.refresh();
        self.plant(source);
        self.advance_to_lemma()
    }

    /// The names of the script's lemmas.
    pub fn lemmas(&self) -> Vec<String> {
        let name = |unit: &Unit| {
            if let (Unit::Declaration(declaration), true) = (unit, is_lemma(unit)) {
                Some(declaration.name.node.to_string())
            } else {
                None
            }
        };
        self.node().script.units.iter().filter_map(name).collect()
    }

    /// Takes declarations or tactics. If a line of tactics fails, the state stays as it was.
    pub fn enter(&mut self, text: &str) -> Reply {
        let mut reply = Reply::default();
        if starts_declaration(text) {
            if let Some(name) = self.state().lemma().filter(|_| !self.is_batch) {
                return Reply::refusal(format!(
                    "the proof of `{name}` is still open: finish it with `qed`, or drop it with `:abort`"
                ));
            }
            reply.merge(self.close());
            // Before any stepping, a new declaration comes after the whole script.
            if self
                .path()
                .iter()
                .all(|node| node.state.lemma().is_none() && matches!(node.action, Action::Script(_)))
            {
                reply.merge(Reply {
                    verdicts: Vec::new(),
                    has_failed: false,
                    ..self.advance(self.node().script.units.len(), false)
                });
            }
        }
        reply.merge(self.run_typed(text));
        reply
    }

    fn run_typed(&mut self, text: &str) -> Reply {
        let start = self.typed.len();
        self.typed += &format!("{text}\n");
        let source = Source::from_origin(Origin::File("<input>".into()), self.typed.clone());
        let is_declaration = starts_declaration(text);
        let mut units = with_stack(|| {
            if is_declaration {
                Unit::parse(&source.text, start)
            } else {
                parse_sentences(&source.text, start).into_iter().map(Unit::Sentence).collect()
            }
        });
        units.pop_if(|unit| matches!(unit, Unit::Cut(_)));
        let Some(first) = units.first() else { return Reply::default() };
        if !is_declaration && self.state().lemma().is_none() {
            let error =
                Error::new(Kind::Syntax, "no proof is open, so a declaration or a command is expected");
            let help = if self.node().script.units.is_empty() {
                "state a `lemma`, or see `:help`"
            } else {
                "`:next` steps through the file, and `:goto LEMMA` opens a proof"
            };
            return Reply {
                diagnostics: vec![Diagnostic::of(&error.help(help), &source, first.span())],
                has_failed: true,
                ..Reply::default()
            };
        }
        let is_whole = units.iter().any(Unit::ends_proof) || (is_declaration && !units.iter().any(is_lemma));
        let (node, reply) = self.run(&units, &source, !(self.is_batch && (is_whole || is_declaration)));
        let Some(mut node) = node else { return reply };
        let has_proof = |text: &str| lex(text, 0).any(|lexeme| lexeme.token == Token::Symbol("proof"));
        node.text = match is_declaration {
            true if node.state.lemma().is_some()
                && !units.iter().rev().find_map(Unit::lemma).is_some_and(|lemma| lemma.proof.is_some()) =>
            {
                format!("\n\n{}\nproof", text.trim())
            }
            true => format!("\n\n{}", text.trim()),
            false => {
                let body = if has_proof(text) { text.replacen("proof", "", 1) } else { text.into() };
                format!(
                    "\n{}{}",
                    if first.ends_proof() {
                        String::new()
                    } else {
                        "  ".repeat(1 + self.state().proof().map_or(0, |proof| proof.depth()))
                    },
                    body.trim()
                )
            }
        };
        // A proof of the script's that the user finishes takes the place of the script's own.
        let within_script =
            node.script.units.get(node.cursor).is_some_and(|next| !matches!(next, Unit::Declaration(_)));
        node.is_detour = within_script && node.state.lemma().is_some();
        if within_script && !node.is_detour {
            node.cursor += node.script.units[node.cursor..]
                .iter()
                .take_while(|unit| !matches!(unit, Unit::Declaration(_)))
                .count();
        }
        self.push(Node { action: Action::Typed(text.into()), ..node });
        reply
    }

    /// Ends a proof that the input has left open, as a batch check would.
    pub fn close(&mut self) -> Reply {
        let Some(opening) = self
            .path()
            .into_iter()
            .rev()
            .take_while(|node| node.state.lemma().is_some())
            .last()
            .filter(|node| matches!(node.action, Action::Typed(_)))
        else {
            return if self.state().lemma().is_some() {
                Reply { notes: Vec::new(), ..self.abort() }
            } else {
                Reply::default()
            };
        };
        let source = opening.source.clone();
        let (node, reply) = self.run(&[Unit::Cut(Span::default())], &source, false);
        node.into_iter().for_each(|node| {
            self.push(Node { action: Action::Typed(String::new()), text: String::new(), ..node })
        });
        reply
    }

    /// Goes back to before the proof in progress.
    pub fn abort(&mut self) -> Reply {
        let Some(name) = self.state().lemma().map(String::from) else {
            return Reply::refusal("no proof is open");
        };
        while self.state().lemma().is_some() && self.step_back() {}
        Reply { notes: vec![format!("left the proof of `{name}`")], ..Reply::default() }
    }

    fn step_back(&mut self) -> bool {
        let Some(parent) = self.node().parent else { return false };
        self.undone.push(std::mem::replace(&mut self.current, parent));
        true
    }

    pub fn undo(&mut self) -> Reply {
        // Reading a script's first declarations is part of opening it.
        let is_opening = |node: &Node| {
            node.state.lemma().is_none()
                && matches!(node.action, Action::Script(end) if !node.script.units[..end].iter().any(is_lemma))
        };
        if !is_opening(self.node()) {
            self.step_back();
            return Reply::default();
        }
        // From there, undoing leads back to the work that was open before.
        let earlier = self.path()[0].parent.filter(|earlier| self.nodes[*earlier].parent.is_some());
        let Some(earlier) = earlier else { return Reply::refusal("there is nothing to undo") };
        self.undone.push(std::mem::replace(&mut self.current, earlier));
        Reply { notes: vec!["back to what was open before".into()], ..Reply::default() }
    }

    pub fn redo(&mut self) -> Reply {
        match self.undone.pop() {
            Some(next) => self.current = next,
            None => return Reply::refusal("there is nothing to redo"),
        }
        Reply::default()
    }

    /// Leaves the user's own tactics, and says how many lines that was.
    fn rejoin(&mut self) -> usize {
        std::iter::from_fn(|| (self.node().is_detour && self.step_back()).then_some(())).count()
    }

    /// Runs the script's next declaration or tactic.
    pub fn next(&mut self) -> Reply {
        let (before, dropped) = (self.current, self.rejoin());
        let Node { script, cursor, .. } = self.node().clone();
        let mut reply = match script.units.get(cursor) {
            Some(Unit::Declaration(_)) if self.state().lemma().is_some() => {
                return Reply::refusal(
                    "your own proof is still open: finish it with `qed`, or drop it with `:abort`",
                );
            }
            Some(unit) => Reply {
                echo: Some(script.source.slice(unit.span()).into()),
                ..self.advance(cursor + 1, matches!(unit, Unit::Sentence(_)))
            },
            None if script.units.is_empty() => return Reply::refusal("no file is open: use `:load FILE`"),
            None => return Reply { notes: vec!["this is the end of the file".into()], ..Reply::default() },
        };
        if reply.has_failed && self.node().cursor == cursor {
            self.current = before;
            reply.notes.push("go on with tactics of your own, or to another lemma with `:goto`".into());
        } else if dropped > 0 {
            reply.notes.push(format!("back in the script; your own steps ({dropped}) are set aside"));
        }
        reply
    }

    /// Takes back the script's last step, or returns to the script from the user's own tactics.
    pub fn back(&mut self) -> Reply {
        if self.rejoin() > 0 {
            return Reply { notes: vec!["back where you left the script".into()], ..Reply::default() };
        }
        let (Node { cursor, action, .. }, before) = (self.node().clone(), self.current);
        if !self
            .path()
            .iter()
            .any(|node| node.state.lemma().is_some() || matches!(node.action, Action::Typed(_)))
            && !self.node().script.units[..cursor].iter().any(is_lemma)
        {
            return Reply { notes: vec!["this is the start of the file".into()], ..Reply::default() };
        }
        let reply = self.undo();
        // A jump is taken back one unit at a time too.
        if !reply.has_failed && matches!(action, Action::Script(_)) && self.node().cursor + 1 < cursor {
            self.advance(cursor - 1, false);
            self.undone = vec![before];
        }
        reply
    }

    /// Opens the proof of a lemma of the script; with no name, runs the script to its end.
    pub fn goto(&mut self, name: Option<&str>) -> Reply {
        let units = self.node().script.units.clone();
        let is_it = |unit: &Unit| {
            is_lemma(unit)
                && matches!(unit, Unit::Declaration(declaration) if Some(&*declaration.name.node) == name)
        };
        let Some(target) = units.iter().position(is_it).or(name.is_none().then_some(units.len())) else {
            let (wanted, lemmas) = (name.unwrap_or(""), self.lemmas());
            let error = Error::new(Kind::Name, format!("the file has no lemma `{wanted}`"))
                .suggest(wanted, lemmas.iter().map(String::as_str));
            return Reply::refusal(
                [error.message.clone()].into_iter().chain(error.help.clone()).collect::<Vec<_>>().join("; "),
            );
        };
        let before = self.current;
        while (self.node().cursor > target || self.state().lemma().is_some()) && self.step_back() {}
        let mut reply = self.advance(target, false);
        if self.node().cursor != target {
            self.current = before;
        } else if name.is_some() {
            // On the way to a lemma, only what is wrong is worth a report.
            reply
                .diagnostics
                .retain(|diagnostic| diagnostic.is_error() && diagnostic.kind != Kind::Unfinished);
            reply = Reply { verdicts: Vec::new(), has_failed: false, ..reply };
            reply.merge(self.next());
        }
        reply
    }

    /// How the present state came from the script.
    pub fn actions(&self) -> Vec<Action> {
        self.path().into_iter().skip(1).map(|node| node.action.clone()).collect()
    }

    /// Starts on a script and repeats the actions, as far as they work.
    pub fn replay(&mut self, source: Arc<Source>, actions: &[Action]) -> Reply {
        self.session.refresh();
        self.plant(source);
        let mut reply = Reply::default();
        for action in actions {
            let before = self.current;
            let step = match action {
                Action::Script(end) => self.advance(*end, false),
                Action::Typed(text) if text.is_empty() => self.close(),
                Action::Typed(text) => self.run_typed(text),
            };
            if self.current == before {
                reply.merge(Reply { has_failed: true, ..step });
                break;
            }
        }
        reply
    }

    /// Reads the script again, and goes back to the same lemma and as far into it as before.
    pub fn reload(&mut self, source: Arc<Source>) -> Reply {
        let (old, lemma) = (self.node().clone(), self.state().lemma().map(String::from));
        if source.text == old.script.source.text || old.script.units.is_empty() {
            return self.replay(source, &self.actions());
        }
        let into_proof =
            old.script.units[..old.cursor].iter().rev().take_while(|unit| !is_lemma(unit)).count();
        let mut reply = self.open(source);
        match lemma.filter(|name| self.lemmas().contains(name)) {
            Some(name) => {
                reply.merge(self.goto(Some(&name)));
                for _ in 0..into_proof {
                    if !reply.has_failed
                        && self
                            .node()
                            .script
                            .units
                            .get(self.node().cursor)
                            .is_some_and(|unit| !unit.ends_proof())
                    {
                        reply.merge(self.next());
                    }
                }
            }
            None if old.cursor == old.script.units.len() => reply.merge(self.goto(None)),
            None => {}
        }
        reply
    }

    /// The session as a script: the file with the user's own work in it. An open proof is kept as a comment.
    pub fn text(&self) -> String {
        let path = self.path();
        let (closed, open) = path
            .split_at(path.iter().rposition(|node| node.state.lemma().is_none()).map_or(0, |last| last + 1));
        let joined = |nodes: &[&Node]| nodes.iter().map(|node| node.text.as_str()).collect::<String>();
        let mut text = joined(closed);
        if open.iter().any(|node| matches!(node.action, Action::Typed(_))) {
            text += &format!("\n\n// Not finished:\n{}", commented(&joined(open)));
        }
        let script = &self.node().script;
        text += &script.source.text[script.offset(closed.last().map_or(0, |node| node.cursor))..];
        format!("{}\n", text.trim())
    }

    /// Whether anything has been typed on the way to this state.
    pub fn has_own_work(&self) -> bool {
        self.path().iter().any(|node| matches!(node.action, Action::Typed(_)))
    }

    pub fn hints(&self) -> Vec<Hint> {
        self.state().hints(&self.session.interrupt)
    }

    /// The kernel rules that the last step applied, in order.
    pub fn rules(&self) -> Vec<&'static str> {
        self.state().proof().map_or_else(Vec::new, |proof| {
            proof.last_rules().map(caliper_tactics::reference::rule_name).collect()
        })
    }

    fn whole_script(&self) -> Arc<Document> {
        self.session.check(self.script().clone())
    }

    fn ask<T>(&self, question: impl FnOnce(&Scope) -> T) -> T {
        let declares = |node: &&Node, entry: &Entry| {
            node.state.env.own_entries().any(|(_, own)| std::ptr::eq(&**own, entry))
        };
        let own_source = |entry: &Entry| {
            self.path()
                .into_iter()
                .find(|node| declares(node, entry))
                .map_or_else(|| self.script().clone(), |node| node.source.clone())
        };
        let imports = self.node().imports.iter().filter_map(|(_, document)| document.clone()).collect();
        with_stack(|| question(&Scope { env: &self.state().env, own_source: &own_source, imports }))
    }

    /// What a name means here, or else further on in the script.
    pub fn lookup(&self, name: &str) -> Vec<Declared> {
        Some(self.ask(|scope| scope.lookup(name)))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(|| self.whole_script().lookup(name, usize::MAX))
    }

    /// What can be used here and matches the query; or else what a built-in theory has that does.
    pub fn search(&self, query: &str) -> Vec<Declared> {
        let in_theories = || {
            let imports: String =
                caliper_theories::THEORIES.iter().map(|(name, _)| format!("import {name}\n")).collect();
            let library = self.session.check(Source::from_origin(Origin::Theory("library"), imports));
            with_stack(|| {
                Scope {
                    env: &library.env,
                    own_source: &|_| library.source.clone(),
                    imports: library.imported(),
                }
                .search(query)
            })
        };
        Some(self.ask(|scope| scope.search(query)))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(in_theories)
    }

    /// The names of the declarations that can be used here.
    pub fn names(&self) -> Vec<String> {
        self.state().env.entries().map(|(_, entry)| entry.name.to_string()).collect()
    }

    /// The declarations so far, or those of the whole script if nothing has been typed.
    pub fn laboratory(&self) -> Laboratory {
        let declares = |node: &&Node| matches!(&node.action, Action::Typed(text) if starts_declaration(text));
        if self.path().iter().any(declares) {
            Laboratory::new(&self.state().env)
        } else {
            self.whole_script().laboratory()
        }
    }
}

impl Script {
    /// The byte at which the first `count` units end.
    fn offset(&self, count: usize) -> usize {
        count.checked_sub(1).map_or(0, |last| self.units[last].span().end)
    }
}
