//! Inferences CSV files, settles one type for each column name across them all, and parses records.

use std::collections::{HashMap, HashSet};

use arrow_schema::{DataType, Field};
use saltjoin_core::{Code, Context, Error, Result, columns::Chunk};

use super::{
    layout::{Layout, detect, skip_lines},
    tokens::{Cell, Tokens, Unclosed, last_boundary},
};
use crate::{
    CsvOptions,
    formats::text::{Index, Inference, Lines, Records, TextFile, TextObject, infer},
    limits::{LONGEST_RECORD, MAX_COLUMNS, too_long},
    read::{
        file::{ColumnBytes, TableFile},
        object::Object,
    },
    values::{Doubt, Evidence, Habits, KeyHint, Marks, Reading, Readings, looks_typed, parser, quoted},
};

const HEAD_BYTES: usize = 64 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

struct Dialect {
    layout: Layout,
    marks: Marks,
    null_values: Vec<String>,
}

impl Dialect {
    /// Fills `cells` with the next record, and returns its offset.
    fn next<'a>(&self, lines: &Lines, tokens: &mut Tokens<'a>, cells: &mut Vec<Cell<'a>>) -> Result<Option<usize>> {
        let unclosed = |Unclosed(at)| {
            let what = "a quote opens a field and is not closed at its end. Write a quote inside quotes twice.";
            lines.fault(Code::InvalidFile, at, what)
        };
        let Some(start) = tokens.next_record(cells, MAX_COLUMNS + 1).map_err(unclosed)? else { return Ok(None) };
        let (found, expected) = (cells.len(), self.layout.names.len());
        if found == expected {
            return Ok(Some(start));
        }
        let what = format!(
            "expected {expected} fields, as at the top of the file, but found {found}. Quote any value that holds {}, \
             or set `csv.delimiter` or `csv.skipRows` if the header was misread.",
            quoted(&char::from(self.layout.delimiter).to_string()),
        );
        Err(lines.fault(Code::InvalidFile, start, what))
    }

    fn value<'a>(&self, cell: &'a Cell) -> Option<&'a str> {
        (!cell.is_blank() && !self.null_values.iter().any(|null| *null == cell.text)).then_some(&cell.text)
    }
}

#[derive(Clone, Default)]
struct Column {
    evidence: Evidence,
    text_bytes: u64,
    has_empty_text: bool,
    /// The first value that can be read in two ways, after its line.
    doubtful: Option<(u64, String)>,
}

impl Column {
    fn merge(&mut self, other: Self) {
        self.evidence.merge(&other.evidence);
        self.text_bytes += other.text_bytes;
        self.has_empty_text |= other.has_empty_text;
        self.doubtful = self.doubtful.take().into_iter().chain(other.doubtful).min();
    }
}

impl Inference for Dialect {
    type Findings = Vec<Column>;

    fn last_boundary(&self, bytes: &[u8]) -> Option<usize> {
        last_boundary(bytes, self.layout.delimiter)
    }

    fn start(&self) -> Vec<Column> {
        vec![Column::default(); self.layout.names.len()]
    }

    fn visit(&self, columns: &mut Vec<Column>, lines: &Lines) -> Result<u64> {
        let (mut tokens, mut cells, mut rows) = (Tokens::new(&lines.text, self.layout.delimiter, 0), Vec::new(), 0);
        while let Some(start) = self.next(lines, &mut tokens, &mut cells)? {
            rows += 1;
            for (column, cell) in columns.iter_mut().zip(&cells) {
                match self.value(cell) {
                    None => {}
                    Some("") => column.has_empty_text = true,
                    Some(text) => {
                        column.text_bytes += text.len() as u64;
                        column.evidence.see(text, self.marks);
                        if column.doubtful.is_none() && column.evidence.is_in_doubt() {
                            column.doubtful = Some((lines.line_at(start), quoted(text)));
                        }
                    }
                }
            }
        }
        Ok(rows)
    }
}

struct Inferenceed {
    index: Index,
    dialect: Dialect,
    columns: Vec<Column>,
}

fn inference_file(context: &Context, object: Object, options: &CsvOptions, usual: u8) -> Result<Inferenceed> {
    let mut head_bytes = HEAD_BYTES;
    let (text, mut head) = TextObject::open(context, object, options.encoding.as_deref(), head_bytes)?;
    let (layout, start) = loop {
        let is_whole = head.len() < head_bytes;
        let mark = if head.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
        let end = if is_whole { head.len() } else { memchr::memrchr2(b'\n', b'\r', &head).map_or(mark, |at| at + 1) };
        let (path, bytes) = (&text.object.path, &head[mark..end]);
        if let Some(layout) = detect(&Lines::decode(path, bytes, 1, text.encoding)?, is_whole, options, usual)? {
            let start = mark + skip_lines(bytes, layout.first_line as usize - 1).unwrap_or(bytes.len());
            break (layout, start);
        }
        if head_bytes > LONGEST_RECORD {
            return Err(too_long(path, 1 + u64::from(end > mark)));
        }
        head_bytes = (head_bytes * 32).min(LONGEST_RECORD + HEAD_BYTES);
        head = text.head(context, head_bytes)?;
    };
    drop(head);
    // Elsewhere a comma in a field more likely separates the items of a list.
    let unstated = if matches!(layout.delimiter, b';' | b'\t') { Marks::Either } else { Marks::Point };
    let marks = options.decimal.map_or(unstated, |mark| if mark == ',' { Marks::Comma } else { Marks::Point });
    let dialect = Dialect { layout, marks, null_values: options.null_values.clone().unwrap_or_default() };
    let (index, findings) = infer(context, text, (start as u64, dialect.layout.first_line), &dialect)?;
    let mut columns = dialect.start();
    for found in findings {
        columns.iter_mut().zip(found).for_each(|(column, found)| column.merge(found));
    }
    while columns.len() > dialect.layout.named && columns.pop_if(|last| !last.evidence.has_value()).is_some() {}
    Ok(Inferenceed { index, dialect, columns })
}

/// Spells a name as the first file to have it does, unless letter case tells a file's own columns apart.
fn align_names(files: &mut [Inferenceed]) {
    let mut spellings = HashMap::new();
    let mut cased = HashSet::new();
    for file in files.iter() {
        let mut own = HashSet::new();
        cased.extend(
            file.dialect.layout.names.iter().map(|name| name.to_lowercase()).filter(|name| !own.insert(name.clone())),
        );
    }
    for name in files.iter_mut().flat_map(|file| &mut file.dialect.layout.names) {
        if !cased.contains(&name.to_lowercase()) {
            *name = spellings.entry(name.to_lowercase()).or_insert_with(|| name.clone()).clone();
        }
    }
}

/// Refuses a file that shares no column with the others, since its first row was probably taken for a header.
fn check_headers(files: &[Inferenceed]) -> Result<()> {
    let files: Vec<_> = files.iter().filter(|file| !file.columns.is_empty()).collect();
    // Two first rows may have a value in common, so only headers without numbers and dates vouch for a name.
    let is_plain = |file: &Inferenceed| !file.names().any(looks_typed);
    let has_plain = files.iter().any(|file| is_plain(file));
    let vouches = |file: &Inferenceed| !has_plain || is_plain(file);
    let models: Vec<_> = files.iter().copied().filter(|file| vouches(file)).collect();
    let mut uses = HashMap::<&str, usize>::new();
    models.iter().flat_map(|file| file.names()).for_each(|name| *uses.entry(name).or_default() += 1);
    for &file in files.iter().rev() {
        let Some(model) = models.iter().find(|&&model| !std::ptr::eq(model, file)) else { continue };
        let own_uses = usize::from(vouches(file));
        if !file.names().any(|name| uses.get(name).is_some_and(|&count| count > own_uses)) {
            let [own, other] = [file, *model].map(|file| {
                let first = quoted(file.names().next().unwrap_or_default());
                format!("{}, whose header starts with {first}", file.index.text.object.path)
            });
            let advice = "Give every file a header, or set `csv.header: false` if none has one.";
            return Err(Error::new(Code::InvalidFile, format!("{own}, shares no column with {other}. {advice}")));
        }
    }
    Ok(())
}

impl Inferenceed {
    fn names(&self) -> impl Iterator<Item = &str> {
        self.named_columns().map(|(name, _)| name)
    }

    fn named_columns(&self) -> impl Iterator<Item = (&str, &Column)> {
        self.dialect.layout.names.iter().map(String::as_str).zip(&self.columns)
    }
}

/// How to read each column, or why that is in doubt.
fn settle(files: &[Inferenceed], options: &CsvOptions, keys: &[KeyHint]) -> HashMap<String, Result<Readings>> {
    let (mut names, mut merged) = (Vec::new(), HashMap::<&str, Column>::new());
    for (name, column) in files.iter().flat_map(Inferenceed::named_columns) {
        merged.entry(name).or_insert_with(|| (names.push(name), Column::default()).1).merge(column.clone());
    }
    let mut habits = Habits::of(merged.values().map(|column| &column.evidence), options.decimal, options.date_order);
    // Only semicolons make a decimal comma as likely as a point.
    if files.iter().all(|file| file.dialect.layout.delimiter != b';') {
        habits.mark.get_or_insert('.');
    }
    let reading = |&name: &&str| {
        let column = &merged[name];
        let reading = Readings::of(&column.evidence, habits, KeyHint::find(keys, name, &names));
        let mut reading = reading.map_err(|doubt| ambiguous(files, name, &doubt))?;
        if reading.output.data_type.is_null() && column.has_empty_text {
            reading.output.data_type = DataType::Utf8;
        }
        Ok(reading)
    };
    names.iter().map(|name| (name.to_string(), reading(name))).collect()
}

fn ambiguous(files: &[Inferenceed], name: &str, doubt: &Doubt) -> Error {
    let place = files.iter().find_map(|file| {
        let (line, value) = file.named_columns().find(|(own, _)| *own == name)?.1.doubtful.as_ref()?;
        Some(format!("{}, line {line}: {value} in column", file.index.text.object.path))
    });
    let choice = match doubt {
        Doubt::Order => "could have the day or the month first. Set `csv.dateOrder: 'dmy'` or `csv.dateOrder: 'mdy'`",
        Doubt::Mark => "could have decimals or thousands. Set `csv.decimal: ','` or `csv.decimal: '.'`",
    };
    Error::new(Code::InvalidFile, format!("{} {} {choice}.", place.as_deref().unwrap_or("Column"), quoted(name)))
}

/// `usual` is the format's own delimiter.
pub fn open(
    context: &Context,
    objects: Vec<Object>,
    options: &CsvOptions,
    usual: u8,
    keys: &[KeyHint],
) -> Result<Vec<Box<dyn TableFile>>> {
    if options.decimal.is_some_and(|mark| !matches!(mark, '.' | ',')) {
        return Err(Error::new(Code::InvalidOption, "`csv.decimal` must be '.' or ','."));
    }
    let mut files = context.map(context.threads, objects, |object| inference_file(context, object, options, usual))?;
    if files.iter().all(|file| file.columns.is_empty()) {
        let message =
            format!("{} is empty: it has no header. Check how it was exported.", files[0].index.text.object.path);
        return Err(Error::new(Code::InvalidFile, message));
    }
    align_names(&mut files);
    check_headers(&files)?;
    let readings = settle(&files, options, keys);
    let ready = files.into_iter().map(|file| {
        let (mut own, mut compared) = (Vec::new(), Vec::new());
        for (cell, (name, column)) in file.named_columns().enumerate() {
            let parsed = |reading| ParsedColumn { cell, reading, text_bytes: column.text_bytes };
            match &readings[name] {
                Err(doubt) => own.push((Field::new(name, DataType::Null, true), parsed(Err(doubt.clone())))),
                Ok(readings) => {
                    own.push((readings.output_field(name), parsed(Ok(readings.output.clone()))));
                    compared
                        .extend(readings.compared_column(name).map(|(field, reading)| (field, parsed(Ok(reading)))));
                }
            }
        }
        let (fields, columns): (Vec<_>, _) = own.into_iter().chain(compared).unzip();
        let records = CsvRecords { dialect: file.dialect, columns };
        Box::new(TextFile { index: file.index, fields: fields.into(), records }) as _
    });
    Ok(ready.collect())
}

struct ParsedColumn {
    /// Its place in a record.
    cell: usize,
    reading: Result<Reading>,
    text_bytes: u64,
}

struct CsvRecords {
    dialect: Dialect,
    columns: Vec<ParsedColumn>,
}

impl Records for CsvRecords {
    fn parse(&self, lines: &Lines, offset: &mut usize, columns: &[usize], most_rows: usize) -> Result<Chunk> {
        let readings = columns.iter().map(|&column| self.columns[column].reading.as_ref().map_err(Error::clone));
        let readings = readings.collect::<Result<Vec<_>>>()?;
        let mut parsers: Vec<_> = readings.iter().copied().map(parser).collect();
        let (mut tokens, mut cells) = (Tokens::new(&lines.text, self.dialect.layout.delimiter, *offset), Vec::new());
        let mut rows = 0;
        while rows < most_rows {
            let Some(start) = self.dialect.next(lines, &mut tokens, &mut cells)? else { break };
            rows += 1;
            for ((parser, &column), reading) in parsers.iter_mut().zip(columns).zip(&readings) {
                let column = self.columns[column].cell;
                if !parser.push(self.dialect.value(&cells[column])) {
                    let (name, wanted) = (&self.dialect.layout.names[column], &reading.data_type);
                    let advice = "Correct it, or list it in `csv.nullValues`.";
                    return Err(lines.misfit(start, &cells[column].text, name, wanted, advice));
                }
            }
        }
        *offset = tokens.offset;
        Ok(Chunk { columns: parsers.iter_mut().map(|parser| parser.finish()).collect::<Result<_>>()?, rows })
    }

    fn fault(&self, column: usize) -> Option<&Error> {
        self.columns[column].reading.as_ref().err()
    }

    fn column_bytes(&self, column: usize, rows: u64) -> ColumnBytes {
        ColumnBytes::About(self.columns[column].text_bytes + rows * size_of::<i32>() as u64)
    }
}
