//! Sorts rows into *lanes*, in memory while they fit and on disk after that.
//!
//! Each worker fills a [`Sorter`] with a run of chunks, which it cuts into one fragment a lane. A
//! [`Depot`] keeps the fragments, and a lane's fragments become a [`Pile`], which is a source again.

mod depot;
mod pile;
mod sorter;
mod spool;

use depot::{Depot, Fragment};
pub use pile::Pile;
pub(crate) use sorter::{NO_LANE, most_lanes};
pub use sorter::{Shuffle, Sorter};
pub use spool::{digest, spool};
