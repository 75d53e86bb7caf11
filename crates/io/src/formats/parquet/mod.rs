//! Apache Parquet.

mod annotations;
mod bounds;
mod copied;
mod decode;
mod encode;
mod footer;
mod group;
mod int96;
mod interval;
mod pages;
mod reader;
mod schema;
mod statistics;
mod stored;
mod thrift;
mod writer;

pub use interval::{pack_intervals, unpack_intervals};
pub use reader::ParquetFile;
pub use stored::{fits_parquet, stored_type};
pub use writer::ParquetEncoding;

const FORMAT: &str = "Parquet";
