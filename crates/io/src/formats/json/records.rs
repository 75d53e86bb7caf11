//! Reads the members of objects whose schema is known: as values, or as text for another JSON file.

use std::{ops::Range, sync::Arc};

use arrow_array::ArrayRef;
use arrow_schema::FieldRef;
use saltjoin_core::{Result, columns::RowId};

use super::{
    build::{Builder, Places},
    framing::{Framing, explain},
    raw::Fault,
};
use crate::{
    Format,
    byte_masks::find,
    formats::text::{Block, Cells, Lines, Records, join_rows},
    read::file::{CellRun, ColumnBytes},
    values::{Pattern, Reading, Spellings, print},
};

/// A column, and the member that it is read from.
pub struct Member {
    pub name: String,
    pub field: FieldRef,
    pub reading: Reading,
    pub is_declared: bool,
}

pub struct JsonRecords {
    pub framing: Framing,
    pub members: Arc<[Member]>,
}

impl Records for JsonRecords {
    fn split<'a>(
        &'a self,
        lines: Lines<'a>,
        _: &'a Block,
        offset: &mut usize,
        columns: &[usize],
        max_rows: usize,
    ) -> Result<Box<dyn Cells + 'a>> {
        let mut places = Places::default();
        let mut columns: Vec<_> =
            columns.iter().map(|&column| (column, places.add(&self.members[column].name))).collect();
        columns.sort_unstable();
        let (width, base) = (places.count(), lines.text().as_ptr().addr());
        let (mut spans, mut members) = (Vec::new(), Vec::new());
        while spans.len() < max_rows * width && self.framing.next(&lines, offset, &mut members)?.is_some() {
            let first = spans.len();
            spans.resize(first + width, 0..0);
            places.pick(&members, |place, value| {
                let start = (value.as_ptr().addr() - base) as u32;
                spans[first + place] = start..start + value.len() as u32;
            });
        }
        drop(members);
        Ok(Box::new(JsonCells { members: &self.members, lines, columns, width, spans }))
    }

    fn column_bytes(&self, _: usize, _: u64) -> ColumnBytes {
        ColumnBytes::AtLeast(0)
    }

    fn can_copy(&self, column: usize, format: Format) -> bool {
        format == Format::Ndjson && !self.members[column].field.data_type().is_nested()
    }
}

struct JsonCells<'a> {
    members: &'a [Member],
    lines: Lines<'a>,
    /// In ascending order, each with its place in a row.
    columns: Vec<(usize, usize)>,
    width: usize,
    /// Of the values, row by row. That of a missing one is empty.
    spans: Vec<Range<u32>>,
}

impl JsonCells<'_> {
    /// Gives the span of each row's value.
    fn spans_of(&self, column: usize) -> impl Fn(usize) -> Range<usize> {
        let place = self.columns[self.columns.partition_point(|(own, _)| *own < column)].1;
        move |row| {
            let Range { start, end } = self.spans[row * self.width + place];
            start as usize..end as usize
        }
    }

    fn is_standard(&self, column: usize, rows: &[RowId]) -> bool {
        let (bytes, field, span_of) =
            (self.lines.text().as_bytes(), &self.members[column].field, self.spans_of(column));
        let (data_type, standard) = (field.data_type(), Spellings::standard_for(field, '.'));
        let mut spans = rows.iter().map(|&row| span_of(row as usize)).filter(|span| !span.is_empty());
        spans.all(|span| match bytes[span.start] {
            b'n' => true,
            b'"' => {
                data_type.is_string() && find(bytes, span.start, span.end, |window| window.any_of(*b"\\")).is_none()
            }
            _ if data_type.is_string() => false,
            _ => Pattern::of(bytes, span).is_some_and(|pattern| pattern.spelling().are_among(standard)),
        })
    }
}

impl Cells for JsonCells<'_> {
    fn rows(&self) -> usize {
        self.spans.len() / self.width
    }

    fn parse(&self, column: usize, rows: &[RowId]) -> Result<ArrayRef> {
        let (Member { name, field, reading, is_declared }, span_of) = (&self.members[column], self.spans_of(column));
        let spans = rows.iter().map(|&row| span_of(row as usize));
        let mut builder = Builder::new(field, Some(reading));
        if let Builder::Scalar(parser) = &mut builder {
            parser.reserve(rows.len(), spans.clone().map(|span| span.len().saturating_sub(2)).sum());
        }
        for span in spans {
            builder.push(Some(&self.lines.text()[span.clone()]).filter(|value| !value.is_empty())).map_err(
                |fault| match fault {
                    Fault::Misfit(value) => {
                        self.lines.misfit(span.start, &value, name, field.data_type(), *is_declared, "Correct it.")
                    }
                    other => explain(&self.lines, span.start, other),
                },
            )?;
        }
        builder.finish()
    }

    fn copy(&self, run: &CellRun, rows: &[RowId]) -> Result<ArrayRef> {
        let pieces = run.columns.iter().zip(&run.names).enumerate().map(|(index, (&column, name))| {
            let label = [if index == 0 { "" } else { "," }, &print::label(name)].concat();
            let printed = || print::json(&self.parse(column, rows)?, &self.members[column].field);
            Ok((label, self.spans_of(column), (!self.is_standard(column, rows)).then(printed).transpose()?))
        });
        let (pieces, bytes) = (pieces.collect::<Result<Vec<_>>>()?, self.lines.text().as_bytes());
        let sizes = pieces.iter().flat_map(|(label, span_of, _)| {
            rows.iter().map(|&row| label.len() + span_of(row as usize).len().max("null".len()))
        });
        join_rows(rows, sizes.sum(), |place, row, out| {
            for (label, span_of, print) in &pieces {
                out.extend_from_slice(label.as_bytes());
                match (print, &bytes[span_of(row)]) {
                    (Some(print), _) => print(place, out),
                    (None, []) => out.extend_from_slice(b"null"),
                    (None, value) => out.extend_from_slice(value),
                }
            }
        })
    }
}
