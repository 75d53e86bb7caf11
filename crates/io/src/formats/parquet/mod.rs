//! Apache Parquet.

mod annotations;
mod copied;
mod flat;
mod footer;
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
pub use stored::fits_parquet;
pub use writer::ParquetEncoding;

const FORMAT: &str = "Parquet";
