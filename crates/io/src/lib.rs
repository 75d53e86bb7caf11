//! Files as a source and a sink: Parquet, Arrow IPC, CSV, TSV, JSON and workbooks, local or [`Remote`].
//!
//! The caller lists the files and names the paths; this crate only reads and writes them.
//!
//! - `read`: [`open`] unifies the files' schemas, adds partition columns, and sizes, samples and
//!   scans them alike, through the `TableFile` that each format provides;
//! - `write`: a [`FileSink`] lets every worker encode its own blocks, through the format's
//!   `Encoding`, and appends them to the target in turn; a [`FolderWriter`] has one for each folder;
//! - `formats`: those two traits for each format;
//! - `metadata`: what pandas, Spark and GeoParquet say of columns in a file's metadata;
//! - `values`: infers, parses and prints values as text.

mod byte_masks;
mod formats;
mod limits;
mod metadata;
mod options;
mod read;
mod remote;
mod types;
mod values;
mod write;

pub use formats::parquet::fits_parquet;
pub use options::{
    Compression, CsvOptions, CsvType, DateOrder, FileOutput, FileSet, Format, InputFile, InputFormat, OutputTarget,
    Quote, ReadWarning, Written, WrittenFile,
};
pub use read::{FileSource, Opened, open};
pub use remote::Remote;
pub use values::KeyHint;
pub use write::{CopiedCells, FileSink, FolderWriter};
