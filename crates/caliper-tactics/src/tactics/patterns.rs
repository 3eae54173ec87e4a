//! `intro`, `cases`, and the patterns that they and other tactics take.

use caliper_elab::env::Space;
use caliper_elab::error::{Error, Result, count};
use caliper_logic::shape::{is_persistent, lift};
use caliper_logic::{HypId, Name, Op, Place, Rule, Side, Sort, Term, Var};
use caliper_syntax::ast;
use caliper_syntax::tactic::{Pattern, PatternKind, Use};

use crate::engine::context::{self, Eliminate};
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{blocker, is_construction, op_of};
use crate::engine::updates::{self, is_removable_modality};
use crate::engine::{emit, explain, forward, pure};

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

pub fn intro(prover: &mut Prover, open: Open, patterns: &[Pattern]) -> Result<Vec<Open>> {
    patterns.iter().try_fold(vec![open], |goals, pattern| {
        prover.each(goals, |prover, open| {
            intro_one(prover, open, pattern).map_err(|error| error.at(pattern.span))
        })
    })
}

fn intro_one(prover: &mut Prover, open: Open, pattern: &Pattern) -> Result<Vec<Open>> {
    let open = context::past_updates(prover, open)?;
    let open = context::expose_op(prover, &open, Place::Conclusion, introduces)?;
    match op_of(&lift(open.conclusion())) {
        Some(Op::Always) => {
            let open = context::keep_persistent(prover, open)?;
            if let Some(id) = open.goal.spatial().first() {
                let error = Error::tactic("`intro` cannot pass □ while a spatial hypothesis is held")
                    .label(prover.show_hypothesis(&open, *id));
                return Err(error.help("what is proved under □ may be used many times, so it can rest on no resource; `modintro` drops them"));
            }
            prover.step(&open, Rule::AlwaysIntro).and_then(|open| intro_one(prover, open, pattern))
        }
        Some(Op::Forall) => {
            let next = prover.step(&open, Rule::Intro)?;
            let var = next.newest_variable()?;
            bind_variable(prover, next, &var, pattern)
        }
        Some(Op::Wand | Op::Implies) => {
            let next = intro_premise(prover, open)?;
            let id = next.newest();
            bind(prover, next, id, pattern)
        }
        _ => {
            let error = Error::tactic("there is nothing to introduce")
                .note(format!("the goal is `{}`", prover.show(&open, open.conclusion())));
            Err(if op_of(open.conclusion()) == Some(&Op::Later) {
                error.advise("`next` goes under the ▷", "next")
            } else {
                error
            })
        }
    }
}

fn intro_premise(prover: &mut Prover, open: Open) -> Result<Open> {
    let needs_empty =
        matches!(open.conclusion().view(), Some((Op::Implies, [premise, _])) if !is_persistent(premise));
    let open = if needs_empty { context::keep_persistent(prover, open)? } else { open };
    if needs_empty && !open.goal.spatial().is_empty() {
        let error = Error::tactic(
            "the premise of `→` cannot be introduced beside spatial hypotheses, unless it is persistent",
        );
        return Err(error.help("`-∗` is the implication that adds a resource"));
    }
    prover.step(&open, Rule::Intro)
}

/// Introduces all that can be, takes every hypothesis apart, and runs what updates it can.
pub fn intro_all(prover: &mut Prover, mut open: Open) -> Result<Vec<Open>> {
    loop {
        open = context::unpack_all(prover, open, Eliminate::Any)?;
        if let Some(id) = open.ids().into_iter().find(|id| is_removable_modality(&open, *id)) {
            open = updates::strip_modality(prover, open, id)?.0;
            continue;
        }
        let shown = emit::planned_conclusion(&open);
        let is_held = open.goal.hypotheses().any(|(_, hypothesis)| hypothesis.assertion == shown);
        let mut exposed = std::iter::successors(Some(shown), |term| {
            term.as_pure()
                .is_none()
                .then(|| context::exposure(prover, &open, term))
                .flatten()
                .map(|step| step.to)
        })
        .take(8);
        if is_held || !exposed.any(|term| op_of(&lift(&term)).is_some_and(introduces)) {
            return Ok(if is_closed_by_false(prover, &open)? { Vec::new() } else { vec![open] });
        }
        open = context::past_updates(prover, open)?;
        open = context::expose_op(prover, &open, Place::Conclusion, introduces)?;
        open = match op_of(open.conclusion()) {
            Some(Op::Always) => prover.step(&open, Rule::AlwaysIntro)?,
            _ => intro_premise(prover, open)?,
        };
    }
}

fn is_closed_by_false(prover: &mut Prover, open: &Open) -> Result<bool> {
    Ok(open.goal.facts().any(|(_, fact)| fact.as_bool() == Some(false)) && pure::absurd(prover, open)?)
}

/// Names a new variable, or splits on it.
pub fn bind_variable(prover: &mut Prover, mut open: Open, var: &Var, pattern: &Pattern) -> Result<Vec<Open>> {
    match &pattern.node {
        PatternKind::Cases(_) => {
            return cases_on_term(prover, &open, &var.term(), std::slice::from_ref(pattern));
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
pub fn bind_or_unpack(
    prover: &mut Prover,
    open: Open,
    id: HypId,
    pattern: Option<&Pattern>,
) -> Result<Vec<Open>> {
    match pattern {
        Some(pattern) => bind(prover, open, id, pattern),
        None => context::unpack(prover, open, id, Eliminate::Unnamed).map(|open| vec![open]),
    }
}

pub fn bind(prover: &mut Prover, mut open: Open, id: HypId, pattern: &Pattern) -> Result<Vec<Open>> {
    open.temporary.retain(|other| *other != id);
    bind_here(prover, open, id, pattern).map_err(|error| error.at(pattern.span))
}

fn refuse(prover: &Prover, open: &Open, id: HypId, what: &str) -> Error {
    Error::tactic(format!("this pattern needs {what}")).label(format!(
        "it meets `{}`",
        open.assertion(id).map(|a| prover.show(open, &a)).unwrap_or_default()
    ))
}

fn bind_here(prover: &mut Prover, mut open: Open, id: HypId, pattern: &Pattern) -> Result<Vec<Open>> {
    match &pattern.node {
        PatternKind::Name(name) => open.name_hypothesis(id, &name.node)?,
        PatternKind::Fresh => {}
        PatternKind::Drop => open = prover.step(&open, Rule::Clear(id))?,
        PatternKind::Pure(name) => {
            open = purify(prover, open, id)?;
            name.iter().try_for_each(|name| open.name_hypothesis(id, &name.node))?;
        }
        PatternKind::Rewrite { backwards } => {
            open = purify(prover, open, id).and_then(|open| rewrite_away(prover, open, id, *backwards))?
        }
        PatternKind::Persistent(inner) => {
            if is_persistent(&open.assertion(id)?) {
                open = prover.step(&open, Rule::Persistent(id))?;
            } else if !open.hypothesis(id)?.persistent {
                return Err(refuse(prover, &open, id, "a persistent assertion")
                    .help("`□ P`, triples, `inv`, `↦□` and pure facts are persistent"));
            }
            return bind(prover, open, id, inner);
        }
        PatternKind::Modal(inner) => {
            return updates::strip_modality(prover, open, id)
                .and_then(|(open, id)| bind(prover, open, id, inner));
        }
        PatternKind::Cases(alternatives) => return disjuncts(prover, open, id, alternatives),
    }
    Ok(vec![open])
}

fn purify(prover: &mut Prover, open: Open, id: HypId) -> Result<Open> {
    let mut open = context::expose(prover, &open, Place::Hypothesis(id), |term| {
        matches!(op_of(term), Some(Op::Pure | Op::Always))
    })?;
    if op_of(&open.assertion(id)?) == Some(&Op::Always) {
        open = prover.step(&open, Rule::Persistent(id))?;
    }
    if open.assertion(id)?.as_pure().is_some() {
        Ok(open)
    } else {
        Err(refuse(prover, &open, id, "a pure fact"))
    }
}

/// Uses an equation up: eliminates its variable, or else rewrites with it everywhere.
fn rewrite_away(prover: &mut Prover, mut open: Open, id: HypId, backwards: bool) -> Result<Open> {
    let fact = open.assertion(id)?.children()[0].clone();
    let Some((Op::Eq, [a, b])) = fact.view() else { return Err(refuse(prover, &open, id, "an equation")) };
    let (side, other) = if backwards { (Side::Right, Side::Left) } else { (Side::Left, Side::Right) };
    let (old, new) = (side.of(a, b), other.of(a, b));
    if old.as_var().is_some_and(|var| !new.mentions(var) && new.sort().fits(&var.sort)) {
        return context::substitute(prover, &open, id, side);
    }
    if !open.conclusion().contains(old)
        && (context::eliminable(&open, &fact, Eliminate::Any).is_some()
            || [a, b].map(is_construction) == [true; 2])
    {
        return context::unpack(prover, open, id, Eliminate::Any);
    }
    for place in open.places().into_iter().filter(|place| *place != Place::Hypothesis(id)) {
        open = context::rewrite_at(prover, &open, place, old, new)?;
    }
    // A variable that could not be replaced everywhere keeps its equation.
    if open.places().into_iter().filter(|place| open.at(*place).is_ok_and(|term| term.contains(old))).count()
        > 1
    {
        Ok(open)
    } else {
        prover.step(&open, Rule::Clear(id))
    }
}

/// Unfolds a hypothesis, and moves `□` and `▷` out of the way, until it shows a connective to take apart.
fn reach_connective(prover: &mut Prover, mut open: Open, id: HypId) -> Result<Open> {
    loop {
        open = context::expose_op(prover, &open, Place::Hypothesis(id), |op| {
            matches!(op, Op::Sep | Op::And | Op::Or | Op::Exists | Op::Always | Op::Later)
        })?;
        open = match open.assertion(id)?.view() {
            Some((Op::Always, _)) => prover.step(&open, Rule::Persistent(id))?,
            Some((Op::Later, [inner]))
                if matches!(op_of(inner), Some(Op::Sep | Op::And | Op::Or | Op::Exists | Op::Always)) =>
            {
                prover.step(&open, Rule::DistributeLater(id))?
            }
            Some((Op::Later, [inner])) => {
                match context::exposure(prover, &open, inner)
                    .filter(|step| op_of(&step.to) != Some(&Op::Later))
                {
                    Some(step) => context::convert(
                        prover,
                        &open,
                        Place::Hypothesis(id),
                        step.to.later(),
                        step.equations,
                    )?,
                    None => return Ok(open),
                }
            }
            _ => return Ok(open),
        };
    }
}

fn cannot_take_apart(prover: &Prover, open: &Open, id: HypId, what: &str) -> Error {
    let Ok(assertion) = open.assertion(id) else { return refuse(prover, open, id, what) };
    match (blocker(&assertion), op_of(&assertion)) {
        (Some(stuck), _) => refuse(prover, open, id, what)
            .help(format!("it depends on `{0}`; first split with `cases {0}`", prover.show(open, &stuck))),
        (_, Some(Op::Later)) => explain::still_guarded(prover, open, id),
        _ => refuse(prover, open, id, what),
    }
}

fn disjuncts(prover: &mut Prover, open: Open, id: HypId, alternatives: &[Vec<Pattern>]) -> Result<Vec<Open>> {
    let [first, rest @ ..] = alternatives else { return Ok(vec![open]) };
    if rest.is_empty() {
        let whole = open.assertion(id)?;
        return conjuncts(prover, open, id, first).map_err(|error| with_nesting(error, &whole, first));
    }
    let mut open = reach_connective(prover, open, id)?;
    if op_of(&lift(&open.assertion(id)?)) != Some(&Op::Or) {
        return Err(cannot_take_apart(prover, &open, id, "a disjunction"));
    }
    open.forget_name(id);
    let [left, right] = prover.exactly(&open, Rule::Destruct(id))?;
    let part = left.newest();
    let left = if first.is_empty() { vec![left] } else { conjuncts(prover, left, part, first)? };
    Ok([
        left,
        if matches!(rest, [last] if last.is_empty()) {
            vec![right]
        } else {
            disjuncts(prover, right, part, rest)?
        },
    ]
    .concat())
}

/// If a flat list of names would fit a conjunction that nests to the left, shows the pattern that does.
fn with_nesting(error: Error, assertion: &Term, patterns: &[Pattern]) -> Error {
    fn nested<'p>(assertion: &Term, patterns: &mut impl Iterator<Item = &'p Pattern>) -> Option<String> {
        match lift(assertion).view() {
            Some((Op::Sep | Op::And, [left, right])) => {
                Some(format!("[{} {}]", nested(left, patterns)?, nested(right, patterns)?))
            }
            _ => match &patterns.next()?.node {
                PatternKind::Name(name) => Some(name.node.to_string()),
                PatternKind::Pure(Some(name)) => Some(format!("%{}", name.node)),
                PatternKind::Drop => Some("_".into()),
                _ => None,
            },
        }
    }
    let mut rest = patterns.iter();
    match nested(assertion, &mut rest)
        .filter(|shape| rest.next().is_none() && shape.contains("[[") && error.help.is_none())
    {
        Some(shape) => error.help(format!(
            "a list of patterns nests to the right, and this assertion does not; write `{shape}`"
        )),
        None => error,
    }
}

fn conjuncts(prover: &mut Prover, open: Open, id: HypId, patterns: &[Pattern]) -> Result<Vec<Open>> {
    let (first, rest) = match patterns {
        [] => {
            let open = purify(prover, open, id)?;
            return if pure::absurd(prover, &open)? {
                Ok(Vec::new())
            } else {
                Err(refuse(prover, &open, id, "a false fact"))
            };
        }
        [only] => return bind(prover, open, id, only),
        [first, rest @ ..] => (first, rest),
    };
    let mut open = reach_connective(prover, open, id)?;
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
            let chosen = prover.step(&open, Rule::Project(id, side))?;
            let part = chosen.newest();
            conjuncts(prover, chosen, part, kept)
        }
        Some((op @ (Op::Sep | Op::And | Op::Exists), _)) => {
            open.forget_name(id);
            let parts = prover.step(&open, Rule::Destruct(id))?;
            let second = parts.newest();
            let goals = match op {
                Op::Exists => {
                    parts.newest_variable().and_then(|var| bind_variable(prover, parts, &var, first))?
                }
                _ => bind(prover, parts, HypId(second.0 - 1), first)?,
            };
            // An equation on the left may already have settled what stood on the right.
            prover.each(goals, |prover, open| {
                if open.has(second) { conjuncts(prover, open, second, rest) } else { Ok(vec![open]) }
            })
        }
        _ => Err(cannot_take_apart(prover, &open, id, "`∗`, `∧` or `∃`")),
    }
}

pub fn cases_tactic(
    prover: &mut Prover,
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
            || !prover.env.candidates(Space::Term, name).is_empty()
            || caliper_elab::built_in::is_function(name);
        if open.find(name).is_some() || !is_term {
            let usage =
                Use { args: args.to_vec(), ..Use::of(ast::Ident { node: name.clone(), span: head.span }) };
            let (open, id, goals) = forward::forward(prover, &open, &usage)?;
            let taken = match patterns {
                [] => take_apart(prover, open, id)?,
                _ => conjuncts(prover, keep(open, id), id, patterns)?,
            };
            return Ok([taken, goals].concat());
        }
    }
    let term = prover.elaborate(&open, subject, None)?;
    cases_on_term(prover, &open, &term, patterns).map_err(|error| error.at(subject.span))
}

fn keep(mut open: Open, id: HypId) -> Open {
    open.temporary.retain(|other| *other != id);
    open
}

/// `cases H` with no pattern: unfolds it, splits a disjunction, and takes the parts apart.
pub fn take_apart(prover: &mut Prover, open: Open, id: HypId) -> Result<Vec<Open>> {
    let (before, open) = (open.assertion(id)?, keep(open, id));
    let opened = context::open_up(prover, &open, id)?;
    match opened.assertion(id) {
        Ok(assertion) if op_of(&lift(&assertion)) == Some(&Op::Or) => {
            let cases = prover.split(&opened, Rule::Destruct(id))?;
            prover.each(cases, |prover, case| {
                let part = case.newest();
                if op_of(&lift(&case.assertion(part)?)) == Some(&Op::Or) {
                    take_apart(prover, case, part)
                } else {
                    bind_or_unpack(prover, case, part, None)
                }
            })
        }
        Ok(assertion)
            if assertion == before
                && assertion.as_pure().is_none()
                && open.name_of(id).is_some()
                && opened.node == open.node =>
        {
            Err(cannot_take_apart(prover, &opened, id, "`∗`, `∧`, `∨` or `∃`"))
        }
        _ => Ok(if is_closed_by_false(prover, &opened)? { Vec::new() } else { vec![opened] }),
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
    prover: &mut Prover,
    open: Open,
    vars: &[Var],
    ids: &[HypId],
    patterns: &[Pattern],
) -> Result<Vec<Open>> {
    patterns.iter().enumerate().try_fold(vec![open], |goals, (position, pattern)| {
        prover.each(goals, |prover, open| {
            match (vars.get(position), ids.get(position.saturating_sub(vars.len()))) {
                (Some(var), _) => bind_variable(prover, open, var, pattern),
                (None, Some(id)) => bind(prover, open, *id, pattern),
                (None, None) => {
                    Err(Error::tactic("there is nothing left for this pattern to name").at(pattern.span))
                }
            }
        })
    })
}

pub fn cases_on_term(
    prover: &mut Prover,
    open: &Open,
    term: &Term,
    patterns: &[Pattern],
) -> Result<Vec<Open>> {
    if term.sort().family().is_none() || !term.sort().is_valid() {
        let error = Error::tactic(format!(
            "`{}` has the sort `{}`, which has no cases",
            prover.show(open, term),
            prover.printer(open).sort(term.sort())
        ));
        return Err(if matches!(term.sort(), Sort::Int | Sort::Real) {
            error.help("split on a proposition instead, as in `cases (x ≤ 0)`")
        } else {
            error
        });
    }
    let cases = context::cases(prover, open, term)?;
    let dealt = deal(patterns, &cases.iter().map(|(_, fields, _)| fields.len()).collect::<Vec<_>>())?;
    let mut goals = Vec::new();
    for ((case, fields, fact), patterns) in cases.into_iter().zip(dealt) {
        goals.extend(bind_all(prover, case, &fields, fact.as_slice(), patterns)?);
    }
    Ok(goals)
}
