//! Counts the keys of a sample, by their hashes.

use foldhash::{HashMap, HashMapExt};

use super::{KeyEncoder, KeyId};
use crate::{Result, columns::Chunk, source::Sample};

#[derive(Clone, Copy)]
pub struct Hits {
    pub count: u32,
    /// The chunk and row where the key was first seen.
    chunk: u32,
    row: u32,
    is_in_several_chunks: bool,
}

pub(crate) struct SampledKeys {
    pub hits: HashMap<u64, Hits>,
    pub sample: Sample,
    pub sampled_rows: u64,
    pub total_rows: u64,
    null_hits: u64,
}

impl SampledKeys {
    /// `sample` holds the key columns of a source of `total_rows` rows.
    pub fn new(encoder: &KeyEncoder, sample: Sample, total_rows: u64) -> Result<Self> {
        let sampled_rows: usize = sample.chunks.iter().map(|chunk| chunk.rows).sum();
        let (mut hits, mut null_hits) = (HashMap::with_capacity(sampled_rows.min(1 << 16)), 0);
        for (chunk, columns) in (0..).zip(&sample.chunks) {
            let keys = encoder.encode(&columns.columns)?;
            let hashes = keys.hashes();
            null_hits += keys.null_count() as u64;
            keys.for_each_valid(|row| {
                let first = Hits { count: 0, chunk, row: row as u32, is_in_several_chunks: false };
                let hits = hits.entry(hashes[row]).or_insert(first);
                hits.count += 1;
                hits.is_in_several_chunks |= hits.chunk != chunk;
            });
        }
        Ok(Self { hits, sample, sampled_rows: sampled_rows as u64, total_rows, null_hits })
    }

    pub fn is_whole(&self) -> bool {
        self.sampled_rows >= self.total_rows
    }

    /// The rows that each sampled row stands for.
    pub fn scale(&self) -> f64 {
        self.total_rows.max(1) as f64 / self.sampled_rows.max(1) as f64
    }

    pub fn null_keys(&self) -> u64 {
        (self.null_hits as f64 * self.scale()).round() as u64
    }

    pub fn hits_of(&self, hash: u64) -> u32 {
        self.hits.get(&hash).map_or(0, |hits| hits.count)
    }

    /// Whether the key's hits say anything about the rest of the source. A key that fills a single
    /// cluster may have no other rows, as in a sorted file.
    pub fn is_widespread(&self, hits: &Hits) -> bool {
        !self.sample.is_clustered || hits.is_in_several_chunks || self.sample.chunks.len() == 1
    }

    pub fn rows_of(&self, hash: u64) -> u64 {
        self.hits.get(&hash).map_or(0, |hits| {
            let scale = if hits.count > 1 && self.is_widespread(hits) { self.scale() } else { 1.0 };
            (f64::from(hits.count) * scale).round() as u64
        })
    }

    pub fn value_of(&self, hash: u64) -> Option<Chunk> {
        self.hits.get(&hash).map(|hits| self.sample.chunks[hits.chunk as usize].slice(hits.row as usize, 1))
    }

    /// The keys with at least this share of the rows, and their shares.
    pub fn with_share(&self, min_share: f64) -> Vec<(KeyId, f64)> {
        let shares =
            self.hits.iter().map(|(&hash, hits)| (KeyId(hash), f64::from(hits.count) / self.sampled_rows as f64));
        shares.filter(|&(_, share)| share >= min_share).collect()
    }
}
