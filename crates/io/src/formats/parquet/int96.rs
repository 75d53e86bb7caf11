//! INT96 timestamps count nanoseconds over more years than 64 bits can, so each column gets the unit
//! that loses nothing.

use arrow_schema::{DataType, Fields, TimeUnit};
use parquet::{
    basic::Type,
    column::reader::ColumnReaderImpl,
    data_type::{Int96, Int96Type},
    file::metadata::ParquetMetaData,
};
use saltjoin_core::{
    Code, Context, Error, Result,
    columns::{child_types, with_type},
};

use super::pages::GroupPages;
use crate::{read::object::Object, types::rewrite};

/// Gives each INT96 column of `fields` its unit.
pub fn choose_units(context: &Context, object: &Object, metadata: &ParquetMetaData, fields: Fields) -> Result<Fields> {
    let leaves = metadata.file_metadata().schema_descr().columns();
    let units = leaves.iter().enumerate().map(|(index, leaf)| {
        (leaf.physical_type() == Type::INT96).then(|| unit_of(context, object, metadata, index)).transpose()
    });
    let units = units.collect::<Result<Vec<_>>>()?;
    if units.iter().all(Option::is_none) {
        return Ok(fields);
    }
    let mut units = units.into_iter();
    let mut choose = |inner: DataType| {
        let is_leaf = child_types(&inner).is_empty() && !inner.is_nested();
        match (is_leaf.then(|| units.next()).flatten().flatten(), inner) {
            (Some(unit), DataType::Timestamp(TimeUnit::Nanosecond, zone)) => DataType::Timestamp(unit, zone),
            (_, other) => other,
        }
    };
    Ok(fields.iter().map(|field| with_type(field, rewrite(field.data_type(), &mut choose))).collect())
}

fn unit_of(context: &Context, object: &Object, metadata: &ParquetMetaData, leaf: usize) -> Result<TimeUnit> {
    // Spark has only microseconds, which saves reading the column.
    let mut entries = metadata.file_metadata().key_value_metadata().into_iter().flatten();
    if entries.any(|entry| entry.key.starts_with("org.apache.spark.")) {
        return Ok(TimeUnit::Microsecond);
    }
    let column = metadata.file_metadata().schema_descr().column(leaf);
    let (mut has_nanoseconds, mut is_far) = (false, false);
    let (mut definitions, mut repetitions, mut values) = (Vec::new(), Vec::new(), Vec::<Int96>::new());
    for group in metadata.row_groups().iter().filter(|group| group.num_rows() > 0) {
        let pages = GroupPages::open(context, object, metadata, group, &[leaf])?;
        // SAFETY: `reader` is dropped at the end of this turn of the loop, within the borrows of `pages`.
        let leaf_pages = unsafe { pages.of_leaf(leaf) }.map_err(|cause| pages.explain(cause))?;
        let mut reader = ColumnReaderImpl::<Int96Type>::new(column.clone(), leaf_pages);
        loop {
            context.check()?;
            let read = reader.read_records(4096, Some(&mut definitions), Some(&mut repetitions), &mut values);
            if read.map_err(|cause| pages.explain(cause))?.2 == 0 {
                break;
            }
            for value in values.drain(..) {
                let fraction = i128::from(value.to_nanos()) - i128::from(value.to_micros()) * 1000;
                is_far |= fraction.abs() >= 1000;
                has_nanoseconds |= (u64::from(value.data()[1]) << 32 | u64::from(value.data()[0])) as i64 % 1000 != 0;
            }
            definitions.clear();
            repetitions.clear();
        }
    }
    if has_nanoseconds && is_far {
        let (name, path) = (column.path().string(), &object.path);
        let message = format!(
            "Column \"{name}\" of {path} has both nanoseconds and years outside 1677 to 2262, and no Arrow timestamp \
             holds both. Round it to microseconds."
        );
        return Err(Error::new(Code::ValueOutOfRange, message));
    }
    Ok(if has_nanoseconds { TimeUnit::Nanosecond } else { TimeUnit::Microsecond })
}
