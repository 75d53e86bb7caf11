//! What CSV and JSON share.
//!
//! Opening a text file reads all of it. That pass infers the columns' types before any row is written, and notes where
//! each block of whole records starts, so that scans parse blocks in parallel and know every row's position.

mod cutter;
mod encoding;
mod file;
mod inference;
mod lines;
mod stream;
mod writer;

pub use cutter::footer_start;
pub use file::{Cells, Records, TextFile, join_rows};
pub use inference::{Block, Extent, Index, Inference, infer};
pub use lines::Lines;
pub use stream::TextObject;
pub use writer::{Span, TextEncoding, TextRows};
