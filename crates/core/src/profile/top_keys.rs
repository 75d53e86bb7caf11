//! Short lists of keys, with their values and rows.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, new_empty_array, new_null_array};
use arrow_schema::{Schema, SchemaRef};
use arrow_select::concat::concat;
use serde::Serialize;
use ts_rs::TS;

use crate::{
    Result,
    columns::{Chunk, plain_type},
    join::Side,
    keys::{KeyId, merged_field, to_merged},
};

#[derive(Clone, Copy, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct KeyCount {
    pub id: KeyId,
    pub left_rows: u64,
    pub right_rows: u64,
    pub is_exact: bool,
}

/// Row `i` of `values` holds the key of `counts[i]`.
#[derive(Debug, Serialize, TS)]
pub struct KeyCounts {
    pub counts: Vec<KeyCount>,
    #[serde(skip)]
    pub values: RecordBatch,
}

#[derive(Clone)]
pub(super) struct FoundKey {
    pub hash: u64,
    pub rows: [u64; 2],
    pub is_exact: [bool; 2],
    /// One row of key columns, in the types of `side`.
    pub value: Chunk,
    pub side: Side,
}

impl KeyCounts {
    /// `schemas` are those of each side's key columns. The values take the left's names.
    pub(super) fn new(keys: &[FoundKey], schemas: &[SchemaRef; 2]) -> Result<Self> {
        let columns = (0..schemas[0].fields().len()).map(|column| {
            let [left, right] = schemas.each_ref().map(|schema| {
                let field = schema.field(column);
                field.clone().with_data_type(plain_type(field.data_type()))
            });
            let field = match Side::BOTH.map(|side| keys.iter().any(|key| key.side == side)) {
                [_, false] => left,
                [false, true] => right,
                [true, true] => merged_field(&left, &right),
            };
            let data_type = field.data_type().clone();
            let values = keys.iter().map(|key| {
                let value = &key.value.columns[column];
                // These values are only shown, so the nearest, or a null, will do for one that the merged type cannot hold.
                let nearest = || arrow_cast::cast(value, &data_type).unwrap_or_else(|_| new_null_array(&data_type, 1));
                to_merged(value, &data_type).unwrap_or_else(|_| nearest())
            });
            let values: Vec<ArrayRef> = values.chain([new_empty_array(&data_type)]).collect();
            let values = concat(&values.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
            Ok((field.with_name(schemas[0].field(column).name()).with_nullable(true), values))
        });
        let (fields, columns): (Vec<_>, Vec<_>) = columns.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let counts = keys.iter().map(|key| KeyCount {
            id: KeyId(key.hash),
            left_rows: key.rows[0],
            right_rows: key.rows[1],
            is_exact: key.is_exact == [true; 2],
        });
        Ok(Self { counts: counts.collect(), values: RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)? })
    }
}

/// The keys with the highest scores above zero. Hashes break ties, so that the order of offers does not matter.
pub(super) struct TopKeys {
    limit: usize,
    keys: Vec<((u128, u64), FoundKey)>,
    floor: (u128, u64),
}

impl TopKeys {
    pub fn new(limit: usize) -> Self {
        Self { limit, keys: Vec::new(), floor: (0, u64::MAX) }
    }

    #[inline]
    pub fn offer(&mut self, score: u128, hash: u64, key: impl FnOnce() -> Result<FoundKey>) -> Result<()> {
        if (score, hash) > self.floor && self.limit > 0 {
            self.keys.push(((score, hash), key()?));
            if self.keys.len() >= self.limit.saturating_mul(2) {
                self.trim();
                self.floor = self.keys[self.limit - 1].0;
            }
        }
        Ok(())
    }

    fn trim(&mut self) {
        self.keys.sort_unstable_by_key(|(rank, _)| std::cmp::Reverse(*rank));
        self.keys.truncate(self.limit);
    }

    /// The best of several workers' lists, best first.
    pub fn merge(lists: impl IntoIterator<Item = Self>) -> Vec<FoundKey> {
        let mut all = Self::new(0);
        for list in lists {
            all.limit = list.limit;
            all.keys.extend(list.keys);
        }
        all.trim();
        all.keys.into_iter().map(|(_, key)| key).collect()
    }
}
