//! The names that need no declaration. None is a keyword of the logic, so a declaration may hide it.

use caliper_logic::Sort;

/// The sorts that take no argument.
pub const SORTS: [(&str, Sort); 9] = [
    ("bool", Sort::Bool),
    ("nat", Sort::Nat),
    ("int", Sort::Int),
    ("real", Sort::Real),
    ("val", Sort::Val),
    ("loc", Sort::Loc),
    ("label", Sort::Label),
    ("iprop", Sort::IProp),
    ("code", Sort::Code),
];

/// The functions of the logic, with their numbers of arguments.
pub const FUNCTIONS: [(&str, usize); 12] = [
    ("min", 2),
    ("max", 2),
    ("abs", 1),
    ("pow", 2),
    ("nat", 1),
    ("length", 1),
    ("fst", 1),
    ("snd", 1),
    ("None", 0),
    ("Some", 1),
    ("inl", 1),
    ("inr", 1),
];

/// The other words that mean something in a program or a term.
const FORMS: [&str; 6] = ["ref", "rand", "tape", "flip", "val", "inv"];

/// The words of a model's step.
pub const STEPS: [&str; 5] = ["final", "stuck", "coin", "unif", "bernoulli"];

pub fn sorts<'a>() -> impl Iterator<Item = &'a str> {
    SORTS.into_iter().map(|(name, _)| name).chain(["list"])
}

pub fn is_function(name: &str) -> bool {
    FUNCTIONS.iter().any(|(function, _)| *function == name)
}

/// Whether the word means something in a program or a term, so that no variable is printed under it.
pub fn is_word(name: &str) -> bool {
    is_function(name) || FORMS.contains(&name)
}
