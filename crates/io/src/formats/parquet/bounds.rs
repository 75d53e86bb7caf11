//! The bounds of row groups and pages, where they can be trusted.

use std::sync::Arc;

use arrow_array::{ArrayRef, BinaryArray, BooleanArray, Decimal128Array, Int32Array, Int64Array, StringArray};
use arrow_schema::DataType;
use parquet::{
    basic::{ColumnOrder, SortOrder, Type},
    data_type::AsBytes,
    file::{
        metadata::ParquetMetaData,
        page_index::column_index::{ColumnIndexMetaData, PrimitiveColumnIndex},
    },
    schema::types::ColumnDescriptor,
};
use saltjoin_expr::Bounds;

use super::{
    decode::{from_words, is_word},
    statistics::portable,
};

/// A row group or a page. Bounds are in plain encoding, without a length.
#[derive(Default)]
struct Zone {
    bounds: [Option<Vec<u8>>; 2],
    nulls: Option<u64>,
    is_all_null: bool,
    has_no_nan: bool,
}

pub fn of_groups(metadata: &ParquetMetaData, leaf: usize, data_type: &DataType) -> Option<Bounds> {
    let column = metadata.file_metadata().schema_descr().column(leaf);
    let zones = metadata.row_groups().iter().map(|group| {
        let Some(statistics) = group.column(leaf).statistics() else { return Zone::default() };
        let statistics = portable(statistics, &column, metadata.file_metadata().column_order(leaf));
        let bounds = [statistics.min_bytes_opt(), statistics.max_bytes_opt()].map(|bound| bound.map(<[u8]>::to_vec));
        let nulls = statistics.null_count_opt();
        Zone {
            bounds,
            nulls,
            is_all_null: nulls == Some(group.num_rows() as u64),
            has_no_nan: statistics.nan_count_opt() == Some(0),
        }
    });
    to_bounds(&zones.collect::<Vec<_>>(), &column, data_type)
}

pub fn of_pages(
    metadata: &ParquetMetaData,
    leaf: usize,
    data_type: &DataType,
    index: &ColumnIndexMetaData,
) -> Option<Bounds> {
    use ColumnIndexMetaData::*;
    fn numbers<T: AsBytes>(index: &PrimitiveColumnIndex<T>, page: usize) -> [Option<Vec<u8>>; 2] {
        [index.min_value(page), index.max_value(page)].map(|bound| bound.map(|bound| bound.as_bytes().to_vec()))
    }
    let column = metadata.file_metadata().schema_descr().column(leaf);
    let order = metadata.file_metadata().column_order(leaf);
    if matches!(order, ColumnOrder::UNDEFINED | ColumnOrder::UNKNOWN) || order.sort_order() == SortOrder::UNDEFINED {
        return None;
    }
    let zones = (0..index.num_pages() as usize).map(|page| {
        let bounds = match index {
            BOOLEAN(index) => numbers(index, page),
            INT32(index) => numbers(index, page),
            INT64(index) => numbers(index, page),
            FLOAT(index) => numbers(index, page),
            DOUBLE(index) => numbers(index, page),
            BYTE_ARRAY(index) | FIXED_LEN_BYTE_ARRAY(index) => {
                [index.min_value(page), index.max_value(page)].map(|bound| bound.map(<[u8]>::to_vec))
            }
            INT96(_) => [None, None],
        };
        // Some writers call any page without bounds a page of nulls, as one with NaN or long text is.
        let nulls = index.null_count(page).and_then(|nulls| nulls.try_into().ok());
        let is_all_null = index.is_null_page(page)
            && nulls > Some(0)
            && !data_type.is_floating()
            && column.physical_type() != Type::BYTE_ARRAY;
        Zone { bounds, nulls, is_all_null, has_no_nan: index.nan_count(page) == Some(0) }
    });
    to_bounds(&zones.collect::<Vec<_>>(), &column, data_type)
}

fn to_bounds(zones: &[Zone], column: &ColumnDescriptor, data_type: &DataType) -> Option<Bounds> {
    let is_nan = |bound: &[u8]| match data_type {
        DataType::Float32 => bound.try_into().is_ok_and(|bytes| f32::from_le_bytes(bytes).is_nan()),
        DataType::Float64 => bound.try_into().is_ok_and(|bytes| f64::from_le_bytes(bytes).is_nan()),
        _ => false,
    };
    let [min, max] = [0, 1].map(|end| {
        // NaN is the greatest value, and writers leave it out of the bounds.
        let is_known = |zone: &Zone| {
            !zone.bounds.iter().flatten().any(|bound| is_nan(bound))
                && (end == 0 || zone.has_no_nan || !data_type.is_floating())
        };
        to_array(
            zones.iter().map(|zone| zone.bounds[end].as_deref().filter(|_| is_known(zone))),
            column.physical_type(),
            data_type,
        )
    });
    Some(Bounds {
        min: min?,
        max: max?,
        may_have_nulls: zones.iter().map(|zone| column.max_def_level() > 0 && zone.nulls != Some(0)).collect(),
        may_have_values: zones.iter().map(|zone| !zone.is_all_null).collect(),
    })
}

fn to_array<'a>(
    bounds: impl Iterator<Item = Option<&'a [u8]>>,
    physical: Type,
    data_type: &DataType,
) -> Option<ArrayRef> {
    use DataType::*;
    let big_endian = |bytes: &[u8]| {
        let sign = i128::from(*bytes.first().filter(|_| bytes.len() <= 16)? as i8);
        Some(bytes[1..].iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)))
    };
    Some(match (physical, data_type) {
        (Type::BOOLEAN, Boolean) => Arc::new(bounds.map(|bound| Some(*bound?.first()? != 0)).collect::<BooleanArray>()),
        (Type::BYTE_ARRAY, Utf8 | LargeUtf8) => {
            Arc::new(bounds.map(|bound| str::from_utf8(bound?).ok()).collect::<StringArray>())
        }
        (Type::BYTE_ARRAY, Binary | LargeBinary) | (Type::FIXED_LEN_BYTE_ARRAY, FixedSizeBinary(_)) => {
            Arc::new(bounds.collect::<BinaryArray>())
        }
        (Type::FIXED_LEN_BYTE_ARRAY, Decimal128(..)) => Arc::new(
            bounds.map(|bound| big_endian(bound?)).collect::<Decimal128Array>().with_data_type(data_type.clone()),
        ),
        (Type::INT32 | Type::FLOAT, _) => {
            let words: Int32Array = bounds.map(|bound| Some(i32::from_le_bytes(bound?.try_into().ok()?))).collect();
            match data_type {
                Int8 | Int16 | UInt8 | UInt16 => Arc::new(words),
                _ => from_words(&words, Some(data_type).filter(|data_type| is_word(physical, data_type))?).ok()?,
            }
        }
        _ if is_word(physical, data_type) => {
            let words: Int64Array = bounds.map(|bound| Some(i64::from_le_bytes(bound?.try_into().ok()?))).collect();
            from_words(&words, data_type).ok()?
        }
        _ => return None,
    })
}
