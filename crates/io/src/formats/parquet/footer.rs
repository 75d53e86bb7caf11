//! Reads a file's metadata.

use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
};
use saltjoin_core::Result;

use super::{FORMAT, thrift};
use crate::{
    limits::{MAX_NESTING, too_deep},
    read::object::OpenObject,
};

/// Enough for most footers in one request.
const TAIL_BYTES: u64 = 64 << 10;
const MAGIC: &[u8] = b"PAR1";

pub fn read_metadata(file: &OpenObject) -> Result<ParquetMetaData> {
    let (object, size) = (file.object, file.object.size);
    let invalid = |cause: &str| object.invalid(FORMAT, cause);
    let tail = file.read(size.saturating_sub(TAIL_BYTES)..size)?;
    let length =
        match tail.last_chunk::<8>().map(|end| (u32::from_le_bytes([end[0], end[1], end[2], end[3]]), &end[4..])) {
            Some((length, MAGIC)) => length as usize,
            Some((_, b"PARE")) => return Err(invalid("it is encrypted, and has to be decrypted first")),
            _ if tail.is_empty() => return Err(invalid("it is empty")),
            _ => return Err(invalid("it does not end with a footer, so it may be truncated")),
        };
    let start = size.checked_sub(length as u64 + 8).ok_or_else(|| invalid("its footer is longer than the file"))?;
    let footer = match tail.len().checked_sub(length + 8) {
        Some(offset) => tail.slice(offset..offset + length),
        None => file.read(start..size - 8)?,
    };
    // A list or a map takes two levels of groups, and the root and the leaf one each.
    if thrift::schema_depth(&footer).ok_or_else(|| invalid("its schema is damaged"))? > 2 * MAX_NESTING + 2 {
        return Err(too_deep(&object.path));
    }
    // Statistics only travel with copied columns, so damaged ones are passed over.
    let options = ParquetMetaDataOptions::new().with_column_stats_policy(ParquetStatisticsPolicy::SkipAll);
    let decode_bare = |bare: Vec<u8>| ParquetMetaDataReader::decode_metadata_with_options(&bare, Some(&options));
    let metadata = ParquetMetaDataReader::decode_metadata(&footer)
        .or_else(|cause| thrift::without_hints(&footer).map_or(Err(cause), decode_bare))
        .map_err(|cause| object.invalid(FORMAT, cause))?;
    let is_sound = metadata.row_groups().iter().all(|group| {
        let mut sizes = group.columns().iter().flat_map(|chunk| [chunk.num_values(), chunk.uncompressed_size()]);
        (0..1 << 40).contains(&group.num_rows()) && sizes.all(|size| (0..1 << 48).contains(&size))
    });
    if !is_sound {
        return Err(invalid("its footer holds impossible sizes"));
    }
    without_false_dictionaries(metadata).map_err(|cause| object.invalid(FORMAT, cause))
}

/// Some writers mark a missing dictionary page with the offset 0, where no page can be.
fn without_false_dictionaries(metadata: ParquetMetaData) -> parquet::errors::Result<ParquetMetaData> {
    let mut builder = metadata.into_builder();
    let mut groups = builder.take_row_groups();
    for chunk in groups.iter_mut().flat_map(|group| group.columns_mut()) {
        if chunk.dictionary_page_offset() == Some(0) {
            *chunk = chunk.clone().into_builder().set_dictionary_page_offset(None).build()?;
        }
    }
    Ok(builder.set_row_groups(groups).build())
}
