//! Gives the chunks of a column one dictionary, so that gathering a row copies only its code.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, DictionaryArray, cast::AsArray, types::Int32Type};
use arrow_schema::DataType;
use arrow_select::{concat::concat, take::take};

use super::{Chunk, checked_cast, logical_bytes, to_plain};
use crate::{Context, Result};

/// Merging hashes each entry on one thread, which pays only if it stands for this many rows.
const MIN_ROWS_PER_ENTRY: usize = 4;
const MAX_ENTRY_BYTES: usize = 64 << 20;

fn text_values(array: &ArrayRef) -> Option<&ArrayRef> {
    let values = array.as_any_dictionary_opt()?.values();
    matches!(values.data_type(), DataType::Utf8 | DataType::Binary).then_some(values)
}

/// Writes out the text whose dictionary is not much smaller than that, since a chunk is weighed by its rows alone.
pub fn without_large_dictionaries(chunk: Chunk) -> Result<Chunk> {
    let columns = chunk.columns.iter().map(|array| match text_values(array) {
        Some(values) if 2 * logical_bytes(values) > logical_bytes(array) => to_plain(array),
        _ => Ok(array.clone()),
    });
    Ok(Chunk { columns: columns.collect::<Result<_>>()?, rows: chunk.rows })
}

/// Leaves each column of text either plain throughout, or with one dictionary.
pub fn unify_dictionaries(context: &Context, workers: usize, chunks: &mut [Chunk]) -> Result<()> {
    for column in 0..chunks[0].columns.len() {
        if chunks.len() == 1 || !chunks.iter().any(|chunk| text_values(&chunk.columns[column]).is_some()) {
            continue;
        }
        // A plain chunk is its own dictionary. Neighbours often have the same one.
        let (mut entries, mut places, mut count) = (Vec::<ArrayRef>::new(), Vec::new(), 0);
        for array in chunks.iter().map(|chunk| &chunk.columns[column]) {
            let own = text_values(array).unwrap_or(array);
            if !entries.last().is_some_and(|last| Arc::ptr_eq(last, own)) {
                entries.push(own.clone());
                count += own.len();
            }
            places.push((count - own.len(), own.len()));
        }
        let is_worthwhile = MIN_ROWS_PER_ENTRY * count <= chunks.iter().map(|chunk| chunk.rows).sum()
            && entries.iter().map(|own| logical_bytes(own)).sum::<usize>() <= MAX_ENTRY_BYTES
            && entries.iter().all(|own| own.data_type() == entries[0].data_type());
        let merged = is_worthwhile.then(|| merge(&entries)).transpose()?;
        drop(entries);
        context.map(workers, chunks.iter_mut().zip(places), |(chunk, (start, length))| {
            let array = &mut chunk.columns[column];
            let Some(merged) = &merged else { return to_plain(array).map(|plain| *array = plain) };
            let mut codes = merged.keys().slice(start, length);
            if let Some(coded) = array.as_any_dictionary_opt() {
                codes = take(&codes, coded.keys(), None)?.as_primitive().clone();
            }
            *array = Arc::new(DictionaryArray::try_new(codes, merged.values().clone())?);
            Ok(())
        })?;
    }
    Ok(())
}

fn merge(entries: &[ArrayRef]) -> Result<DictionaryArray<Int32Type>> {
    let all = concat(&entries.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
    let coded = DataType::Dictionary(Box::new(DataType::Int32), Box::new(all.data_type().clone()));
    Ok(checked_cast(&all, &coded)?.as_dictionary().clone())
}
