//! Each format's reader and writer.

pub mod csv;
pub mod ipc;
pub mod json;
pub mod parquet;
pub mod text;
mod xlsx;

use saltjoin_core::{Context, Result};

use self::{csv::Flavor, ipc::IpcFile, parquet::ParquetFile, text::TextObject};
use crate::{
    CsvOptions, FileSet, InputFormat, KeyHint, ReadWarning,
    read::{file::TableFile, object::Object},
};

/// What a preview reads of a source's text, shared among its files by their sizes.
const PREVIEW_BYTES: u64 = 16 << 20;
const MIN_FILE_PREVIEW_BYTES: u64 = 16 << 10;

/// How to read the text files of one source.
pub struct Reader<'a> {
    pub context: &'a Context,
    pub options: CsvOptions,
    pub keys: &'a [KeyHint],
    /// The share of each file that a preview reads.
    preview_share: Option<f64>,
}

impl Reader<'_> {
    pub fn preview_bytes(&self, object: &Object) -> Option<u64> {
        self.preview_share.map(|share| ((object.size as f64 * share) as u64).max(MIN_FILE_PREVIEW_BYTES))
    }
}

pub struct Files {
    pub files: Vec<Box<dyn TableFile>>,
    pub warnings: Vec<ReadWarning>,
}

/// Opens one or more files of `set`. Text files are opened together, because all their values decide a column's type.
pub fn open(context: &Context, set: &FileSet, objects: Vec<Object>, keys: &[KeyHint]) -> Result<Files> {
    let share = PREVIEW_BYTES as f64 / objects.iter().map(|object| object.size).sum::<u64>() as f64;
    let preview_share = Some(share).filter(|&share| set.is_preview && share < 1.0);
    let mut reader = Reader { context, options: set.csv.clone().unwrap_or_default(), keys, preview_share };
    let typed = |files| Files { files, warnings: Vec::new() };
    match set.format {
        InputFormat::Parquet => context
            .map(context.threads, objects, |object| Ok(Box::new(ParquetFile::open(context, object)?) as _))
            .map(typed),
        InputFormat::Arrow => context
            .map(context.threads, objects, |object| Ok(Box::new(IpcFile::open(context, object)?) as _))
            .map(typed),
        InputFormat::Ndjson => json::open(&reader, objects),
        InputFormat::Text if is_json(&reader, &objects[0])? => json::open(&reader, objects),
        InputFormat::Csv | InputFormat::Text => csv::open(&reader, objects, Flavor::Csv),
        InputFormat::Tsv => csv::open(&reader, objects, Flavor::Tsv),
        InputFormat::Xlsx => {
            // One at a time, since each holds its shared strings.
            let sheet = |object| xlsx::sheet_as_csv(context, object, set.sheet.as_deref(), &reader.options);
            let sheets = objects.iter().map(sheet).collect::<Result<_>>()?;
            let CsvOptions { date_order, header, null_values, verbatim, types, skip_rows, .. } = reader.options;
            reader.options = CsvOptions {
                delimiter: Some(",".into()),
                encoding: Some("utf-8".into()),
                skip_rows: skip_rows.map(|_| 0),
                date_order,
                header,
                null_values,
                verbatim,
                types,
                ..CsvOptions::default()
            };
            csv::open(&reader, sheets, Flavor::Sheet)
        }
    }
}

fn is_json(reader: &Reader, object: &Object) -> Result<bool> {
    let text = TextObject::open(reader.context, object.clone(), reader.options.encoding.as_deref())?;
    Ok(json::starts_as_json(&text.head(reader.context, 1 << 10)?[text.start..]))
}
