//! The metadata of pandas, as pyarrow and fastparquet write it.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, Field, FieldRef, Fields, TimeUnit};
use saltjoin_core::columns::{meaning::PANDAS_DTYPE_KEY, plain_type, with_type};
use serde_json::{Value, json};

use crate::formats::parquet::stored_type;

pub const KEY: &str = "pandas";

#[derive(Clone, Copy)]
pub struct RangeIndex {
    start: i64,
    step: i64,
}

impl RangeIndex {
    pub fn values(self, first_row: u64, rows: usize) -> ArrayRef {
        let rows = first_row as i64..first_row as i64 + rows as i64;
        Arc::new(Int64Array::from_iter_values(rows.map(|row| self.start.wrapping_add(row.wrapping_mul(self.step)))))
    }
}

/// A named index of evenly spaced numbers. Each part of a data set repeats the whole table's, which is then not its own.
pub fn range_index(entry: &Value, rows: u64) -> Option<(FieldRef, RangeIndex)> {
    let index = Some(&entry["index_columns"][0]).filter(|index| index["kind"] == "range")?;
    let [start, stop, step] = [index["start"].as_i64()?, index["stop"].as_i64()?, index["step"].as_i64()?];
    let span = u128::try_from((i128::from(stop) - i128::from(start)) * i128::from(step.signum())).unwrap_or(0);
    let is_own = step != 0 && span.div_ceil(step.unsigned_abs().into()) == u128::from(rows);
    is_own.then_some((Arc::new(Field::new(index["name"].as_str()?, DataType::Int64, true)), RangeIndex { start, step }))
}

/// The two writers put a dtype in different places.
fn dtypes(column: &Value) -> impl Iterator<Item = &str> {
    ["numpy_type", "pandas_type"].into_iter().filter_map(|key| column[key].as_str())
}

/// Whether the dtype has nulls of its own, where NumPy's would turn the column into floats or objects.
fn is_nullable(dtype: &str) -> bool {
    matches!(dtype.trim_end_matches(|last: char| last.is_ascii_digit()), "Int" | "UInt" | "Float" | "boolean")
        || dtype.ends_with("[pyarrow]")
}

pub fn apply(field: &FieldRef, column: &Value) -> FieldRef {
    let is_duration = dtypes(column).any(|dtype| dtype.starts_with("timedelta64"));
    match (field.data_type(), column["metadata"]["timezone"].as_str()) {
        (DataType::Time64(unit), _) if is_duration => {
            Arc::new(Field::new(field.name(), DataType::Duration(*unit), true))
        }
        (DataType::Timestamp(unit, _), Some(zone)) => with_type(field, DataType::Timestamp(*unit, Some(zone.into()))),
        _ => dtypes(column).find(|dtype| is_nullable(dtype)).map_or(field.clone(), |dtype| {
            Arc::new(field.as_ref().clone().with_metadata(field.metadata().clone().with(PANDAS_DTYPE_KEY, dtype)))
        }),
    }
}

/// The type of a column that only folders' names hold.
pub fn data_type(column: &Value) -> Option<DataType> {
    use DataType::*;
    if column["pandas_type"] == "categorical" {
        return None;
    }
    dtypes(column).find_map(|dtype| {
        let dtype = dtype.to_lowercase();
        Some(match dtype.split_once('[').unwrap_or((&dtype, "")) {
            ("bool" | "boolean", _) => Boolean,
            ("str" | "string" | "unicode", _) => Utf8,
            ("date", _) => Date32,
            ("datetime64", unit) => {
                let units =
                    [("ms", TimeUnit::Millisecond), ("us", TimeUnit::Microsecond), ("ns", TimeUnit::Nanosecond)];
                let unit = units.into_iter().find(|(name, _)| unit.starts_with(name));
                Timestamp(
                    unit.map_or(TimeUnit::Second, |(_, unit)| unit),
                    column["metadata"]["timezone"].as_str().map(Into::into),
                )
            }
            (number, _) => [Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64, Float32, Float64]
                .into_iter()
                .find(|known| known.to_string().eq_ignore_ascii_case(number))?,
        })
    })
}

/// Lists the columns that had a nullable dtype, and the 64-bit integers that pandas would round for their nulls.
pub fn entry(fields: &Fields, has_nulls: impl Fn(usize) -> bool) -> Option<Value> {
    let columns = fields.iter().enumerate().filter_map(|(column, field)| {
        let is_rounded = matches!(field.data_type(), DataType::Int64 | DataType::UInt64) && has_nulls(column);
        let dtype = field.metadata().get(PANDAS_DTYPE_KEY).cloned();
        let dtype = dtype.or_else(|| is_rounded.then(|| field.data_type().to_string()))?;
        let kind = match dtype.as_str() {
            "boolean" => "bool".to_owned(),
            masked if !masked.contains('[') => masked.to_lowercase(),
            _ => "object".to_owned(),
        };
        let name = field.name();
        Some(json!({ "name": name, "field_name": name, "pandas_type": kind, "numpy_type": dtype, "metadata": null }))
    });
    let mut columns = Some(columns.collect::<Vec<_>>()).filter(|columns| !columns.is_empty())?;
    // Once there is an entry, fastparquet looks every timestamp up in it.
    for field in fields.iter().filter(|field| !field.metadata().contains_key(PANDAS_DTYPE_KEY)) {
        let DataType::Timestamp(unit, zone) = stored_type(&plain_type(field.data_type())) else { continue };
        let (name, dtype) = (field.name(), format!("datetime64[{}]", ["s", "ms", "us", "ns"][unit as usize]));
        let (kind, zone) = zone.map_or(("datetime", Value::Null), |zone| ("datetimetz", json!({ "timezone": *zone })));
        columns.push(
            json!({ "name": name, "field_name": name, "pandas_type": kind, "numpy_type": dtype, "metadata": zone }),
        );
    }
    Some(json!({ "index_columns": [], "column_indexes": [], "columns": columns }))
}
