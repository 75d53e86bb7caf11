//! Statistics under the type-defined order, which every reader knows. The library declares a later one for floats.

use parquet::{
    basic::{ColumnOrder, ConvertedType, LogicalType, SortOrder, Type},
    data_type::{ByteArray, FixedLenByteArray},
    file::statistics::{Statistics, ValueStatistics},
    schema::types::ColumnDescriptor,
};
use saltjoin_core::{Error, Result};

/// The statistics of a chunk of `column` as the output may state them. `order` is the one that they were found by.
pub fn portable(statistics: &Statistics, column: &ColumnDescriptor, order: ColumnOrder) -> Statistics {
    let is_number = !matches!(column.physical_type(), Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY);
    let has_order = match order {
        // Before orders were declared, everything was compared as signed.
        _ if statistics.is_min_max_deprecated() || order == ColumnOrder::UNDEFINED => {
            is_number && matches!(column.sort_order(), SortOrder::SIGNED | SortOrder::TOTAL_ORDER)
        }
        order => order != ColumnOrder::UNKNOWN && column.sort_order() != SortOrder::UNDEFINED,
    };
    // Engines disagree on where NaN sorts, and some would skip it for lying outside the bounds.
    let is_kept =
        has_order && column.converted_type() != ConvertedType::INTERVAL && statistics.nan_count_opt() <= Some(0);
    macro_rules! floats {
        ($own:expr) => {
            rebuilt($own, is_kept, |&bound, is_min| match bound {
                _ if bound.is_nan() => None,
                0.0 => Some(if is_min { -0.0 } else { 0.0 }),
                _ => Some(bound),
            })
        };
    }
    match statistics {
        Statistics::Float(own) => Statistics::Float(floats!(own)),
        Statistics::Double(own) => Statistics::Double(floats!(own)),
        Statistics::FixedLenByteArray(own) if column.logical_type_ref() == Some(&LogicalType::Float16) => {
            Statistics::FixedLenByteArray(rebuilt(own, is_kept, half_bound))
        }
        Statistics::Boolean(own) => Statistics::Boolean(rebuilt(own, is_kept, same)),
        Statistics::Int32(own) => Statistics::Int32(rebuilt(own, is_kept, same)),
        Statistics::Int64(own) => Statistics::Int64(rebuilt(own, is_kept, same)),
        Statistics::Int96(own) => Statistics::Int96(rebuilt(own, false, same)),
        Statistics::ByteArray(own) => Statistics::ByteArray(rebuilt(own, is_kept, same)),
        Statistics::FixedLenByteArray(own) => Statistics::FixedLenByteArray(rebuilt(own, is_kept, same)),
    }
}

/// The same for a chunk of floats, once it is known whether they hold a NaN.
pub fn with_nan_count(statistics: &Statistics, count: u64) -> Statistics {
    fn counted<T: Clone>(own: &ValueStatistics<T>, count: u64) -> ValueStatistics<T> {
        rebuilt(own, count == 0, same).with_nan_count((count == 0).then_some(0))
    }
    match statistics {
        Statistics::Float(own) => Statistics::Float(counted(own, count)),
        Statistics::Double(own) => Statistics::Double(counted(own, count)),
        other => other.clone(),
    }
}

fn same<T: Clone>(bound: &T, _is_min: bool) -> Option<T> {
    Some(bound.clone())
}

fn half_bound(bound: &FixedLenByteArray, is_min: bool) -> Option<FixedLenByteArray> {
    const SIGN: u16 = 0x8000;
    const INFINITY: u16 = 0x7c00;
    let bits = match u16::from_le_bytes(bound.data().try_into().ok()?) {
        bits if bits & !SIGN > INFINITY => return None,
        0 | SIGN => u16::from(is_min) * SIGN,
        bits => bits,
    };
    Some(ByteArray::from(bits.to_le_bytes().to_vec()).into())
}

fn rebuilt<T>(own: &ValueStatistics<T>, has_bounds: bool, bound: impl Fn(&T, bool) -> Option<T>) -> ValueStatistics<T> {
    let bounds = own.min_opt().zip(own.max_opt()).filter(|_| has_bounds);
    let (min, max) = bounds.and_then(|(min, max)| bound(min, true).zip(bound(max, false))).unzip();
    let has_bounds = min.is_some();
    ValueStatistics::new(min, max, None, own.null_count_opt(), false)
        .with_min_is_exact(has_bounds && own.min_is_exact())
        .with_max_is_exact(has_bounds && own.max_is_exact())
        .with_backwards_compatible_min_max(own.is_min_max_backwards_compatible())
        .with_nan_count(own.nan_count_opt())
}

/// Declares the type-defined order for each of `columns` columns, in the bytes that end a file.
///
/// # Errors
/// When the footer does not end with the list of orders, as the library writes it.
pub fn declare_type_order(ending: &mut [u8], columns: usize) -> Result<()> {
    /// In Thrift's compact protocol: field 1 of a union, an empty struct, and the union's end.
    const TYPE_ORDER: [u8; 3] = [0x1c, 0, 0];
    /// The end of the footer's struct, its length and the magic number.
    const AFTER_ORDERS: usize = 1 + 4 + 4;
    let end = ending.len().saturating_sub(AFTER_ORDERS);
    let orders = ending[end.saturating_sub(columns * TYPE_ORDER.len())..end].as_chunks_mut().0;
    if orders.len() != columns || orders.iter().any(|order| !matches!(order, [0x1c | 0x2c, 0, 0])) {
        return Err(Error::internal("a footer that does not end with its column orders"));
    }
    orders.fill(TYPE_ORDER);
    Ok(())
}
