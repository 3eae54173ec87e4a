//! Proof scripts: where a tactic ends, and what it says.

use std::sync::Arc;

use super::{Parsed, Parser};
use crate::ast::{Ident, TermKind};
use crate::lex::Token;
use crate::tactic::{Pattern, PatternKind, Relation, Sentence, Tactic, Targets, Use};
use crate::{Spanned, SyntaxError};

impl Parser<'_> {
    /// Sentences up to and including `qed`, or to the end.
    pub(super) fn script(&mut self) -> Vec<Spanned<Sentence>> {
        let mut sentences = Vec::new();
        while let Some(sentence) = self.sentence() {
            let is_last = matches!(sentence.node, Sentence::Qed);
            sentences.push(sentence);
            if is_last {
                break;
            }
        }
        sentences
    }

    fn sentence(&mut self) -> Option<Spanned<Sentence>> {
        while self.eat(";") {}
        let start = self.tokens.get(self.position)?.span;
        let (length, sentence) = match self.word() {
            "{" => (1, Sentence::Focus),
            "}" => (1, Sentence::Unfocus),
            "qed" => (1, Sentence::Qed),
            _ => {
                let (length, _) = self.tactic_extent();
                let mut inner = Parser::new(self.source, &self.tokens[self.position..self.position + length]);
                inner.depth = self.depth;
                let tactic = inner.tactic().and_then(|tactic| match inner.is_done() {
                    true => Ok(tactic),
                    false => Err(inner.surplus()),
                });
                (length, tactic.map_or_else(Sentence::Broken, Sentence::Tactic))
            }
        };
        self.position += length;
        Some(self.since(start, sentence))
    }

    /// The error for what is left after a whole tactic.
    fn surplus(&mut self) -> SyntaxError {
        let (error, word) = (self.expected("the end of the tactic"), self.word());
        let is_name = self.at_name();
        let own = Parser::new(self.source, self.tokens).tactic_name_and_length();
        let help = match (word, own) {
            (".", _) => "a tactic ends at `;` or at the end of its line, with no full stop".into(),
            _ if self.tactic().is_ok_and(|next| !matches!(next, Tactic::Unknown(_))) => {
                "put `;` between two tactics".into()
            }
            (_, Some((name, length))) if is_name && self.tokens[length].span == error.span => match &*name {
                "rwp-alloc" | "rwp-rand" | "rwp-tape-alloc" | "rwp-tape-empty" | "rwp-spec-step"
                | "rwp-coupl-rand" => format!("names go after `as`: `{name} as {word}`"),
                "auto" | "auto?" | "done" | "steps" | "arith" | "simp" => {
                    format!("lemmas go after `using`: `{name} using {word}`")
                }
                _ => format!("`{name}` takes no argument: it finds what it needs itself"),
            },
            _ => return error,
        };
        SyntaxError { help: error.help.or(Some(help)), ..error }
    }

    fn tactic_name_and_length(mut self) -> Option<(Arc<str>, usize)> {
        Some((self.tactic_name().ok()?.node, self.position)).filter(|_| !self.is_done())
    }

    /// How many tokens the next tactic has, and whether it would go on if more followed.
    fn tactic_extent(&self) -> (usize, bool) {
        let rest = &self.tokens[self.position..];
        let (mut depth, mut continues, mut in_patterns) = (0usize, true, false);
        for (length, lexeme) in rest.iter().enumerate() {
            let word = match &lexeme.token {
                Token::Symbol(symbol) => *symbol,
                Token::Name(name) if &**name == "intro" => "intro",
                _ => "",
            };
            if length > 0
                && (word == "qed"
                    || depth == 0 && (matches!(word, ";" | "}") || lexeme.starts_line && !continues))
            {
                return (length, false);
            }
            in_patterns = matches!(word, "intro" | "as") || (in_patterns && !matches!(word, "=>" | "where"));
            match word {
                "(" | "[" | "{" | "⌜" | "|={" | "match" | "while" => depth += 1,
                ")" | "]" | "}" | "⌝" | "end" => depth = depth.saturating_sub(1),
                _ => {}
            }
            continues = match word {
                "→" | "<-" | "%" => !in_patterns,
                "" | "intro" | ")" | "]" | "}" | "⌝" | "end" | "true" | "false" | "?" | "⊤" | "∅" | "." => {
                    false
                }
                "spec" | "rwp" | "halts" | "∃" | "mod" => length > 0 && word != "spec",
                _ => true,
            };
        }
        (rest.len(), depth > 0 || continues)
    }

    pub(super) fn last_tactic_is_open(&mut self) -> bool {
        let mut open = false;
        while !self.is_done() {
            let (length, continues) = if matches!(self.word(), ";" | "{" | "}" | "qed") {
                (1, false)
            } else {
                self.tactic_extent()
            };
            self.position += length;
            open = continues;
        }
        open
    }

    /// A tactic's name, whose parts are joined by hyphens with no space.
    pub(super) fn tactic_name(&mut self) -> Parsed<Ident> {
        let start = self.here();
        if !self.source[start.start..].starts_with(|c: char| c.is_alphabetic() || c == '∃')
            || self.word().is_empty()
        {
            let error = self.expected("a tactic");
            let bullets = matches!(self.word(), "-" | "+" | "*" | "∗" | "++")
                .then(|| "there are no bullets: to focus a goal, put its tactics in braces, `{ … }`".into());
            return Err(SyntaxError { help: error.help.or(bullets), ..error });
        }
        let mut name = self.word().to_string();
        self.position += 1;
        while self
            .tokens
            .get(self.position)
            .is_some_and(|next| next.span.start == self.tokens[self.position - 1].span.end)
            && (matches!(self.word(), "-" | "?") || name.ends_with('-'))
        {
            name += self.word();
            self.position += 1;
        }
        Ok(self.since(start, name.into()))
    }

    fn tactic(&mut self) -> Parsed<Tactic> {
        if self.at("{") || self.at("(") {
            return self.nested(Parser::group);
        }
        let name = self.tactic_name()?;
        let inner = |p: &mut Self| p.nested(Parser::tactic).map(Box::new);
        Ok(match &*name.node {
            "try" => Tactic::Try(inner(self)?),
            "repeat" => Tactic::Repeat(inner(self)?),
            "all" => Tactic::All(inner(self)?),
            "intro" | "intros" => Tactic::Intro(self.patterns()?),
            "cases" => Tactic::Cases(self.term()?, self.as_patterns()?),
            "apply" => Tactic::Apply(self.usage()?),
            "exact" => Tactic::Exact(self.usage()?),
            "split" => Tactic::Split((!self.is_done()).then(|| self.name_list()).transpose()?),
            "left" => Tactic::Left,
            "right" => Tactic::Right,
            "∃" => Tactic::Exists(self.separated(",", Parser::term)?),
            "frame" => Tactic::Frame(self.name_list()?, self.using()?),
            "have" => self.have()?,
            "clear" => Tactic::Clear(self.some_names()?),
            "revert" => Tactic::Revert(self.some_names()?),
            "rewrite" => {
                let equation = |p: &mut Self| Ok((!p.eat("→") && p.eat("<-"), p.usage()?));
                Tactic::Rewrite(self.separated(",", equation)?, self.targets()?)
            }
            "simp" => Tactic::Simp(self.using()?, self.targets()?),
            "unfold" => Tactic::Unfold(self.some_names()?, self.targets()?),
            "fold" => Tactic::Fold(self.separated(",", Parser::term)?, self.targets()?),
            "löb" | "lob" => Tactic::Lob { name: self.name()?, generalizing: self.generalizing()? },
            // A variable may be called `on`.
            "induction"
                if self.at("on")
                    && !matches!(self.peek_at(1), None | Some(Token::Symbol("as" | "generalizing"))) =>
            {
                self.position += 1;
                let (measure, name, generalizing) =
                    (self.term()?, self.after("as", Parser::name)?, self.generalizing()?);
                Tactic::Measure { measure, name: name.or(self.after("as", Parser::name)?), generalizing }
            }
            "induction" => {
                let (subject, mut names, generalizing) =
                    (self.name()?, self.as_patterns()?, self.generalizing()?);
                names.extend(self.as_patterns()?);
                Tactic::Induction { subject, names, generalizing }
            }
            "next" => Tactic::Next,
            "mod" => Tactic::Mod(self.usage()?, self.after("as", Parser::pattern)?),
            "modintro" => Tactic::ModIntro,
            "persist" => Tactic::Persist(self.name()?),
            "distinct" => Tactic::Distinct(self.name()?, self.name()?, self.after("as", Parser::pattern)?),
            "inv-alloc" => Tactic::InvAlloc {
                name: self.text()?,
                body: self.term()?,
                pattern: self.after("as", Parser::pattern)?,
            },
            "inv-open" => Tactic::InvOpen(self.name()?, self.after("as", Parser::pattern)?),
            "exfalso" => Tactic::ExFalso,
            "arith" => Tactic::Arith(self.using()?),
            "done" => Tactic::Done(self.using()?),
            word @ ("auto" | "auto?") => Tactic::Auto { using: self.using()?, explain: word == "auto?" },
            "steps" => Tactic::Steps(self.using()?),
            "admit" => Tactic::Admit,
            "defer" => Tactic::Defer,
            _ => return self.program_tactic(name),
        })
    }

    fn program_tactic(&mut self, name: Ident) -> Parsed<Tactic> {
        Ok(match &*name.node {
            "rwp-pure" => Tactic::RwpPure,
            "rwp-pures" => Tactic::RwpPures,
            "rwp-call" => Tactic::RwpCall,
            "rwp-steps" => Tactic::RwpSteps,
            "rwp-alloc" => Tactic::RwpAlloc(self.as_patterns()?),
            "rwp-load" => Tactic::RwpLoad,
            "rwp-store" => Tactic::RwpStore,
            "rwp-rand" => Tactic::RwpRand(self.as_patterns()?),
            "rwp-tape-alloc" => Tactic::RwpTapeAlloc(self.as_patterns()?),
            "rwp-tape" => Tactic::RwpTape,
            "rwp-tape-empty" => Tactic::RwpTapeEmpty(self.as_patterns()?),
            "rwp-val" => Tactic::RwpVal,
            "rwp-bind" => Tactic::RwpBind(match () {
                () if self.is_done() => None,
                () if self.at("[") => Some(self.between("[", "]", Parser::expr)?),
                () => Some(self.expr()?),
            }),
            "rwp-mono" => Tactic::RwpMono(self.usage()?, self.as_patterns()?),
            "rwp-frame" => Tactic::RwpFrame(self.some_names()?),
            "rwp-apply" => Tactic::RwpApply(self.usage()?, self.as_patterns()?),
            "rwp-spec-det" => Tactic::RwpSpecDet,
            "rwp-spec-step" => Tactic::RwpSpecStep(self.as_patterns()?),
            "rwp-coupl-rand" => {
                self.coupling().map(|(samples, relation)| Tactic::RwpCouplRand(samples, relation))?
            }
            "rwp-coupl-call" => {
                let (facts, (result, relation)) = (self.uses()?, self.coupling()?);
                Tactic::RwpCouplCall { facts, result, relation }
            }
            "rwp-coupl-tape" => {
                let (tapes, (samples, relation)) = (self.some_names()?, self.coupling()?);
                Tactic::RwpCouplTape { tapes, samples, relation }
            }
            "refine" if self.is_done() => Tactic::Refine(None),
            "refine" => Tactic::Refine(Some((self.term()?, self.expect("from").and_then(|()| self.term())?))),
            "finite" => Tactic::Finite,
            "phases" => Tactic::Phases(self.phases()?),
            "lower" => Tactic::Lower {
                bound: self.term()?,
                region: self.after("in", Parser::term)?,
                phases: self.expect("with").and_then(|()| self.phases())?,
            },
            "upper" => Tactic::Upper { bound: self.term()?, invariant: self.after("where", Parser::term)? },
            word @ ("ranking" | "variant") => {
                let (first, second) = (self.term()?, self.expect(",").and_then(|()| self.term())?);
                let invariant = self.after("where", Parser::term)?;
                match word {
                    "ranking" => Tactic::Ranking { rank: first, decrease: second, invariant },
                    _ => Tactic::Variant { potential: first, variant: second, invariant },
                }
            }
            _ => {
                self.position = self.tokens.len();
                Tactic::Unknown(name)
            }
        })
    }

    /// `{ … }` or `( … )`, which takes up the rest of the tactic.
    fn group(&mut self) -> Parsed<Tactic> {
        let (close, skipped) = if self.at("(") { (")", 1) } else { ("}", 0) };
        let first = self.position + skipped;
        self.position = self.tokens.len() - 1;
        if self.position < first || !self.eat(close) {
            self.position = self.tokens.len();
            return Err(self.expected(&format!("`{close}`")));
        }
        let mut inner = Parser::new(self.source, &self.tokens[first..self.position - skipped]);
        inner.depth = self.depth + 100;
        Ok(Tactic::Group(inner.script()))
    }

    fn have(&mut self) -> Parsed<Tactic> {
        let unnamed = Spanned { node: PatternKind::Fresh, span: self.here() };
        let pattern = if self.at(":") || self.at(":=") { unnamed } else { self.pattern()? };
        if self.eat(":=") {
            return Ok(Tactic::Pose(pattern, self.usage()?));
        }
        self.expect(":")?;
        Ok(Tactic::Have {
            pattern,
            claim: self.term()?,
            with: self.after("with", Parser::name_list)?.unwrap_or_default(),
        })
    }

    fn coupling(&mut self) -> Parsed<(Vec<Ident>, Relation)> {
        let samples = self.after("as", Parser::some_plain_names)?.unwrap_or_default();
        let relation = if self.eat("=>") {
            Relation::State(self.term()?)
        } else if self.eat(",") {
            Relation::Where(self.name()?, self.expect("where").and_then(|()| self.term())?)
        } else {
            Relation::Search
        };
        Ok((samples, relation))
    }

    fn some_plain_names(&mut self) -> Parsed<Vec<Ident>> {
        Ok([vec![self.name()?], self.names()].concat())
    }

    /// Names, with or without square brackets and commas.
    fn name_list(&mut self) -> Parsed<Vec<Ident>> {
        let names = |p: &mut Self| p.separated(",", |p| Ok(p.names())).map(|groups| groups.concat());
        if self.at("[") { self.between("[", "]", names) } else { names(self) }
    }

    fn some_names(&mut self) -> Parsed<Vec<Ident>> {
        Some(self.name_list()?).filter(|names| !names.is_empty()).ok_or_else(|| self.expected("a name"))
    }

    fn generalizing(&mut self) -> Parsed<Vec<Ident>> {
        self.after("generalizing", Parser::some_names).map(Option::unwrap_or_default)
    }

    fn targets(&mut self) -> Parsed<Targets> {
        self.after("in", Parser::some_names).map(Option::unwrap_or_default)
    }

    fn using(&mut self) -> Parsed<Vec<Use>> {
        self.after("using", Parser::uses).map(Option::unwrap_or_default)
    }

    fn uses(&mut self) -> Parsed<Vec<Use>> {
        let (mut uses, mut more) = (Vec::new(), true);
        while more {
            let atom = self.atom()?;
            uses.push(self.as_use(atom, Vec::new())?);
            more = self.eat(",") || self.at_name() || self.at("(");
        }
        Ok(uses)
    }

    fn as_use(&self, term: crate::ast::Term, with: Vec<Vec<Ident>>) -> Parsed<Use> {
        let text = self.source[term.span.start..term.span.end].to_string();
        let (head, args) = match term.node {
            TermKind::Apply(head, args) => (*head, args),
            _ => (term, Vec::new()),
        };
        match head.node {
            TermKind::Name(node) => Ok(Use { text, name: Spanned { node, span: head.span }, args, with }),
            _ => Err(Parser::error(head.span, "expected the name of a hypothesis or lemma", None)),
        }
    }

    fn usage(&mut self) -> Parsed<Use> {
        if !self.at_name() && !self.at("(") {
            return Err(self.expected("the name of a hypothesis or lemma"));
        }
        let (term, mut with) = (self.term()?, Vec::new());
        let mut more = self.eat("with");
        while more {
            with.push(if self.at("[") { self.name_list()? } else { vec![self.name()?] });
            more = self.at("[") || self.at_name();
        }
        self.as_use(term, with)
    }

    fn as_patterns(&mut self) -> Parsed<Vec<Pattern>> {
        self.after("as", |p| Ok([vec![p.pattern()?], p.patterns()?].concat())).map(Option::unwrap_or_default)
    }

    fn patterns(&mut self) -> Parsed<Vec<Pattern>> {
        let mut patterns = Vec::new();
        while self.at_name() || matches!(self.word(), "?" | "%" | "#" | ">" | "[" | "⌜" | "(" | "→" | "<-")
        {
            patterns.push(self.pattern()?);
        }
        Ok(patterns)
    }

    fn pattern(&mut self) -> Parsed<Pattern> {
        self.nested(|p| {
            let (start, word) = (p.here(), p.word());
            if p.at_name() && word != "_" {
                return p.name().map(|name| p.since(start, PatternKind::Name(name)));
            }
            p.position += 1;
            let kind = match word {
                "_" => PatternKind::Drop,
                "?" => PatternKind::Fresh,
                "%" => PatternKind::Pure(
                    (p.at_name() && p.here().start == start.end).then(|| p.name()).transpose()?,
                ),
                "#" => PatternKind::Persistent(Box::new(p.pattern()?)),
                ">" => PatternKind::Modal(Box::new(p.pattern()?)),
                "→" | "<-" => PatternKind::Rewrite { backwards: word == "<-" },
                // `[|` and `|]` are also the ASCII for `⌜` and `⌝`; here they border an empty alternative.
                "[" | "⌜" => {
                    let mut alternatives = if word == "⌜" { vec![Vec::new()] } else { Vec::new() };
                    alternatives.extend(p.separated("|", |p| p.deepen().and_then(|()| p.patterns()))?);
                    if p.eat("⌝") {
                        alternatives.push(Vec::new())
                    } else {
                        p.expect("]")?
                    }
                    PatternKind::Cases(alternatives)
                }
                "(" => {
                    let parts = p.separated("&", |p| p.deepen().and_then(|()| p.pattern()))?;
                    p.expect(")")?;
                    PatternKind::Cases(vec![parts])
                }
                _ => {
                    p.position -= 1;
                    return Err(p.expected("a pattern"));
                }
            };
            Ok(p.since(start, kind))
        })
    }
}
