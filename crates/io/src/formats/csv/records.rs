//! Reads the cells of a CSV file whose schema is known: as values, or as text for another CSV file.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_buffer::NullBuffer;
use arrow_schema::FieldRef;
use saltjoin_core::{Error, Result, columns::RowId};

use super::{
    grid::Grid,
    sniffer::Dialect,
    writer::{delimiter_of, needs_quotes, quote},
};
use crate::{
    Format,
    formats::text::{Block, Cells, Lines, Records, join_rows},
    read::file::{CellRun, ColumnBytes},
    values::{
        Reading, Spellings, parser,
        print::{self, Printer},
    },
};

pub struct ParsedColumn {
    /// Its place in a record.
    pub cell: usize,
    pub field: FieldRef,
    pub reading: Result<Reading>,
    pub text_bytes: u64,
    pub is_declared: bool,
    pub can_be_copied: bool,
}

pub struct CsvRecords {
    pub dialect: Dialect,
    pub columns: Vec<ParsedColumn>,
}

impl Records for CsvRecords {
    fn split<'a>(
        &'a self,
        lines: Lines<'a>,
        block: &'a Block,
        offset: &mut usize,
        _: &[usize],
        _: usize,
    ) -> Result<Box<dyn Cells + 'a>> {
        let layout = &self.dialect.layout;
        let mut grid = Grid::new(&lines, &layout.syntax, layout.names.len())?;
        // Only a file that has lost rows is asked for more.
        if std::mem::replace(offset, lines.text().len()) > 0 {
            grid.rows = 0;
        }
        Ok(Box::new(CsvCells { records: self, lines, grid, spellings: &block.spellings }))
    }

    fn fault(&self, column: usize) -> Option<&Error> {
        self.columns[column].reading.as_ref().err()
    }

    fn column_bytes(&self, column: usize, rows: u64) -> ColumnBytes {
        ColumnBytes::About(self.columns[column].text_bytes + rows * size_of::<i32>() as u64)
    }

    fn can_copy(&self, column: usize, format: Format) -> bool {
        self.columns[column].can_be_copied && matches!(format, Format::Csv | Format::Tsv)
    }
}

struct CsvCells<'a> {
    records: &'a CsvRecords,
    lines: Lines<'a>,
    grid: Grid,
    spellings: &'a [Spellings],
}

/// How some cells of a run get to the output.
enum Piece {
    Copied(Range<usize>),
    Requoted(usize),
    Printed(Printer, Option<NullBuffer>),
}

impl CsvCells<'_> {
    fn pieces(&self, run: &CellRun, rows: &[RowId]) -> Result<Vec<Piece>> {
        let has_same_delimiter = self.records.dialect.layout.syntax.delimiter == delimiter_of(run.format);
        let mut pieces = Vec::new();
        for &index in &run.columns {
            let ParsedColumn { cell, field, reading, .. } = &self.records.columns[index];
            let standard = Spellings::standard_for(field, reading.as_ref().map_err(Error::clone)?.mark);
            match (self.spellings[*cell].are_among(standard), pieces.last_mut()) {
                (true, Some(Piece::Copied(cells))) if cells.end == *cell && has_same_delimiter => cells.end += 1,
                (true, _) => pieces.push(Piece::Copied(*cell..cell + 1)),
                _ if field.data_type().is_string() => pieces.push(Piece::Requoted(*cell)),
                _ => {
                    let values = self.parse(index, rows)?;
                    pieces.push(Piece::Printed(print::bare(&values, field)?, values.logical_nulls()));
                }
            }
        }
        Ok(pieces)
    }
}

impl Cells for CsvCells<'_> {
    fn rows(&self) -> usize {
        self.grid.rows
    }

    fn parse(&self, column: usize, rows: &[RowId]) -> Result<ArrayRef> {
        let (dialect, column, text) = (&self.records.dialect, &self.records.columns[column], self.lines.text());
        let (reading, syntax) = (column.reading.as_ref().map_err(Error::clone)?, &dialect.layout.syntax);
        let spans = rows.iter().map(|&row| self.grid.span(row as usize, column.cell));
        let is_text = reading.data_type.is_string();
        let mut parser = parser(reading);
        parser.reserve(rows.len(), if is_text { spans.clone().map(|span| span.len()).sum() } else { 0 });
        for span in spans {
            let cell = syntax.cell(&text[span.clone()]);
            let value = dialect.value(&cell);
            if !parser.push(if syntax.keeps_spaces && !is_text {
                value.map(|text| text.trim_matches(' '))
            } else {
                value
            }) {
                let (name, advice) =
                    (&dialect.layout.names[column.cell], "Correct it, or list it in `csv.nullValues`.");
                return Err(self.lines.misfit(
                    span.start,
                    &cell.text,
                    name,
                    &reading.data_type,
                    column.is_declared,
                    advice,
                ));
            }
        }
        parser.finish()
    }

    fn copy(&self, run: &CellRun, rows: &[RowId]) -> Result<ArrayRef> {
        let (pieces, delimiter, dialect) = (self.pieces(run, rows)?, delimiter_of(run.format), &self.records.dialect);
        let (text, grid) = (self.lines.text(), &self.grid);
        let share = (rows.len() * run.columns.len()) as f64 / (grid.rows * grid.width) as f64;
        join_rows(rows, (text.len() as f64 * share * 1.05) as usize, |place, row, out| {
            for piece in &pieces {
                match piece {
                    Piece::Copied(cells) => out.extend_from_slice(&text.as_bytes()[grid.spans(row, cells.clone())]),
                    Piece::Requoted(cell) => {
                        match dialect.value(&dialect.layout.syntax.cell(&text[grid.span(row, *cell)])) {
                            Some(value) if needs_quotes(value.as_bytes()) => quote(value.as_bytes(), out),
                            value => out.extend_from_slice(value.unwrap_or_default().as_bytes()),
                        }
                    }
                    Piece::Printed(_, Some(nulls)) if nulls.is_null(place) => {}
                    Piece::Printed(print, _) => print(place, out),
                }
                out.push(delimiter);
            }
            out.pop();
        })
    }
}
