//! A join over Arrow arrays that stays within a memory limit however skewed its keys are.
//!
//! A caller binds two [`Source`]s into a [`Join`], measures them with [`profile`], decides on a
//! [`Plan`] (the planner lives in TypeScript, where other engines share it) and calls [`execute`],
//! which pushes batches into a [`Sink`]. Every step runs on the [`Context`]'s workers, under its
//! memory [`Budget`], and stops soon after it is cancelled.
//!
//! The stages, in the order in which a join meets them:
//!
//! - `source`: where rows come from, as morsels;
//! - `profile`: finds a join's frequent keys, and counts them;
//! - `skew`: the strategies, which cut a join into pairs of inputs;
//! - `join`: the operators, which build a table of one input, probe it with the other and emit the unmatched rows;
//! - `matcher`: finds a left row's matches among its key's rows, by time or by a condition;
//! - `sink`: where the result goes.
//!
//! What they are made of:
//!
//! - `columns`: chunks of rows, and the kernels that weigh and gather them;
//! - `keys`: turns key columns of any two comparable types into machine words that compare alike;
//! - `table`: finds the build rows of a key;
//! - `shuffle`: partitions and sorts rows, in memory or on disk;
//! - `runtime`: threads, memory, metrics and cancellation;
//! - `buckets`: stores a source so that a later join needs no shuffle.

pub mod buckets;
pub mod columns;
mod error;
mod execute;
pub mod join;
pub mod keys;
pub mod matcher;
mod plan;
pub mod profile;
pub mod runtime;
pub mod shuffle;
mod sink;
mod skew;
pub mod source;
pub mod table;

pub use error::{Code, Error, Result};
pub use execute::execute;
pub use join::Join;
pub use plan::{BatchStore, HotKey, Loads, MAX_PARTITIONS, Outcome, Plan, SaltRange, Strategy};
pub use profile::profile;
pub use runtime::{Budget, Context};
pub use sink::{Fill, Reorder, Sink};
pub use source::Source;
