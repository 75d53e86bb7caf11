//! Cuts a join into pairs of inputs that the operators can take, however skewed its keys are.
//!
//! `strategies` follows the plan, with `partition` to route the rows and `tiles` and `slicing` to salt the hot keys.
//! `pair` then makes each pair fit in memory, with `blocks` as its last resort.

mod blocks;
mod pair;
mod partition;
mod slicing;
mod strategies;
mod tiles;

pub(crate) use strategies::{Spread, Strategies};
