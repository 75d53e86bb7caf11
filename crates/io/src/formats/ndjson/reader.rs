//! Inferences NDJSON files, gives them one schema, and parses their lines.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields};
use encoding_rs::UTF_8;
use saltjoin_core::{Code, Context, Error, Result, columns::Chunk};

use super::{
    build::{Member, Members},
    raw::{Fault, next_line},
    shape::{Shape, Walk},
};
use crate::{
    CsvOptions,
    formats::text::{Inference, Lines, Records, TextFile, TextObject, infer},
    limits::{too_deep, too_many_columns},
    read::{
        file::{ColumnBytes, TableFile},
        object::Object,
    },
    values::{Habits, KeyHint, Readings, can_parse, quoted},
};

const ADVICE: &str = "NDJSON has one whole JSON object on each line.";

struct JsonInference<'a> {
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

impl Inference for JsonInference<'_> {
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
    hints: &[KeyHint],
) -> Result<Vec<Box<dyn TableFile>>> {
    let keys: Vec<_> =
        hints.iter().filter(|hint| !hint.other_type.is_null()).map(|hint| hint.name.to_lowercase()).collect();
    let first_path = objects[0].path.clone();
    let whole = std::sync::Mutex::new(Shape::default());
    let indexes = context.map(context.threads, objects.into_iter().enumerate(), |(file, object)| {
        let (mut text, head) = TextObject::open(context, object, options.encoding.as_deref(), 4 << 10)?;
        text.encoding.get_or_insert(UTF_8);
        let start = if head.starts_with("\u{feff}".as_bytes()) { '\u{feff}'.len_utf8() } else { 0 };
        let (index, shapes) = infer(context, text, (start as u64, 1), &JsonInference { file, keys: &keys })?;
        shapes.into_iter().for_each(|shape| saltjoin_core::runtime::lock(&whole).merge(shape));
        Ok(index)
    })?;
    let whole = std::mem::take(&mut *saltjoin_core::runtime::lock(&whole));
    let (mut inferred, members) = (whole.fields(), whole.members.unwrap_or_default());
    // Without a line nothing names the columns, but the keys are enough for a join.
    if indexes.iter().all(|index| index.blocks.is_empty()) {
        let mut seen = std::collections::HashSet::new();
        let keys = hints.iter().filter(|hint| seen.insert(&hint.name));
        inferred = keys.map(|hint| Field::new(&hint.name, DataType::Null, true)).collect();
    }
    if inferred.is_empty() {
        let message = format!("{first_path} is empty, so its columns are unknown. Check how it was exported.");
        return Err(Error::new(Code::InvalidFile, message));
    }

    let names: Vec<_> = inferred.iter().map(|field| field.name().as_str()).collect();
    let habits = Habits { mark: Some('.'), order: options.date_order, ..Habits::default() };
    let (mut own, mut compared) = (Vec::new(), Vec::new());
    for field in &inferred {
        let name = field.name();
        let hint = KeyHint::find(hints, name, &names).filter(|hint| can_parse(&hint.other_type));
        let key = hint.zip(members.get(name)).filter(|(hint, (_, shape))| {
            !field.data_type().is_nested() && (!hint.is_guess || shape.evidence.is_whole_numbers())
        });
        let Some((hint, (_, shape))) = key else {
            own.push(Member::of(field));
            continue;
        };
        let readings = Readings::of(&shape.evidence, habits, Some(hint)).map_err(|_| {
            let choice = "Set `csv.dateOrder: 'dmy'` or `csv.dateOrder: 'mdy'`.";
            let name = quoted(name);
            Error::new(
                Code::InvalidFile,
                format!("{first_path}: dates in {name} could have the day or the month first. {choice}"),
            )
        })?;
        // JSON has a form for everything but dates.
        let readings = match readings.compared.clone().unwrap_or(readings.output.clone()) {
            parsed if parsed.data_type.is_temporal() => readings,
            parsed => Readings::compared_as(field.data_type().clone(), parsed),
        };
        let member = |field, order| Member { name: name.clone(), field: Arc::new(field), order };
        own.push(member(readings.output_field(name), readings.output.order));
        compared.extend(readings.compared_column(name).map(|(field, reading)| member(field, reading.order)));
    }
    let columns: Arc<[_]> = own.into_iter().chain(compared).collect();
    let fields: Fields = columns.iter().map(|member| member.field.clone()).collect();
    let ready =
        |index| Box::new(TextFile { index, fields: fields.clone(), records: JsonRecords(columns.clone()) }) as _;
    Ok(indexes.into_iter().map(ready).collect())
}

struct JsonRecords(Arc<[Member]>);

impl Records for JsonRecords {
    fn parse(&self, lines: &Lines, offset: &mut usize, columns: &[usize], most_rows: usize) -> Result<Chunk> {
        let mut members = Members::new(columns.iter().map(|&column| self.0[column].parts()));
        let mut rows = 0;
        for (start, line) in std::iter::from_fn(|| next_line(&lines.text, offset)).take(most_rows) {
            members.push(Some(line)).map_err(|(place, fault)| match (fault, &self.0[columns[place]]) {
                (Fault::Misfit(value), Member { name, field, .. }) => {
                    lines.misfit(start, &value, name, field.data_type(), "Correct it.")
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
