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

/// Whatever is left out is detected.
#[derive(Clone, Debug, Default, Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(optional_fields)]
pub struct CsvOptions {
    pub delimiter: Option<String>,
    pub encoding: Option<String>,
    #[ts(type = "'.' | ','", optional)]
    pub decimal: Option<char>,
    pub date_order: Option<DateOrder>,
    /// Lines to skip above the header.
    pub skip_rows: Option<usize>,
    pub header: Option<bool>,
    pub null_values: Option<Vec<String>>,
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
    pub format: Format,
    pub csv: Option<CsvOptions>,
    /// The types that `column=value` folders were written from, as arrow-rs prints them.
    #[serde(default)]
    #[ts(type = "Record<string, string>", optional)]
    pub partition_types: BTreeMap<String, String>,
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
