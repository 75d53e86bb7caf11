//! Writes records, quoting whatever a reader could otherwise take differently.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::ArrayRef;
use arrow_schema::{DataType, FieldRef, Schema};
use saltjoin_core::{Result, columns::plain_type};

use crate::{
    formats::text::TextRows,
    values::{print, quoted},
};

const MAX_NAMED_COLUMNS: usize = 5;

struct Column {
    field: FieldRef,
    /// Whether its values are the user's own text, and so may hold anything.
    is_free: bool,
    has_formula: AtomicBool,
}

pub struct CsvRows {
    columns: Vec<Column>,
    delimiter: u8,
    escapes_formulas: bool,
    /// The column that has `""` in a row of nulls, which a reader would otherwise skip as blank.
    /// That reads back as null only among numbers, flags or dates.
    marker: Option<usize>,
    has_marker_value: AtomicBool,
    has_null_row: AtomicBool,
}

/// Whether a column of this type is read back as something other than text.
fn stays_typed(data_type: &DataType) -> bool {
    use DataType::*;
    let plain = plain_type(data_type);
    plain.is_signed_integer()
        || plain.is_floating()
        || matches!(plain, UInt8 | UInt16 | UInt32 | Boolean | Date32 | Date64 | Timestamp(..))
}

/// Whether a spreadsheet would run `text`. It takes a signed number for a number.
fn is_formula(text: &[u8]) -> bool {
    match (text.first(), text.trim_ascii_start()) {
        (Some(b'\t' | b'\r'), _) | (_, [b'=' | b'@', ..]) => true,
        (_, [b'+' | b'-', rest @ ..]) => !rest.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.'),
        _ => false,
    }
}

/// Other usual delimiters are quoted too, since readers guess which one a file has.
fn needs_quotes(text: &[u8]) -> bool {
    text.is_empty()
        || text.starts_with(b" ")
        || text.ends_with(b" ")
        || text.starts_with("\u{feff}".as_bytes())
        || text
            .iter()
            .fold(false, |found, byte| found | matches!(byte, b',' | b';' | b'\t' | b'|' | b'"' | b'\n' | b'\r'))
}

impl CsvRows {
    pub fn new(schema: &Schema, delimiter: u8, escapes_formulas: bool) -> Self {
        let columns = schema.fields().iter().map(|field| {
            let plain = plain_type(field.data_type());
            let is_free = !(plain.is_numeric() || plain.is_temporal() || plain == DataType::Boolean);
            Column { field: field.clone(), is_free, has_formula: AtomicBool::new(false) }
        });
        Self {
            columns: columns.collect(),
            delimiter,
            escapes_formulas,
            marker: schema.fields().iter().rposition(|field| stays_typed(field.data_type())),
            has_marker_value: AtomicBool::new(false),
            has_null_row: AtomicBool::new(false),
        }
    }

    /// Makes a field of the text from `start` to the end of `out`.
    fn protect(&self, column: &Column, out: &mut Vec<u8>, start: usize) {
        if is_formula(&out[start..]) {
            if self.escapes_formulas {
                out.insert(start, b'\'');
            } else if !column.has_formula.load(Relaxed) {
                column.has_formula.store(true, Relaxed);
            }
        }
        if needs_quotes(&out[start..]) {
            let text = out.split_off(start);
            out.push(b'"');
            for piece in text.split_inclusive(|&byte| byte == b'"') {
                out.extend_from_slice(piece);
                out.extend(piece.last().filter(|&&last| last == b'"'));
            }
            out.push(b'"');
        }
    }

    /// `record` is the offset of a row that has only its delimiters.
    fn mark_null_row(&self, out: &mut Vec<u8>, record: usize) {
        self.has_null_row.store(true, Relaxed);
        if let Some(marker) = self.marker {
            out.splice(record + marker..record + marker, *b"\"\"");
        }
    }

    fn formula_warning(&self) -> Option<String> {
        let risky = self.columns.iter().filter(|column| column.has_formula.load(Relaxed));
        let names: Vec<_> = risky.map(|column| quoted(column.field.name())).collect();
        let listed = match names.len() {
            0 => return None,
            1 => format!("Column {} has", names[0]),
            2..=MAX_NAMED_COLUMNS => format!("Columns {} have", names.join(", ")),
            count => {
                format!("Columns {} and {} more have", names[..MAX_NAMED_COLUMNS].join(", "), count - MAX_NAMED_COLUMNS)
            }
        };
        Some(format!("{listed} text that a spreadsheet would run as a formula. Set `escapeFormulas` to neutralise it."))
    }

    fn null_row_warning(&self) -> Option<String> {
        let outcome = match self.marker.is_some() || self.columns.len() == 1 {
            true => "one null in each is read back as empty text",
            false => "they are skipped as blank when the file is read back",
        };
        (self.has_null_row.load(Relaxed) && !self.has_marker_value.load(Relaxed)).then(|| {
            format!("Some rows have only nulls, and {outcome}. Write Parquet, Arrow or NDJSON to keep them exactly.")
        })
    }

    fn end_record(&self, out: &mut Vec<u8>, start: usize) {
        out.truncate(start.max(out.len().saturating_sub(1)));
        // Readers skip a blank line, which would lose a row whose only value is null.
        out.extend_from_slice(if out.len() == start { b"\"\"\n" } else { b"\n" });
    }
}

impl TextRows for CsvRows {
    fn header(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for column in &self.columns {
            let start = out.len();
            out.extend_from_slice(column.field.name().as_bytes());
            self.protect(column, &mut out, start);
            out.push(self.delimiter);
        }
        self.end_record(&mut out, 0);
        out
    }

    fn write(&self, columns: &[ArrayRef], rows: usize, out: &mut Vec<u8>) -> Result<()> {
        let printers = columns
            .iter()
            .zip(&self.columns)
            .map(|(values, column)| Ok((print::bare(values, &column.field)?, values.logical_nulls())));
        let printers = printers.collect::<Result<Vec<_>>>()?;
        if self.marker.is_some_and(|marker| columns[marker].logical_null_count() < rows) {
            self.has_marker_value.store(true, Relaxed);
        }
        for row in 0..rows {
            let record = out.len();
            for (column, (print, nulls)) in self.columns.iter().zip(&printers) {
                if nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                    let start = out.len();
                    print(row, out);
                    if column.is_free {
                        self.protect(column, out, start);
                    }
                }
                out.push(self.delimiter);
            }
            if out.len() - record == self.columns.len() {
                self.mark_null_row(out, record);
            }
            self.end_record(out, record);
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        self.formula_warning().into_iter().chain(self.null_row_warning()).collect()
    }
}
