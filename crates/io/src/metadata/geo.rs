//! GeoParquet's metadata, which alone tells geometries from bytes in files without Parquet's own annotation.

use std::sync::Arc;

use arrow_schema::{Field, FieldRef, Fields};
use saltjoin_core::columns::meaning::{WKB, with_extension};
use serde_json::{Map, Value, json};

pub const KEY: &str = "geo";
/// What GeoParquet and Parquet both leave out when it is longitude and latitude.
pub const DEFAULT_CRS: &str = "OGC:CRS84";

pub fn apply(field: FieldRef, column: &Value) -> FieldRef {
    if column["encoding"] != "WKB" || field.extension_type_name().is_some() {
        return field;
    }
    let mut parameters = json!({ "crs": column.get("crs").unwrap_or(&DEFAULT_CRS.into()) });
    if column["edges"] == "spherical" {
        parameters["edges"] = "spherical".into();
    }
    Arc::new(with_extension(field.as_ref().clone(), WKB, &parameters.to_string()))
}

fn column(field: &Field) -> Option<Value> {
    let parameters: Value = serde_json::from_str(field.extension_type_metadata().unwrap_or("{}")).unwrap_or_default();
    let mut column = json!({ "encoding": "WKB", "geometry_types": [] });
    match &parameters["crs"] {
        crs if crs == DEFAULT_CRS => {}
        // GeoParquet takes only PROJJSON, or a null for an unknown system.
        Value::String(_) => return None,
        crs => column["crs"] = crs.clone(),
    }
    match parameters["edges"].as_str() {
        None => {}
        Some("spherical") => column["edges"] = "spherical".into(),
        Some(_) => return None,
    }
    Some(column)
}

pub fn entry(fields: &Fields) -> Option<Value> {
    let geometries = fields.iter().filter(|field| field.extension_type_name() == Some(WKB));
    let columns: Vec<_> = geometries.filter_map(|field| Some((field.name().clone(), column(field)?))).collect();
    let primary = columns.first()?.0.clone();
    Some(json!({ "version": "1.0.0", "primary_column": primary, "columns": Map::from_iter(columns) }))
}
