//! Recognises the notations that stand for larger programs.

use caliper_logic::program::{Binary, Form};
use caliper_logic::{Constructor, Mask, Op, Sort, Term, Var};

/// Whether a program mentions the variable with this index.
pub fn uses_variable(expr: &Term, index: u32) -> bool {
    match expr.view() {
        _ if expr.is_locally_closed() => false,
        Some((Op::Program(Form::Variable(found)), _)) => *found == index,
        Some((Op::Program(form), args)) => {
            args.iter().enumerate().any(|(i, arg)| uses_variable(arg, index + form.binds(i)))
        }
        _ => false,
    }
}

/// The `rand 1` inside a `flip`.
pub fn as_flip(expr: &Term) -> Option<&Term> {
    let (Op::Program(Form::Binary(Binary::Eq)), [sample, right]) = expr.view()? else { return None };
    let (Op::Program(Form::Rand | Form::TapeRand), [.., bound]) = sample.view()? else { return None };
    (bound == right && *right == Term::int(1).wrap(Constructor::Int).expr()).then_some(sample)
}

/// `{{{P}}} e @ E {{{Q}}}`, which is `□ ∀ Φ, P -∗ ▷ (∀ v, Q v -∗ Φ v) -∗ rwp e @ E {Φ}`.
pub fn later_triple(pre: &Term, expr: &Term, mask: &Mask, post: &Term) -> Term {
    let any = Var::fresh("Φ", Sort::fun(Sort::Val, Sort::IProp));
    let hint = post.open().map(|(result, _)| result.hint.0).filter(|hint| &**hint != "_");
    let result = Var::fresh(hint.unwrap_or_else(|| "v".into()), Sort::Val);
    let then = Term::forall(&result, &post.apply(&result.term()).wand(&any.term().apply(&result.term())));
    let rwp = Term::rwp(expr, mask, &Term::postcondition("v", |v| any.term().apply(v)));
    Term::forall(&any, &pre.wand(&then.later().wand(&rwp))).always()
}

/// The precondition, program, mask and postcondition of a [`later_triple`].
pub fn as_later_triple(assertion: &Term) -> Option<(Term, Term, Mask, Term)> {
    let (Op::Always, [inner]) = assertion.view()? else { return None };
    let (Op::Forall, [binder]) = inner.view()? else { return None };
    let (any, body) = binder.open().filter(|(any, _)| any.sort.is_logical())?;
    let (Op::Wand, [pre, rest]) = body.view()? else { return None };
    let (Op::Wand, [later, rwp]) = rest.view()? else { return None };
    let (result, then) = later.children().first()?.children().first()?.open()?;
    let ((mask, expr, _), post) = (rwp.as_rwp()?, Term::lambda(&result, then.children().first()?));
    let is_it = [pre, &post].iter().all(|part| !part.mentions(&any))
        && later_triple(pre, expr, mask, &post) == *assertion;
    is_it.then(|| (pre.clone(), expr.clone(), mask.clone(), post))
}
