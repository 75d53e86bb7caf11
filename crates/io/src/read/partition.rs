//! Columns from `column=value` folders.

use std::{collections::HashMap, sync::Arc};

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, FieldRef, Schema};
use saltjoin_core::{
    Code, Error, Result,
    columns::{Chunk, plain_type},
    keys::Domain,
};
use saltjoin_expr::{Expr, may_hold};

use crate::{
    InputFile, KeyHint,
    values::{DecimalMarks, Locale, Reading, Readings, TypeCandidates, can_parse, parser, print, quoted},
};

#[derive(Default)]
pub struct Folders {
    /// Each column's value for every file.
    pub values: HashMap<String, ArrayRef>,
    /// The columns whose types nothing but their values tells.
    pub inferred: Vec<String>,
    /// The columns that no file stores.
    unstored: Vec<FieldRef>,
}

impl Folders {
    /// For each file, whether `filter` may be true in it. What is wrong with a filter is told once all columns are known.
    pub fn may_hold(&self, filter: &Expr, files: usize) -> Vec<bool> {
        let columns = self.unstored.iter().map(|field| self.values[field.name()].clone()).collect();
        let judged = may_hold(filter, &Schema::new(self.unstored.clone()), &Chunk { columns, rows: files });
        judged.map_or_else(|_| vec![true; files], |may| may.iter().collect())
    }
}

/// Columns that no file stores are added to `fields`. `declared` has the types that the files' writer noted.
pub fn columns(
    files: &[&InputFile],
    fields: &mut Vec<FieldRef>,
    declared: &HashMap<String, DataType>,
    keys: &[KeyHint],
) -> Result<Folders> {
    let mut names: Vec<&str> = Vec::new();
    for (name, _) in files.iter().flat_map(|file| &file.partition) {
        if !names.contains(&name.as_str()) {
            names.push(name);
        }
    }
    let (mut folders, mut compared, stored) = (Folders::default(), Vec::new(), fields.len());
    for &name in &names {
        let values = files.iter().map(|file| file.partition.iter().rfind(|(own, _)| own == name)?.1.as_deref());
        let values = Values::new(values.collect());
        // Files that store the column keep their own values, and the folder only stands in for the others.
        if let Some(stored) = fields.iter().find(|field| field.name() == name) {
            folders
                .values
                .extend(values.parsed_as(&plain_type(stored.data_type())).map(|column| (name.into(), column)));
            continue;
        }
        let declared = declared.get(name).map(Reading::standard).filter(|declared| values.parse(declared).is_ok());
        folders.inferred.extend(declared.is_none().then(|| name.to_owned()));
        let own = declared.clone().unwrap_or_else(|| values.reading(&values.inferred_type()));
        let field = |data_type: &DataType| Field::new("", data_type.clone(), true);
        let other = KeyHint::find(keys, name, &names).filter(|hint| !hint.is_guess && can_parse(&hint.other_type));
        let readings = match other.map(|hint| &hint.other_type) {
            Some(other) if declared.is_none() => Readings::compared_as(own.data_type, values.reading(other)),
            Some(other) if Domain::of(&field(&own.data_type), &field(other)).is_none() => {
                Readings::apart(own.data_type, values.reading(other))
            }
            _ => Readings::plain(own),
        };
        let output = (readings.output_field(name), readings.output.clone());
        for (is_compared, (field, reading)) in
            [false, true].into_iter().zip([output].into_iter().chain(readings.compared_column(name)))
        {
            let column = values.parse(&reading).map_err(|file| {
                let (path, value) = (&files[file].path, quoted(values.texts[file].unwrap_or_default()));
                let message = format!(
                    "{path}: the folder's value {value} for column \"{name}\" is not {}, the type of the other \
                     side's key. Rename the folder, or leave it out.",
                    reading.data_type
                );
                Error::new(Code::IncompatibleKeys, message)
            })?;
            folders.values.insert(field.name().clone(), column);
            (if is_compared { &mut compared } else { &mut *fields }).push(Arc::new(field));
        }
    }
    folders.unstored = fields[stored..].to_vec();
    fields.extend(compared);
    Ok(folders)
}

/// One column's value in each file's path.
struct Values<'a> {
    texts: Vec<Option<&'a str>>,
    candidates: TypeCandidates,
}

impl<'a> Values<'a> {
    fn new(texts: Vec<Option<&'a str>>) -> Self {
        let mut candidates = TypeCandidates::default();
        texts.iter().flatten().for_each(|text| candidates.see(text, DecimalMarks::Point));
        Self { texts, candidates }
    }

    fn reading(&self, wanted: &DataType) -> Reading {
        let text = Reading::standard(&DataType::Utf8);
        self.candidates.reading(Locale::default(), Some(wanted)).unwrap_or(text)
    }

    /// Fails with the place of a value that does not fit.
    fn parse(&self, reading: &Reading) -> Result<ArrayRef, usize> {
        let mut column = parser(reading);
        self.texts.iter().position(|&text| !column.push(text)).map_or_else(|| column.finish().map_err(|_| 0), Err)
    }

    fn parsed_as(&self, data_type: &DataType) -> Option<ArrayRef> {
        self.parse(&self.reading(data_type)).ok().filter(|column| column.data_type() == data_type)
    }

    /// A folder's name is more likely a label than a measure, so it is typed only in the spelling that writers use.
    fn inferred_type(&self) -> DataType {
        let all = |test: &dyn Fn(&str) -> bool| self.texts.iter().flatten().all(|text| test(text));
        let is_iso_date = |text: &str| matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, ..]);
        let is_shortest = |text: &str| {
            let spelled = text.parse().map(print::float_text).unwrap_or_default();
            text == spelled || Some(text) == spelled.strip_suffix(".0")
        };
        let is_kept = |data_type: &DataType| match data_type {
            DataType::Int64 => all(&str::is_ascii),
            DataType::Float64 => all(&is_shortest),
            DataType::Boolean => all(&|text| matches!(text, "true" | "false")),
            DataType::Date32 | DataType::Timestamp(..) => all(&is_iso_date),
            _ => false,
        };
        let inferred = self.candidates.reading(Locale::default(), None).map(|reading| reading.data_type);
        inferred.ok().filter(is_kept).unwrap_or(DataType::Utf8)
    }
}
