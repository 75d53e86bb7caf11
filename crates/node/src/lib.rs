//! The N-API binding. `src/native/` is its only caller.
//!
//! A `job` runs one `operation` at a time on its workers. They reach JavaScript through a `channel`,
//! to ask the `host` for what only it has and to deliver batches and the outcome. `arrow` carries
//! arrays across in both directions.

mod allocator;
mod arrow;
mod channel;
mod contract;
mod expression;
mod folding;
mod host;
mod job;
mod operation;
mod sinks;
mod teardown;

pub use contract::declare_types;
pub use expression::parse_filter;
pub use folding::fold_case;
pub use job::Job;
