//! Writes and reads real files, locally and through an in-memory `Remote`.

mod arrow_files;
mod csv_files;
mod ndjson_files;
mod parquet_files;
mod passthrough;
mod sources;
mod support;
