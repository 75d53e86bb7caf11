//! Resolves one name and one type for each column across all the files of a source.

use std::collections::{BTreeMap, HashMap, HashSet};

use arrow_schema::{DataType, Field};
use saltjoin_core::{Code, Error, Result};

use super::{
    inference::{Flavor, InferredFile, infer_file},
    records::{CsvRecords, ParsedColumn},
    sniffer::Column,
};
use crate::{
    CsvType, ReadWarning,
    formats::{Files, Reader, text::TextFile},
    read::object::Object,
    values::{Ambiguity, KeyHint, Locale, Reading, Readings, looks_typed, quoted},
};

/// Spells a name as the first file to have it does, unless letter case tells a file's own columns apart.
fn align_names(files: &mut [InferredFile]) {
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
fn check_headers(files: &[InferredFile]) -> Result<()> {
    let files: Vec<_> = files.iter().filter(|file| !file.columns.is_empty()).collect();
    // Two first rows may have a value in common, so only headers without numbers and dates vouch for a name.
    let is_plain = |file: &InferredFile| !file.names().any(looks_typed);
    let has_plain = files.iter().any(|file| is_plain(file));
    let vouches = |file: &InferredFile| !has_plain || is_plain(file);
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

impl InferredFile {
    fn names(&self) -> impl Iterator<Item = &str> {
        self.named_columns().map(|(name, _)| name)
    }

    fn named_columns(&self) -> impl Iterator<Item = (&str, &Column)> {
        self.dialect.layout.names.iter().map(String::as_str).zip(&self.columns)
    }
}

struct ResolvedColumn {
    /// The error says why a key or a declared column can be read in two ways.
    readings: Result<Readings>,
    is_declared: bool,
    has_formula: bool,
}

struct Resolver<'a> {
    reader: &'a Reader<'a>,
    files: &'a [InferredFile],
    flavor: Flavor,
    names: Vec<&'a str>,
    locale: Locale,
    has_semicolons: bool,
    has_decimal_points: bool,
    warnings: Vec<ReadWarning>,
}

impl Resolver<'_> {
    fn resolve(&mut self, name: &str, column: &Column) -> ResolvedColumn {
        let (options, candidates) = (&self.reader.options, &column.candidates);
        let (declared, hint) = (options.type_of(name, &self.names), KeyHint::find(self.reader.keys, name, &self.names));
        // Only semicolons make a decimal comma as likely as a list.
        let is_list =
            options.decimal.is_none() && candidates.may_be_lists() && self.has_decimal_points && !self.has_semicolons;
        let is_text =
            options.verbatim == Some(true) || is_list || self.flavor == Flavor::Sheet && column.has_quoted_text;
        let readings = match declared.or(is_text.then_some(CsvType::Text)) {
            Some(kind) => Readings::declared(kind, candidates, self.locale, hint),
            None => Readings::of(candidates, self.locale, hint),
        };
        let mut readings = readings.map_err(|ambiguity| self.describe(name, &ambiguity));
        if let (Err(text), None, None) = (&readings, hint, declared) {
            self.warnings.push(ReadWarning::Ambiguous { column: name.into(), text: text.clone() });
            readings = Ok(Readings::plain(Reading::standard(&DataType::Utf8)));
        }
        if let Ok(readings) = &mut readings {
            if readings.output.data_type.is_null() && column.has_empty_text {
                readings.output.data_type = DataType::Utf8;
            }
            self.warn_of(name, column, readings, is_list && declared.is_none() && options.verbatim != Some(true));
        }
        let readings = readings.map_err(|message| Error::new(Code::InvalidFile, message));
        ResolvedColumn { readings, is_declared: declared.is_some(), has_formula: column.has_formula }
    }

    fn warn_of(
        &mut self,
        name: &str,
        Column { candidates, has_dropped_spaces, .. }: &Column,
        readings: &Readings,
        is_list: bool,
    ) {
        let (output, parsed) = (&readings.output.data_type, readings.compared.as_ref().unwrap_or(&readings.output));
        let has_guessed_comma =
            self.reader.options.decimal.is_none() && parsed.data_type.is_numeric() && parsed.mark == ',';
        let guess = match () {
            () if has_guessed_comma && candidates.has_two_marks() => {
                Some("was read with a decimal comma, as other columns have, although its marks could be thousands")
            }
            () if has_guessed_comma
                && candidates.may_be_lists()
                && (self.has_decimal_points || !self.has_semicolons) =>
            {
                Some("was read with a decimal comma, although its values could be lists")
            }
            () => is_list.then_some("has commas where other columns have decimal points, and was kept as text"),
        };
        self.warnings.extend(guess.map(|what| {
            let (path, advice) =
                (&self.files[0].index.text.object.path, "Set `csv.decimal` or `csv.types` to settle it.");
            ReadWarning::Guess {
                column: name.into(),
                text: format!("{path}: column {} {what}. {advice}", quoted(name)),
            }
        }));
        if *has_dropped_spaces && output.is_string() {
            self.warnings.push(ReadWarning::DroppedSpaces { column: name.into() });
        }
        if candidates.has_local_offsets() && output.is_temporal() {
            self.warnings.push(ReadWarning::DroppedOffsets { column: name.into() });
        }
    }

    fn describe(&self, name: &str, ambiguity: &Ambiguity) -> String {
        let place = self.files.iter().find_map(|file| {
            let (line, value) = file.named_columns().find(|(own, _)| *own == name)?.1.first_ambiguous.as_ref()?;
            Some(format!("{}, line {line}: {value} in column", file.index.text.object.path))
        });
        format!("{} {} {}", place.as_deref().unwrap_or("Column"), quoted(name), ambiguity.explanation())
    }
}

fn resolve(
    reader: &Reader,
    files: &[InferredFile],
    flavor: Flavor,
) -> (HashMap<String, ResolvedColumn>, Vec<ReadWarning>) {
    let (mut names, mut merged) = (Vec::new(), HashMap::<&str, Column>::new());
    for (name, column) in files.iter().flat_map(InferredFile::named_columns) {
        merged.entry(name).or_insert_with(|| (names.push(name), Column::default()).1).merge(column);
    }
    let candidates = merged.values().map(|column| &column.candidates);
    let mut locale = Locale::of(candidates.clone(), reader.options.decimal, reader.options.date_order);
    let has_semicolons = files.iter().any(|file| file.dialect.layout.syntax.delimiter == b';');
    if !has_semicolons {
        locale.mark.get_or_insert('.');
    }
    let has_decimal_points = candidates.into_iter().any(|candidates| candidates.own_mark() == Some('.'));
    let warnings = file_warnings(files);
    let mut resolver =
        Resolver { reader, files, flavor, names: names.clone(), locale, has_semicolons, has_decimal_points, warnings };
    let resolved = names.iter().map(|&name| (name.to_owned(), resolver.resolve(name, &merged[name]))).collect();
    (resolved, resolver.warnings)
}

fn file_warnings(files: &[InferredFile]) -> Vec<ReadWarning> {
    let mut by_topic = BTreeMap::new();
    for (topic, text) in files.iter().flat_map(|file| &file.warnings) {
        by_topic.entry(topic).or_insert((text, 0)).1 += 1;
    }
    let each = by_topic.into_values().map(|(text, count)| match count {
        1 => text.clone(),
        _ => format!("{text} The like holds for {count} files in all."),
    });
    each.map(|text| ReadWarning::Source { text }).collect()
}

pub fn open(reader: &Reader, objects: Vec<Object>, flavor: Flavor) -> Result<Files> {
    if reader.options.decimal.is_some_and(|mark| !matches!(mark, '.' | ',')) {
        return Err(Error::new(Code::InvalidOption, "`csv.decimal` must be '.' or ','."));
    }
    let context = reader.context;
    let mut files = context.map(context.threads, objects, |object| infer_file(reader, object, flavor))?;
    if files.iter().all(|file| file.columns.is_empty()) {
        let message =
            format!("{} is empty: it has no header. Check how it was exported.", files[0].index.text.object.path);
        return Err(Error::new(Code::InvalidFile, message));
    }
    align_names(&mut files);
    check_headers(&files)?;
    let (resolved, warnings) = resolve(reader, &files, flavor);
    let ready = files.into_iter().map(|file| {
        let (mut own, mut compared) = (Vec::new(), Vec::new());
        for (cell, (name, column)) in file.named_columns().enumerate() {
            let ResolvedColumn { readings, is_declared, has_formula } = &resolved[name];
            let parsed = |field: Field, reading, is_output: bool| ParsedColumn {
                cell,
                reading,
                text_bytes: column.text_bytes,
                is_declared: *is_declared && is_output,
                // The writer has to see a formula, to warn of it or to escape it.
                can_be_copied: is_output && !(*has_formula && field.data_type().is_string()),
                field: field.into(),
            };
            match readings {
                Err(ambiguity) => {
                    own.push(parsed(Field::new(name, DataType::Null, true), Err(ambiguity.clone()), false))
                }
                Ok(readings) => {
                    own.push(parsed(readings.output_field(name), Ok(readings.output.clone()), true));
                    compared.extend(readings.compared_column(name).map(|(field, own)| parsed(field, Ok(own), false)));
                }
            }
        }
        own.extend(compared);
        let fields = own.iter().map(|column| column.field.clone()).collect();
        TextFile::boxed(file.index, fields, CsvRecords { dialect: file.dialect, columns: own })
    });
    Ok(Files { files: ready.collect(), warnings })
}
