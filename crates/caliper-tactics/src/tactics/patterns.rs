//! `intro`, `cases`, and the patterns that they and other tactics take.

use caliper_elab::env::Space;
use caliper_elab::error::{Error, Result, count};
use caliper_logic::shape::{is_persistent, is_timeless, lift};
use caliper_logic::{HypId, Name, Op, Place, Rule, Side, Sort, Term, Var};
use caliper_syntax::ast;
use caliper_syntax::tactic::{Pattern, PatternKind, Use};

use crate::engine::context::Eliminate;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{blocker, op_of};

fn introduces(op: &Op) -> bool {
    matches!(op, Op::Forall | Op::Wand | Op::Implies | Op::Always)
}

/// The name that a pattern gives to a variable.
pub fn variable_name(pattern: &Pattern) -> Option<&Name> {
    match &pattern.node {
        PatternKind::Name(name) | PatternKind::Pure(Some(name)) => Some(&name.node),
        _ => None,
    }
}

impl Prover<'_> {
    /// Applies `work` to each goal.
    pub fn each(
        &mut self,
        goals: Vec<Open>,
        mut work: impl FnMut(&mut Self, Open) -> Result<Vec<Open>>,
    ) -> Result<Vec<Open>> {
        goals.into_iter().map(|open| work(self, open)).collect::<Result<Vec<_>>>().map(|lists| lists.concat())
    }

    pub fn intro(&mut self, open: Open, patterns: &[Pattern]) -> Result<Vec<Open>> {
        patterns.iter().try_fold(vec![open], |goals, pattern| {
            self.each(goals, |this, open| {
                this.intro_one(open, pattern).map_err(|error| error.at(pattern.span))
            })
        })
    }

    fn intro_one(&mut self, open: Open, pattern: &Pattern) -> Result<Vec<Open>> {
        let open = self.past_updates(open)?;
        let open = self.expose_op(&open, Place::Conclusion, introduces)?;
        match op_of(&lift(open.conclusion())) {
            Some(Op::Always) => {
                let open = self.keep_persistent(open)?;
                if let Some(id) = open.goal.spatial().first() {
                    let error = Error::tactic("`intro` cannot pass □ while a spatial hypothesis is held")
                        .label(self.show_hypothesis(&open, *id));
                    return Err(error.help("what is proved under □ may be used many times, so it can rest on no resource; `modintro` drops them"));
                }
                self.step(&open, Rule::AlwaysIntro).and_then(|open| self.intro_one(open, pattern))
            }
            Some(Op::Forall) => {
                let next = self.step(&open, Rule::Intro)?;
                let var = next.newest_variable()?;
                self.bind_variable(next, &var, pattern)
            }
            Some(Op::Wand | Op::Implies) => {
                let next = self.intro_premise(open)?;
                let id = next.newest();
                self.bind(next, id, pattern)
            }
            _ => {
                let error = Error::tactic("there is nothing to introduce")
                    .note(format!("the goal is `{}`", self.show(&open, open.conclusion())));
                Err(if op_of(open.conclusion()) == Some(&Op::Later) {
                    error.help("`next` goes under the ▷")
                } else {
                    error
                })
            }
        }
    }

    fn intro_premise(&mut self, open: Open) -> Result<Open> {
        let needs_empty =
            matches!(open.conclusion().view(), Some((Op::Implies, [premise, _])) if !is_persistent(premise));
        let open = if needs_empty { self.keep_persistent(open)? } else { open };
        if needs_empty && !open.goal.spatial().is_empty() {
            let error = Error::tactic(
                "the premise of `→` cannot be introduced beside spatial hypotheses, unless it is persistent",
            );
            return Err(error.help("`-∗` is the implication that adds a resource"));
        }
        self.step(&open, Rule::Intro)
    }

    /// Introduces all that can be, takes every hypothesis apart, and runs what updates it can.
    pub fn intro_all(&mut self, mut open: Open) -> Result<Vec<Open>> {
        loop {
            open = self.unpack_all(open, Eliminate::Any)?;
            if let Some(id) = open.ids().into_iter().find(|id| is_removable_modality(&open, *id)) {
                open = self.strip_modality(open, id)?.0;
                continue;
            }
            let shown = Prover::planned_conclusion(&open);
            let is_held = open.goal.hypotheses().any(|(_, hypothesis)| hypothesis.assertion == shown);
            let mut exposed = std::iter::successors(Some(shown), |term| {
                term.as_pure().is_none().then(|| self.exposure(&open, term)).flatten().map(|step| step.to)
            })
            .take(8);
            if is_held || !exposed.any(|term| op_of(&lift(&term)).is_some_and(introduces)) {
                return Ok(if self.is_closed_by_false(&open)? { Vec::new() } else { vec![open] });
            }
            open = self.past_updates(open)?;
            open = self.expose_op(&open, Place::Conclusion, introduces)?;
            open = match op_of(open.conclusion()) {
                Some(Op::Always) => self.step(&open, Rule::AlwaysIntro)?,
                _ => self.intro_premise(open)?,
            };
        }
    }

    fn is_closed_by_false(&mut self, open: &Open) -> Result<bool> {
        Ok(open.goal.facts().any(|(_, fact)| fact.as_bool() == Some(false)) && self.absurd(open)?)
    }

    /// Names a new variable, or splits on it.
    pub fn bind_variable(&mut self, mut open: Open, var: &Var, pattern: &Pattern) -> Result<Vec<Open>> {
        match &pattern.node {
            PatternKind::Cases(_) => {
                return self.cases_on_term(&open, &var.term(), std::slice::from_ref(pattern));
            }
            PatternKind::Persistent(_) | PatternKind::Modal(_) | PatternKind::Rewrite { .. } => {
                return Err(Error::tactic(format!(
                    "this pattern is for a hypothesis, but next comes the variable `{}`",
                    var.hint.0
                ))
                .at(pattern.span));
            }
            _ => variable_name(pattern).into_iter().for_each(|name| open.name_variable(var, name)),
        }
        Ok(vec![open])
    }

    /// Gives a hypothesis to a pattern, or without one takes it apart.
    pub fn bind_or_unpack(&mut self, open: Open, id: HypId, pattern: Option<&Pattern>) -> Result<Vec<Open>> {
        match pattern {
            Some(pattern) => self.bind(open, id, pattern),
            None => self.unpack(open, id, Eliminate::Unnamed).map(|open| vec![open]),
        }
    }

    pub fn bind(&mut self, mut open: Open, id: HypId, pattern: &Pattern) -> Result<Vec<Open>> {
        open.temporary.retain(|other| *other != id);
        self.bind_here(open, id, pattern).map_err(|error| error.at(pattern.span))
    }

    fn refuse(&self, open: &Open, id: HypId, what: &str) -> Error {
        Error::tactic(format!("this pattern needs {what}")).label(format!(
            "it meets `{}`",
            open.assertion(id).map(|a| self.show(open, &a)).unwrap_or_default()
        ))
    }

    fn bind_here(&mut self, mut open: Open, id: HypId, pattern: &Pattern) -> Result<Vec<Open>> {
        match &pattern.node {
            PatternKind::Name(name) => open.name_hypothesis(id, &name.node)?,
            PatternKind::Fresh => {}
            PatternKind::Drop => open = self.step(&open, Rule::Clear(id))?,
            PatternKind::Pure(name) => {
                open = self.purify(open, id)?;
                name.iter().try_for_each(|name| open.name_hypothesis(id, &name.node))?;
            }
            PatternKind::Rewrite { backwards } => {
                open = self.purify(open, id).and_then(|open| self.rewrite_away(open, id, *backwards))?
            }
            PatternKind::Persistent(inner) => {
                if is_persistent(&open.assertion(id)?) {
                    open = self.step(&open, Rule::Persistent(id))?;
                } else if !open.hypothesis(id)?.persistent {
                    return Err(self
                        .refuse(&open, id, "a persistent assertion")
                        .help("`□ P`, triples, `inv`, `↦□` and pure facts are persistent"));
                }
                return self.bind(open, id, inner);
            }
            PatternKind::Modal(inner) => {
                return self.strip_modality(open, id).and_then(|(open, id)| self.bind(open, id, inner));
            }
            PatternKind::Cases(alternatives) => return self.alternatives(open, id, alternatives),
        }
        Ok(vec![open])
    }

    fn purify(&mut self, open: Open, id: HypId) -> Result<Open> {
        let mut open = self.expose(&open, Place::Hypothesis(id), |term| {
            matches!(op_of(term), Some(Op::Pure | Op::Always))
        })?;
        if op_of(&open.assertion(id)?) == Some(&Op::Always) {
            open = self.step(&open, Rule::Persistent(id))?;
        }
        if open.assertion(id)?.as_pure().is_some() {
            Ok(open)
        } else {
            Err(self.refuse(&open, id, "a pure fact"))
        }
    }

    /// Uses an equation up: eliminates its variable, or else rewrites with it everywhere.
    fn rewrite_away(&mut self, mut open: Open, id: HypId, backwards: bool) -> Result<Open> {
        let fact = open.assertion(id)?.children()[0].clone();
        let Some((Op::Eq, [a, b])) = fact.view() else { return Err(self.refuse(&open, id, "an equation")) };
        let (side, other) = if backwards { (Side::Right, Side::Left) } else { (Side::Left, Side::Right) };
        let (old, new) = (side.of(a, b), other.of(a, b));
        if old.as_var().is_some_and(|var| !new.mentions(var) && new.sort().fits(&var.sort)) {
            return self.substitute(&open, id, side);
        }
        if !open.conclusion().contains(old)
            && (Prover::eliminable(&open, &fact, Eliminate::Any).is_some()
                || [a, b].map(crate::engine::syntax::is_construction) == [true; 2])
        {
            return self.unpack(open, id, Eliminate::Any);
        }
        for place in open.places().into_iter().filter(|place| *place != Place::Hypothesis(id)) {
            open = self.rewrite_at(&open, place, old, new)?;
        }
        // A variable that could not be replaced everywhere keeps its equation.
        if open
            .places()
            .into_iter()
            .filter(|place| open.at(*place).is_ok_and(|term| term.contains(old)))
            .count()
            > 1
        {
            Ok(open)
        } else {
            self.step(&open, Rule::Clear(id))
        }
    }

    /// Unfolds a hypothesis, and moves `□` and `▷` out of the way, until it shows a connective to take apart.
    fn reach_connective(&mut self, mut open: Open, id: HypId) -> Result<Open> {
        loop {
            open = self.expose_op(&open, Place::Hypothesis(id), |op| {
                matches!(op, Op::Sep | Op::And | Op::Or | Op::Exists | Op::Always | Op::Later)
            })?;
            open = match open.assertion(id)?.view() {
                Some((Op::Always, _)) => self.step(&open, Rule::Persistent(id))?,
                Some((Op::Later, [inner]))
                    if matches!(op_of(inner), Some(Op::Sep | Op::And | Op::Or | Op::Exists | Op::Always)) =>
                {
                    self.step(&open, Rule::DistributeLater(id))?
                }
                Some((Op::Later, [inner])) => {
                    match self.exposure(&open, inner).filter(|step| op_of(&step.to) != Some(&Op::Later)) {
                        Some(step) => {
                            self.convert(&open, Place::Hypothesis(id), step.to.later(), step.equations)?
                        }
                        None => return Ok(open),
                    }
                }
                _ => return Ok(open),
            };
        }
    }

    fn cannot_take_apart(&self, open: &Open, id: HypId, what: &str) -> Error {
        let Ok(assertion) = open.assertion(id) else { return self.refuse(open, id, what) };
        match (blocker(&assertion), op_of(&assertion)) {
            (Some(stuck), _) => self
                .refuse(open, id, what)
                .help(format!("it depends on `{0}`; first split with `cases {0}`", self.show(open, &stuck))),
            (_, Some(Op::Later)) => self.still_guarded(open, id),
            _ => self.refuse(open, id, what),
        }
    }

    fn alternatives(&mut self, open: Open, id: HypId, alternatives: &[Vec<Pattern>]) -> Result<Vec<Open>> {
        let [first, rest @ ..] = alternatives else { return Ok(vec![open]) };
        if rest.is_empty() {
            return self.conjuncts(open, id, first);
        }
        let mut open = self.reach_connective(open, id)?;
        if op_of(&lift(&open.assertion(id)?)) != Some(&Op::Or) {
            return Err(self.cannot_take_apart(&open, id, "a disjunction"));
        }
        open.forget_name(id);
        let [left, right] = self.exactly(&open, Rule::Destruct(id))?;
        let part = left.newest();
        let left = if first.is_empty() { vec![left] } else { self.conjuncts(left, part, first)? };
        Ok([
            left,
            if matches!(rest, [last] if last.is_empty()) {
                vec![right]
            } else {
                self.alternatives(right, part, rest)?
            },
        ]
        .concat())
    }

    fn conjuncts(&mut self, open: Open, id: HypId, patterns: &[Pattern]) -> Result<Vec<Open>> {
        let (first, rest) = match patterns {
            [] => {
                let open = self.purify(open, id)?;
                return if self.absurd(&open)? {
                    Ok(Vec::new())
                } else {
                    Err(self.refuse(&open, id, "a false fact"))
                };
            }
            [only] => return self.bind(open, id, only),
            [first, rest @ ..] => (first, rest),
        };
        let mut open = self.reach_connective(open, id)?;
        let hypothesis = open.hypothesis(id)?.clone();
        match lift(&hypothesis.assertion).view() {
            Some((Op::And, parts)) if !hypothesis.persistent && !parts.iter().any(is_persistent) => {
                let (side, kept) = match (&first.node, rest) {
                    (PatternKind::Drop, _) => (Side::Right, rest),
                    (_, [second]) if matches!(second.node, PatternKind::Drop) => (Side::Left, &patterns[..1]),
                    _ => {
                        return Err(Error::tactic("`P ∧ Q` offers a choice, not both")
                            .help("keep one side with `[H _]` or `[_ H]`"));
                    }
                };
                let chosen = self.step(&open, Rule::Project(id, side))?;
                let part = chosen.newest();
                self.conjuncts(chosen, part, kept)
            }
            Some((op @ (Op::Sep | Op::And | Op::Exists), _)) => {
                open.forget_name(id);
                let parts = self.step(&open, Rule::Destruct(id))?;
                let second = parts.newest();
                let goals = match op {
                    Op::Exists => {
                        parts.newest_variable().and_then(|var| self.bind_variable(parts, &var, first))?
                    }
                    _ => self.bind(parts, HypId(second.0 - 1), first)?,
                };
                // An equation on the left may already have settled what stood on the right.
                self.each(goals, |this, open| {
                    if open.has(second) { this.conjuncts(open, second, rest) } else { Ok(vec![open]) }
                })
            }
            _ => Err(self.cannot_take_apart(&open, id, "`∗`, `∧` or `∃`")),
        }
    }

    pub fn cases_tactic(
        &mut self,
        open: Open,
        subject: &ast::Term,
        patterns: &[Pattern],
    ) -> Result<Vec<Open>> {
        let (head, args) = if let ast::TermKind::Apply(head, args) = &subject.node {
            (&**head, &args[..])
        } else {
            (subject, &[][..])
        };
        if let ast::TermKind::Name(name) = &head.node {
            let is_term = open.variables().contains_key(name)
                || !self.env.candidates(Space::Term, name).is_empty()
                || caliper_elab::built_in::is_function(name);
            if open.find(name).is_some() || !is_term {
                let usage = Use {
                    args: args.to_vec(),
                    ..Use::of(ast::Ident { node: name.clone(), span: head.span })
                };
                let (open, id, goals) = self.forward(&open, &usage)?;
                let taken = match patterns {
                    [] => self.take_apart(open, id)?,
                    _ => self.keep(open, id).and_then(|open| self.conjuncts(open, id, patterns))?,
                };
                return Ok([taken, goals].concat());
            }
        }
        let term = self.elaborate(&open, subject, None)?;
        self.cases_on_term(&open, &term, patterns).map_err(|error| error.at(subject.span))
    }

    fn keep(&mut self, mut open: Open, id: HypId) -> Result<Open> {
        open.temporary.retain(|other| *other != id);
        Ok(open)
    }

    /// `cases H` with no pattern: unfolds it, splits a disjunction, and takes the parts apart.
    pub fn take_apart(&mut self, open: Open, id: HypId) -> Result<Vec<Open>> {
        let (before, open) = (open.assertion(id)?, self.keep(open, id)?);
        let opened = self.open_up(&open, id)?;
        match opened.assertion(id) {
            Ok(assertion) if op_of(&lift(&assertion)) == Some(&Op::Or) => {
                let cases = self.split(&opened, Rule::Destruct(id))?;
                self.each(cases, |this, case| {
                    let part = case.newest();
                    if op_of(&lift(&case.assertion(part)?)) == Some(&Op::Or) {
                        this.take_apart(case, part)
                    } else {
                        this.bind_or_unpack(case, part, None)
                    }
                })
            }
            Ok(assertion)
                if assertion == before
                    && assertion.as_pure().is_none()
                    && open.name_of(id).is_some()
                    && opened.node == open.node =>
            {
                Err(self.cannot_take_apart(&opened, id, "`∗`, `∧`, `∨` or `∃`"))
            }
            _ => Ok(if self.is_closed_by_false(&opened)? { Vec::new() } else { vec![opened] }),
        }
    }

    /// The patterns of each case: from `[a b | c]`, or from a flat list dealt out by `needs`.
    pub fn deal<'p>(patterns: &'p [Pattern], needs: &[usize]) -> Result<Vec<&'p [Pattern]>> {
        if let [Pattern { node: PatternKind::Cases(alternatives), span }] = patterns {
            let error = || {
                Error::tactic(format!(
                    "there are {}, but the pattern has {}",
                    count(needs.len(), "case"),
                    alternatives.len()
                ))
                .at(*span)
            };
            return (alternatives.len() == needs.len())
                .then(|| alternatives.iter().map(Vec::as_slice).collect())
                .ok_or_else(error);
        }
        let mut rest = patterns;
        let mut dealt: Vec<_> =
            needs.iter().map(|need| rest.split_off(..rest.len().min(*need)).unwrap_or_default()).collect();
        // What is left over goes to the last case, or to each if it names the fact that they all have.
        if let (Some(last), false) = (dealt.len().checked_sub(1), rest.is_empty()) {
            let start = patterns.len() - rest.len() - dealt[last].len();
            dealt[if start == 0 && needs.iter().all(|need| *need == 0) { 0 } else { last }..]
                .fill(&patterns[start..]);
        }
        Ok(dealt)
    }

    /// Gives patterns to variables and then to hypotheses.
    pub fn bind_all(
        &mut self,
        open: Open,
        vars: &[Var],
        ids: &[HypId],
        patterns: &[Pattern],
    ) -> Result<Vec<Open>> {
        patterns.iter().enumerate().try_fold(vec![open], |goals, (position, pattern)| {
            self.each(goals, |this, open| {
                match (vars.get(position), ids.get(position.saturating_sub(vars.len()))) {
                    (Some(var), _) => this.bind_variable(open, var, pattern),
                    (None, Some(id)) => this.bind(open, *id, pattern),
                    (None, None) => {
                        Err(Error::tactic("there is nothing left for this pattern to name").at(pattern.span))
                    }
                }
            })
        })
    }

    pub fn cases_on_term(&mut self, open: &Open, term: &Term, patterns: &[Pattern]) -> Result<Vec<Open>> {
        if term.sort().family().is_none() || !term.sort().is_valid() {
            let error = Error::tactic(format!(
                "`{}` has the sort `{}`, which has no cases",
                self.show(open, term),
                self.printer(open).sort(term.sort())
            ));
            return Err(if matches!(term.sort(), Sort::Int | Sort::Real) {
                error.help("split on a proposition instead, as in `cases (x ≤ 0)`")
            } else {
                error
            });
        }
        let cases = self.cases(open, term)?;
        let dealt =
            Prover::deal(patterns, &cases.iter().map(|(_, fields, _)| fields.len()).collect::<Vec<_>>())?;
        let mut goals = Vec::new();
        for ((case, fields, fact), patterns) in cases.into_iter().zip(dealt) {
            goals.extend(self.bind_all(case, &fields, fact.as_slice(), patterns)?);
        }
        Ok(goals)
    }
}

/// Whether a hypothesis is an update that can run, or a `▷` that can be dropped, at this goal.
fn is_removable_modality(open: &Open, id: HypId) -> bool {
    let (Some(Op::Rwp(mask) | Op::Update(mask, _)), Ok(hypothesis)) =
        (op_of(open.conclusion()), open.hypothesis(id))
    else {
        return false;
    };
    match hypothesis.assertion.view() {
        Some((Op::Later, [inner])) => is_timeless(inner),
        Some((Op::Update(from, to), _)) => {
            !hypothesis.persistent
                && if from == to {
                    from.is_subset(mask)
                } else {
                    from == mask && open.conclusion().as_rwp().is_none()
                }
        }
        _ => false,
    }
}
