//! Recognises the notations that stand for larger programs.

use caliper_logic::program::{Binary, Form};
use caliper_logic::{Constructor, Op, Term};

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
