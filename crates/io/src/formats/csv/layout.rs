//! Finds a file's delimiter and header from its first lines.

use std::collections::BTreeMap;

use saltjoin_core::Result;

use super::syntax::{Cell, Syntax};
use crate::{
    CsvOptions,
    formats::text::Lines,
    limits::{MAX_COLUMNS, too_many_columns},
    read::distinct_names,
    values::looks_typed,
};

const DELIMITERS: [u8; 4] = *b",;\t|";
const LOOKAHEAD_RECORDS: usize = 200;
const MAX_TITLE_RECORDS: usize = 30;

pub struct Layout {
    pub syntax: Syntax,
    /// One for each field of a record.
    pub names: Vec<String>,
    /// How many fields there are up to the last that the header names.
    pub named: usize,
    /// The line of the first record after the header.
    pub first_line: u64,
    /// The line of the header, if something that could be data was skipped above it.
    pub guessed_header_line: Option<u64>,
}

struct Record<'a> {
    cells: Vec<Cell<'a>>,
    start: usize,
    end: usize,
    follows_gap: bool,
}

impl Record<'_> {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.text.is_empty()).count()
    }

    fn has_typed(&self) -> bool {
        self.cells.iter().any(|cell| looks_typed(&cell.text))
    }
}

/// The first lines, as one delimiter splits them.
struct Guess<'a> {
    syntax: Syntax,
    /// From the header on.
    records: Vec<Record<'a>>,
    has_dropped_rows: bool,
}

impl<'a> Guess<'a> {
    fn new(text: &'a str, mut offset: usize, syntax: Syntax) -> Self {
        let (mut records, mut ends) = (Vec::<Record>::new(), Vec::new());
        // Names and types show only without their spaces.
        let trimming = Syntax { keeps_spaces: false, ..syntax.clone() };
        while let Ok(Some(start)) = trimming.next_record(text.as_bytes(), &mut offset, &mut ends) {
            let (follows_gap, mut from) = (records.last().is_some_and(|last| last.end < start), start);
            let fields = ends.drain(..).map(|end| &text[std::mem::replace(&mut from, end as usize + 1)..end as usize]);
            let cells = fields.take(MAX_COLUMNS + 1).map(|field| trimming.cell(field)).collect();
            records.push(Record { cells, start, end: offset, follows_gap });
            if records.len() == LOOKAHEAD_RECORDS {
                break;
            }
        }
        Self { syntax, records, has_dropped_rows: false }
    }

    /// Drops what stands above the header. Unless the signs are clear it drops nothing, and a
    /// record that does not fit the first one is then reported.
    fn drop_title(&mut self, is_expected_delimiter: bool) {
        let is_split_above = |&header: &usize| self.records[..header].iter().any(|record| record.cells.len() > 1);
        let preamble = self.header_below_preamble().filter(|header| is_expected_delimiter || is_split_above(header));
        let Some(header @ 1..) = preamble.or_else(|| self.header_below_title(is_expected_delimiter)) else { return };
        let is_lone_title = header == 1 && self.records[0].filled() == 1 && !self.records[header].has_typed();
        self.has_dropped_rows = !is_lone_title;
        self.records.drain(..header);
    }

    /// A last section that is wider than all before it cannot be more of their rows.
    fn header_below_preamble(&self) -> Option<usize> {
        let [.., before_last, last] = &self.records[..] else { return None };
        let width = last.cells.len().min(before_last.cells.len());
        let header = self.records.iter().take(MAX_TITLE_RECORDS).position(|record| record.cells.len() >= width)?;
        let (record, below) = (&self.records[header], &self.records[header + 1..]);
        let has_name = record.cells.iter().any(|cell| !cell.text.is_empty() && !looks_typed(&cell.text));
        let is_table = !below.is_empty() && below.iter().all(|row| row.cells.len() == record.cells.len());
        (record.follows_gap && has_name && is_table && 2 * record.filled() > width).then_some(header)
    }

    fn header_below_title(&self, is_expected_delimiter: bool) -> Option<usize> {
        let mut counts = BTreeMap::<usize, usize>::new();
        self.records.iter().for_each(|record| *counts.entry(record.cells.len()).or_default() += 1);
        let (width, _) = counts.into_iter().max_by_key(|(_, count)| *count)?;
        let spans_table = |record: &Record| record.cells.len() >= width && 2 * record.filled() > width;
        let header = self.records.iter().take(MAX_TITLE_RECORDS).position(spans_table)?;
        let (above, record) = (&self.records[..header], &self.records[header]);
        // Years are common as names, but a row of data has them too.
        let is_year = |text: &str| matches!(text.as_bytes(), [b'1', b'9', _, _] | [b'2', b'0', _, _]);
        let is_apart = record.follows_gap || above.iter().all(|title| title.filled() == 1) && width > 2;
        let has_names = record.cells.iter().all(|cell| !looks_typed(&cell.text) || is_apart && is_year(&cell.text));
        let is_plausible = has_names && above.iter().all(|title| title.filled() < record.filled());
        let is_heading = |title: &Record| title.filled() == 1 && (title.cells.len() == 1 || width > 2);
        let is_supported = record.follows_gap
            || self.records.get(header + 1).is_some_and(Record::has_typed)
            || is_expected_delimiter && above.iter().all(is_heading);
        (is_plausible && is_supported).then_some(header)
    }

    /// Whether it splits the header, how many records have as many fields, and how many that is.
    fn score(&self) -> (bool, usize, usize) {
        let width = self.records.first().map_or(0, |header| header.cells.len());
        (width > 1, self.records.iter().filter(|record| record.cells.len() == width).count(), width)
    }
}

/// The offset just past the first `count` lines, if there are that many.
pub fn skip_lines(bytes: &[u8], count: usize) -> Option<usize> {
    let ends = memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !bytes[at..].starts_with(b"\r\n"));
    std::iter::once(0).chain(ends.map(|at| at + 1)).nth(count)
}

/// Returns `None` when `head`, which is not the whole file, has too few records to tell.
pub fn detect(head: &Lines, is_whole: bool, options: &CsvOptions, syntax: &Syntax) -> Result<Option<Layout>> {
    let (text, usual) = (head.text(), syntax.delimiter);
    let mut start = skip_lines(text.as_bytes(), options.skip_rows.unwrap_or(0)).unwrap_or(text.len());
    let mut delimiter = options.delimiter.as_ref().map(|_| usual);
    // Excel takes the delimiter from such a line.
    if let [b's', b'e', b'p', b'=', named @ (b'\t' | b' '..=b'~'), b'\r' | b'\n', ..] = text.as_bytes()[start..] {
        delimiter.get_or_insert(named);
        start += skip_lines(&text.as_bytes()[start..], 1).unwrap_or(0);
    }
    let has_header = options.header.unwrap_or(true);
    let guess = |candidate: u8| {
        let mut guess = Guess::new(text, start, Syntax { delimiter: candidate, ..syntax.clone() });
        if has_header && options.skip_rows.is_none() {
            guess.drop_title(candidate == delimiter.unwrap_or(usual));
        }
        guess
    };
    let mut best = guess(delimiter.unwrap_or(usual));
    for other in DELIMITERS.into_iter().filter(|&other| delimiter.is_none() && other != usual).map(guess) {
        let (score, best_score) = (other.score(), best.score());
        // Without a header to confirm it, more fields do not outweigh the format's own delimiter.
        if score.0 && if has_header { score > best_score } else { (score.0, score.1) > (best_score.0, best_score.1) } {
            best = other;
        }
    }
    if !is_whole && best.records.len() < 2 {
        return Ok(None);
    }
    // The text may end without a line end, and then its last line is used up too.
    let line_after = |offset| head.line_at(offset) + u64::from(offset == text.len() && !text.ends_with(['\n', '\r']));
    let Some(first) = best.records.first() else {
        return Ok(Some(Layout {
            syntax: best.syntax,
            guessed_header_line: None,
            names: Vec::new(),
            named: 0,
            first_line: line_after(start),
        }));
    };
    if first.cells.len() > MAX_COLUMNS {
        return Err(too_many_columns(head.path));
    }
    let mut names: Vec<_> = first.cells.iter().map(|cell| if has_header { cell.text.trim() } else { "" }).collect();
    let named = if has_header {
        names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)
    } else {
        names.len()
    };
    // A delimiter at the end of each line may be on the header, on the records or on both.
    let fits = |record: &&Record| record.cells.get(named..).is_some_and(|rest| rest.iter().all(Cell::is_blank));
    if best.records.len() > 1
        && best.records[1..].iter().all(|record| record.cells.len() == best.records[1].cells.len() && fits(&record))
    {
        names.resize(best.records[1].cells.len(), "");
    }
    let name = |(index, name): (usize, &&str)| {
        if name.is_empty() { format!("column_{}", index + 1) } else { name.to_string() }
    };
    let names: Vec<_> = names.iter().enumerate().map(name).collect();
    let first_line = line_after(if has_header { first.end } else { first.start });
    Ok(Some(Layout {
        syntax: best.syntax.clone(),
        guessed_header_line: best.has_dropped_rows.then(|| head.line_at(first.start)),
        names: distinct_names(names.iter().map(String::as_str)),
        named,
        first_line,
    }))
}
