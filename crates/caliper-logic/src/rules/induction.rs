//! Case analysis and induction.

use crate::error::ensure;
use crate::goal::fresh_fields;
use crate::shape::lift;
use crate::{Error, Goal, Kind, Op, Recursion, Result, Sort, Term, Var};

/// One goal for each constructor `C`, with new variables `xs` and the fact `t = C xs`.
pub fn cases(goal: &Goal, term: &Term) -> Result<Vec<Goal>> {
    goal.check(term, None)?;
    let family = term.sort().family().ok_or(Error::IllSorted)?;
    let case = |constructor| {
        let mut case = goal.clone();
        let fields = fresh_fields(&constructor, term.sort(), |hint, sort| case.fresh(hint, sort));
        case.add(term.equals(&Term::construct(constructor, fields)).pure(), true).map(|()| case)
    };
    family.constructors().into_iter().map(case).collect()
}

/// `⊢ ∀ x, P x`, with nothing spatial, from `⊢ P (C xs)` for each constructor, given `□ P x` for each
/// recursive field `x`.
pub fn structural(goal: &Goal) -> Result<Vec<Goal>> {
    let conclusion = lift(goal.conclusion());
    let Some((Op::Forall, [motive])) = conclusion.view() else { return Err(Error::GoalShape("`∀`")) };
    let Kind::Lambda(_, sort, _) = motive.kind() else { return Err(Error::IllSorted) };
    ensure(goal.spatial().is_empty(), Error::SpatialContext)?;
    let case = |constructor| {
        let mut case = goal.clone();
        let fields = fresh_fields(&constructor, sort, |hint, sort| case.fresh(hint, sort));
        for (field, _) in
            fields.iter().zip(constructor.schema()).filter(|(_, schema)| *schema == Sort::Recursive)
        {
            case.add(motive.apply(field), true)?;
        }
        case.proving(motive.apply(&Term::construct(constructor, fields)))
    };
    sort.family().ok_or(Error::IllSorted)?.constructors().into_iter().map(case).collect()
}

/// For `P = lfp F`: from `⊢ ∀ xs, F (Ψ ∧ P) xs -∗ Ψ xs`, proved with nothing spatial, the second goal gets
/// `□ ∀ xs, P xs -∗ Ψ xs`.
pub fn least(mut goal: Goal, predicate: &Term, motive: &Term) -> Result<Vec<Goal>> {
    goal.check(predicate, None)?;
    goal.check(motive, Some(predicate.sort()))?;
    let Some((Op::Const(definition, sorts), _)) = predicate.view() else { return Err(Error::NotPositive) };
    ensure(definition.recursion() == Recursion::Least, Error::NotPositive)?;
    let (mut vars, mut sort) = (Vec::new(), predicate.sort());
    while let Sort::Fun(arrow) = sort {
        vars.push(Var::fresh("x", arrow.from.clone()));
        sort = &arrow.to;
    }
    let args: Vec<_> = vars.iter().map(Var::term).collect();
    let (wanted, known) = (motive.apply_all(&args), predicate.apply_all(&args));
    let unrolled = definition.body_at(&Term::lambda_many(&vars, &wanted.and(&known)), sorts, args.clone());
    let step = goal.split_off(&[])?.proving(Term::forall_many(&vars, &unrolled.wand(&wanted)))?;
    goal.add(Term::forall_many(&vars, &known.wand(&wanted)), true)?;
    Ok(vec![step, goal])
}
