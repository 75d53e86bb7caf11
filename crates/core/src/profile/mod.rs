//! Measures sources and their keys, so that a planner can price each strategy.
//!
//! `detect` picks the frequent keys from a sample and counts them where an
//! estimate is too weak, and `census` counts every key exactly, for `audit` and `diagnose`. After a join,
//! `near_misses` says why keys did not match. `timelines` and `pair_checks` serve joins in which more than the key decides.

mod audit;
mod census;
mod detect;
mod diagnose;
mod estimate;
mod key_counts;
mod near_misses;
mod pair_checks;
mod timelines;

pub use audit::{Audit, audit};
pub use detect::{Detection, Profile, SideProfile, profile};
pub use diagnose::{DiagnoseSpec, KeyCensus, diagnose};
pub use key_counts::{KeyCount, KeyCounts};
pub(crate) use near_misses::near_misses;
pub use pair_checks::{PairChecks, check_pairs};
pub use timelines::KeyTimeline;
pub(crate) use timelines::OrderedSamples;
