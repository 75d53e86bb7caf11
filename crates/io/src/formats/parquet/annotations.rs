//! The logical types that Arrow has as extension types or in metadata, and that the library leaves out.

use std::sync::Arc;

use arrow_schema::{DataType, Field};
use parquet::{
    basic::{ConvertedType, EdgeInterpolationAlgorithm as Edges, LogicalType},
    errors::Result,
    schema::types::{Type, TypePtr},
};
use saltjoin_core::columns::{
    child_fields,
    meaning::{BSON, Extension, JSON, UTC_TIME_KEY, UUID, VARIANT, WKB, with_extension},
    plain_type,
};
use serde_json::{Value, json};

use crate::{metadata::DEFAULT_CRS, types::UNREADABLE_KEY};

/// Marks geometries that had Parquet's own annotation. Others get none, since readers from before 2025 refuse it.
const ANNOTATED_KEY: &str = "PARQUET:geospatial";
const EDGES: [(Edges, &str); 5] = [
    (Edges::SPHERICAL, "spherical"),
    (Edges::VINCENTY, "vincenty"),
    (Edges::THOMAS, "thomas"),
    (Edges::ANDOYER, "andoyer"),
    (Edges::KARNEY, "karney"),
];

/// What the logical type of `node` adds to its field. `has_arrow_schema` says whether the field is as it was written.
pub fn described(mut field: Field, node: &Type, has_arrow_schema: bool) -> Field {
    let info = node.get_basic_info();
    let mut mark = |key: &str, value: &str| _ = field.metadata_mut().insert(key, value);
    let mut geometry = |crs: &Option<String>, edges: Option<Edges>| {
        let crs = crs.as_deref().unwrap_or(DEFAULT_CRS);
        let mut parameters = json!({ "crs": serde_json::from_str(crs).unwrap_or_else(|_| Value::from(crs)) });
        match edges.map(|edges| EDGES.iter().find(|(known, _)| *known == edges)) {
            Some(Some((_, name))) => parameters["edges"] = (*name).into(),
            Some(None) => mark(UNREADABLE_KEY, "a geography with an unknown kind of edge"),
            None => {}
        }
        mark(ANNOTATED_KEY, "");
        Some((WKB, parameters.to_string()))
    };
    let named = |name| Some((name, String::new()));
    let extension = match (info.logical_type_ref(), info.converted_type()) {
        (Some(LogicalType::Uuid), _) => named(UUID),
        (Some(LogicalType::Variant(_)), _) => named(VARIANT),
        (_, ConvertedType::JSON) => named(JSON),
        (_, ConvertedType::BSON) => named(BSON),
        (Some(LogicalType::Geometry(own)), _) => geometry(&own.crs, None),
        (Some(LogicalType::Geography(own)), _) => geometry(&own.crs, Some(own.algorithm.unwrap_or_default())),
        // Arrow's writers once set the flag for every time.
        (Some(LogicalType::Time(time)), _) if time.is_adjusted_to_u_t_c && !has_arrow_schema => {
            mark(UTC_TIME_KEY, "");
            None
        }
        (Some(LogicalType::File | LogicalType::_Unknown { .. }), _) => {
            mark(UNREADABLE_KEY, "a logical type of a later Parquet version");
            None
        }
        _ => None,
    };
    match extension.filter(|_| field.extension_type_name().is_none()) {
        Some((name, parameters)) => with_extension(field, name, &parameters),
        None => field,
    }
}

/// The schema that the library should decode by, without the annotations that it would misread or refuse.
pub fn for_decoding(node: &TypePtr) -> Result<TypePtr> {
    if node.is_group() {
        return regrouped(node, node.get_fields().iter().map(for_decoding).collect::<Result<_>>()?, None);
    }
    let info = node.get_basic_info();
    match (info.logical_type_ref(), info.converted_type()) {
        // It checks that text is UTF-8 only under this annotation.
        (_, ConvertedType::ENUM | ConvertedType::JSON) => {
            annotated(node, Some(LogicalType::String), ConvertedType::NONE)
        }
        (Some(LogicalType::_Unknown { .. }), _) | (_, ConvertedType::INTERVAL) => {
            annotated(node, None, ConvertedType::NONE)
        }
        _ => Ok(node.clone()),
    }
}

/// Annotates what the library has made of `field`, which has its declared type.
pub fn for_writing(node: &TypePtr, field: &Field) -> Result<TypePtr> {
    let name = field.extension_type_name();
    if node.is_group() {
        let children = child_fields(field.data_type());
        let inner = |group: &TypePtr, children: &[&Arc<Field>]| {
            group.get_fields().iter().zip(children).map(|(node, field)| for_writing(node, field)).collect::<Result<_>>()
        };
        let nodes = match plain_type(field.data_type()) {
            DataType::Struct(_) | DataType::Map(..) => inner(node, &children)?,
            // A list has a repeated group around its item.
            _ => vec![regrouped(&node.get_fields()[0], inner(&node.get_fields()[0], &children)?, None)?],
        };
        let is_variant = matches!(name, Some(VARIANT | "parquet.variant"));
        return regrouped(node, nodes, is_variant.then(|| LogicalType::variant(Some(1))));
    }
    let is_binary = matches!(plain_type(field.data_type()), DataType::Binary | DataType::LargeBinary);
    let logical = match (Extension::of(field), name) {
        _ if matches!(plain_type(field.data_type()), DataType::Interval(_)) => {
            return annotated(node, None, ConvertedType::INTERVAL);
        }
        (Some(Extension::Uuid), _) => LogicalType::Uuid,
        (Some(Extension::Json), _) => LogicalType::Json,
        (_, Some(BSON)) if is_binary => LogicalType::Bson,
        (_, Some(WKB)) if is_binary && field.metadata().contains_key(ANNOTATED_KEY) => geometry_type(field),
        _ => return Ok(node.clone()),
    };
    annotated(node, Some(logical), ConvertedType::NONE)
}

fn geometry_type(field: &Field) -> LogicalType {
    let parameters: Value = serde_json::from_str(field.extension_type_metadata().unwrap_or("")).unwrap_or_default();
    let crs = match &parameters["crs"] {
        Value::Null => None,
        Value::String(name) => (name != DEFAULT_CRS).then(|| name.clone()),
        projjson => Some(projjson.to_string()),
    };
    match EDGES.iter().find(|(_, name)| parameters["edges"] == *name) {
        Some((edges, _)) => LogicalType::geography(crs, Some(*edges)),
        None => LogicalType::geometry(crs),
    }
}

fn annotated(leaf: &Type, logical: Option<LogicalType>, converted: ConvertedType) -> Result<TypePtr> {
    let info = leaf.get_basic_info();
    let length = if let Type::PrimitiveType { type_length, .. } = leaf { *type_length } else { -1 };
    let builder = Type::primitive_type_builder(info.name(), leaf.get_physical_type())
        .with_repetition(info.repetition())
        .with_length(length)
        .with_id(info.has_id().then(|| info.id()));
    builder.with_logical_type(logical).with_converted_type(converted).build().map(Arc::new)
}

/// `group` with other children and, if one is given, another logical type.
pub fn regrouped(group: &Type, children: Vec<TypePtr>, logical: Option<LogicalType>) -> Result<TypePtr> {
    let info = group.get_basic_info();
    let builder = Type::group_type_builder(info.name())
        .with_fields(children)
        .with_logical_type(logical.or(info.logical_type_ref().cloned()))
        .with_converted_type(info.converted_type())
        .with_id(info.has_id().then(|| info.id()));
    (if info.has_repetition() { builder.with_repetition(info.repetition()) } else { builder }).build().map(Arc::new)
}
