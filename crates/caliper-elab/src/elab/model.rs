//! Models, and references to them.

use caliper_logic::model::{Chain, Step};
use caliper_logic::{Declared, Model, Name, Sort, Term, Var};
use caliper_syntax::Spanned;
use caliper_syntax::ast::{self, Binder, ModelCase, Sampler, TermKind};

use super::Elaborator;
use super::coverage::Case;
use super::decision::{Arm, Compiler};
use crate::env::{Item, Space};
use crate::error::{Error, Kind, Result, count};
use crate::obligation::{Unproved, derive};

impl Elaborator<'_> {
    /// `M a b` and a state of it.
    pub fn model_state(&mut self, model: &ast::Term, state: &ast::Term) -> Result<(Chain, Term)> {
        self.inferring(|this| this.model_at(model, &[], state))
    }

    pub(super) fn model_at(
        &mut self,
        model: &ast::Term,
        more: &[ast::Term],
        state: &ast::Term,
    ) -> Result<(Chain, Term)> {
        let (head, args) = if let TermKind::Apply(head, args) = &model.node {
            (&**head, &args[..])
        } else {
            (model, &[][..])
        };
        let TermKind::Name(name) = &head.node else {
            return Err(Error::new(Kind::Sort, "expected the name of a model").at(head.span));
        };
        self.check_homonym(Space::Term, name, head.span);
        let declared = match self
            .env
            .find(Space::Term, name)
            .map_err(|error| error.at(head.span))?
            .map(|entry| &entry.item)
        {
            Some(Item::Model(declared)) => declared,
            Some(_) => return Err(Error::new(Kind::Sort, format!("`{name}` is not a model")).at(head.span)),
            None => {
                return Err(Error::new(Kind::Name, format!("unknown model `{name}`"))
                    .at(head.span)
                    .suggest(name, self.env.names_like(Space::Term, name)));
            }
        };
        let (wanted, given) = (declared.signature().len() - 1, args.len() + more.len());
        if wanted != given {
            return Err(Error::new(
                Kind::Sort,
                format!("`{name}` takes {} and then a state, but has {given}", count(wanted, "parameter")),
            )
            .at(model.span));
        }
        let parameters =
            args.iter().chain(more).zip(declared.signature()).map(|(arg, sort)| self.check(arg, sort));
        let chain = Chain { model: declared.clone(), parameters: parameters.collect::<Result<_>>()? };
        let state = self.check(state, &chain.state_sort())?;
        Ok((chain, state))
    }

    pub(super) fn model(
        &mut self,
        name: &Name,
        binders: &[Binder],
        state: &ast::Sort,
        cases: &[ModelCase],
    ) -> Result<Declared<Model>> {
        binders.iter().flat_map(|binder| &binder.sort).try_for_each(|sort| self.data_sort(sort).map(drop))?;
        let mut vars = binders.iter().map(|binder| self.binder(binder, None)).collect::<Result<Vec<_>>>()?;
        let state = Var::fresh("state", self.data_sort(state)?);
        vars.push(state.clone());
        let arm = |case: &ModelCase| {
            self.inferring(|this| {
                let pattern = this.whole_pattern(&case.pattern, &state.sort, false)?;
                let guard = case.guard.as_ref().map(|guard| this.check(guard, &Sort::Bool)).transpose()?;
                let step = this.step(&case.step, &state.sort, true)?;
                Ok(Case { pattern, guard, body: this.unmarked(&step), span: case.pattern.span })
            })
        };
        let written = cases.iter().map(arm).collect::<Result<Vec<_>>>()?;
        self.review_cases(&written, &state.term(), true);
        let arms = Case::arms(&written, &state.term());
        let compile = |arms: Vec<Arm>, fallback: Term| Compiler::new(Some(fallback)).compile(arms);
        let refuse = |error: caliper_logic::Error| Error::new(Kind::Definition, error.to_string());

        let covered =
            compile(arms.iter().map(|arm| arm.giving(Term::bool(true))).collect(), Term::bool(false))?;
        if let Err(unproved) = derive(&Term::forall_many(&vars, &covered)) {
            return Err(self
                .unproved(&unproved, format!("the cases of `{name}` do not cover every state"))
                .help("add a case, or `| _ => stuck`"));
        }
        let obligation = |arms: Vec<Arm>| {
            let step = compile(arms, Step::Choice.of([]))?;
            Model::obligation(&vars, &step).map(|claim| (step, derive(&claim))).map_err(refuse)
        };
        match obligation(arms.clone())? {
            (step, Ok(proof)) => Model::declare(name.clone(), &vars, &step, &proof).map_err(refuse),
            (_, Err(unproved)) => {
                // A longer list of cases fails if a shorter one does.
                let lasts: Vec<_> = (0..cases.len()).collect();
                let culprit = lasts
                    .partition_point(|&last| !matches!(obligation(arms[..=last].to_vec()), Ok((_, Err(_)))));
                let error =
                    self.unproved(&unproved, "weights must be at least 0 and sum to at most 1".into());
                Err(cases.get(culprit).map_or(error.clone(), |case| error.at(case.step.span)))
            }
        }
    }

    fn unproved(&self, unproved: &Unproved, message: String) -> Error {
        Error::new(Kind::Definition, message).label(unproved.explain(&self.printer()))
    }

    fn step(&mut self, step: &Spanned<ast::Step>, state: &Sort, is_first: bool) -> Result<Term> {
        Ok(match &step.node {
            ast::Step::Final if !is_first => {
                return Err(Error::new(Kind::Definition, "`final` cannot follow a sample")
                    .at(step.span)
                    .help("move to a state whose case is `final`"));
            }
            ast::Step::Final => Step::Final.of([]),
            ast::Step::Stuck => Step::Choice.of([]),
            ast::Step::Goto(next) => Step::Goto.of([self.check(next, state)?]),
            ast::Step::Weighted(options) => {
                let option = |(weight, next): &(ast::Term, ast::Term)| {
                    Ok([self.number(weight, None)?, Step::Goto.of([self.check(next, state)?])])
                };
                Step::Choice.of(options.iter().map(option).collect::<Result<Vec<_>>>()?.concat())
            }
            ast::Step::Sample(name, sampler, rest) => {
                let (parameter, sort) = match sampler {
                    Sampler::Uniform(bound) => (self.check(bound, &Sort::Nat)?, Sort::Nat),
                    Sampler::Bernoulli(chance) => (self.number(chance, None)?, Sort::Bool),
                    Sampler::Coin => (Term::int(1).over(&Term::int(2)), Sort::Bool),
                };
                let sample = self.bind(&name.node, sort);
                let rest = Term::lambda(&sample, &self.step(rest, state, false)?);
                if rest.is_oversized() {
                    return Err(Error::new(Kind::Limit, "this step has too many outcomes").at(step.span));
                }
                match sampler {
                    Sampler::Uniform(_) => Step::Uniform.of([parameter, rest]),
                    _ => Step::Choice.of([
                        parameter.clone(),
                        rest.apply(&Term::bool(true)),
                        Term::int(1).minus(&parameter),
                        rest.apply(&Term::bool(false)),
                    ]),
                }
            }
        })
    }
}
