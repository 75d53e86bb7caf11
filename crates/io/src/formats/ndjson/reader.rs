//! Surveys NDJSON files, gives them one schema, and parses their lines.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields};
use encoding_rs::UTF_8;
use saltjoin_core::{
    Code, Context, Error, Result,
    columns::{Chunk, with_type},
};

use super::{
    build::Members,
    raw::{Fault, next_line},
    shape::{Shape, Walk},
};
use crate::{
    CsvOptions, DateOrder,
    formats::text::{Lines, Records, Survey, TextFile, TextObject, survey},
    limits::{too_deep, too_many_columns},
    read::{
        file::{ColumnBytes, TableFile},
        object::Object,
    },
    values::{Habits, can_parse, quoted, wanted_type},
};

const ADVICE: &str = "NDJSON has one whole JSON object on each line.";

struct JsonSurvey<'a> {
    file: usize,
    keys: &'a [String],
}

fn explain(lines: &Lines, offset: usize, fault: Fault) -> Error {
    match fault {
        Fault::TooDeep => too_deep(lines.path),
        Fault::TooWide => too_many_columns(lines.path),
        Fault::Syntax(cause) => {
            let cause = cause.to_string();
            let cause = cause.split(" at line ").next().unwrap_or_default();
            lines.fault(Code::InvalidFile, offset, format_args!("the JSON is not valid ({cause}). {ADVICE}"))
        }
        Fault::Misfit(value) => {
            lines.fault(Code::InvalidFile, offset, format_args!("{} was not expected.", quoted(&value)))
        }
    }
}

impl Survey for JsonSurvey<'_> {
    type Findings = Shape;

    fn last_boundary(&self, bytes: &[u8]) -> Option<usize> {
        memchr::memrchr2(b'\n', b'\r', bytes).map(|at| at + 1)
    }

    fn start(&self) -> Shape {
        Shape::default()
    }

    fn visit(&self, shape: &mut Shape, lines: &Lines) -> Result<u64> {
        let (mut walk, mut offset, mut rows) = (Walk { next: (self.file, lines.first_line, 0), keys: self.keys }, 0, 0);
        while let Some((start, line)) = next_line(&lines.text, &mut offset) {
            if !line.starts_with('{') {
                let found = if line.starts_with('[') { "a JSON array".into() } else { quoted(line) };
                return Err(lines.fault(Code::InvalidFile, start, format_args!("{found} is not an object. {ADVICE}")));
            }
            shape.see(line, 0, &mut walk).map_err(|fault| explain(lines, start, fault))?;
            rows += 1;
        }
        Ok(rows)
    }
}

pub fn open(
    context: &Context,
    objects: Vec<Object>,
    options: &CsvOptions,
    types: &[(String, DataType)],
) -> Result<Vec<Box<dyn TableFile>>> {
    let keys: Vec<_> =
        types.iter().filter(|(_, wanted)| !wanted.is_null()).map(|(name, _)| name.to_lowercase()).collect();
    let first_path = objects[0].path.clone();
    let whole = std::sync::Mutex::new(Shape::default());
    let indexes = context.map(context.threads, objects.into_iter().enumerate(), |(file, object)| {
        let (mut text, head) = TextObject::open(context, object, options.encoding.as_deref(), 4 << 10)?;
        text.encoding.get_or_insert(UTF_8);
        let start = if head.starts_with("\u{feff}".as_bytes()) { '\u{feff}'.len_utf8() } else { 0 };
        let (index, shapes) = survey(context, text, (start as u64, 1), &JsonSurvey { file, keys: &keys })?;
        shapes.into_iter().for_each(|shape| saltjoin_core::runtime::lock(&whole).merge(shape));
        Ok(index)
    })?;
    let whole = std::mem::take(&mut *saltjoin_core::runtime::lock(&whole));
    let (mut inferred, members) = (whole.fields(), whole.members.unwrap_or_default());
    // Without a line nothing names the columns, but the keys are enough for a join.
    if indexes.iter().all(|index| index.blocks.is_empty()) {
        let mut seen = std::collections::HashSet::new();
        let keys = types.iter().filter(|(name, _)| seen.insert(name));
        inferred = keys.map(|(name, _)| Field::new(name, DataType::Null, true)).collect();
    }
    if inferred.is_empty() {
        let message = format!("{first_path} is empty, so its columns are unknown. Check how it was exported.");
        return Err(Error::new(Code::InvalidFile, message));
    }

    let names: Vec<_> = inferred.iter().map(|field| field.name().as_str()).collect();
    let habits = Habits { mark: Some('.'), order: options.date_order, ..Habits::default() };
    let columns = inferred.iter().map(|field| {
        let wanted = wanted_type(types, field.name(), &names).filter(|wanted| can_parse(wanted));
        if wanted.is_none() || members.is_empty() || field.data_type().is_nested() {
            return Ok((field.clone(), DateOrder::Dmy));
        }
        let reading = members[field.name()].1.evidence.reading(habits, wanted).map_err(|_| {
            let choice = "Set `csv.dateOrder: 'dmy'` or `csv.dateOrder: 'mdy'`.";
            let name = quoted(field.name());
            Error::new(
                Code::InvalidFile,
                format!("{first_path}: dates in {name} could have the day or the month first. {choice}"),
            )
        })?;
        Ok((with_type(field, reading.data_type), reading.order))
    });
    let columns: Arc<[_]> = columns.collect::<Result<_>>()?;
    let fields: Fields = columns.iter().map(|(field, _)| field.clone()).collect();
    let ready =
        |index| Box::new(TextFile { index, fields: fields.clone(), records: JsonRecords(columns.clone()) }) as _;
    Ok(indexes.into_iter().map(ready).collect())
}

struct JsonRecords(Arc<[(FieldRef, DateOrder)]>);

impl Records for JsonRecords {
    fn parse(&self, lines: &Lines, offset: &mut usize, columns: &[usize], most_rows: usize) -> Result<Chunk> {
        let mut members = Members::new(columns.iter().map(|&column| (&self.0[column].0, self.0[column].1)));
        let mut rows = 0;
        for (start, line) in std::iter::from_fn(|| next_line(&lines.text, offset)).take(most_rows) {
            members.push(Some(line)).map_err(|(place, fault)| match (fault, &self.0[columns[place]].0) {
                (Fault::Misfit(value), field) => {
                    lines.misfit(start, &value, field.name(), field.data_type(), "Correct it.")
                }
                (other, _) => explain(lines, start, other),
            })?;
            rows += 1;
        }
        Ok(Chunk { columns: members.finish()?, rows })
    }

    fn column_bytes(&self, _: usize, _: u64) -> ColumnBytes {
        ColumnBytes::AtLeast(0)
    }
}
