//! CSV and TSV.
//!
//! `layout` finds the delimiter and the header, `inference` has each file's cells looked at by a `study`, `schema` settles the columns of
//! all the files, and `records` parses or copies the cells that a `grid` has found.

mod grid;
mod inference;
mod layout;
mod odd_rows;
mod records;
mod schema;
mod study;
mod syntax;
mod writer;

pub use inference::Flavor;
pub use schema::open;
pub use writer::{CsvRows, quote};
