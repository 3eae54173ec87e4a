//! An interactive session: a tree of states, and a script that can be stepped through and left.

mod entry;
mod movement;
mod questions;
mod work;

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
}

impl Script {
    /// The byte at which the first `count` units end.
    fn offset(&self, count: usize) -> usize {
        count.checked_sub(1).map_or(0, |last| self.units[last].span().end)
    }
}
