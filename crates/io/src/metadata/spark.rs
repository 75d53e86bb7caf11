//! Spark's schema, which alone tells its intervals from integers.

use arrow_schema::{DataType, FieldRef, IntervalUnit, TimeUnit};
use saltjoin_core::columns::{with_fields, with_type};
use serde_json::Value;

pub const KEY: &str = "org.apache.spark.sql.parquet.row.metadata";

pub fn apply(field: &FieldRef, spark_type: &Value) -> FieldRef {
    let is_interval = spark_type.as_str().is_some_and(|name| name.starts_with("interval "));
    let data_type = match field.data_type() {
        DataType::Int32 if is_interval => DataType::Interval(IntervalUnit::YearMonth),
        DataType::Int64 if is_interval => DataType::Duration(TimeUnit::Microsecond),
        DataType::Map(entries, is_sorted) => {
            let mut types = ["keyType", "valueType"].into_iter();
            let pair = with_fields(entries.data_type(), |child| apply(child, &spark_type[types.next().unwrap_or("")]));
            DataType::Map(with_type(entries, pair), *is_sorted)
        }
        DataType::Struct(_) => {
            let mut places = 0..;
            with_fields(field.data_type(), |child| {
                apply(child, &spark_type["fields"][places.next().unwrap_or(0)]["type"])
            })
        }
        other => with_fields(other, |item| apply(item, &spark_type["elementType"])),
    };
    with_type(field, data_type)
}
