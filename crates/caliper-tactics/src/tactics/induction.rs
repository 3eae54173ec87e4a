//! `revert`, `löb` and `induction`.

use caliper_elab::error::{Error, Kind, Result};
use caliper_elab::print::unused_name;
use caliper_logic::shape::lift;
use caliper_logic::{HypId, Name, Op, Place, Recursion, Rule, Sort, Term, Var};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::Pattern;

use crate::engine::open::Open;
use crate::engine::prover::Prover;
use crate::engine::syntax::{definition_of, op_of};

/// Something that has been moved into the conclusion, and how to bring it back.
#[derive(Clone)]
enum Moved {
    Variable(Option<Name>),
    Hypothesis { name: Option<Name>, boxed: bool },
}

impl Prover<'_> {
    fn variable(&self, open: &Open, name: &Ident) -> Result<Var> {
        let unknown = || {
            Error::new(Kind::Name, format!("unknown variable `{}`", name.node))
                .suggest(&name.node, open.variables().keys().map(|known| &**known))
        };
        let term = open.variables().get(&name.node).ok_or_else(|| unknown().at(name.span))?;
        let replaced = || {
            Error::tactic(format!(
                "`{}` is no longer a variable: it is `{}`",
                name.node,
                self.show(open, term)
            ))
            .at(name.span)
        };
        term.as_var().cloned().ok_or_else(replaced)
    }

    /// Moves the variables into the conclusion, with `ids` and every hypothesis that mentions one of them.
    fn move_down(
        &mut self,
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
        chosen.sort_by_key(|(_, hypothesis)| {
            (hypothesis.assertion.as_pure().is_none(), !hypothesis.persistent)
        });
        let mut moved = Vec::new();
        for (id, hypothesis) in chosen.into_iter().rev() {
            moved.push(Moved::Hypothesis {
                name: open.forget_name(id),
                boxed: hypothesis.persistent && hypothesis.assertion.as_pure().is_none(),
            });
            open = self.step(&open, Rule::Revert(id))?;
        }
        for var in vars.iter().rev() {
            let name = open.retire(var);
            let hint = name.clone().map_or(var.hint.clone(), caliper_logic::Hint);
            open = self.step(&open, Rule::Generalise(Var { hint, ..var.clone() }))?;
            moved.push(Moved::Variable(name));
        }
        moved.reverse();
        Ok((open, moved))
    }

    fn move_up(&mut self, mut open: Open, moved: &[Moved]) -> Result<Open> {
        for item in moved {
            open = self.step(&open, Rule::Intro)?;
            match item {
                Moved::Variable(name) => {
                    let var = open.newest_variable()?;
                    name.iter().for_each(|name| open.name_variable(&var, name));
                }
                Moved::Hypothesis { name, boxed } => {
                    let id = open.newest();
                    open.offer_name(id, name.as_ref());
                    if *boxed {
                        open = self.step(&open, Rule::Persistent(id))?;
                    }
                }
            }
        }
        Ok(open)
    }

    pub fn revert(&mut self, open: Open, names: &[Ident]) -> Result<Open> {
        names.iter().rev().try_fold(self.settle(open)?, |open, name| {
            let (vars, ids) = match open.find(&name.node) {
                None if open.variables().contains_key(&name.node) => {
                    (vec![self.variable(&open, name)?], vec![])
                }
                _ => (vec![], vec![self.hypothesis(&open, name)?]),
            };
            Ok(self.move_down(open, &vars, &ids, None)?.0)
        })
    }

    fn variables(&self, open: &Open, names: &[Ident]) -> Result<Vec<Var>> {
        let mut vars: Vec<Var> = Vec::new();
        for name in names {
            let var = self.variable(open, name)?;
            vars.extend((!vars.contains(&var)).then_some(var));
        }
        Ok(vars)
    }

    pub fn lob_tactic(&mut self, open: Open, name: &Ident, generalizing: &[Ident]) -> Result<Open> {
        let vars = self.variables(&open, generalizing)?;
        self.lob(open, &name.node, &vars).map_err(|error| error.at(name.span))
    }

    pub fn lob(&mut self, open: Open, name: &Name, vars: &[Var]) -> Result<Open> {
        let open = self.settle(open)?;
        let spatial = open.goal.spatial();
        let (general, moved) = self.move_down(open, vars, &spatial, None)?;
        let assumed = self.step(&general, Rule::Lob)?;
        let hypothesis = assumed.newest();
        let mut open = self.move_up(assumed, &moved)?;
        open.name_hypothesis(hypothesis, name).map(|()| open)
    }

    pub fn induction(
        &mut self,
        open: Open,
        subject: &Ident,
        patterns: &[Pattern],
        generalizing: &[Ident],
    ) -> Result<Vec<Open>> {
        let (others, mut open) = (self.variables(&open, generalizing)?, self.settle(open)?);
        if let Some(id) = open.find(&subject.node) {
            return self.least_induction(open, id, patterns, &others).map_err(|error| error.at(subject.span));
        }
        // The variable may still be quantified in the goal.
        while !open.variables().contains_key(&subject.node)
            && op_of(&lift(open.conclusion())) == Some(&Op::Forall)
        {
            open = self.step(&open, Rule::Intro)?;
            let var = open.newest_variable()?;
            open.name_variable(&var, &var.hint.0);
        }
        let var = self.variable(&open, subject)?;
        self.structural_induction(open, &var, patterns, &others).map_err(|error| error.at(subject.span))
    }

    pub fn structural_induction(
        &mut self,
        open: Open,
        var: &Var,
        patterns: &[Pattern],
        others: &[Var],
    ) -> Result<Vec<Open>> {
        let Some(family) = var.sort.family() else {
            return Err(Error::tactic(format!(
                "there is no induction on the sort `{}`",
                self.printer(&open).sort(&var.sort)
            ))
            .help("it works on `nat`, lists, datatypes and `lfp` hypotheses"));
        };
        let (spatial, name) = (open.goal.spatial(), open.variable_name(var).cloned());
        let vars: Vec<_> =
            [var].into_iter().chain(others.iter().filter(|other| *other != var)).cloned().collect();
        let (general, moved) = self.move_down(open, &vars, &spatial, None)?;
        let needs: Vec<_> =
            family.constructors().iter().map(|constructor| constructor.schema().len()).collect();
        let mut goals = Vec::new();
        for (case, patterns) in
            self.split(&general, Rule::Induction)?.into_iter().zip(Prover::deal(patterns, &needs)?)
        {
            let fields = case.variables_since(general.goal.scope());
            let hypotheses: Vec<_> = (general.goal.next_id().0..case.goal.next_id().0).map(HypId).collect();
            let mut case = self.move_up(case, &moved[1..])?;
            let recursive: Vec<_> = fields.iter().filter(|field| field.sort == var.sort).collect();
            if let (Some(name), [heir]) = (&name, &recursive[..]) {
                case.name_variable(heir, name);
            }
            for mut open in self.bind_all(case, &fields, &hypotheses, patterns)? {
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
                goals.push(self.tidy_at(&open, Place::Conclusion)?);
            }
        }
        Ok(goals)
    }

    /// Induction on `H : P xs`. The goal becomes the step; in `H` each `P ys` comes with the goal for `ys`.
    pub fn least_induction(
        &mut self,
        open: Open,
        id: HypId,
        patterns: &[Pattern],
        others: &[Var],
    ) -> Result<Vec<Open>> {
        let is_least = |term: &Term| {
            definition_of(term).is_some_and(|definition| definition.recursion() == Recursion::Least)
        };
        let mut open = self.expose(&open, Place::Hypothesis(id), is_least)?;
        let assertion = open.assertion(id)?;
        if !is_least(&assertion) {
            return Err(Error::tactic("this hypothesis is not of an `lfp` predicate")
                .label(self.show_hypothesis(&open, id)));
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
                    let [claim, rest] = self.exactly(
                        &open,
                        Rule::AssertPersistent(Term::exists(&stand_in, &stand_in.term().equals(arg)).pure()),
                    )?;
                    self.step(&claim, Rule::Witness(arg.clone())).and_then(|claim| self.arith(&claim))?;
                    open = self.step(&rest, Rule::Destruct(rest.newest()))?;
                    parameters.push(open.newest_variable()?);
                }
                None => {
                    return Err(Error::tactic(format!(
                        "for induction, the argument `{}` must be a variable",
                        self.show(&open, arg)
                    )));
                }
            }
        }
        let terms: Vec<_> = parameters.iter().map(Var::term).collect();
        open = self.convert_to(&open, Place::Hypothesis(id), &predicate.apply_all(&terms))?;
        let dependent = |hypothesis: &caliper_logic::Hypothesis| {
            !hypothesis.persistent || parameters.iter().any(|var| hypothesis.assertion.mentions(var))
        };
        let ids: Vec<_> = open
            .goal
            .hypotheses()
            .filter(|(_, hypothesis)| dependent(hypothesis))
            .map(|(id, _)| id)
            .collect();
        let others: Vec<_> = others.iter().filter(|other| !parameters.contains(other)).cloned().collect();
        let (mut general, moved) = self.move_down(open, &others, &ids, Some(id))?;
        let motive = Term::lambda_many(&parameters, general.conclusion());
        let name = general.forget_name(id);
        let [mut step, mut rest] =
            self.exactly(&general, Rule::LeastInduction { predicate: predicate.clone(), motive })?;
        for term in terms {
            rest = self.step(&rest, Rule::Specialise(rest.newest(), term))?;
        }
        let [premise, rest] = self.exactly(&rest, Rule::Apply(rest.newest(), vec![id]))?;
        self.close(&premise, Rule::Assumption(id))
            .and_then(|()| self.close(&rest, Rule::Assumption(rest.newest())))?;

        if step.has(id) {
            step = self.step(&step, Rule::Clear(id))?;
        }
        let mut again: Vec<_> = parameters.iter().map(|var| Moved::Variable(step.retire(var))).collect();
        again.push(Moved::Hypothesis { name: name.filter(|_| patterns.is_empty()), boxed: false });
        let unrolled = step.goal.next_id();
        let step = self.move_up(step, &[again, moved].concat())?;
        self.bind_all(step, &[], &[unrolled], patterns)
    }
}
