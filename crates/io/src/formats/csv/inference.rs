//! The first pass over one CSV file: finds its syntax, and sniffs the columns of each block.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytes::Bytes;
use memchr::{memchr2, memchr3, memmem, memrchr2};
use saltjoin_core::{Code, Result};

use super::{
    grid::Grid,
    layout::{Layout, detect, skip_lines},
    odd_rows::Rows,
    sniffer::{Column, Dialect, Need, Sniffer},
    syntax::Syntax,
};
use crate::{
    formats::{
        Reader,
        text::{Extent, Index, Inference, Lines, TextObject, infer},
    },
    limits::{MAX_RECORD_BYTES, too_long},
    read::object::Object,
    values::{DecimalMarks, KeyHint, Spellings},
};

const HEAD_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Flavor {
    Csv,
    Tsv,
    /// A workbook's sheet, whose cells of text are the quoted ones.
    Sheet,
}

/// What a warning is about. Of many files, only the first to have each is named.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Encoding,
    Quoting,
    Preamble,
    Units,
    Totals,
}

#[derive(Default)]
struct Findings {
    columns: Vec<Column>,
    warnings: Vec<(Topic, String)>,
    /// The first record with line ends in quotes whose lines could each be a record, after its line.
    swallowed: Option<u64>,
    has_true_line_breaks: bool,
    has_stray_escape: bool,
}

struct Pass<'a> {
    dialect: &'a Dialect,
    needs: Vec<Need>,
    has_escaped_quote: &'a AtomicBool,
}

impl Pass<'_> {
    /// Looks for signs that the quotes do not mean what they were taken to.
    fn check_quotes(&self, findings: &mut Findings, lines: &Lines, grid: &Grid) {
        let (text, syntax) = (lines.text(), &self.dialect.layout.syntax);
        for row in 0..grid.rows {
            let record = &text[grid.record(row)];
            if record.contains('\\') {
                findings.has_stray_escape |=
                    (0..grid.width).any(|at| syntax.has_stray_escape(&text[grid.span(row, at)]));
            }
            if findings.has_true_line_breaks || memchr2(b'\n', b'\r', record.as_bytes()).is_none() {
                continue;
            }
            let is_record = |line: &str| {
                line.bytes().next().is_some_and(|first| first != syntax.delimiter && first != b' ')
                    && line.bytes().filter(|&byte| byte == syntax.delimiter).count() + 1 == grid.width
            };
            if grid.width > 1 && record.lines().all(is_record) {
                findings.swallowed.get_or_insert_with(|| lines.line_at(grid.record(row).start));
            } else {
                findings.has_true_line_breaks = true;
            }
        }
    }
}

impl Inference for Pass<'_> {
    type Findings = Findings;

    fn last_boundary(&self, bytes: &[u8]) -> Option<usize> {
        self.dialect.layout.syntax.last_boundary(bytes)
    }

    fn start(&self) -> Findings {
        Findings { columns: vec![Column::default(); self.needs.len()], ..Findings::default() }
    }

    fn visit(&self, findings: &mut Findings, lines: &Lines, _: u64, is_last: bool) -> Result<(u64, Box<[Spellings]>)> {
        let (bytes, Dialect { layout, null_values, .. }) = (lines.text().as_bytes(), self.dialect);
        let syntax = &layout.syntax;
        let grid = Grid::new(lines, syntax, self.needs.len());
        if !grid.as_ref().is_ok_and(|grid| grid.is_plain) && memmem::find(bytes, b"\\\"").is_some() {
            self.has_escaped_quote.store(true, Relaxed);
        }
        let grid = grid?;
        if !grid.is_plain {
            self.check_quotes(findings, lines, &grid);
        }
        let rows = Rows { lines, syntax, grid: &grid, null_values };
        let units = (lines.first_line == layout.first_line).then(|| rows.units_warning());
        findings.warnings.extend(units.flatten().map(|text| (Topic::Units, text)));
        findings.warnings.extend(is_last.then(|| rows.totals_warning()).flatten().map(|text| (Topic::Totals, text)));

        let [a, b, c] = [b';', b'\t', b'|'].map(|byte| if byte == syntax.delimiter { b',' } else { byte });
        let is_usual = b",;\t|".contains(&syntax.delimiter) && syntax.quote == Some(b'"');
        let has_special_bytes = !(grid.is_plain && is_usual) || memchr3(a, b, c, bytes).is_some();
        let each = findings.columns.iter_mut().zip(&self.needs).enumerate().map(|(place, (column, &need))| {
            Sniffer::new(self.dialect, lines, column, need).run(&grid, place, has_special_bytes)
        });
        Ok((grid.rows as u64, each.collect()))
    }
}

pub struct InferredFile {
    pub index: Index,
    pub dialect: Dialect,
    pub columns: Vec<Column>,
    pub warnings: Vec<(Topic, String)>,
}

/// Returns the layout, and the offset of the first record.
fn find_layout(reader: &Reader, text: &TextObject, syntax: &Syntax) -> Result<(Layout, usize)> {
    let (mut head_bytes, mark) = (HEAD_BYTES, text.start);
    loop {
        let head = Bytes::from(text.head(reader.context, head_bytes)?);
        let is_whole = head.len() < head_bytes;
        let end = if is_whole { head.len() } else { memrchr2(b'\n', b'\r', &head).map_or(mark, |at| at + 1) };
        let mut bytes = head.slice(mark..end);
        if is_whole {
            bytes.truncate(crate::formats::text::footer_start(&bytes, reader.options.skip_footer.unwrap_or(0)));
        }
        if let Some(layout) = detect(&text.decode(bytes.clone(), 1)?, is_whole, &reader.options, syntax)? {
            let start = mark + skip_lines(&bytes, layout.first_line as usize - 1).unwrap_or(bytes.len());
            return Ok((layout, start));
        }
        if head_bytes > MAX_RECORD_BYTES {
            return Err(too_long(&text.object.path, 1 + u64::from(end > mark)));
        }
        head_bytes = (head_bytes * 32).min(MAX_RECORD_BYTES + HEAD_BYTES);
    }
}

/// A file as one syntax reads it.
struct Attempt {
    file: InferredFile,
    has_stray_escape: bool,
    swallowed: Option<u64>,
}

fn attempt(reader: &Reader, text: &TextObject, syntax: &Syntax, has_escaped_quote: &AtomicBool) -> Result<Attempt> {
    let (layout, start) = find_layout(reader, text, syntax)?;
    let options = &reader.options;
    // Elsewhere a comma in a field more likely separates the items of a list.
    let unstated =
        if matches!(layout.syntax.delimiter, b';' | b'\t') { DecimalMarks::Either } else { DecimalMarks::Point };
    let marks =
        options.decimal.map_or(unstated, |mark| if mark == ',' { DecimalMarks::Comma } else { DecimalMarks::Point });
    let names: Vec<_> = layout.names.iter().map(String::as_str).collect();
    let need = |(place, &name): (usize, &&str)| match options.type_of(name, &names) {
        Some(kind) if kind != crate::CsvType::Text => Need::Declared,
        _ if KeyHint::may_bind(reader.keys, name) => Need::Range,
        _ if place >= layout.named => Need::Type,
        None if options.verbatim != Some(true) => Need::Type,
        _ => Need::Spelling,
    };
    let needs = names.iter().enumerate().map(need).collect();
    let extent = Extent {
        start: start as u64,
        first_line: layout.first_line,
        footer_lines: options.skip_footer.unwrap_or(0),
        preview_bytes: reader.preview_bytes(&text.object),
    };
    let dialect = Dialect { layout, marks, null_values: options.null_values.clone().unwrap_or_default() };
    let pass = Pass { dialect: &dialect, needs, has_escaped_quote };
    let (index, findings) = infer(reader.context, text, extent, &pass)?;

    let mut all = pass.start();
    for found in findings {
        all.columns.iter_mut().zip(&found.columns).for_each(|(column, found)| column.merge(found));
        all.warnings.extend(found.warnings);
        all.swallowed = all.swallowed.into_iter().chain(found.swallowed).min();
        all.has_true_line_breaks |= found.has_true_line_breaks;
        all.has_stray_escape |= found.has_stray_escape;
    }
    let Findings { mut columns, mut warnings, swallowed, has_true_line_breaks, has_stray_escape } = all;
    while columns.len() > dialect.layout.named && columns.pop_if(|last| !last.candidates.has_value()).is_some() {}
    warnings.extend(dialect.layout.guessed_header_line.map(|line| {
        let advice = "Set `csv.skipRows` to confirm or correct that.";
        let path = &text.object.path;
        (
            Topic::Preamble,
            format!("{path}: line {line} was taken for the header, and the rows above it were skipped. {advice}"),
        )
    }));
    if dialect.layout.named == 1 && columns.len() > 1 && options.skip_rows.is_none() {
        let advice = "If it is a title, set `csv.skipRows`.";
        warnings
            .push((Topic::Preamble, format!("{}: the header names only the first column. {advice}", text.object.path)));
    }
    let file = InferredFile { index, dialect, columns, warnings };
    Ok(Attempt { file, has_stray_escape, swallowed: swallowed.filter(|_| !has_true_line_breaks) })
}

/// Reads quotes as RFC 4180 does. Where that goes wrong and the options leave it open, it tries the other usual ways.
fn in_any_syntax(reader: &Reader, text: &TextObject, flavor: Flavor) -> Result<InferredFile> {
    let (options, path, has_escaped_quote) = (&reader.options, &text.object.path, AtomicBool::new(false));
    let syntax = Syntax::new(options, if flavor == Flavor::Tsv { b'\t' } else { b',' })?;
    let mut first = attempt(reader, text, &syntax, &has_escaped_quote);
    if options.quote.is_some() || options.escape.is_some() || flavor == Flavor::Sheet {
        return Ok(first?.file);
    }
    let is_invalid = first.as_ref().is_err_and(|error| error.code == Code::InvalidFile) && text.is_decodable();
    let retry = |syntax: Syntax, warning: &str| {
        let Attempt { mut file, has_stray_escape, .. } = attempt(reader, text, &syntax, &has_escaped_quote).ok()?;
        file.warnings.push((Topic::Quoting, format!("{path} {warning}")));
        (!has_stray_escape).then_some(file)
    };
    if first.as_ref().map_or(is_invalid && has_escaped_quote.load(Relaxed), |first| first.has_stray_escape) {
        let warning = "has a backslash before quotes inside quotes, which was read as an escape. Set `csv.escape` to \
                       confirm that, or `csv.quote` to keep the backslashes.";
        if let Some(file) = retry(Syntax { escape: Some(b'\\'), ..syntax.clone() }, warning) {
            return Ok(file);
        }
    }
    // Many writers of tabs never quote.
    let has_tabs = || {
        find_layout(reader, text, &Syntax { quote: None, ..syntax.clone() })
            .is_ok_and(|(layout, _)| layout.syntax.delimiter == b'\t')
    };
    if first.as_ref().map_or(is_invalid, |first| first.swallowed.is_some()) && has_tabs() {
        let warning = "has quotes that do not pair up within their lines, so all its quotes were read as text. Set \
                       `csv.quote: false` to confirm that, or `csv.quote` to a character.";
        // Where both readings work, the further rows have to fit the columns' types.
        let typed = |file: &InferredFile| file.columns.iter().filter(|column| !column.candidates.is_text()).count();
        let is_better =
            |file: &InferredFile| first.as_ref().map_or(true, |first| typed(file) >= typed(&first.file).max(1));
        if let Some(file) = retry(Syntax { quote: None, ..syntax }, warning).filter(is_better) {
            return Ok(file);
        }
    }
    if let Ok(Attempt { file, swallowed: Some(line), .. }) = &mut first {
        let what = "quotes join several lines into one row, although each has the fields of a row. If they are rows, set \
                    `csv.quote: false`.";
        file.warnings.push((Topic::Quoting, format!("{path}, line {line}: {what}")));
    }
    Ok(first?.file)
}

pub fn infer_file(reader: &Reader, object: Object, flavor: Flavor) -> Result<InferredFile> {
    let context = reader.context;
    let text = TextObject::open(context, object, reader.options.encoding.as_deref())?;
    let (mut file, guess) = text.in_any_encoding(context, |text| in_any_syntax(reader, text, flavor))?;
    file.warnings.extend(guess.map(|text| (Topic::Encoding, text)));
    Ok(file)
}
