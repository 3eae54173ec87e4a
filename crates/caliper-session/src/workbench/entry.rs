//! Running what the user types.

use super::*;

impl Workbench {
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

    pub(super) fn run_typed(&mut self, text: &str) -> Reply {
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
                && units.iter().rev().find_map(Unit::lemma).is_none_or(|lemma| lemma.proof.is_none()) =>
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
}
