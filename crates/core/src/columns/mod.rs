//! Rows held as Arrow columns, and the kernels that weigh, copy and retype them.

mod chunk;
mod dictionaries;
mod gather;
pub mod meaning;
mod nested;
mod packed;
mod plain;
mod rows;
mod select;
mod weigh;

pub use chunk::Chunk;
pub(crate) use chunk::{chunk_load, coalesce};
pub(crate) use dictionaries::{unify_dictionaries, without_large_dictionaries};
pub use nested::{child_fields, child_types, edit_field, fields_within, with_fields, with_type};
pub(crate) use plain::checked_cast;
pub use plain::{own_rows, plain_type, relabel, retype, to_plain, unordered};
pub use rows::{CHUNK_ROWS, MAX_CHUNKS, NO_ROW, Picked, RowId, Rows, row_id, split_id};
pub use select::{bits_where, rows_of, rows_where};
pub use weigh::{Weights, fixed_width, logical_bytes, null_width, rough_bytes};
