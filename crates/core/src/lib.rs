//! An equi-join over Arrow arrays that stays within a memory limit however skewed its keys are.
//!
//! A caller binds two [`Source`]s into a [`Join`], measures them with [`profile`], decides on a
//! [`Plan`] (the planner lives in TypeScript, where other engines share it) and calls [`execute`],
//! which pushes batches into a [`Sink`]. Every step runs on the [`Context`]'s workers, under its
//! memory [`Budget`], and stops soon after it is cancelled.
//!
//! The modules, from the bottom up:
//!
//! - `columns`: chunks of rows, and the kernels that weigh and gather them;
//! - `keys`: turns key columns of any two comparable types into machine words that compare alike;
//! - `table`: finds the build rows of a key;
//! - `shuffle`: sorts rows into lanes, in memory or on disk;
//! - `join`: the strategies, all of which end in one probe loop;
//! - `profile`: finds a join's frequent keys, and counts them;
//! - `buckets`: stores a source so that a later join needs no shuffle.

pub mod buckets;
pub mod columns;
mod error;
pub mod join;
pub mod keys;
pub mod profile;
pub mod runtime;
pub mod shuffle;
mod sink;
pub mod source;
pub mod table;

pub use error::{Code, Error, Result};
pub use join::{Join, Plan, execute};
pub use profile::profile;
pub use runtime::{Budget, Context};
pub use sink::{Fill, Sink};
pub use source::Source;
