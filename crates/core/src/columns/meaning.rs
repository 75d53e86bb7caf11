//! What a field's metadata adds to its type: Arrow's extension types, and what pandas and Polars keep there.

use std::collections::HashSet;

use arrow_schema::{
    DataType, Field, FieldRef, Metadata,
    extension::{EXTENSION_TYPE_METADATA_KEY, EXTENSION_TYPE_NAME_KEY},
};

use super::{edit_field, fields_within, plain_type};

pub const UUID: &str = "arrow.uuid";
pub const JSON: &str = "arrow.json";
pub const BSON: &str = "parquet.bson";
pub const VARIANT: &str = "arrow.parquet.variant";
pub const WKB: &str = "geoarrow.wkb";

/// Marks a time of day that is in UTC. The `parquet` crate chose the name.
pub const UTC_TIME_KEY: &str = "adjusted_to_utc";
/// The dtype that pandas should give the column, where its type alone would give another.
pub const PANDAS_DTYPE_KEY: &str = "pandas:dtype";
/// Starts the keys that only steer a join, and are left out of its result.
const INTERNAL_PREFIX: &str = "saltjoin:";
/// Marks floats that were written as integers, and are so again in text.
pub const WHOLE_NUMBERS_KEY: &str = "saltjoin:whole";
const FIELD_ID_KEY: &str = "PARQUET:field_id";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension {
    Uuid,
    Json,
    Bool8,
    /// Its storage is the value's usual form, as the bytes of WKB are.
    Transparent,
    /// Its storage alone would mislead, as the count of months in a pandas period does.
    Encoded,
    Unknown,
}

impl Extension {
    pub fn of(field: &Field) -> Option<Self> {
        Some(match (field.extension_type_name()?, plain_type(field.data_type())) {
            (UUID, DataType::FixedSizeBinary(16)) => Self::Uuid,
            (JSON, DataType::Utf8 | DataType::LargeUtf8) => Self::Json,
            ("arrow.bool8", DataType::Int8) => Self::Bool8,
            ("arrow.fixed_shape_tensor", _) if is_vector(field) => Self::Transparent,
            (VARIANT | "parquet.variant" | "arrow.opaque" | "arrow.fixed_shape_tensor" | "pandas.period", _) => {
                Self::Encoded
            }
            (BSON | WKB | "arrow.variable_shape_tensor" | "arrow.timestamp_with_offset" | "pandas.interval", _) => {
                Self::Transparent
            }
            _ => Self::Unknown,
        })
    }
}

fn is_vector(tensor: &Field) -> bool {
    let parameters = tensor.extension_type_metadata().and_then(|text| serde_json::from_str(text).ok());
    parameters.is_some_and(|json: serde_json::Value| json["shape"].as_array().is_some_and(|shape| shape.len() == 1))
}

/// Whether one value of `field` can be stored in several ways, so that its storage cannot be compared.
pub fn has_many_forms(field: &Field) -> bool {
    matches!(field.extension_type_name(), Some(VARIANT | "parquet.variant" | "arrow.timestamp_with_offset"))
}

pub fn with_extension(field: Field, name: &str, parameters: &str) -> Field {
    let metadata = field.metadata().clone().with(EXTENSION_TYPE_NAME_KEY, name);
    field.with_metadata(metadata.with(EXTENSION_TYPE_METADATA_KEY, parameters))
}

/// The type, as a message names it.
pub fn type_name(field: &Field) -> String {
    match (field.extension_type_name(), field.extension_type_metadata()) {
        (Some(name), Some(parameters)) if (3..=80).contains(&parameters.len()) => format!("{name} {parameters}"),
        (Some(name), _) => name.to_owned(),
        _ => field.data_type().to_string(),
    }
}

/// Whether equal storage means an equal value in both fields. Nested fields are not looked at.
pub fn mean_alike(first: &Field, second: &Field) -> bool {
    use Extension::*;
    match [first, second].map(Extension::of) {
        _ if first.data_type().is_null() || second.data_type().is_null() => true,
        [Some(own @ (Uuid | Json | Bool8)), Some(other)] => own == other,
        [Some(_), Some(_)] => {
            extension_of(first) == extension_of(second)
                && (!has_many_forms(first) || first.data_type().equals_datatype(second.data_type()))
        }
        [Some(only), None] | [None, Some(only)] => !matches!(only, Encoded | Bool8),
        [None, None] => true,
    }
}

fn extension_of(field: &Field) -> (Option<&str>, &str) {
    (field.extension_type_name(), field.extension_type_metadata().unwrap_or_default())
}

/// The metadata of a column with values of both fields: the first's, less what it says of values and the second does not.
pub fn common_metadata(first: &Field, second: &Field) -> Metadata {
    if first.data_type().is_null() {
        return second.metadata().clone();
    }
    let mut metadata = first.metadata().clone();
    metadata.retain(|key, value| match key.as_str() {
        _ if second.data_type().is_null() => true,
        EXTENSION_TYPE_NAME_KEY | EXTENSION_TYPE_METADATA_KEY => {
            first.extension_type_name() == second.extension_type_name()
        }
        PANDAS_DTYPE_KEY => first.data_type() == second.data_type(),
        key if key == UTC_TIME_KEY || key.starts_with("_PL_") => second.metadata().get(key) == Some(value),
        _ => true,
    });
    metadata
}

pub fn without_internal_keys(field: &FieldRef) -> FieldRef {
    without_keys(field, |key| key.starts_with(INTERNAL_PREFIX))
}

/// Drops every Parquet field id if two are the same, since a reader that goes by ids would lose a column.
pub fn with_distinct_ids(fields: Vec<FieldRef>) -> Vec<FieldRef> {
    let mut seen = HashSet::new();
    let ids =
        fields.iter().flat_map(|field| fields_within(field)).filter_map(|field| field.metadata().get(FIELD_ID_KEY));
    if ids.collect::<Vec<_>>().into_iter().all(|id| seen.insert(id.clone())) {
        return fields;
    }
    fields.iter().map(|field| without_keys(field, |key| key == FIELD_ID_KEY)).collect()
}

fn without_keys(field: &FieldRef, is_dropped: impl Fn(&str) -> bool) -> FieldRef {
    edit_field(field, &mut |mut field| {
        field.metadata_mut().retain(|key, _| !is_dropped(key));
        field
    })
}
