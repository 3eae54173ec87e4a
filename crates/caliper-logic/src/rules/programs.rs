//! The program rules. Each acts in an evaluation context `K`, at any mask, and none strips a `▷`.

use crate::error::ensure;
use crate::program::{Focus, Form, payload, pure_step};
use crate::{Constructor, Error, Goal, Hint, HypId, Mask, Op, Result, Sort, Term};

/// A goal `rwp K[e] @ mask {post}`.
pub(super) struct Running {
    pub focus: Focus,
    mask: Mask,
    post: Term,
}

impl Running {
    /// The goal, with its redex in focus.
    pub fn of(goal: &Goal) -> Result<Running> {
        let (mask, expr, post) = rwp(goal)?;
        Ok(Running { focus: Focus::redex(expr), mask: mask.clone(), post: post.clone() })
    }

    /// `rwp K[expr] @ mask {post}`.
    pub fn resume(&self, expr: &Term) -> Term {
        Term::rwp(&self.focus.fill(expr), &self.mask, &self.post)
    }

    /// The operands of the redex, which has the given form.
    fn operands(&self, form: Form, what: &'static str) -> Result<Vec<Term>> {
        self.focus
            .operation()
            .filter(|(found, _)| **found == form)
            .map(|(_, values)| values)
            .ok_or(Error::Redex(what))
    }

    /// The bound of the redex `rand N`.
    pub fn rand_bound(&self) -> Result<Term> {
        field(&self.operands(Form::Rand, "`rand`")?[0], Constructor::Int)
    }

    /// Goes on with a new variable `k ≤ bound` as the result, and returns `k`.
    pub fn sample(&self, mut goal: Goal, bound: &Term) -> Result<(Goal, Term)> {
        let k = draw(&mut goal, bound)?;
        Ok((goal.proving(self.resume(&k.wrap(Constructor::Int).expr()))?, k))
    }
}

/// A new variable `k`, with the fact `k ≤ bound`.
pub(super) fn draw(goal: &mut Goal, bound: &Term) -> Result<Term> {
    let k = goal.fresh(Hint("k".into()), Sort::Nat);
    goal.add(k.at_most(bound).pure(), true).map(|()| k)
}

fn rwp(goal: &Goal) -> Result<(&Mask, &Term, &Term)> {
    goal.conclusion().as_rwp().ok_or(Error::GoalShape("an `rwp`"))
}

fn field(value: &Term, constructor: Constructor) -> Result<Term> {
    payload(value, constructor).ok_or(Error::Stuck)
}

/// rwp-pure: from `rwp K[e₂]`, `rwp K[e₁]`, where `e₁` takes a pure step to `e₂`.
pub fn pure(goal: &Goal) -> Result<Vec<Goal>> {
    let running = Running::of(goal)?;
    let reduct = pure_step(&running.focus)?;
    goal.provided(goal.clone().proving(running.resume(&reduct.expr))?, reduct.condition)
}

/// rwp-alloc: from `l ↦ v ⊢ rwp K[l]` for a new `l`, `rwp K[ref v]`.
pub fn alloc(mut goal: Goal) -> Result<Goal> {
    let running = Running::of(&goal)?;
    let operands = running.operands(Form::Alloc, "`ref`")?;
    let location = goal.fresh(Hint("l".into()), Sort::Loc);
    goal.add(location.points_to(&operands[0]), false)?;
    goal.proving(running.resume(&location.wrap(Constructor::Loc).expr()))
}

/// rwp-load: from `l ↦ v ⊢ rwp K[v]`, `l ↦ v ⊢ rwp K[!l]`, and the same for `↦□`.
pub fn load(goal: Goal, id: HypId) -> Result<Goal> {
    let running = Running::of(&goal)?;
    let location = field(&running.operands(Form::Load, "a load")?[0], Constructor::Loc)?;
    let cell = goal.hypothesis(id)?.assertion.clone();
    let Some((Op::PointsTo | Op::ReadOnly, [owned, value])) = cell.view() else {
        return Err(Error::HypothesisShape("`↦` or `↦□`"));
    };
    ensure(*owned == location, Error::Mismatch)?;
    goal.proving(running.resume(&value.expr()))
}

/// rwp-store: from `l ↦ w ⊢ rwp K[()]`, `l ↦ v ⊢ rwp K[l <- w]`.
pub fn store(mut goal: Goal, id: HypId) -> Result<Goal> {
    let running = Running::of(&goal)?;
    let operands = running.operands(Form::Store, "a store")?;
    let location = field(&operands[0], Constructor::Loc)?;
    let Some((Op::PointsTo, [owned, _])) = goal.hypothesis(id)?.assertion.view() else {
        return Err(Error::HypothesisShape("`↦`"));
    };
    ensure(*owned == location, Error::Mismatch)?;
    goal.set(id, location.points_to(&operands[1]), false)?;
    goal.proving(running.resume(&Term::unit().expr()))
}

/// rwp-rand: from `rwp K[k]` for a new `k ≤ N`, and `0 ≤ N`, `rwp K[rand N]`.
pub fn rand(goal: &Goal) -> Result<Vec<Goal>> {
    let running = Running::of(goal)?;
    let bound = running.rand_bound()?;
    goal.provided(running.sample(goal.clone(), &bound)?.0, [Term::int(0).at_most(&bound)])
}

/// rwp-tape-alloc: from `α ↪ (N; []) ⊢ rwp K[α]` for a new `α`, and `0 ≤ N`, `rwp K[tape N]`.
pub fn tape_alloc(goal: &Goal) -> Result<Vec<Goal>> {
    let (running, mut main) = (Running::of(goal)?, goal.clone());
    let bound = field(&running.operands(Form::AllocTape, "`tape`")?[0], Constructor::Int)?;
    let natural = if *bound.sort() == Sort::Nat { bound.clone() } else { bound.to_nat() };
    let label = main.fresh(Hint("α".into()), Sort::Label);
    main.add(Term::op(Op::Tape, [label.clone(), natural, Term::nil()]), false)?;
    goal.provided(
        main.proving(running.resume(&label.wrap(Constructor::Label).expr()))?,
        [Term::int(0).at_most(&bound)],
    )
}

/// The label, bound and entries of a hypothesis `α ↪ (N; ks)`.
pub(super) fn tape(goal: &Goal, id: HypId) -> Result<[Term; 3]> {
    match goal.hypothesis(id)?.assertion.view() {
        Some((Op::Tape, [label, bound, entries])) => Ok([label.clone(), bound.clone(), entries.clone()]),
        _ => Err(Error::HypothesisShape("`↪`")),
    }
}

/// The tape that the redex `rand[α] N` reads: its label and bound are those of the redex.
fn tape_of_redex(goal: &Goal, running: &Running, id: HypId) -> Result<[Term; 3]> {
    let (operands, tape) = (running.operands(Form::TapeRand, "`rand[α]`")?, tape(goal, id)?);
    let agrees = field(&operands[0], Constructor::Label)? == tape[0]
        && field(&operands[1], Constructor::Int)? == tape[1];
    ensure(agrees, Error::Mismatch).map(|()| tape)
}

/// rwp-tape: from `k ≤ N, α ↪ (N; ks) ⊢ rwp K[k]`, `α ↪ (N; k :: ks) ⊢ rwp K[rand[α] N]`.
pub fn tape_read(mut goal: Goal, id: HypId) -> Result<Goal> {
    let running = Running::of(&goal)?;
    let [label, bound, entries] = tape_of_redex(&goal, &running, id)?;
    let Some((Op::Construct(Constructor::Cons), [first, rest])) = entries.view() else {
        return Err(Error::HypothesisShape("a tape with a first entry"));
    };
    goal.add(first.at_most(&bound).pure(), true)?;
    goal.set(id, Term::op(Op::Tape, [label, bound, rest.clone()]), false)?;
    goal.proving(running.resume(&first.wrap(Constructor::Int).expr()))
}

/// rwp-tape-empty: with `α ↪ (N; [])`, from `rwp K[k]` for a new `k ≤ N`, `rwp K[rand[α] N]`.
pub fn tape_empty(goal: Goal, id: HypId) -> Result<Goal> {
    let running = Running::of(&goal)?;
    let [_, bound, entries] = tape_of_redex(&goal, &running, id)?;
    ensure(entries == Term::nil(), Error::HypothesisShape("an empty tape"))?;
    Ok(running.sample(goal, &bound)?.0)
}

/// rwp-val: from `|={E}=> Φ v`, `rwp v @ E {Φ}`.
pub fn value(goal: Goal) -> Result<Goal> {
    let (mask, expr, post) = rwp(&goal)?;
    let conclusion = post.apply(expr.as_value().ok_or(Error::GoalShape("an `rwp` of a value"))?).update(mask);
    goal.proving(conclusion)
}

/// rwp-bind: from `rwp e {v, rwp K[v] {Φ}}`, `rwp K[e] {Φ}`.
pub fn bind(goal: Goal, depth: usize) -> Result<Goal> {
    let (mask, expr, post) = rwp(&goal)?;
    let mut focus = Focus::whole(expr);
    ensure((0..depth).all(|_| focus.descend()), Error::Redex("that deep"))?;
    let rest = Term::postcondition("v", |v| Term::rwp(&focus.fill(&v.expr()), mask, post));
    let conclusion = Term::rwp(focus.expr(), mask, &rest);
    goal.proving(conclusion)
}

/// rwp-mono: from `Δ, Ψ v ⊢ |={E}=> Φ v` for a new `v`, `Δ, rwp e @ E' {Ψ} ⊢ rwp e @ E {Φ}`, where `E' ⊆ E`.
pub fn mono(mut goal: Goal, id: HypId) -> Result<Goal> {
    let (known, wanted) = (goal.spend(id)?.assertion, goal.clone());
    let (inner, same, given) = known.as_rwp().ok_or(Error::HypothesisShape("an `rwp`"))?;
    let (mask, expr, post) = rwp(&wanted)?;
    ensure(same == expr, Error::Mismatch)?;
    ensure(inner.is_subset(mask), Error::Mask)?;
    let result = goal.fresh(Hint("v".into()), Sort::Val);
    goal.add(given.apply(&result), false)?;
    goal.proving(post.apply(&result).update(mask))
}

/// rwp-frame: from `Δ ⊢ rwp e {Φ}`, `Δ, P ⊢ rwp e {v, P ∗ Φ v}`.
pub fn frame(mut goal: Goal, id: HypId) -> Result<Goal> {
    let framed = goal.spend(id)?.assertion;
    let (mask, expr, post) = rwp(&goal)?;
    let (result, body) = post.open().ok_or(Error::IllSorted)?;
    let Some((Op::Sep, [first, rest])) = body.view() else {
        return Err(Error::GoalShape("an `rwp` with `∗` in its postcondition"));
    };
    ensure(*first == framed, Error::Mismatch)?;
    let conclusion = Term::rwp(expr, mask, &Term::lambda(&result, rest));
    goal.proving(conclusion)
}

/// What two different hypotheses say about each other: owned cells and tapes are distinct, read-only views
/// of a cell agree, and there is only one `spec`.
pub fn separate(mut goal: Goal, first: HypId, second: HypId) -> Result<Goal> {
    ensure(first != second, Error::NoHypothesis)?;
    let fact = match (goal.hypothesis(first)?.assertion.view(), goal.hypothesis(second)?.assertion.view()) {
        (Some((Op::ReadOnly, [l, v])), Some((Op::ReadOnly, [k, w]))) => l.equals(k).implies(&v.equals(w)),
        (Some((Op::PointsTo | Op::ReadOnly, [a, _])), Some((Op::PointsTo | Op::ReadOnly, [b, _])))
        | (Some((Op::Tape, [a, ..])), Some((Op::Tape, [b, ..]))) => a.equals(b).not(),
        (Some((Op::Spec(_), _)), Some((Op::Spec(_), _))) => Term::bool(false),
        _ => return Err(Error::HypothesisShape("one of two cells, two tapes or two `spec`s")),
    };
    goal.add(fact.pure(), true).map(|()| goal)
}
