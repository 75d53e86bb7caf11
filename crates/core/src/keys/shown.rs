//! Keys as messages show them.

use arrow_array::{Array, ArrayRef};
use arrow_cast::display::array_value_to_string;
use arrow_schema::DataType;

use crate::columns::{Chunk, relabel, to_plain};

const MAX_CHARACTERS: usize = 100;

/// Text is quoted, with what cannot be seen spelled out.
pub fn show_value(column: &ArrayRef, row: usize) -> String {
    let shown = || {
        let mut value = to_plain(&column.slice(row, 1)).ok()?;
        if value.logical_null_count() > 0 {
            return Some("null".to_owned());
        }
        let mut zone = "";
        // A named zone would need a zone database.
        if let &DataType::Timestamp(unit, Some(_)) = value.data_type() {
            (value, zone) = (relabel(&value, &DataType::Timestamp(unit, None)).ok()?, "Z");
        }
        let mut text = array_value_to_string(&value, 0).ok()?;
        if let Some((end, _)) = text.char_indices().nth(MAX_CHARACTERS) {
            text.replace_range(end.., "…");
        }
        let is_text = matches!(value.data_type(), DataType::Utf8 | DataType::LargeUtf8);
        Some(if is_text { format!("{text:?}") } else { text + zone })
    };
    shown().unwrap_or_else(|| "?".to_owned())
}

pub fn show_key(keys: &Chunk, row: usize) -> String {
    let values: Vec<_> = keys.columns.iter().map(|column| show_value(column, row)).collect();
    if let [only] = &values[..] { only.clone() } else { format!("({})", values.join(", ")) }
}

/// With commas between the thousands.
pub fn show_count(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", show_count(count / 1000), count % 1000) }
}
