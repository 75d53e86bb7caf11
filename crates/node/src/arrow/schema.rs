//! Schemas as JSON. Unlike an `ArrowSchema`, it can hold any name, even one with a NUL.

use std::sync::Arc;

use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef, UnionFields, UnionMode, ffi::FFI_ArrowSchema};
use saltjoin_core::{Code, Error, Result};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

#[derive(Deserialize, Serialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct FieldJson {
    name: String,
    /// As in the C Data interface. For a dictionary, that of its codes; its values are the only child.
    format: String,
    is_dictionary: bool,
    /// Of a dictionary's values or a map's keys.
    is_sorted: bool,
    nullable: bool,
    metadata: Vec<(String, String)>,
    children: Vec<FieldJson>,
}

pub fn schema_from_json(fields: &[FieldJson]) -> Result<SchemaRef> {
    let fields = fields.iter().map(|json| {
        json.to_field().map_err(|cause| {
            Error::new(Code::InvalidArrow, format!("Column \"{}\" has a malformed type: {cause}.", json.name))
        })
    });
    Ok(Arc::new(Schema::new(fields.collect::<Result<Vec<_>>>()?)))
}

pub fn schema_to_json(schema: &Schema) -> Vec<FieldJson> {
    schema.fields().iter().map(|field| FieldJson::of(field)).collect()
}

impl FieldJson {
    fn to_field(&self) -> Result<Field, ArrowError> {
        let field = Field::new(&self.name, self.data_type()?, self.nullable);
        let metadata: std::collections::HashMap<_, _> = self.metadata.iter().cloned().collect();
        Ok(field.with_metadata(metadata).with_dict_is_ordered(self.is_sorted))
    }

    fn data_type(&self) -> Result<DataType, ArrowError> {
        let malformed = || ArrowError::SchemaError(format!("the format {} does not fit its children", self.format));
        let leaf = || DataType::try_from(&FFI_ArrowSchema::try_new(&self.format, Vec::new(), None)?);
        let children = self.children.iter().map(|child| child.to_field().map(Arc::new));
        let children = children.collect::<Result<Vec<_>, _>>()?;
        let (kind, parameters) = self.format.split_once(':').unwrap_or((&self.format, ""));
        Ok(match (kind, children.as_slice()) {
            (_, [values]) if self.is_dictionary => {
                DataType::Dictionary(Box::new(leaf()?), Box::new(values.data_type().clone()))
            }
            ("+l", [item]) => DataType::List(item.clone()),
            ("+L", [item]) => DataType::LargeList(item.clone()),
            ("+w", [item]) => DataType::FixedSizeList(item.clone(), parameters.parse().map_err(|_| malformed())?),
            ("+m", [entries]) => DataType::Map(entries.clone(), self.is_sorted),
            ("+s", _) => DataType::Struct(children.into()),
            ("+ud" | "+us", [_, ..]) => {
                let ids = parameters.split(',').map(str::parse).collect::<Result<Vec<i8>, _>>();
                let mode = if kind == "+ud" { UnionMode::Dense } else { UnionMode::Sparse };
                DataType::Union(UnionFields::try_new(ids.map_err(|_| malformed())?, children)?, mode)
            }
            (_, []) if !kind.starts_with('+') => leaf()?,
            _ => return Err(malformed()),
        })
    }

    fn of(field: &Field) -> Self {
        let data_type = field.data_type();
        let one = |format: &str, child: &Field| (format.to_owned(), vec![Self::of(child)]);
        let (format, children) = match data_type {
            DataType::Dictionary(codes, values) => one(&leaf_format(codes), &Field::new("", (**values).clone(), true)),
            DataType::List(item) => one("+l", item),
            DataType::LargeList(item) => one("+L", item),
            DataType::FixedSizeList(item, size) => one(&format!("+w:{size}"), item),
            DataType::Map(entries, _) => one("+m", entries),
            DataType::Struct(fields) => ("+s".to_owned(), fields.iter().map(|field| Self::of(field)).collect()),
            DataType::Union(fields, mode) => {
                let (ids, children): (Vec<_>, _) =
                    fields.iter().map(|(id, field)| (id.to_string(), Self::of(field))).unzip();
                (format!("+u{}:{}", if *mode == UnionMode::Dense { 'd' } else { 's' }, ids.join(",")), children)
            }
            other => (leaf_format(other), Vec::new()),
        };
        let mut metadata: Vec<_> = field.metadata().iter().map(|(key, value)| (key.clone(), value.clone())).collect();
        metadata.sort_unstable();
        Self {
            name: field.name().clone(),
            format,
            is_dictionary: matches!(data_type, DataType::Dictionary(..)),
            is_sorted: matches!(data_type, DataType::Map(_, true)) || field.dict_is_ordered() == Some(true),
            nullable: field.is_nullable(),
            metadata,
            children,
        }
    }
}

/// A type that Arrow JS lacks gets `?` and its name, for the message that refuses it.
fn leaf_format(data_type: &DataType) -> String {
    match FFI_ArrowSchema::try_from(data_type) {
        Ok(schema) if !schema.format().starts_with('+') => schema.format().to_owned(),
        _ => format!("?:{data_type}"),
    }
}
