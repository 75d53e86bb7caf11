//! What CSV and NDJSON share.
//!
//! Opening a text file reads all of it once. That pass settles the columns' types, and notes where
//! each block of whole records starts, so that later scans parse blocks in parallel and know every
//! row's position.

mod decode;
mod file;
mod inference;
mod stream;
mod writer;

pub use decode::Lines;
pub use file::{Records, TextFile};
pub use inference::{Index, Inference, infer};
pub use stream::TextObject;
pub use writer::{TextEncoding, TextRows};
