//! Each rule and declaration, used once as it should be and once for each way of breaking a side condition.

#[macro_use]
mod support;

mod arithmetic;
mod attacks;
mod bounds;
mod calls;
mod computation;
mod connectives;
mod couplings;
mod declarations;
mod modalities;
mod models;
mod numbers;
mod programs;
mod reduction;
mod structure;
mod termination;
mod terms;
