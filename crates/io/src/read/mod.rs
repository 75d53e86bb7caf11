//! Turns files into a source.

pub mod file;
mod member;
pub mod object;
mod partition;
mod prune;
mod scan;
mod selection;
mod source;
mod unify;

use std::{collections::HashMap, sync::Arc};

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};
pub use member::fit_column;
use saltjoin_core::{Code, Context, Error, Result, Source, source::Skipped};
use saltjoin_expr::{Expr, Predicate};
pub use unify::distinct_names;

pub use self::source::FileSource;
use self::{
    member::{Member, Origin},
    object::Object,
    partition::Folders,
};
use crate::{
    FileSet, InputFile, InputFormat, KeyHint, ReadWarning, Remote,
    formats::{self, Files},
    limits::{MAX_COLUMNS, MAX_NESTING, too_deep, too_many_columns},
    metadata::WriterMetadata,
    types::{depth, joinable_type, unreadable},
};

/// Files as one table.
pub struct Opened {
    pub source: FileSource,
    /// The columns whose types were inferred from text.
    pub inferred: Vec<usize>,
    pub warnings: Vec<ReadWarning>,
}

/// Opens the rows of `files` for which `filter` is true as one table. A file that its folders rule out is not touched.
///
/// A key in text, whether in a file or in a folder's name, is parsed to the type of
/// the other side's. Where that would change its spelling, the parsed key is a further column, after the others.
///
/// # Errors
/// When a file is missing, damaged or beyond a limit. A column that cannot be read, because files disagree or its
/// values are ambiguous or its type is not supported, fails only when it is sized, sampled or scanned.
pub fn open(
    context: &Context,
    files: FileSet,
    keys: &[KeyHint],
    filter: Option<&Expr>,
    remote: Arc<dyn Remote>,
) -> Result<Opened> {
    let Some(first) = files.files.first() else {
        return Err(Error::new(Code::InvalidSource, "A source needs at least one file."));
    };
    // Hadoop leaves empty parts with no bytes at all.
    let mut inputs: Vec<_> = files.files.iter().filter(|file| file.size > 0).collect();
    if inputs.is_empty() {
        inputs.push(first);
    }
    let open_some = |is_opened: &[bool]| open_some(context, &files, &inputs, is_opened, keys, &remote);
    let Some(filter) = filter else {
        return Ok(open_some(&vec![true; inputs.len()])?.0);
    };
    // Only the files can tell for sure what type a folder's value has, and whether they store their own.
    let guess = partition::columns(&inputs, &mut Vec::new(), &stated_types(&files).collect(), keys).unwrap_or_default();
    let mut is_opened = guess.may_hold(filter, inputs.len());
    loop {
        let (opened, folders) = open_some(&is_opened)?;
        let is_needed = folders.may_hold(filter, inputs.len());
        if is_needed.iter().zip(&is_opened).all(|(&is_needed, &is_opened)| is_opened || !is_needed) {
            let predicate =
                bind(filter, &opened).map_err(|error| error.about(format_args!("`where` of {}", first.path)))?;
            return Ok(Opened { source: opened.source.filtered(context, &predicate)?, ..opened });
        }
        is_opened.iter_mut().zip(is_needed).for_each(|(is_opened, is_needed)| *is_opened |= is_needed);
    }
}

/// Refuses a column that is text only because its values are ambiguous, since they would be compared letter by letter.
fn bind(filter: &Expr, Opened { source, warnings, .. }: &Opened) -> Result<Predicate> {
    let schema = source.schema();
    let mut ambiguities = warnings.iter().filter_map(|warning| match warning {
        ReadWarning::Ambiguous { column, text } => Some((column, text)),
        _ => None,
    });
    let predicate = Predicate::bind(filter, &schema).map_err(|error| {
        let ambiguity = ambiguities
            .clone()
            .find(|(column, _)| error.code == Code::InvalidOption && error.message.contains(*column));
        ambiguity.map_or(error.clone(), |(_, text)| Error::new(error.code, format!("{error} {text}")))
    })?;
    let ambiguity =
        ambiguities.find(|(name, _)| predicate.columns().iter().any(|&column| schema.field(column).name() == *name));
    ambiguity.map_or(Ok(predicate), |(_, text)| Err(Error::new(Code::InvalidFile, text)))
}

fn stated_types(files: &FileSet) -> impl Iterator<Item = (String, DataType)> {
    files.partition_types.iter().filter_map(|(name, text)| Some((name.clone(), text.parse().ok()?)))
}

/// Opens the chosen ones of `all`, or else the first, since one is needed for its columns. Also returns the folders'
/// values for all the files.
fn open_some(
    context: &Context,
    files @ FileSet { format, csv, .. }: &FileSet,
    all: &[&InputFile],
    is_chosen: &[bool],
    keys: &[KeyHint],
    remote: &Arc<dyn Remote>,
) -> Result<(Opened, Folders)> {
    let mut chosen: Vec<_> = (0..all.len()).filter(|&index| is_chosen[index]).collect();
    chosen.extend(chosen.is_empty().then_some(0));
    let inputs: Vec<_> = chosen.iter().map(|&index| all[index]).collect();
    let objects = inputs.iter().map(|file| Object::new(file, remote)).collect();
    let Files { files: opened, warnings } = formats::open(context, files, objects, keys)?;

    let metadata: Vec<_> = opened.iter().map(|file| WriterMetadata::of(&**file)).collect();
    let own = inputs.iter().zip(&opened).zip(&metadata).map(|((input, file), metadata)| {
        Ok((input.path.as_str(), own_fields(&input.path, &metadata.apply(file.fields()))?))
    });
    let own = own.collect::<Result<Vec<_>>>()?;
    let (mut fields, mut faults) = unify::unify(&own);
    let mut declared = metadata[0].declared_types();
    declared.extend(stated_types(files));
    let folders = partition::columns(all, &mut fields, &declared, keys)?;
    if fields.len() > MAX_COLUMNS {
        return Err(too_many_columns(&inputs[0].path));
    }

    let mut members = Vec::new();
    for (index, file) in opened.into_iter().enumerate() {
        let (input, own) = (inputs[index], &own[index].1);
        let places: HashMap<_, _> = own.iter().enumerate().map(|(place, field)| (field.name(), place)).collect();
        let origin =
            |(column, field): (usize, &FieldRef)| match (places.get(field.name()), metadata[index].range_index()) {
                (Some(&place), Some(range)) if place == file.fields().len() => Origin::Counted(range),
                (Some(&place), _) => {
                    let fault = file.fault(place).cloned().or_else(|| unreadable(&input.path, &own[place]));
                    faults.extend(fault.filter(|_| !faults.contains_key(&column)).map(|fault| (column, fault)));
                    Origin::Stored(place)
                }
                _ => folders
                    .values
                    .get(field.name())
                    .map_or(Origin::Missing, |all| Origin::Folder(all.slice(chosen[index], 1))),
            };
        let origins = fields.iter().enumerate().map(origin).collect();
        members.push(Member { path: input.path.clone(), bucket: input.bucket, file, origins });
    }
    let names: Vec<_> = fields.iter().map(|field| field.name().as_str()).collect();
    let is_inferred = |name: &str| match format {
        InputFormat::Parquet | InputFormat::Arrow => folders.inferred.iter().any(|own| own == name),
        _ => csv.as_ref().is_none_or(|csv| csv.type_of(name, &names).is_none()),
    };
    let inferred = (0..fields.len()).filter(|&column| is_inferred(names[column])).collect();
    let bytes = |files: &[&InputFile]| files.iter().map(|file| file.size).sum::<u64>();
    let unopened =
        Skipped { files: (all.len() - inputs.len()) as u64, bytes: bytes(all) - bytes(&inputs), ..Skipped::default() };
    let source = FileSource::new(Arc::new(Schema::new(fields)), members, faults, unopened);
    Ok((Opened { source, inferred, warnings }, folders))
}

/// A file's columns, with names and types that a join can use.
fn own_fields(path: &str, fields: &Fields) -> Result<Fields> {
    if fields.len() > MAX_COLUMNS {
        return Err(too_many_columns(path));
    }
    if fields.iter().any(|field| depth(field.data_type()) > MAX_NESTING) {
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
