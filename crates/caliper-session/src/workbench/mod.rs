//! An interactive session: a script with the user's work in it, a place in that, and a history of both.

mod draft;
mod entry;
mod files;
mod inside;
mod merge;
mod movement;
mod place;
mod questions;
mod transcript;
mod work;
mod writing;

use std::sync::Arc;

use caliper_syntax::lex::{Token, lex, opens_declaration};
use draft::Draft;
use place::Place;
use transcript::Transcript;

use crate::{Diagnostic, Origin, Session, Source, State, Verdict};

pub use draft::Script;
pub use work::{Action, Edit, Spot, Steps, Work};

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

    fn note(note: impl Into<String>) -> Reply {
        Reply { notes: vec![note.into()], ..Reply::default() }
    }

    /// Adds what a later step has to show.
    pub fn merge(&mut self, other: Reply) {
        match (&mut self.echo, other.echo) {
            (Some(first), Some(second)) => *first += &format!("\n{second}"),
            (first, second) => *first = first.take().or(second),
        }
        self.notes.extend(other.notes);
        self.diagnostics.extend(other.diagnostics);
        self.verdicts.extend(other.verdicts);
        self.has_failed |= other.has_failed;
    }
}

/// One moment of the history.
#[derive(Clone)]
struct Node {
    parent: Option<usize>,
    /// A script was opened here.
    is_opening: bool,
    draft: Draft,
    place: Place,
    /// The work on the scripts that were open before.
    shelf: Arc<[Draft]>,
}

pub struct Workbench {
    session: Session,
    nodes: Vec<Node>,
    current: usize,
    /// The states that `undo` has left, latest last.
    undone: Vec<usize>,
    transcript: Transcript,
    /// For each script whose file has been written, the draft that went there last.
    written: Vec<Draft>,
    /// A failed `qed`, or a declaration before it, ends the proof as a batch check would.
    pub is_batch: bool,
}

pub fn starts_declaration(text: &str) -> bool {
    let first = lex(text, 0)
        .map(|lexeme| lexeme.token)
        .find(|token| !matches!(token, Token::Comment | Token::Doc(_)));
    matches!(first, Some(Token::Symbol(word)) if opens_declaration(word))
}

impl Workbench {
    /// An empty session, whose imports are looked for in the current folder.
    pub fn new(session: Session) -> Workbench {
        let (source, mut transcript) = (Source::new(NO_FILE, ""), Transcript::default());
        transcript.rise_above(&source);
        let root = Node {
            parent: None,
            is_opening: true,
            place: Place::start(&source.origin.module()),
            draft: Draft::new(&Script::parse(source)),
            shelf: Arc::default(),
        };
        Workbench {
            session,
            nodes: vec![root],
            current: 0,
            undone: Vec::new(),
            transcript,
            written: Vec::new(),
            is_batch: false,
        }
    }

    /// A copy of the present node, to change and push.
    fn child(&self) -> Node {
        Node { parent: Some(self.current), is_opening: false, ..self.node().clone() }
    }

    fn push(&mut self, node: Node) {
        self.nodes.push(node);
        self.current = self.nodes.len() - 1;
        self.undone.clear();
    }

    fn node(&self) -> &Node {
        &self.nodes[self.current]
    }

    pub fn session(&self) -> &Session {
        &self.session
    }

    pub fn state(&self) -> &State {
        &self.node().place.now.state
    }

    /// The state before the last step, if that step was in the same proof.
    pub fn previous(&self) -> Option<&State> {
        Some(&self.nodes[self.node().parent?].place.now.state)
            .filter(|previous| previous.lemma().is_some() && previous.lemma() == self.state().lemma())
    }

    pub fn script(&self) -> &Arc<Source> {
        &self.node().draft.script.source
    }

    pub fn has_file(&self) -> bool {
        // Work from an earlier run has that run's folder before the name.
        let Source { origin, text, .. } = &**self.script();
        !matches!(origin, Origin::File(path) if path.ends_with(NO_FILE) && text.is_empty())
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

    /// The lemmas on which the user has a proof that is not finished.
    pub fn unfinished_lemmas(&self) -> Vec<String> {
        let blocks = self.node().draft.blocks.iter();
        let open = blocks.filter(|block| block.is_unfinished() || !block.attempts.is_empty());
        open.map(|block| block.name().into()).collect()
    }

    /// The names of the lemmas, the user's own among them.
    pub fn lemmas(&self) -> Vec<String> {
        let lemmas = self.node().draft.blocks.iter().filter(|block| block.is_lemma());
        lemmas.map(|block| block.name().into()).collect()
    }
}
