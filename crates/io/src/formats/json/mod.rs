//! JSON objects, one a line or in one array. Values stay raw text until their type is known, so no number passes
//! through a double that cannot hold it.

mod build;
mod framing;
mod raw;
mod reader;
mod records;
mod shape;
mod writer;

pub use framing::starts_as_json;
pub use reader::open;
pub use writer::JsonRows;
