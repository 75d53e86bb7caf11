//! Numbers the values of the partition columns as they appear, and names their `column=value` folders.

use std::{
    collections::BTreeMap,
    fmt::Write,
    sync::{PoisonError, RwLock},
};

use arrow_array::{ArrayRef, UInt32Array};
use arrow_schema::{DataType, Field};
use foldhash::HashMap;
use saltjoin_core::{
    Code, Context, Error, Result,
    columns::{
        Chunk,
        meaning::{Extension, type_name},
        plain_type, to_plain,
    },
    runtime::Reservation,
};

use crate::values::{Reading, can_parse, parser, print, quoted};

const NULL_NAME: &str = "__HIVE_DEFAULT_PARTITION__";
/// What most file systems allow. It holds on S3 too, so that an output can be copied to a disk.
const MAX_NAME_BYTES: usize = 255;
const MAX_FOLDERS: usize = 100_000;
/// A folder's entries here and in the list of written files, beyond its name.
const BYTES_PER_FOLDER: usize = 256;
/// In a key, these end each column's text and stand for a null. UTF-8 has neither byte.
const END: u8 = 0xFF;
const NULL: u8 = 0xFE;

pub struct FolderNames {
    /// The partition columns, in their plain types.
    fields: Vec<Field>,
    numbers: RwLock<HashMap<Box<[u8]>, u32>>,
    memory: Reservation,
}

impl FolderNames {
    /// # Errors
    /// For a column whose values would not come back from a folder's name.
    pub fn new(context: &Context, fields: &[&Field]) -> Result<Self> {
        let plain = |field: &&Field| {
            if Extension::of(field).is_none() && (can_parse(field.data_type()) || field.data_type().is_null()) {
                return Ok(Field::new(field.name(), plain_type(field.data_type()), true));
            }
            let message = format!(
                "Column \"{}\" has the type {}, which cannot name a folder. Give `partitionBy` columns of text, \
                 numbers, booleans, dates or times.",
                field.name(),
                type_name(field)
            );
            Err(Error::new(Code::UnsupportedType, message))
        };
        let fields = fields.iter().map(plain).collect::<Result<_>>()?;
        Ok(Self { fields, numbers: RwLock::default(), memory: context.budget.reservation() })
    }

    /// Each column's type, as `FileSet::partition_types` takes it.
    pub fn types(&self) -> BTreeMap<String, String> {
        self.fields.iter().map(|field| (field.name().clone(), field.data_type().to_string())).collect()
    }

    /// The number of each row's folder. `values` has the partition columns.
    ///
    /// # Errors
    /// At the first value that cannot name a folder.
    pub fn number(&self, values: &Chunk) -> Result<UInt32Array> {
        let columns = values.columns.iter().zip(&self.fields).map(|(column, field)| {
            let column: ArrayRef = to_plain(column)?;
            Ok((print::bare(&column, field)?, column.logical_nulls()))
        });
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let (mut keys, mut ends) = (Vec::new(), vec![0]);
        for row in 0..values.rows {
            for (print, nulls) in &columns {
                if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
                    keys.push(NULL)
                } else {
                    print(row, &mut keys)
                }
                keys.push(END);
            }
            ends.push(keys.len());
        }
        let keys = ends.windows(2).map(|ends| &keys[ends[0]..ends[1]]);

        let known = self.numbers.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(numbers) = keys.clone().map(|key| known.get(key).copied()).collect::<Option<Vec<_>>>() {
            return Ok(numbers.into());
        }
        drop(known);
        let mut known = self.numbers.write().unwrap_or_else(PoisonError::into_inner);
        let numbers = keys.map(|key| match known.get(key) {
            Some(&number) => Ok(number),
            None => self.add(&mut known, key),
        });
        Ok(numbers.collect::<Result<Vec<_>>>()?.into())
    }

    fn add(&self, known: &mut HashMap<Box<[u8]>, u32>, key: &[u8]) -> Result<u32> {
        let number = known.len();
        if number == MAX_FOLDERS {
            let message = "`partitionBy` would make more than 100,000 folders. Choose columns with fewer values.";
            return Err(Error::new(Code::InvalidOption, message));
        }
        for (field, text) in self.fields.iter().zip(texts_of(key)) {
            text.map_or(Ok(()), |text| check(field, text))?;
            name_of(field, text, false)?;
        }
        self.memory.grow(BYTES_PER_FOLDER + 3 * key.len());
        known.insert(key.into(), number as u32);
        Ok(number as u32)
    }

    /// Each number's folders, as `a=1/b=2/`.
    pub fn paths(&self) -> Result<Vec<String>> {
        let known = self.numbers.read().unwrap_or_else(PoisonError::into_inner);
        let mut paths = vec![String::new(); known.len()];
        for (column, field) in self.fields.iter().enumerate() {
            let texts = known.iter().map(|(key, &number)| (texts_of(key).nth(column).flatten(), number as usize));
            let folded = |text: Option<&str>| text.map(str::to_ascii_lowercase);
            // Values that differ only in case would share a folder on macOS and Windows.
            let mut has_twin = HashMap::default();
            for (text, _) in texts.clone() {
                let (first, is_twin) = has_twin.entry(folded(text)).or_insert((text, false));
                *is_twin |= *first != text;
            }
            for (text, number) in texts {
                paths[number] += &(name_of(field, text, has_twin[&folded(text)].1)? + "/");
            }
        }
        Ok(paths)
    }
}

fn texts_of(key: &[u8]) -> impl Iterator<Item = Option<&str>> {
    key.split(|&byte| byte == END).map(|text| str::from_utf8(text).ok())
}

fn unfit(field: &Field, text: &str, why: &str) -> Error {
    let message = format!(
        "Column \"{}\" has the value {}, which cannot name a folder: {why}. Replace the value, or leave the column \
         out of `partitionBy`.",
        field.name(),
        quoted(text)
    );
    Error::new(Code::ValueOutOfRange, message)
}

fn check(field: &Field, text: &str) -> Result<()> {
    if text.is_empty() || text == NULL_NAME {
        return Err(unfit(field, text, "other readers would fail, or take it for a null"));
    }
    if parser(&Reading::standard(field.data_type())).push(Some(text)) {
        Ok(())
    } else {
        Err(unfit(field, text, "it would not read back"))
    }
}

fn name_of(field: &Field, text: Option<&str>, has_twin: bool) -> Result<String> {
    // Readers skip a name that starts so.
    let mut name = escaped(field.name(), |place, letter| place == 0 && matches!(letter, '_' | '.')) + "=";
    name += &text.map_or(NULL_NAME.to_owned(), |text| {
        // JavaScript's whole numbers are floats, and should give `year=2024`.
        let is_float = matches!(field.data_type(), DataType::Float32 | DataType::Float64);
        let text =
            text.strip_suffix(".0").filter(|whole| is_float && *whole != "-0" && whole.len() < 16).unwrap_or(text);
        // DuckDB takes the bare word for a null, as a disk that ignores case may the marker.
        let is_like_null = ["null", NULL_NAME].iter().any(|word| text.eq_ignore_ascii_case(word));
        // Windows drops a final space or point.
        escaped(text, |place, letter| {
            place == 0 && is_like_null
                || place + 1 == text.len() && matches!(letter, ' ' | '.')
                || has_twin && letter.is_ascii_uppercase()
        })
    });
    if name.len() > MAX_NAME_BYTES {
        let why = format!("the name would have {} bytes, and file systems allow {MAX_NAME_BYTES}", name.len());
        return Err(unfit(field, text.unwrap_or(NULL_NAME), &why));
    }
    Ok(name)
}

/// Escapes what Hive does, and what `is_extra` picks. Only ASCII, since Spark decodes each byte as a character.
fn escaped(text: &str, is_extra: impl Fn(usize, char) -> bool) -> String {
    let mut out = String::new();
    for (place, letter) in text.char_indices() {
        if letter.is_ascii_control() || "\"#%'*/:=?\\{[]^<>|".contains(letter) || is_extra(place, letter) {
            write!(out, "%{:02X}", letter as u32).expect("a string takes any text");
        } else {
            out.push(letter);
        }
    }
    out
}
