//! Writes records, quoting whatever a reader could otherwise take differently.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::{Array, ArrayRef, BinaryArray, cast::AsArray};
use arrow_schema::{DataType, FieldRef, Schema};
use saltjoin_core::{Result, columns::plain_type};

use super::syntax::Syntax;
use crate::{
    CsvOptions, Format,
    byte_masks::find,
    formats::text::{Span, TextRows},
    values::{print, quoted},
};

const MAX_NAMED_COLUMNS: usize = 5;
/// Other usual delimiters are quoted too, since readers guess which one a file has.
pub const SPECIAL_BYTES: [u8; 7] = *b",;\t|\"\n\r";

struct Column {
    field: FieldRef,
    /// Whether its values are the user's own text, and so may hold anything.
    is_free: bool,
    has_formula: AtomicBool,
}

pub struct CsvRows {
    columns: Vec<Column>,
    spans: Vec<Span>,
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
pub fn is_formula(text: &[u8]) -> bool {
    match (text.first(), text.trim_ascii_start()) {
        (Some(b'\t' | b'\r'), _) | (_, [b'=' | b'@', ..]) => true,
        (_, [b'+' | b'-', rest @ ..]) => !rest.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.'),
        _ => false,
    }
}

#[inline]
pub fn needs_quotes(text: &[u8]) -> bool {
    matches!(text, [] | [b' ', ..] | [.., b' '] | [0xef, 0xbb, 0xbf, ..])
        || match text.len() {
            ..16 => text.iter().any(|byte| matches!(byte, b',' | b';' | b'\t' | b'|' | b'"' | b'\n' | b'\r')),
            // The last window overlaps the one before it.
            length => [(0, length & !15), (length - 16, length)]
                .into_iter()
                .any(|(start, end)| find(text, start, end, |window| window.any_of(SPECIAL_BYTES)).is_some()),
        }
}

pub fn quote(mut text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    while let Some(at) = memchr::memchr(b'"', text) {
        out.extend_from_slice(&text[..=at]);
        out.push(b'"');
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
    out.push(b'"');
}

pub fn delimiter_of(format: Format) -> u8 {
    if format == Format::Tsv { b'\t' } else { b',' }
}

/// One column of a batch.
enum Values<'a> {
    /// With the delimiters that stand between its cells where they are padding.
    Copied(&'a BinaryArray, usize),
    Printed(&'a Column, print::Printer, Option<arrow_buffer::NullBuffer>),
}

impl CsvRows {
    pub fn new(schema: &Schema, spans: Vec<Span>, format: Format, escapes_formulas: bool) -> Self {
        let columns = schema.fields().iter().map(|field| {
            let plain = plain_type(field.data_type());
            let is_free = !(plain.is_numeric() || plain.is_temporal() || plain == DataType::Boolean);
            Column { field: field.clone(), is_free, has_formula: AtomicBool::new(false) }
        });
        Self {
            columns: columns.collect(),
            spans,
            delimiter: delimiter_of(format),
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
            quote(&text, out);
        }
    }

    /// Whether `values`, which are those of `span`, have one in the marker's column.
    fn has_marker_value(&self, span: &Span, values: &ArrayRef) -> Result<bool> {
        let Some(marker) = self.marker.filter(|marker| span.columns.contains(marker)) else { return Ok(false) };
        if !span.is_copied {
            return Ok(values.logical_null_count() < values.len());
        }
        let (syntax, place) = (Syntax::new(&CsvOptions::default(), self.delimiter)?, marker - span.columns.start);
        Ok(values.as_binary::<i32>().iter().flatten().any(|cells| {
            let mut ends = vec![u32::MAX];
            _ = syntax.next_record(cells, &mut 0, &mut ends);
            ends.get(place + 1).is_some_and(|&end| end > ends[place].wrapping_add(1))
        }))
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
        let mut each = Vec::new();
        for (span, values) in self.spans.iter().zip(columns) {
            if !self.has_marker_value.load(Relaxed) && self.has_marker_value(span, values)? {
                self.has_marker_value.store(true, Relaxed);
            }
            let column = &self.columns[span.columns.start];
            each.push(match span.is_copied {
                true => Values::Copied(values.as_binary(), span.columns.len() - 1),
                false => Values::Printed(column, print::bare(values, &column.field)?, values.logical_nulls()),
            });
        }
        for row in 0..rows {
            let record = out.len();
            for values in &each {
                match values {
                    Values::Copied(cells, gaps) if cells.is_null(row) => out.resize(out.len() + gaps, self.delimiter),
                    Values::Copied(cells, _) => out.extend_from_slice(cells.value(row)),
                    Values::Printed(_, _, Some(nulls)) if nulls.is_null(row) => {}
                    Values::Printed(column, print, _) => {
                        let start = out.len();
                        print(row, out);
                        if column.is_free {
                            self.protect(column, out, start);
                        }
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
