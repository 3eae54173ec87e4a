//! Running what the user types, and dropping it.

use std::sync::Arc;

use caliper_syntax::lex::{Token, lex};
use caliper_tactics::error::{Error, Kind};

use super::draft::{Author, Block, Step};
use super::place::OnFailure;
use super::{Reply, Spot, Workbench, starts_declaration};
use crate::Diagnostic;

/// Tactics up to their `qed`, and whatever code follows it.
fn split_after_qed(text: &str) -> (&str, Option<&str>) {
    let mut code = lex(text, 0).filter(|lexeme| !matches!(lexeme.token, Token::Comment | Token::Doc(_)));
    match (code.find(|lexeme| lexeme.token == Token::Symbol("qed")), code.next()) {
        (Some(qed), Some(_)) => (&text[..qed.span.end], Some(&text[qed.span.end..])),
        _ => (text, None),
    }
}

impl Workbench {
    /// Takes declarations or tactics. If a line of tactics fails, the state stays as it was.
    pub fn enter(&mut self, text: &str) -> Reply {
        if starts_declaration(text) {
            return self.declare(text);
        }
        let (tactics, rest) = split_after_qed(text);
        let mut reply = if tactics.is_empty() { Reply::default() } else { self.prove(tactics) };
        if let Some(rest) = rest.filter(|_| self.state().lemma().is_none()) {
            reply.merge(if starts_declaration(rest) { self.declare(rest) } else { self.prove(rest) });
        }
        reply
    }

    fn declare(&mut self, text: &str) -> Reply {
        if let Some(name) = self.state().lemma().filter(|_| !self.is_batch) {
            return Reply::refusal(format!(
                "the proof of `{name}` is still open: finish it with `qed`, or drop it with `:abort`"
            ));
        }
        let mut reply = self.close();
        let mut node = self.child();
        // Before any stepping, a new declaration comes after the whole script.
        if !node.place.now.has_begun {
            let mut passed = Reply::default();
            if self.pass_to(&mut node, usize::MAX, &mut passed).is_err() {
                return passed;
            }
            reply.diagnostics.extend(if self.is_batch { passed } else { passed.in_passing() }.diagnostics);
        }
        let on_failure = if self.is_batch { OnFailure::GoOn } else { OnFailure::Stop };
        for written in self.transcript.declarations(text) {
            let (count, block) = (written.units.len(), Block::new(Author::User, Arc::new(written)));
            node.draft.blocks.insert(node.spot().declaration, Arc::new(block));
            if self.take_steps(&mut node, count, on_failure, &mut reply).is_err() {
                return reply;
            }
            node.place.begin();
        }
        self.push(node);
        reply
    }

    fn prove(&mut self, text: &str) -> Reply {
        let (line, mut node, mut reply) = (self.transcript.tactics(text), self.child(), Reply::default());
        let Some(first) = line.units.first() else { return reply };
        if self.state().lemma().is_none() {
            let help = if node.draft.script.declarations.is_empty() {
                "state a `lemma`, or see `:help`"
            } else {
                "`:next` steps through the file, and `:goto LEMMA` opens a proof"
            };
            let error =
                Error::new(Kind::Syntax, "no proof is open, so a declaration or a command is expected")
                    .help(help);
            let diagnostic = Diagnostic::of(&error, &line.source, first.span());
            let diagnostics = vec![self.transcript.locate(diagnostic, self.script())];
            return Reply { diagnostics, has_failed: true, ..reply };
        }
        if self.adopt_inside(&mut node, &mut reply).is_err() {
            return reply;
        }
        let goes_on = text.is_empty() || (self.is_batch && line.ends_proof());
        let on_failure = if goes_on { OnFailure::GoOn } else { OnFailure::Stop };
        let Ok(after) = self.run(&node, &node.place.now, Step::of(&line), on_failure, &mut reply) else {
            return Reply { notes: Vec::new(), ..reply };
        };
        let others = usize::from(node.spot().is_in_attempt);
        let has_others = |block: &Arc<Block>| block.proof.is_some() || block.attempts.len() > others;
        if let Some(block) = node.block().filter(|block| line.ends_proof() && has_others(block)) {
            let name = block.name();
            reply
                .notes
                .push(format!("this replaces your earlier work on `{name}`; `:undo` brings that back"));
        }
        node.extend(line, after);
        self.push(node);
        reply
    }

    /// Ends a proof that the input has left open, as a batch check would. A lemma that has a proof already
    /// is only left.
    pub fn close(&mut self) -> Reply {
        let mut node = self.child();
        match node.block().filter(|_| self.state().lemma().is_some()) {
            Some(block) if block.is_unfinished() => return self.prove(""),
            Some(_) => {
                node.rewind(usize::MAX);
                self.push(node);
            }
            None => {}
        }
        Reply::default()
    }

    /// Goes back to before the proof in progress, and drops the unfinished work on it.
    pub fn abort(&mut self) -> Reply {
        let mut node = self.child();
        let Some(block) = node.block().filter(|_| self.state().lemma().is_some()) else {
            return Reply::refusal("no proof is open");
        };
        node.rewind(usize::MAX);
        if block.is_unfinished() {
            node.draft.blocks.remove(node.spot().declaration);
        } else {
            node.block_mut().into_iter().for_each(|block| block.attempts.clear());
        }
        self.retreat(node);
        Reply::note(format!("left the proof of `{}`", block.name()))
    }

    /// Drops all the user's work on the declaration of this name.
    pub fn discard(&mut self, name: &str) -> Reply {
        let (mut node, mut spot) = (self.child(), self.node().spot());
        let is_it = |block: &Arc<Block>| block.has_work() && block.name() == name;
        let Some(index) = node.draft.blocks.iter().position(is_it) else {
            return Reply::refusal(format!("you have no work on `{name}`"));
        };
        node.rewind(index);
        if index == spot.declaration {
            spot = Spot::before(index);
        }
        let block = node.draft.blocks.remove(index);
        match block.author {
            Author::Script => {
                node.draft.blocks.insert(index, Arc::new(Block::new(Author::Script, block.written.clone())))
            }
            Author::User => spot.declaration -= usize::from(index < spot.declaration),
        }
        let mut reply = Reply::note(format!("discarded your work on `{name}`"));
        reply.merge(self.seek(node, spot));
        reply
    }
}
