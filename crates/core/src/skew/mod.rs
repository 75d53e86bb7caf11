//! Cuts a join into pairs of inputs that the operators can take, however skewed its keys are.
//!
//! `strategies` follows the plan, with `partition` to route the rows and `tiles` to salt the hot keys. `pair` then
//! makes each pair fit in memory.

mod pair;
mod partition;
mod strategies;
mod tiles;

pub(crate) use strategies::{Spread, Strategies};
