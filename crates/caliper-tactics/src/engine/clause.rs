//! The ways of using a hypothesis: instantiate it, meet its premises, and arrive at a conclusion.

use std::rc::Rc;

use caliper_elab::env::{Item, Space, Status};
use caliper_elab::error::{Error, Kind, Result};
use caliper_logic::shape::lift;
use caliper_logic::{HypId, Kind as TermKind, Mask, Op, Place, Rule, Side, Sort, Term, Var};
use caliper_syntax::ast;
use caliper_syntax::tactic::Use;
use rustc_hash::FxHashMap;

use super::open::Open;
use super::prover::Prover;
use super::syntax::{blocker, find_anywhere, may_unfold_to, op_of, sure_call, unfolded};
use super::unify::Unifier;
use super::{context, explain, pure};

const MAX_CLAUSES: usize = 256;
const MAX_UNFOLDINGS: usize = 8;
const MAX_SORT_INSTANCES: usize = 36;

#[derive(Clone, Debug)]
pub enum Elimination {
    Specialise(Term),
    /// A premise, and the hypotheses that the user has set aside for it.
    Premise(Term, Option<Vec<HypId>>),
    Always,
    Project(Side),
    Unfold,
    /// From `halts[{P} e {Q}] = 1` to `P -∗ rwp e {Q}`.
    Call,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub source: HypId,
    pub path: Vec<Elimination>,
    pub conclusion: Term,
}

impl Clause {
    pub fn whole(source: HypId, assertion: &Term) -> Clause {
        Clause { source, path: Vec::new(), conclusion: assertion.clone() }
    }

    fn then(&self, step: Elimination, conclusion: Term) -> Clause {
        Clause { source: self.source, path: self.path.iter().cloned().chain([step]).collect(), conclusion }
    }

    /// The same clause in a later goal, in which variables may have been eliminated.
    pub fn updated(&self, open: &Open) -> Clause {
        let step = |step: &Elimination| match step {
            Elimination::Specialise(term) => Elimination::Specialise(open.follow_aliases(term)),
            Elimination::Premise(premise, given) => {
                Elimination::Premise(open.follow_aliases(premise), given.clone())
            }
            other => other.clone(),
        };
        match open.assertion(self.source) {
            Ok(assertion) if self.path.is_empty() => Clause::whole(self.source, &assertion),
            _ => Clause {
                source: self.source,
                path: self.path.iter().map(step).collect(),
                conclusion: open.follow_aliases(&self.conclusion),
            },
        }
    }

    pub fn premises(&self) -> impl Iterator<Item = (&Term, Option<&Vec<HypId>>)> {
        self.path.iter().filter_map(|step| match step {
            Elimination::Premise(premise, given) => Some((premise, given.as_ref())),
            _ => None,
        })
    }

    /// The clauses that are one elimination further, with a new unknown for a quantified variable.
    fn next(&self) -> Vec<Clause> {
        if let Some((pre, expr, post)) = sure_call(&self.conclusion).and_then(Term::as_call_halts) {
            return vec![self.then(Elimination::Call, pre.wand(&Term::rwp(expr, &Mask::Empty, post)))];
        }
        match lift(&self.conclusion).view() {
            Some((Op::Forall, [binder])) => binder
                .open()
                .map(|(var, body)| self.then(Elimination::Specialise(var.term()), body))
                .into_iter()
                .collect(),
            Some((Op::Wand | Op::Implies, [premise, rest])) => {
                vec![self.then(Elimination::Premise(premise.clone(), None), rest.clone())]
            }
            Some((Op::Always, [inner])) => vec![self.then(Elimination::Always, inner.clone())],
            Some((Op::And, [left, right])) => [Side::Left, Side::Right]
                .map(|side| self.then(Elimination::Project(side), side.of(left, right).clone()))
                .into(),
            _ => {
                let unfoldings = self.path.iter().filter(|step| matches!(step, Elimination::Unfold)).count();
                let goes_on = |op: &Op| !matches!(op, Op::Sep | Op::Exists | Op::Or);
                if unfoldings >= MAX_UNFOLDINGS || !may_unfold_to(&self.conclusion, &goes_on) {
                    return Vec::new();
                }
                let is_useful = |body: &Term| blocker(body).is_none() && op_of(body).is_none_or(goes_on);
                let body = unfolding(&self.conclusion).filter(is_useful);
                body.map(|body| self.then(Elimination::Unfold, body)).into_iter().collect()
            }
        }
    }

    /// This clause and all that go on from it, shortest first along each path.
    pub fn extensions(self) -> Vec<Clause> {
        let (mut found, mut pending) = (Vec::new(), vec![self]);
        while let Some(clause) = pending.pop().filter(|_| found.len() < MAX_CLAUSES) {
            pending.extend(clause.next().into_iter().rev());
            found.push(clause);
        }
        found
    }

    /// Sets hypotheses aside for the premises that are not pure, in order. Fails if there are too few.
    pub fn with(mut self, lists: &[Vec<HypId>]) -> Option<Clause> {
        let mut lists = lists.iter().peekable();
        for step in &mut self.path {
            if let Elimination::Premise(premise, given @ None) = step {
                *given = lists.next_if(|list| premise.as_pure().is_none() || list.is_empty()).cloned();
            }
        }
        lists.peek().is_none().then_some(self)
    }
}

fn unfolding(assertion: &Term) -> Option<Term> {
    assertion.as_pure().map_or_else(|| unfolded(assertion), |claim| Some(unfolded(claim)?.pure()))
}

/// The extensions of each assertion that has been asked about.
#[derive(Default)]
struct Extensions(FxHashMap<Term, Rc<[Clause]>>);

/// The extensions of an assertion, to look at. Their source is arbitrary, and each call gives the same unknowns.
pub fn known_extensions(prover: &mut Prover, assertion: &Term) -> Rc<[Clause]> {
    prover.memo(|known: &mut Extensions| {
        known
            .0
            .entry(assertion.clone())
            .or_insert_with(|| Clause::whole(HypId(0), assertion).extensions().into())
            .clone()
    })
}

/// The data sorts in a goal, most promising first: those of list elements and of other sort arguments.
fn sorts_in(open: &Open) -> Vec<Sort> {
    let (mut inner, mut outer) = (Vec::new(), Vec::new());
    for place in open.places().into_iter().rev().filter_map(|place| open.at(place).ok()) {
        find_anywhere::<()>(&place, &mut |term| {
            match (term.view(), term.sort()) {
                (Some((Op::Const(_, sorts), _)), _) | (_, Sort::Data(_, sorts)) => {
                    inner.extend(sorts.iter().cloned())
                }
                _ => {}
            }
            outer.extend(term.as_var().map(|var| var.sort.clone()));
            None
        });
    }
    let mut sorts = Vec::new();
    for sort in inner.into_iter().chain(outer).chain([Sort::Nat, Sort::Int, Sort::Val]) {
        if sort.is_data() && sort.is_valid() && !sorts.contains(&sort) {
            sorts.push(sort);
        }
    }
    sorts
}

/// The rules that bring a lemma into the goal, one for each guess at its sort variables.
pub fn lemma_instances(prover: &mut Prover, open: &Open, name: &ast::Ident) -> Result<Vec<Rule>> {
    prover.env.homonym(Space::Lemma, name).into_iter().for_each(|warning| prover.findings.warn(warning));
    let entry = prover.env.find(Space::Lemma, &name.node).map_err(|error| error.at(name.span))?;
    let Some(Item::Lemma(theorem, status)) = entry.map(|entry| &entry.item) else {
        return Err(prover.no_such_hypothesis(open, name, "hypothesis or lemma"));
    };
    prover.status = prover.status.max(*status);
    prover.unproved.extend((*status != Status::Proved).then(|| name.node.clone()));
    let variables = theorem.statement().sort_variables();
    let candidates = if variables.is_empty() { Vec::new() } else { sorts_in(open) };
    let extend = |guesses: Vec<Vec<Sort>>, _| {
        let longer = candidates.iter().take(6).flat_map(|sort| {
            guesses.iter().map(move |guess| [&guess[..], std::slice::from_ref(sort)].concat())
        });
        longer.take(MAX_SORT_INSTANCES).collect()
    };
    Ok(variables
        .iter()
        .fold(vec![Vec::new()], extend)
        .into_iter()
        .map(|sorts| Rule::Use(theorem.clone(), sorts))
        .collect())
}

/// Adds a hypothesis that lasts until the tactic ends.
pub fn borrow(prover: &mut Prover, open: &Open, rule: Rule) -> Result<(Open, HypId)> {
    let mut next = prover.step(open, rule)?;
    let id = next.newest();
    next.temporary.push_back(id);
    Ok((next, id))
}

/// Runs `work` on the hypothesis or lemma that a tactic names, at the arguments given. `work` also gets
/// the lists after `with`.
pub fn using<T>(
    prover: &mut Prover,
    open: &Open,
    usage: &Use,
    work: impl Fn(&mut Prover, Open, Clause, &[Vec<HypId>]) -> Result<T>,
) -> Result<T> {
    let lists = usage.with.iter().map(|names| prover.hypotheses(open, names)).collect::<Result<Vec<_>>>()?;
    let run = |prover: &mut Prover, open: Open, id: HypId| {
        let clause = instantiate(prover, &open, id, &usage.args)?;
        work(prover, open, clause, &lists)
    };
    if let Some(id) = open.find(&usage.name.node) {
        return run(prover, open.clone(), id);
    }
    let mut first_error: Option<Error> = None;
    for rule in lemma_instances(prover, open, &usage.name)? {
        match prover.attempt(|prover| borrow(prover, open, rule).and_then(|(open, id)| run(prover, open, id)))
        {
            Ok(result) => return Ok(result),
            Err(error)
                if first_error
                    .as_ref()
                    .is_none_or(|first| first.kind == Kind::Sort && error.kind != Kind::Sort) =>
            {
                first_error = Some(error)
            }
            Err(_) => {}
        }
    }
    Err(first_error.unwrap_or_else(|| Error::tactic("the lemma has no instance here")))
}

/// Gives terms to the first variables of a hypothesis. `_` leaves one open, and the name of a hypothesis
/// goes to the next premise.
pub fn instantiate(prover: &mut Prover, open: &Open, id: HypId, args: &[ast::Term]) -> Result<Clause> {
    let mut clause = Clause::whole(id, &open.assertion(id)?);
    let mut args = args.iter().peekable();
    while let Some(arg) = args.peek() {
        let name = if let ast::TermKind::Name(name) = &arg.node { &**name } else { "" };
        let given = open.find(name).filter(|_| !open.variables().contains_key(name));
        let next = clause.next();
        let lifted = lift(&clause.conclusion);
        clause = match (lifted.view(), &next[..]) {
            (Some((Op::Forall, [binder])), [unknown]) if given.is_none() => {
                let TermKind::Lambda(_, sort, _) = binder.kind() else { break };
                let value = (name != "_").then(|| prover.elaborate(open, arg, Some(sort))).transpose()?;
                args.next();
                value.map_or_else(
                    || unknown.clone(),
                    |value| clause.then(Elimination::Specialise(value.clone()), binder.apply(&value)),
                )
            }
            (Some((Op::Wand | Op::Implies, [premise, rest])), _) if given.is_some() => {
                args.next();
                clause.then(
                    Elimination::Premise(premise.clone(), Some(given.into_iter().collect())),
                    rest.clone(),
                )
            }
            (_, [only]) => only.clone(),
            (Some((Op::Later, _)), _) => return Err(explain::still_guarded(prover, open, id)),
            _ => {
                return Err(Error::tactic("there is nothing left to take this argument")
                    .at(arg.span)
                    .note(format!("what is left is `{}`", prover.show(open, &clause.conclusion))));
            }
        };
    }
    Ok(clause)
}

/// Follows a clause in the kernel. `premise` says which spatial hypotheses go to each premise, and
/// `prove` gets its goal. Returns the hypothesis that is the clause's conclusion.
pub fn eliminate(
    prover: &mut Prover,
    mut open: Open,
    clause: &Clause,
    unifier: &Unifier,
    resources: impl Fn(usize) -> Vec<HypId>,
    mut prove: impl FnMut(&mut Prover, usize, Open) -> Result<()>,
) -> Result<(Open, HypId)> {
    let (mut id, mut premises) = (clause.source, 0);
    for step in &clause.path {
        let hypothesis = open.hypothesis(id)?.clone();
        // These two change a hypothesis in place, so one that the user keeps is copied first.
        if matches!(step, Elimination::Always | Elimination::Unfold)
            && id == clause.source
            && hypothesis.persistent
        {
            let [copy, next] =
                prover.exactly(&open, Rule::Assert(hypothesis.assertion.always(), Vec::new()))?;
            let copy = prover.step(&copy, Rule::AlwaysIntro)?;
            prover.close(&copy, Rule::Assumption(id))?;
            id = next.newest();
            open = prover.step(&next, Rule::Persistent(id))?;
            open.temporary.push_back(id);
        }
        let before = open.goal.next_id();
        open = match step {
            Elimination::Specialise(term) => {
                prover.step(&open, Rule::Specialise(id, unifier.resolve(term)))?
            }
            Elimination::Project(side) => prover.step(&open, Rule::Project(id, *side))?,
            Elimination::Always => prover.step(&open, Rule::Persistent(id))?,
            Elimination::Call => {
                let call = sure_call(&hypothesis.assertion).ok_or(caliper_logic::Error::Mismatch)?;
                let [main, is_sure] = prover.exactly(&open, Rule::Call(call.clone()))?;
                pure::arith(prover, &is_sure).map(|()| main)?
            }
            Elimination::Unfold => context::convert(
                prover,
                &open,
                Place::Hypothesis(id),
                unfolding(&hypothesis.assertion).unwrap_or(hypothesis.assertion),
                Vec::new(),
            )?,
            Elimination::Premise(..) => {
                let [goal, rest] = prover.exactly(&open, Rule::Apply(id, resources(premises)))?;
                prove(prover, premises, goal)?;
                premises += 1;
                rest
            }
        };
        if open.goal.next_id() != before {
            id = open.newest();
            open.temporary.push_back(id);
        }
    }
    Ok((open, id))
}

/// The variables that a clause leaves to be inferred.
pub fn unknowns_of(clause: &Clause, unifier: &Unifier) -> Vec<Var> {
    let terms = clause
        .path
        .iter()
        .filter_map(|step| if let Elimination::Specialise(term) = step { Some(term) } else { None });
    terms.flat_map(|term| unifier.unknowns(term)).collect()
}
