//! `revert`, `löb` and `induction`.

use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::print::unused_name;
use caliper_logic::shape::lift;
use caliper_logic::{HypId, Name, Op, Place, Recursion, Rule, Sort, Term, Var};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::Pattern;

use super::patterns;
use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{definition_of, op_of};
use crate::engine::{context, pure};

/// Something that has been moved into the conclusion, and how to bring it back.
#[derive(Clone)]
pub(super) enum Moved {
    Variable(Option<Name>),
    Hypothesis { name: Option<Name>, boxed: bool },
}

fn variable(prover: &Prover, open: &Open, name: &Ident) -> Result<Var> {
    let unknown = || {
        Error::new(Kind::Name, format!("unknown variable `{}`", name.node))
            .suggest(&name.node, open.variables().keys().map(|known| &**known))
    };
    let term = open.variables().get(&name.node).ok_or_else(|| unknown().at(name.span))?;
    let replaced = || {
        Error::tactic(format!("`{}` is no longer a variable: it is `{}`", name.node, prover.show(open, term)))
            .at(name.span)
    };
    term.as_var().cloned().ok_or_else(replaced)
}

/// Moves the variables into the conclusion, with `ids` and every hypothesis that mentions one of them.
pub(super) fn move_down(
    prover: &mut Prover,
    mut open: Open,
    vars: &[Var],
    ids: &[HypId],
    except: Option<HypId>,
) -> Result<(Open, Vec<Moved>)> {
    let mut chosen: Vec<_> = open
        .goal
        .hypotheses()
        .filter(|(id, h)| {
            Some(*id) != except && (ids.contains(id) || vars.iter().any(|var| h.assertion.mentions(var)))
        })
        .map(|(id, h)| (id, h.clone()))
        .collect();
    chosen.sort_by_key(|(_, hypothesis)| (hypothesis.assertion.as_pure().is_none(), !hypothesis.persistent));
    let mut moved = Vec::new();
    for (id, hypothesis) in chosen.into_iter().rev() {
        moved.push(Moved::Hypothesis {
            name: open.forget_name(id),
            boxed: hypothesis.persistent && hypothesis.assertion.as_pure().is_none(),
        });
        open = prover.step(&open, Rule::Revert(id))?;
    }
    for var in vars.iter().rev() {
        let name = open.retire(var);
        let hint = name.clone().map_or(var.hint.clone(), caliper_logic::Hint);
        open = prover.step(&open, Rule::Generalise(Var { hint, ..var.clone() }))?;
        moved.push(Moved::Variable(name));
    }
    moved.reverse();
    Ok((open, moved))
}

pub(super) fn move_up(prover: &mut Prover, mut open: Open, moved: &[Moved]) -> Result<Open> {
    for item in moved {
        open = prover.step(&open, Rule::Intro)?;
        match item {
            Moved::Variable(name) => {
                let var = open.newest_variable()?;
                name.iter().for_each(|name| open.name_variable(&var, name));
            }
            Moved::Hypothesis { name, boxed } => {
                let id = open.newest();
                open.offer_name(id, name.as_ref());
                if *boxed {
                    open = prover.step(&open, Rule::Persistent(id))?;
                }
            }
        }
    }
    Ok(open)
}

pub fn revert(prover: &mut Prover, open: Open, names: &[Ident]) -> Result<Open> {
    names.iter().rev().try_fold(context::settle(prover, open)?, |open, name| {
        let (vars, ids) = match open.find(&name.node) {
            None if open.variables().contains_key(&name.node) => {
                (vec![variable(prover, &open, name)?], vec![])
            }
            _ => (vec![], vec![prover.hypothesis(&open, name)?]),
        };
        Ok(move_down(prover, open, &vars, &ids, None)?.0)
    })
}

/// The goal with an instance of a hypothesis at these values, and that instance.
pub(super) fn specialised(
    prover: &mut Prover,
    open: &Open,
    id: HypId,
    values: Vec<Term>,
) -> Result<(Open, HypId)> {
    values.into_iter().try_fold((open.clone(), id), |(open, id), value| {
        prover.step(&open, Rule::Specialise(id, value)).map(|next| (next.clone(), next.newest()))
    })
}

pub(super) fn variables(prover: &Prover, open: &Open, names: &[Ident]) -> Result<Vec<Var>> {
    let mut vars: Vec<Var> = Vec::new();
    for name in names {
        let var = variable(prover, open, name)?;
        vars.extend((!vars.contains(&var)).then_some(var));
    }
    Ok(vars)
}

pub fn lob_tactic(prover: &mut Prover, open: Open, name: &Ident, generalizing: &[Ident]) -> Result<Open> {
    let vars = variables(prover, &open, generalizing)?;
    lob(prover, open, &name.node, &vars).map_err(|error| error.at(name.span))
}

pub fn lob(prover: &mut Prover, open: Open, name: &Name, vars: &[Var]) -> Result<Open> {
    let open = context::settle(prover, open)?;
    let spatial = open.goal.spatial();
    let (general, moved) = move_down(prover, open, vars, &spatial, None)?;
    let assumed = prover.step(&general, Rule::Lob)?;
    let hypothesis = assumed.newest();
    let mut open = move_up(prover, assumed, &moved)?;
    open.name_hypothesis(hypothesis, name).map(|()| open)
}

pub fn induction(
    prover: &mut Prover,
    open: Open,
    subject: &Ident,
    patterns: &[Pattern],
    generalizing: &[Ident],
) -> Result<Vec<Open>> {
    let (others, mut open) = (variables(prover, &open, generalizing)?, context::settle(prover, open)?);
    if let Some(id) = open.find(&subject.node) {
        return least_induction(prover, open, id, patterns, &others).map_err(|error| error.at(subject.span));
    }
    // The variable may still be quantified in the goal.
    while !open.variables().contains_key(&subject.node)
        && op_of(&lift(open.conclusion())) == Some(&Op::Forall)
    {
        open = prover.step(&open, Rule::Intro)?;
        let var = open.newest_variable()?;
        open.name_variable(&var, &var.hint.0);
    }
    let var = variable(prover, &open, subject)?;
    structural_induction(prover, open, &var, patterns, &others).map_err(|error| error.at(subject.span))
}

pub fn structural_induction(
    prover: &mut Prover,
    open: Open,
    var: &Var,
    patterns: &[Pattern],
    others: &[Var],
) -> Result<Vec<Open>> {
    let Some(family) = var.sort.family() else {
        return Err(Error::tactic(format!(
            "there is no induction on the sort `{}`",
            prover.printer(&open).sort(&var.sort)
        ))
        .help("it works on `nat`, lists, datatypes and `lfp` hypotheses"));
    };
    let (spatial, name) = (open.goal.spatial(), open.variable_name(var).cloned());
    let vars: Vec<_> =
        [var].into_iter().chain(others.iter().filter(|other| *other != var)).cloned().collect();
    let (general, moved) = move_down(prover, open, &vars, &spatial, None)?;
    let needs: Vec<_> = family.constructors().iter().map(|constructor| constructor.schema().len()).collect();
    let mut goals = Vec::new();
    for (case, patterns) in
        prover.split(&general, Rule::Induction)?.into_iter().zip(patterns::deal(patterns, &needs)?)
    {
        let fields = case.variables_since(general.goal.scope());
        let hypotheses: Vec<_> = (general.goal.next_id().0..case.goal.next_id().0).map(HypId).collect();
        let mut case = move_up(prover, case, &moved[1..])?;
        case.inducted.extend(fields.iter().map(|field| field.id));
        let recursive: Vec<_> = fields.iter().filter(|field| field.sort == var.sort).collect();
        if let (Some(name), [heir]) = (&name, &recursive[..]) {
            case.name_variable(heir, name);
        }
        for mut open in patterns::bind_all(prover, case, &fields, &hypotheses, patterns)? {
            for (id, field) in hypotheses
                .iter()
                .zip(&recursive)
                .filter(|(id, _)| open.name_of(**id).is_none())
                .collect::<Vec<_>>()
            {
                let suffix = if hypotheses.len() == 1 {
                    ""
                } else {
                    open.variable_name(field).unwrap_or(&field.hint.0)
                };
                let name = unused_name(&format!("IH{suffix}"), |name| open.find(name).is_some());
                open.offer_name(*id, Some(&name));
            }
            goals.push(context::tidy_at(prover, &open, Place::Conclusion)?);
        }
    }
    Ok(goals)
}

/// Induction on `H : P xs`. The goal becomes the step; in `H` each `P ys` comes with the goal for `ys`.
pub fn least_induction(
    prover: &mut Prover,
    open: Open,
    id: HypId,
    patterns: &[Pattern],
    others: &[Var],
) -> Result<Vec<Open>> {
    let is_least = |term: &Term| {
        definition_of(term).is_some_and(|definition| definition.recursion() == Recursion::Least)
    };
    let mut open = context::expose(prover, &open, Place::Hypothesis(id), is_least)?;
    let assertion = open.assertion(id)?;
    if !is_least(&assertion) {
        return Err(Error::tactic("this hypothesis is not of an `lfp` predicate")
            .label(prover.show_hypothesis(&open, id)));
    }
    // Each argument becomes a variable of its own, with an equation if it was anything else.
    let ((predicate, args), mut parameters) = (assertion.spine(), Vec::<Var>::new());
    let mut sort = predicate.sort();
    for arg in &args {
        let Sort::Fun(arrow) = sort else { break };
        sort = &arrow.to;
        match arg.as_var().filter(|var| var.sort == arrow.from && !parameters.contains(var)) {
            Some(var) => parameters.push(var.clone()),
            None if arrow.from.is_data() => {
                let stand_in = Var::fresh("x", arrow.from.clone());
                let [claim, rest] = prover.exactly(
                    &open,
                    Rule::AssertPersistent(Term::exists(&stand_in, &stand_in.term().equals(arg)).pure()),
                )?;
                prover
                    .step(&claim, Rule::Witness(arg.clone()))
                    .and_then(|claim| pure::arith(prover, &claim))?;
                open = prover.step(&rest, Rule::Destruct(rest.newest()))?;
                parameters.push(open.newest_variable()?);
            }
            None => {
                return Err(Error::tactic(format!(
                    "for induction, the argument `{}` must be a variable",
                    prover.show(&open, arg)
                )));
            }
        }
    }
    let terms: Vec<_> = parameters.iter().map(Var::term).collect();
    open = context::convert_to(prover, &open, Place::Hypothesis(id), &predicate.apply_all(&terms))?;
    let dependent = |hypothesis: &caliper_logic::Hypothesis| {
        !hypothesis.persistent || parameters.iter().any(|var| hypothesis.assertion.mentions(var))
    };
    let ids: Vec<_> =
        open.goal.hypotheses().filter(|(_, hypothesis)| dependent(hypothesis)).map(|(id, _)| id).collect();
    let others: Vec<_> = others.iter().filter(|other| !parameters.contains(other)).cloned().collect();
    let (mut general, moved) = move_down(prover, open, &others, &ids, Some(id))?;
    let motive = Term::lambda_many(&parameters, general.conclusion());
    let name = general.forget_name(id);
    let [mut step, rest] =
        prover.exactly(&general, Rule::LeastInduction { predicate: predicate.clone(), motive })?;
    let (rest, instance) = specialised(prover, &rest, rest.newest(), terms)?;
    let [premise, rest] = prover.exactly(&rest, Rule::Apply(instance, vec![id]))?;
    prover
        .close(&premise, Rule::Assumption(id))
        .and_then(|()| prover.close(&rest, Rule::Assumption(rest.newest())))?;

    if step.has(id) {
        step = prover.step(&step, Rule::Clear(id))?;
    }
    let mut again: Vec<_> = parameters.iter().map(|var| Moved::Variable(step.retire(var))).collect();
    again.push(Moved::Hypothesis { name: name.filter(|_| patterns.is_empty()), boxed: false });
    let unrolled = step.goal.next_id();
    let step = move_up(prover, step, &[again, moved].concat())?;
    patterns::bind_all(prover, step, &[], &[unrolled], patterns)
}
