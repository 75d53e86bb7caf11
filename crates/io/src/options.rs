//! What to read and write.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use ts_rs::TS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum Format {
    Parquet,
    Arrow,
    Csv,
    Tsv,
    Ndjson,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum Compression {
    Snappy,
    Zstd,
    Gzip,
    Lz4,
    Brotli,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum DateOrder {
    Dmy,
    Mdy,
}

/// What a source's files are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum InputFormat {
    Parquet,
    Arrow,
    Csv,
    Tsv,
    /// Also an array of objects.
    Ndjson,
    Xlsx,
    /// CSV or JSON, as the first file's start shows.
    Text,
}

impl From<Format> for InputFormat {
    fn from(format: Format) -> Self {
        match format {
            Format::Parquet => Self::Parquet,
            Format::Arrow => Self::Arrow,
            Format::Csv => Self::Csv,
            Format::Tsv => Self::Tsv,
            Format::Ndjson => Self::Ndjson,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum CsvType {
    Text,
    Integer,
    Float,
    Decimal,
    Boolean,
    Date,
    Timestamp,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(untagged)]
pub enum Quote {
    Character(String),
    Off(bool),
}

/// Whatever is left out is detected.
#[derive(Clone, Debug, Default, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(optional_fields)]
pub struct CsvOptions {
    /// The character between fields.
    pub delimiter: Option<String>,
    /// Such as `windows-1250`. A byte-order mark overrides it.
    pub encoding: Option<String>,
    /// The decimal mark.
    #[ts(type = "'.' | ','", optional)]
    pub decimal: Option<char>,
    /// Whether the day or the month comes first in a date such as 03/04/2024.
    pub date_order: Option<DateOrder>,
    /// Lines to skip above the header.
    pub skip_rows: Option<usize>,
    /// `false` if the first row is data.
    pub header: Option<bool>,
    /// Texts that stand for null, such as `NA`.
    pub null_values: Option<Vec<String>>,
    /// Every field is text, exactly as written.
    pub verbatim: Option<bool>,
    /// The types of some columns, in place of inference.
    pub types: Option<BTreeMap<String, CsvType>>,
    /// The character around a field that holds delimiters, or `false` if none is special.
    #[ts(type = "string | false", optional)]
    pub quote: Option<Quote>,
    /// The character before a quote inside quotes, such as a backslash.
    pub escape: Option<String>,
    /// Lines that start with this are skipped.
    pub comment: Option<String>,
    /// Rows to skip at the end of each file.
    pub skip_footer: Option<usize>,
}

impl CsvOptions {
    /// The type that was given for the column `name`, which is one of `names`. Names match as keys do.
    pub(crate) fn type_of(&self, name: &str, names: &[&str]) -> Option<CsvType> {
        let types = self.types.as_ref()?;
        let is_loose = |given: &str| !names.contains(&given) && given.to_lowercase() == name.to_lowercase();
        types.get(name).or_else(|| types.iter().find(|(given, _)| is_loose(given)).map(|(_, kind)| kind)).copied()
    }
}

#[derive(Clone, Debug, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(optional_fields)]
pub struct InputFile {
    /// A local path, or when `is_remote` the name to pass to [`crate::Remote`].
    pub path: String,
    pub size: u64,
    pub is_remote: bool,
    /// Values from `column=value` folders, already unescaped.
    pub partition: Vec<(String, Option<String>)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bucket: Option<usize>,
}

#[derive(Clone, Debug, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(optional_fields)]
pub struct FileSet {
    pub files: Vec<InputFile>,
    pub format: InputFormat,
    pub csv: Option<CsvOptions>,
    /// Of a workbook. By default, the first.
    pub sheet: Option<String>,
    /// Has large text files sampled, which is enough to plan a join and not to run it.
    #[serde(default)]
    #[ts(as = "Option<bool>", optional)]
    pub is_preview: bool,
    /// The types that `column=value` folders were written from, as arrow-rs prints them.
    #[serde(default)]
    #[ts(type = "Record<string, string>", optional)]
    pub partition_types: BTreeMap<String, String>,
}

impl FileSet {
    pub fn new(files: Vec<InputFile>, format: impl Into<InputFormat>) -> Self {
        let (format, partition_types) = (format.into(), BTreeMap::new());
        Self { files, format, csv: None, sheet: None, is_preview: false, partition_types }
    }
}

/// What was guessed or lost in reading text. One about a column matters only if the column is used.
#[derive(Clone, Debug, PartialEq, Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum ReadWarning {
    Source {
        text: String,
    },
    Guess {
        column: String,
        text: String,
    },
    /// Its values can be read in two ways, and so stay text.
    Ambiguous {
        column: String,
        text: String,
    },
    DroppedSpaces {
        column: String,
    },
    DroppedOffsets {
        column: String,
    },
}

/// One file at `path`, or with `is_split` any number named `{path}{five digits}{suffix}`.
#[derive(Clone, Debug, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct OutputTarget {
    pub path: String,
    pub is_remote: bool,
    pub is_split: bool,
    pub suffix: String,
    /// Whether the caller will sync the files, which is quick if they are already on their way to the disk.
    #[serde(default)]
    #[ts(as = "Option<bool>", optional)]
    pub is_synced: bool,
}

#[derive(Clone, Debug, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(optional_fields)]
pub struct FileOutput {
    pub target: OutputTarget,
    pub format: Format,
    pub compression: Option<Compression>,
    pub escape_formulas: Option<bool>,
}

#[derive(Clone, Debug, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(optional_fields)]
pub struct WrittenFile {
    pub path: String,
    pub size: u64,
    pub rows: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bucket: Option<usize>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Written {
    pub files: Vec<WrittenFile>,
    pub warnings: Vec<String>,
}
