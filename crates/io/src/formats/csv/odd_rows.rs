//! Notices a first row that holds units and a last one that holds totals. Both are still read as data.

use std::{borrow::Cow, ops::Range};

use super::{grid::Grid, syntax::Syntax};
use crate::{
    formats::text::Lines,
    values::{looks_typed, quoted},
};

const COMPARED_ROWS: usize = 50;
const NULL_WORDS: [&str; 9] = ["", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none"];
const TOTAL_WORDS: [&str; 14] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "totale",
    "totaal",
    "totalt",
    "somme",
    "suma",
    "razem",
    "итого",
    "合计",
];

pub struct Rows<'a> {
    pub lines: &'a Lines<'a>,
    pub syntax: &'a Syntax,
    pub grid: &'a Grid,
    pub null_values: &'a [String],
}

impl Rows<'_> {
    fn cells(&self, row: usize) -> impl Iterator<Item = Cow<'_, str>> + Clone {
        (0..self.grid.width).map(move |column| self.cell(row, column))
    }

    /// Empty for a null.
    fn cell(&self, row: usize, column: usize) -> Cow<'_, str> {
        let text = self.syntax.cell(self.lines.text()[self.grid.span(row, column)].trim()).text;
        if self.null_values.iter().any(|null| *null == text) { "".into() } else { text }
    }

    /// Whether `others` have numbers or dates in `column`, and nothing else.
    fn is_typed(&self, column: usize, others: Range<usize>) -> bool {
        let mut values = others.map(|row| self.cell(row, column)).filter(|text| !text.is_empty()).peekable();
        values.peek().is_some() && values.all(|text| looks_typed(&text))
    }

    fn describe(&self, row: usize, what: &str, remedy: &str) -> String {
        let span = self.grid.record(row);
        let (line, text) = (self.lines.line_at(span.start), quoted(&self.lines.text()[span]));
        format!("{}, line {line}: {text} looks like a row of {what}, and was read as data. {remedy}", self.lines.path)
    }

    pub fn units_warning(&self) -> Option<String> {
        let others = Some(1..self.grid.rows.min(COMPARED_ROWS)).filter(|others| !others.is_empty())?;
        let is_unit = |(column, text): (usize, Cow<str>)| {
            !NULL_WORDS.contains(&text.to_lowercase().as_str()) && self.is_typed(column, others.clone())
        };
        let is_odd = !self.cells(0).any(|text| looks_typed(&text)) && self.cells(0).enumerate().any(is_unit);
        let remedy = "It makes its columns text. Remove it, or skip it by setting `csv.comment` to how it starts.";
        (is_odd && self.grid.width > 1).then(|| self.describe(0, "units", remedy))
    }

    pub fn totals_warning(&self) -> Option<String> {
        let last = self.grid.rows.checked_sub(1).filter(|&last| last > 0 && !looks_typed(&self.cell(last, 0)))?;
        let (others, cells) = (last.saturating_sub(COMPARED_ROWS)..last, self.cells(last));
        let has_word = |text: &str| {
            let words = text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
            words.take(2).any(|word| TOTAL_WORDS.contains(&word.to_lowercase().as_str()))
        };
        let is_label = |(column, text): (usize, Cow<str>)| {
            has_word(&text) && !others.clone().any(|row| has_word(&self.cell(row, column)))
        };
        // Without a label, it shows by the gaps where other rows say what they are about.
        let is_gap = |(column, text): &(usize, Cow<str>)| {
            text.is_empty() && others.len() > 1 && others.clone().all(|row| !self.cell(row, *column).is_empty())
        };
        let gaps = cells.clone().enumerate().take(COMPARED_ROWS).filter(is_gap);
        let is_bare = cells.clone().filter(|text| !text.is_empty() && !looks_typed(text)).count() <= 1
            && gaps.clone().any(|(column, _)| column <= 1)
            && 2 * gaps.count() >= self.grid.width.clamp(3, COMPARED_ROWS);
        let has_label = cells.clone().enumerate().find(|(_, text)| !text.is_empty()).is_some_and(is_label);
        let is_odd = (is_bare || has_label) && cells.clone().any(|text| looks_typed(&text));
        is_odd.then(|| self.describe(last, "totals", "Set `csv.skipFooter: 1` to leave it out."))
    }
}
