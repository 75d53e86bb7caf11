//! Which types Parquet holds, and as what.

use arrow_schema::{DataType, Schema, TimeUnit};

use super::interval::INTERVAL_BYTES;
use crate::types::{find, rewrite};

/// Whether Parquet can hold every value that the columns of `schema` could have.
pub fn fits_parquet(schema: &Schema) -> bool {
    let fits = |data_type| {
        unfit_type(data_type).or(find(data_type, &|inner| matches!(inner, DataType::Interval(_)))).is_none()
    };
    !schema.fields().is_empty() && schema.fields().iter().all(|field| fits(field.data_type()))
}

/// The part of `data_type` that Parquet has no room for.
pub fn unfit_type(data_type: &DataType) -> Option<&DataType> {
    use DataType::*;
    find(data_type, &|inner| match inner {
        Union(..) | FixedSizeBinary(0) | FixedSizeList(_, 0) => true,
        Struct(fields) => fields.is_empty(),
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => *scale < 0,
        _ => false,
    })
}

/// Parquet counts neither in seconds nor days in milliseconds, and other readers would show such
/// values as bare integers. Intervals are packed here. The file's Arrow schema brings the original type back.
pub fn stored_type(data_type: &DataType) -> DataType {
    rewrite(data_type, &mut |inner| match inner {
        DataType::Timestamp(TimeUnit::Second, zone) => DataType::Timestamp(TimeUnit::Millisecond, zone),
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Interval(_) => DataType::FixedSizeBinary(INTERVAL_BYTES),
        DataType::Date64 => DataType::Timestamp(TimeUnit::Millisecond, None),
        other => other,
    })
}
