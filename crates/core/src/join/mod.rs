//! The join's operators, one for each phase.
//!
//! [`HashBuild`] collects one input into a [`BuildSide`], which never changes after that. [`HashProbe`] streams the
//! other input through it, with the help of `runtime_filter` before the scan, `expand` and `cross` for rows with many
//! matches, `pairing` when more than the key decides, and `passthrough` from file to file. [`EmitUnmatched`] then
//! outputs the rows that stand alone. `output` assembles the batches of all of them.

mod bound;
mod build;
mod cross;
mod execution;
mod expand;
mod output;
mod pairing;
mod passthrough;
mod probe;
mod runtime_filter;
mod spec;
mod unmatched;
mod visited;

pub use bound::Join;
pub(crate) use bound::domain_of;
pub(crate) use build::{BuildSide, HashBuild, Weighed};
pub(crate) use execution::{Counters, Execution, JoinInput, Load};
pub(crate) use probe::HashProbe;
pub(crate) use runtime_filter::BloomFilter;
pub use spec::{How, JoinSpec, Origin, OutputColumn, Side};
pub(crate) use unmatched::EmitUnmatched;
pub(crate) use visited::Visited;
