//! Each rule and declaration, used once as it should be and once for each way of breaking a side condition.

#[macro_use]
mod support;

mod attacks;
