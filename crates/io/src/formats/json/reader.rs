//! Infers one schema for all the JSON files of a source.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
};

use arrow_schema::Fields;
use saltjoin_core::{Code, Error, Result, runtime::lock};

use super::{
    framing::{Framing, explain},
    records::{JsonRecords, Member},
    shape::{Shape, Walk},
};
use crate::{
    formats::{
        Files, Reader,
        text::{Extent, Index, Inference, Lines, TextFile, TextObject, infer},
    },
    read::object::Object,
    values::{Ambiguity, KeyHint, Locale, Readings, Spellings, can_parse, quoted},
};

const HEAD_BYTES: usize = 4 << 10;

struct Pass<'a> {
    file: usize,
    framing: Framing,
    parsed: &'a [String],
}

impl Inference for Pass<'_> {
    type Findings = Shape;

    fn last_boundary(&self, bytes: &[u8]) -> Option<usize> {
        self.framing.last_boundary(bytes)
    }

    fn has_a_record_a_line(&self) -> bool {
        self.framing == Framing::Lines
    }

    fn start(&self) -> Shape {
        Shape::default()
    }

    fn visit(&self, shape: &mut Shape, lines: &Lines, start: u64, is_last: bool) -> Result<(u64, Box<[Spellings]>)> {
        let mut walk = Walk { next: (self.file, start, 0), parsed: self.parsed };
        let (mut offset, mut rows, mut members) = (0, 0, Vec::new());
        while let Some(start) = self.framing.next(lines, &mut offset, &mut members)? {
            shape.see_members(&members, 0, &mut walk).map_err(|fault| explain(lines, start, fault))?;
            rows += 1;
        }
        self.framing.check_end(lines, offset, is_last)?;
        Ok((rows, Box::default()))
    }
}

fn infer_file(reader: &Reader, file: usize, object: Object, parsed: &[String]) -> Result<(Index, Framing, Vec<Shape>)> {
    let text = TextObject::open(reader.context, object, reader.options.encoding.as_deref())?;
    let head = text.head(reader.context, HEAD_BYTES)?;
    let (framing, start) = match head[text.start..].trim_ascii_start() {
        [b'[', rest @ ..] => (Framing::Array, head.len() - rest.len()),
        _ => (Framing::Lines, text.start),
    };
    let first_line = 1 + head[..start].iter().filter(|&&byte| byte == b'\n').count() as u64;
    let extent =
        Extent { start: start as u64, first_line, footer_lines: 0, preview_bytes: reader.preview_bytes(&text.object) };
    let (index, shapes) = infer(reader.context, &text, extent, &Pass { file, framing, parsed })?;
    Ok((index, framing, shapes))
}

fn readings_of(reader: &Reader, name: &str, names: &[&str], shape: &Shape) -> Result<Readings, Ambiguity> {
    let locale = Locale { mark: Some('.'), order: reader.options.date_order, ..Locale::default() };
    let (own, hint) = (shape.readings(), KeyHint::find(reader.keys, name, names));
    if let Some(kind) = reader.options.type_of(name, names) {
        return Readings::declared(kind, &shape.candidates, locale, hint);
    }
    let binds =
        |hint: &&KeyHint| can_parse(&hint.other_type) && (!hint.is_guess || shape.candidates.is_whole_numbers());
    let Some(hint) = hint.filter(binds).filter(|_| !own.output.data_type.is_nested()) else { return Ok(own) };
    let readings = Readings::of(&shape.candidates, locale, Some(hint))?;
    // JSON has a form for everything but dates.
    Ok(match readings.compared.clone().unwrap_or(readings.output.clone()) {
        parsed if parsed.data_type.is_temporal() => readings,
        parsed => Readings::compared_as(own.output.data_type, parsed).spelled_as(&shape.candidates),
    })
}

pub fn open(reader: &Reader, objects: Vec<Object>) -> Result<Files> {
    let keys = reader.keys.iter().filter(|hint| !hint.other_type.is_null()).map(|hint| &hint.name);
    let declared = reader.options.types.iter().flat_map(|types| types.keys());
    let parsed: Vec<_> = keys.chain(declared).map(|name| name.to_lowercase()).collect();
    let (context, first_path, whole) = (reader.context, objects[0].path.clone(), Mutex::new(Shape::default()));
    let files = context.map(context.threads, objects.into_iter().enumerate(), |(file, object)| {
        let (index, framing, shapes) = infer_file(reader, file, object, &parsed)?;
        shapes.into_iter().for_each(|shape| lock(&whole).merge(shape));
        Ok((index, framing))
    })?;
    let (whole, nothing) = (std::mem::take(&mut *lock(&whole)), Shape::default());
    let mut columns: Vec<_> = whole.members().collect();
    // Without an object nothing names the columns, but the keys are enough for a join.
    if files.iter().all(|(index, _)| index.blocks.is_empty()) {
        let mut seen = HashSet::new();
        columns.extend(reader.keys.iter().filter(|hint| seen.insert(&hint.name)).map(|hint| (&*hint.name, &nothing)));
    }
    if columns.is_empty() {
        let message = format!("{first_path} is empty, so its columns are unknown. Check how it was exported.");
        return Err(Error::new(Code::InvalidFile, message));
    }

    let names: Vec<_> = columns.iter().map(|(name, _)| *name).collect();
    let (mut own, mut compared, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for (name, shape) in columns {
        let readings = match std::ptr::eq(shape, &nothing) {
            true => nothing.readings(),
            false => readings_of(reader, name, &names, shape).map_err(|ambiguity| {
                Error::new(
                    Code::InvalidFile,
                    format!("{first_path}: column {} {}", quoted(name), ambiguity.explanation()),
                )
            })?,
        };
        if shape.candidates.has_local_offsets() && readings.output.data_type.is_temporal() {
            warnings.push(crate::ReadWarning::DroppedOffsets { column: name.into() });
        }
        let member =
            |(field, reading), is_declared| Member { name: name.into(), field: Arc::new(field), reading, is_declared };
        let is_declared = reader.options.type_of(name, &names).is_some();
        own.push(member((readings.output_field(name), readings.output.clone()), is_declared));
        compared.extend(readings.compared_column(name).map(|column| member(column, false)));
    }
    let members: Arc<[_]> = own.into_iter().chain(compared).collect();
    let fields: Fields = members.iter().map(|member| member.field.clone()).collect();
    let ready =
        |(index, framing)| TextFile::boxed(index, fields.clone(), JsonRecords { framing, members: members.clone() });
    Ok(Files { files: files.into_iter().map(ready).collect(), warnings })
}
