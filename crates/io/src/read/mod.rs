//! Turns files into a source.

pub mod file;
mod member;
pub mod object;
mod partition;
mod segments;
mod source;
mod unify;

use std::{collections::HashMap, sync::Arc};

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};
use saltjoin_core::{Code, Context, Error, Result, Source};
pub use unify::distinct_names;

use self::{
    member::{Member, Origin},
    object::Object,
    source::FileSource,
};
use crate::{
    FileSet, Format, KeyHint, Remote, formats,
    limits::{DEEPEST_NESTING, MOST_COLUMNS, too_deep, too_many_columns},
    notes::Notes,
    types::{depth, joinable_type, unreadable},
};

/// Files as one table.
pub struct Opened {
    pub source: Arc<dyn Source>,
    /// The columns whose types were inferred from text.
    pub inferred: Vec<usize>,
}

/// Opens `files` as one table. A key in text, whether in a file or in a folder's name, is parsed to the type of
/// the other side's. Where that would change its spelling, the parsed key is a further column, after the others.
///
/// # Errors
/// When a file is missing, damaged or beyond a limit. A column that cannot be read, because files disagree or its
/// values are ambiguous or its type is not supported, fails only when it is sized, sampled or scanned.
pub fn open(context: &Context, files: FileSet, keys: &[KeyHint], remote: Arc<dyn Remote>) -> Result<Opened> {
    let FileSet { files, format, csv } = files;
    let Some(first) = files.first() else {
        return Err(Error::new(Code::InvalidSource, "A source needs at least one file."));
    };
    // Hadoop leaves empty parts with no bytes at all.
    let mut inputs: Vec<_> = files.iter().filter(|file| file.size > 0).collect();
    if inputs.is_empty() {
        inputs.push(first);
    }
    let objects = inputs.iter().map(|file| Object::new(file, &remote)).collect();
    let opened = formats::open(context, format, objects, &csv.unwrap_or_default(), keys)?;

    let notes: Vec<_> = opened.iter().map(|file| Notes::of(&**file)).collect();
    let own =
        inputs.iter().zip(&opened).zip(&notes).map(|((input, file), notes)| {
            Ok((input.path.as_str(), own_fields(&input.path, &notes.apply(file.fields()))?))
        });
    let own = own.collect::<Result<Vec<_>>>()?;
    let (mut fields, mut faults) = unify::unify(&own);
    let folders = partition::columns(&inputs, &mut fields, &notes[0].declared_types(), keys)?;
    if fields.len() > MOST_COLUMNS {
        return Err(too_many_columns(&first.path));
    }

    let mut members = Vec::new();
    for (index, file) in opened.into_iter().enumerate() {
        let (input, own) = (inputs[index], &own[index].1);
        let places: HashMap<_, _> = own.iter().enumerate().map(|(place, field)| (field.name(), place)).collect();
        let origin = |(column, field): (usize, &FieldRef)| match (places.get(field.name()), notes[index].range_index())
        {
            (Some(&place), Some(range)) if place == file.fields().len() => Origin::Counted(range),
            (Some(&place), _) => {
                let fault = file.fault(place).cloned().or_else(|| unreadable(&input.path, &own[place]));
                faults.extend(fault.filter(|_| !faults.contains_key(&column)).map(|fault| (column, fault)));
                Origin::Stored(place)
            }
            _ => folders.values.get(field.name()).map_or(Origin::Missing, |all| Origin::Folder(all.slice(index, 1))),
        };
        let origins = fields.iter().enumerate().map(origin).collect();
        members.push(Member { path: input.path.clone(), bucket: input.bucket, file, origins });
    }
    let is_text = !matches!(format, Format::Parquet | Format::Arrow);
    let inferred = (0..fields.len()).filter(|&column| is_text || folders.inferred.contains(fields[column].name()));
    let inferred = inferred.collect();
    Ok(Opened { source: Arc::new(FileSource::new(Arc::new(Schema::new(fields)), members, faults)), inferred })
}

/// A file's columns, with names and types that a join can use.
fn own_fields(path: &str, fields: &Fields) -> Result<Fields> {
    if fields.len() > MOST_COLUMNS {
        return Err(too_many_columns(path));
    }
    if fields.iter().any(|field| depth(field.data_type()) > DEEPEST_NESTING) {
        return Err(too_deep(path));
    }
    let names = distinct_names(fields.iter().map(|field| field.name().as_str()));
    let usable = |(field, name): (&FieldRef, String)| -> Field {
        let is_nullable = field.is_nullable() || matches!(field.data_type(), DataType::RunEndEncoded(..));
        field
            .as_ref()
            .clone()
            .with_name(name)
            .with_data_type(joinable_type(field.data_type()))
            .with_nullable(is_nullable)
    };
    Ok(fields.iter().zip(names).map(usable).collect())
}
