//! What a column's cells hold, and whether they are already as they would be written.

use super::{
    grid::Grid,
    layout::Layout,
    syntax::Cell,
    writer::{SPECIAL_BYTES, is_formula, needs_quotes},
};
use crate::{
    byte_masks::find,
    formats::text::Lines,
    values::{DecimalMarks, Pattern, SeenPatterns, Spellings, TypeCandidates, looks_typed, quoted},
};

/// How one file spells its records.
pub struct Dialect {
    pub layout: Layout,
    pub marks: DecimalMarks,
    pub null_values: Vec<String>,
}

impl Dialect {
    pub fn value<'a>(&self, cell: &'a Cell) -> Option<&'a str> {
        (!cell.is_blank() && !self.null_values.iter().any(|null| *null == cell.text)).then_some(&cell.text)
    }
}

#[derive(Clone, Default)]
pub struct Column {
    pub candidates: TypeCandidates,
    pub text_bytes: u64,
    pub has_empty_text: bool,
    pub has_quoted_text: bool,
    pub has_dropped_spaces: bool,
    pub has_formula: bool,
    /// The first value that can be read in two ways, after its line.
    pub first_ambiguous: Option<(u64, String)>,
}

impl Column {
    pub fn merge(&mut self, other: &Self) {
        self.candidates.merge(&other.candidates);
        self.text_bytes += other.text_bytes;
        self.has_empty_text |= other.has_empty_text;
        self.has_quoted_text |= other.has_quoted_text;
        self.has_dropped_spaces |= other.has_dropped_spaces;
        self.has_formula |= other.has_formula;
        self.first_ambiguous = self.first_ambiguous.take().into_iter().chain(other.first_ambiguous.clone()).min();
    }
}

/// How much has to be known of a column's values.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Need {
    Spelling,
    /// A value that is no number or date must not hide the marks and orders of the others.
    Declared,
    Type,
    /// A key may be narrowed to the other side's type.
    Range,
}

/// One column of one block.
pub struct Sniffer<'a> {
    dialect: &'a Dialect,
    lines: &'a Lines<'a>,
    column: &'a mut Column,
    need: Need,
    seen: SeenPatterns,
    spellings: Spellings,
}

impl<'a> Sniffer<'a> {
    pub fn new(dialect: &'a Dialect, lines: &'a Lines<'a>, column: &'a mut Column, need: Need) -> Self {
        Self { dialect, lines, column, need, seen: SeenPatterns::default(), spellings: Spellings::default() }
    }

    /// `has_special_bytes` says whether an unquoted field of the block may need quotes for what is inside it.
    pub fn run(mut self, grid: &Grid, place: usize, has_special_bytes: bool) -> Spellings {
        let (text, Dialect { layout, null_values, .. }) = (self.lines.text(), self.dialect);
        let (bytes, mut rows, mut text_bytes) = (text.as_bytes(), 0..grid.rows, 0);
        let is_typed = |sniffer: &Self| sniffer.need > Need::Spelling && !sniffer.column.candidates.is_text();
        if is_typed(&self) {
            for span in rows.by_ref().map(|row| grid.span(row, place)).filter(|span| !span.is_empty()) {
                text_bytes += span.len();
                let pattern = Pattern::of(bytes, span.clone()).filter(|_| null_values.is_empty());
                if pattern.is_none_or(|pattern| self.seen.has_new(pattern)) {
                    self.see(span);
                    if !is_typed(&self) {
                        break;
                    }
                } else if self.need == Need::Range && pattern.is_some_and(Pattern::is_integer) {
                    self.column.candidates.see_size(text[span].parse().unwrap_or(0));
                }
            }
        }
        if !rows.is_empty() {
            self.spellings |= Spellings::OTHER;
        }
        for span in rows.map(|row| grid.span(row, place)).filter(|span| !span.is_empty()) {
            text_bytes += span.len();
            let (first, last) = (bytes[span.start], bytes[span.end - 1]);
            if IS_PLAIN_START[usize::from(first)]
                && last != b' '
                && layout.syntax.is_bare(first, last)
                && null_values.is_empty()
            {
                if has_special_bytes
                    && !self.spellings.has(Spellings::REQUOTED)
                    && find(bytes, span.start, span.end, |window| window.any_of(SPECIAL_BYTES)).is_some()
                {
                    self.spellings |= Spellings::REQUOTED;
                }
            } else {
                self.see(span);
            }
        }
        self.column.text_bytes += text_bytes as u64;
        self.spellings
    }

    /// Takes any field, however it is written.
    fn see(&mut self, span: std::ops::Range<usize>) {
        let (dialect, field) = (self.dialect, &self.lines.text()[span.clone()]);
        let (syntax, column) = (&dialect.layout.syntax, &mut *self.column);
        let cell = syntax.cell(field);
        let is_unwrapped = cell.text.len() < field.len();
        let Some(text) = dialect.value(&cell) else { return self.spellings |= Spellings::REQUOTED };
        column.has_dropped_spaces |= is_unwrapped && !cell.is_quoted;
        column.has_formula |= is_formula(text.as_bytes());
        let has_standard_quotes = || syntax.escape.is_none() && field.starts_with('"') && field.ends_with('"');
        if !self.spellings.has(Spellings::REQUOTED)
            && (is_unwrapped != needs_quotes(text.as_bytes())
                || is_unwrapped && !(cell.is_quoted && has_standard_quotes()))
        {
            self.spellings |= Spellings::REQUOTED;
        }
        column.has_empty_text |= text.is_empty();
        column.has_quoted_text |= cell.is_quoted && !text.is_empty();
        let text = if syntax.keeps_spaces { text.trim_matches(' ') } else { text };
        let is_misfit = || {
            self.need == Need::Declared && Pattern::of(text.as_bytes(), 0..text.len()).is_none() && !looks_typed(text)
        };
        if text.is_empty() || self.need == Need::Spelling || column.candidates.is_text() || is_misfit() {
            return self.spellings |= Spellings::OTHER;
        }
        let pattern = Pattern::of(text.as_bytes(), 0..text.len());
        self.spellings |= pattern.filter(|_| !is_unwrapped).map_or(Spellings::OTHER, Pattern::spelling);
        // A bare field is here because its pattern is new.
        let was_seen = (is_unwrapped || !dialect.null_values.is_empty())
            && self.need != Need::Range
            && pattern.is_some_and(|pattern| !self.seen.has_new(pattern.wrapped()));
        if !was_seen {
            column.candidates.see(text, dialect.marks);
            if column.first_ambiguous.is_none() && column.candidates.is_ambiguous() {
                column.first_ambiguous = Some((self.lines.line_at(span.start), quoted(text)));
            }
        }
    }
}

/// The first bytes that make neither a formula nor a reason for quotes.
const IS_PLAIN_START: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < table.len() {
        table[byte] = !matches!(byte as u8, 0..=b' ' | b'=' | b'+' | b'-' | b'@' | 0xef);
        byte += 1;
    }
    table
};
