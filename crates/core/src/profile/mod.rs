//! Measures sources and their keys, so that a planner can price each strategy.
//!
//! `detect` picks the frequent keys from a sample, and counts them where an estimate is too weak. `key_counter` counts
//! every key exactly, for `cardinality` and `diagnose`. `timelines` and `pair_checks` serve joins in which more than the key
//! decides. After a join, `near_misses` says why keys did not match.

mod cardinality;
mod detect;
mod diagnose;
mod estimate;
mod key_counter;
mod near_misses;
mod pair_checks;
mod timelines;
mod top_keys;

pub use cardinality::{Cardinality, cardinality};
pub use detect::{Detection, Profile, SideProfile, profile};
pub use diagnose::{DiagnoseSpec, KeyDistribution, diagnose};
pub(crate) use near_misses::near_misses;
pub use pair_checks::{PairChecks, check_pairs};
pub use timelines::KeyTimeline;
pub(crate) use timelines::OrderedSamples;
pub use top_keys::{KeyCount, KeyCounts};
