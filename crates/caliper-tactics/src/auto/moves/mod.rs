//! The moves of the search. A new one is a file here and a line in [`MOVES`].

mod call;
mod certificate;
mod claims;
mod connective;
mod coupled_call;
pub mod coupling;
mod defeat;
mod finish;
mod frame;
mod generalise;
mod guess;
mod halting;
mod induction;
pub mod infer;
mod intro;
mod kind;
mod knot;
mod lemma;
mod model;
mod relation;
mod resource;
mod run;
mod sample;
mod several_samples;
mod site;
mod specification;
mod unfolding;

use super::driver::Move;

/// In the order in which they are offered a goal.
pub const MOVES: &[Move] = &[
    intro::INTRO,
    intro::DISJUNCTION,
    finish::PURE_STEPS,
    model::SPLIT_STATE,
    model::CERTAIN_STEP,
    coupled_call::COUPLED_CALL,
    specification::SPECIFICATION,
    kind::ARGUMENT,
    run::RUN,
    call::CALL,
    run::REFUSED,
    run::BRANCH,
    run::NEW_TAPE,
    several_samples::SEVERAL_SAMPLES,
    knot::SAMPLE,
    resource::RESOURCE,
    finish::AS_DONE,
    frame::SHAPE,
    frame::FRAME,
    infer::INFER,
    halting::HALTING,
    frame::ABSURD,
    connective::CONNECTIVE,
];
