//! Each format's reader and writer.

pub mod csv;
pub mod ipc;
pub mod ndjson;
pub mod parquet;
pub mod text;

use saltjoin_core::{Context, Result};

use self::{ipc::IpcFile, parquet::ParquetFile};
use crate::{
    CsvOptions, Format, KeyHint,
    read::{file::TableFile, object::Object},
};

/// Opens one or more files. Text files are opened together, because all their values decide a column's type.
pub fn open(
    context: &Context,
    format: Format,
    objects: Vec<Object>,
    options: &CsvOptions,
    keys: &[KeyHint],
) -> Result<Vec<Box<dyn TableFile>>> {
    match format {
        Format::Parquet => {
            context.map(context.threads, objects, |object| Ok(Box::new(ParquetFile::open(context, object)?) as _))
        }
        Format::Arrow => {
            context.map(context.threads, objects, |object| Ok(Box::new(IpcFile::open(context, object)?) as _))
        }
        Format::Csv => csv::open(context, objects, options, b',', keys),
        Format::Tsv => csv::open(context, objects, options, b'\t', keys),
        Format::Ndjson => ndjson::open(context, objects, options, keys),
    }
}
