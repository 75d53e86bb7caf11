//! CSV and TSV.
//!
//! `layout` finds the delimiter and the header, `inference` studies each file's cells, `schema` settles the columns of
//! all the files, and `records` parses or copies the cells that a `grid` has found.

mod grid;
mod inference;
mod layout;
mod odd_rows;
mod records;
mod schema;
mod syntax;
mod writer;

pub use inference::Flavor;
pub use schema::open;
pub use writer::{CsvRows, quote};
