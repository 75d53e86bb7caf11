//! CSV and TSV.
//!
//! `layout` finds the delimiter and the header, `inference` runs a `sniffer` over each column of a file, `schema`
//! resolves the columns of all the files, and `records` parses or copies the cells that a `grid` has found.

mod grid;
mod inference;
mod layout;
mod odd_rows;
mod records;
mod schema;
mod sniffer;
mod syntax;
mod writer;

pub use inference::Flavor;
pub use schema::open;
pub use writer::{CsvRows, quote};
