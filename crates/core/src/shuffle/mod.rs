//! Partitions and sorts rows, in memory while they fit and on disk after that.
//!
//! Each worker fills a [`PartitionWriter`] with a run of chunks, which it cuts into one fragment a partition. A
//! [`SpillManager`] keeps the fragments, and those of one [`Partition`] are a source again.

mod materialize;
mod partition;
mod sort;
mod spill;
mod writer;

pub use materialize::{digest, materialize};
pub use partition::Partition;
pub use sort::Sort;
pub use spill::{Fragment, SpillManager};
pub(crate) use writer::NO_PARTITION;
pub use writer::{PartitionWriter, Shuffle};
