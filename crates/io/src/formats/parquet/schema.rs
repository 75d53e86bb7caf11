//! A file's columns as Arrow fields.

use std::{ops::Range, sync::Arc};

use arrow_cast::base64::{BASE64_STANDARD, Engine};
use arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, Schema};
use parquet::{
    arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema, parquet_to_arrow_schema},
    basic::{ConvertedType, LogicalType},
    errors::Result,
    file::metadata::{KeyValue, ParquetMetaData},
    schema::types::{SchemaDescriptor, Type},
};
use saltjoin_core::columns::{child_fields, edit_field, fields_within, with_type};

use super::{
    annotations::{described, for_decoding},
    interval::INTERVAL_BYTES,
    stored::stored_type,
};
use crate::formats::ipc::decode_schema;

pub fn metadata_value<'a>(metadata: &'a ParquetMetaData, key: &str) -> Option<&'a str> {
    metadata.file_metadata().key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref()
}

/// The fields, and the schema to decode their pages by.
pub fn read_schema(metadata: &ParquetMetaData) -> Result<(Fields, SchemaDescriptor)> {
    let columns = metadata.file_metadata().schema_descr();
    let decoded = SchemaDescriptor::new(for_decoding(&columns.root_schema_ptr())?);
    // The Arrow schema in the metadata only refines types, so one that does not apply is passed over.
    let refined = written_schema(metadata).and_then(|written| {
        let refined = as_decoded(&decoded, written.fields.clone()).ok()?;
        let restore = |(field, written): (&FieldRef, &FieldRef)| match written.data_type() {
            original if stored_type(original) != *original => with_type(field, original.clone()),
            _ => field.clone(),
        };
        Some(refined.iter().zip(written.fields()).map(restore).collect::<Fields>())
    });
    let has_arrow_schema = refined.is_some();
    let fields = refined.map_or_else(|| parquet_to_arrow_schema(&decoded, None).map(|schema| schema.fields), Ok)?;

    let (mut groups, mut next_leaf) = (Vec::new(), 0);
    annotated_groups(columns.root_schema(), &mut 0, &mut groups);
    let mut describe = |field: Field| {
        if child_fields(field.data_type()).is_empty() {
            let Some(leaf) = columns.columns().get(next_leaf) else { return field };
            next_leaf += 1;
            let field = match (leaf.converted_type(), field.data_type()) {
                (ConvertedType::INTERVAL, DataType::FixedSizeBinary(INTERVAL_BYTES)) => {
                    field.with_data_type(DataType::Interval(IntervalUnit::MonthDayNano))
                }
                _ => field,
            };
            return described(field, leaf.self_type(), has_arrow_schema);
        }
        let leaves = fields_within(&field).iter().filter(|inner| child_fields(inner.data_type()).is_empty()).count();
        let is_own = |(range, _): &mut (Range<usize>, &Type)| range.end == next_leaf && range.len() == leaves;
        match groups.extract_if(.., is_own).next() {
            Some((_, group)) => described(field, group, has_arrow_schema),
            None => field,
        }
    };
    let fields: Vec<Arc<Field>> = fields.iter().map(|field| edit_field(field, &mut describe)).collect();
    Ok((fields.into(), decoded))
}

/// What the library decodes `columns` to when it is asked for `wanted`.
pub fn as_decoded(columns: &SchemaDescriptor, wanted: Fields) -> Result<Fields> {
    let entries = vec![KeyValue::new(ARROW_SCHEMA_META_KEY.to_owned(), encode_arrow_schema(&Schema::new(wanted)))];
    Ok(parquet_to_arrow_schema(columns, Some(&entries))?.fields)
}

/// Finds the groups that are more than a struct, a list or a map, with the numbers of their leaves.
fn annotated_groups<'a>(node: &'a Type, next_leaf: &mut usize, found: &mut Vec<(Range<usize>, &'a Type)>) {
    if node.is_primitive() {
        return *next_leaf += 1;
    }
    let first = *next_leaf;
    node.get_fields().iter().for_each(|child| annotated_groups(child, next_leaf, found));
    if !matches!(node.get_basic_info().logical_type_ref(), None | Some(LogicalType::List | LogicalType::Map)) {
        found.push((first..*next_leaf, node));
    }
}

fn written_schema(metadata: &ParquetMetaData) -> Option<Schema> {
    let message = BASE64_STANDARD.decode(metadata_value(metadata, ARROW_SCHEMA_META_KEY)?).ok()?;
    // A length comes first, after a marker in all but old files.
    let message = message.get(if message.starts_with(&[0xff; 4]) { 8 } else { 4 }..)?;
    decode_schema(message, |bytes| arrow_ipc::root_as_message(bytes).ok()?.header_as_schema()).ok()
}
