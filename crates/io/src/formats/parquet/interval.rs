//! Parquet's INTERVAL: months, days and milliseconds, in four unsigned bytes each. The library reads only some of them.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, FixedSizeBinaryArray, IntervalDayTimeArray, IntervalMonthDayNanoArray, IntervalYearMonthArray,
    cast::AsArray, types::IntervalMonthDayNanoType,
};
use arrow_buffer::{IntervalDayTime, IntervalMonthDayNano};
use arrow_schema::{DataType, IntervalUnit};
use saltjoin_core::{Code, Error, Result};

pub const INTERVAL_BYTES: i32 = 12;
const NANOS_PER_MILLI: i64 = 1_000_000;

fn parts(bytes: &[u8]) -> [u32; 3] {
    std::array::from_fn(|part| u32::from_le_bytes(bytes.as_chunks().0[part]))
}

/// The narrower units come from a file's Arrow schema, whose writer stored their signed values as they were.
pub fn unpack_intervals(stored: &FixedSizeBinaryArray, unit: IntervalUnit) -> Result<ArrayRef> {
    let values = stored.iter().map(|bytes| bytes.map(parts));
    Ok(match unit {
        IntervalUnit::YearMonth => {
            Arc::new(values.map(|parts| parts.map(|[months, ..]| months as i32)).collect::<IntervalYearMonthArray>())
        }
        IntervalUnit::DayTime => {
            let interval = |[_, days, millis]: [u32; 3]| IntervalDayTime::new(days as i32, millis as i32);
            Arc::new(values.map(|parts| parts.map(interval)).collect::<IntervalDayTimeArray>())
        }
        IntervalUnit::MonthDayNano => {
            let interval = |[months, days, millis]: [u32; 3]| match (months.try_into(), days.try_into()) {
                (Ok(months), Ok(days)) => {
                    Ok(IntervalMonthDayNano::new(months, days, i64::from(millis) * NANOS_PER_MILLI))
                }
                _ => Err(Error::new(
                    Code::ValueOutOfRange,
                    "an interval has over 2^31 months or days, or was negative. Leave the column out with `select`.",
                )),
            };
            Arc::new(
                values.map(|parts| parts.map(interval).transpose()).collect::<Result<IntervalMonthDayNanoArray>>()?,
            )
        }
    })
}

pub fn pack_intervals(intervals: &ArrayRef) -> Result<ArrayRef> {
    let intervals = arrow_cast::cast(intervals, &DataType::Interval(IntervalUnit::MonthDayNano))?;
    let pack = |IntervalMonthDayNano { months, days, nanoseconds }| {
        let millis = (nanoseconds % NANOS_PER_MILLI == 0).then_some(nanoseconds / NANOS_PER_MILLI)?;
        let parts: [u32; 3] = [months.try_into().ok()?, days.try_into().ok()?, millis.try_into().ok()?];
        Some(parts.map(u32::to_le_bytes).concat())
    };
    let unfit = || {
        let limits = "no negative interval, no fraction of a millisecond, and no time part over 49 days";
        Error::new(Code::UnsupportedType, format!("Parquet holds {limits}. Write an Arrow file."))
    };
    let values = intervals.as_primitive::<IntervalMonthDayNanoType>().iter();
    let values = values.map(|value| value.map(|value| pack(value).ok_or_else(unfit)).transpose());
    let values = values.collect::<Result<Vec<_>>>()?.into_iter();
    Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(values, INTERVAL_BYTES)?))
}
