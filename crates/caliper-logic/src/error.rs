//! Why the kernel refuses something.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("a term does not have the sort that is needed")]
    IllSorted,
    #[error("a term mentions a variable that is not in scope")]
    OutOfScope,
    #[error("there is no such hypothesis, or it is used twice")]
    NoHypothesis,
    #[error("the hypothesis is not {0}")]
    HypothesisShape(&'static str),
    #[error("the goal is not {0}")]
    GoalShape(&'static str),
    #[error("the two terms are not the same")]
    Mismatch,
    #[error("the assertion is not persistent")]
    NotPersistent,
    #[error("the assertion is not timeless")]
    NotTimeless,
    #[error("spatial hypotheses are still held")]
    SpatialContext,
    #[error("the masks do not allow this")]
    Mask,
    #[error("the program's next step is not {0}")]
    Redex(&'static str),
    #[error("the program is a value")]
    ProgramIsValue,
    #[error("the program is stuck")]
    Stuck,
    #[error("the arithmetic certificate is wrong: {0}")]
    Arithmetic(&'static str),
    #[error("the coupling is wrong: {0}")]
    Coupling(&'static str),
    #[error("the certificate for the finite chain is wrong: {0}")]
    Chain(&'static str),
    #[error("the model's step cannot be worked out in this state")]
    UnknownStep,
    #[error("the bound of a `unif` must be a numeral here")]
    SymbolicBound,
    #[error("{0} is too large")]
    Limit(&'static str),
    #[error("the derivation leaves goals open")]
    OpenGoals,
    #[error("the derivation goes on after its last goal")]
    SurplusSteps,
    #[error("the proof rests on an `admit`")]
    Admitted,

    #[error("a field must be data, not a function or an assertion")]
    FieldNotData,
    #[error("the sort variables must be exactly declared, each once")]
    SortParameters,
    #[error("every constructor needs a value of the datatype itself, so it has no values")]
    EmptyDatatype,
    #[error("the recursion is not structural")]
    NotStructural,
    #[error("a recursive occurrence is not positive")]
    NotPositive,
    #[error("a recursive occurrence is not guarded")]
    NotGuarded,
    #[error("a fixed point must be an assertion")]
    NotAnAssertion,
    #[error("`final` cannot follow a random choice")]
    MisplacedFinal,
}

pub(crate) fn ensure(condition: bool, otherwise: Error) -> Result<()> {
    if condition { Ok(()) } else { Err(otherwise) }
}
