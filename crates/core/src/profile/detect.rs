//! Finds the keys with many rows, on both sides.

use std::cmp::Reverse;

use arrow_array::RecordBatch;
use serde::Serialize;
use ts_rs::TS;

use super::{
    KeyCounts, KeyTimeline, OrderedSamples,
    estimate::{matched_rows, output_rows},
    key_counter::KeyCounter,
    top_keys::{FoundKey, TopKeys},
};
use crate::{
    Code, Context, Error, Join, Result,
    columns::Chunk,
    join::{How, Side},
    keys::{HashIndex, KeyEncoder, SampledKeys, mix, parse_as},
    matcher::Matcher,
    runtime::{Phase, lock},
    source::{Projected, Sample, Size},
    table::table_bytes_per_row,
};

const MAX_FREQUENT_KEYS: usize = 1000;
/// One row in this many is sampled, within the bounds below.
const ROWS_PER_SAMPLED_ROW: u64 = 128;
const SAMPLED_ROWS: std::ops::RangeInclusive<u64> = 4096..=32768;
/// An estimate from this many hits is within about a quarter of the truth.
const TRUSTED_HITS: u32 = 16;
/// A side of up to this many rows is counted whenever counts are wanted, since that costs little.
const CHEAPLY_COUNTED_ROWS: u64 = 1 << 22;

pub enum Detection {
    /// Estimates from a sample.
    Sample,
    /// Finds keys in a sample, and counts their rows on each side where the estimate is weak.
    Count,
    /// Counts every key, and lists those with more rows than this on a side.
    Threshold(u64),
    /// Lists these keys, in their order, with their rows found as for `Count`.
    Known(RecordBatch),
}

#[derive(Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct SideProfile {
    pub rows: u64,
    /// Of the columns that the join reads.
    pub bytes: u64,
    /// Rows that match nothing because their key holds a null.
    pub null_keys: u64,
    /// False for a stream, whose figures cover only its start.
    pub is_complete: bool,
    pub are_bytes_exact: bool,
}

#[derive(Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Profile {
    pub left: SideProfile,
    pub right: SideProfile,
    /// What a hash table adds to each build row.
    pub table_bytes_per_row: usize,
    /// Values of the `skew_on` columns. Unless they were given, each side that has a key has one here.
    pub frequent: KeyCounts,
    /// Where the most frequent of those can be cut by time.
    pub timelines: Vec<KeyTimeline>,
    pub output_rows: f64,
    pub is_output_exact: bool,
}

/// Never reads a stream beyond its start, except for [`Detection::Threshold`].
pub fn profile(context: &Context, join: &Join, detection: &Detection, seed: u64) -> Result<Profile> {
    context.start_phase(Phase::Profile, None);
    let sizes = [join.sources[0].size(context)?, join.sources[1].size(context)?];
    let workers = if sizes.iter().all(|size| size.rows > *SAMPLED_ROWS.start()) { context.threads } else { 1 };
    // Ordering values are dear to decode. A plan that would cut a key of large sources has it counted first anyway.
    let is_large = sizes.iter().all(|size| size.is_complete) && sizes[0].rows + sizes[1].rows > CHEAPLY_COUNTED_ROWS;
    let order = join.matcher.as_ref().and_then(Matcher::sliceable_order);
    let order = order.filter(|_| !(is_large && matches!(detection, Detection::Sample)));
    let sampled = both(context.map(workers, Side::BOTH, |side| {
        let rows = (sizes[side].rows / ROWS_PER_SAMPLED_ROW).clamp(*SAMPLED_ROWS.start(), *SAMPLED_ROWS.end());
        let columns = if order.is_some() { join.located_by(side) } else { join.key_columns(side) };
        // With one seed, the two sides of a self-join would give the same rows.
        let Sample { chunks, is_clustered } =
            join.sources[side].project(&columns).sample(context, rows as usize, mix(seed, side as u64))?;
        let keys =
            Sample { chunks: chunks.iter().map(|chunk| chunk.project(&join.keys[side])).collect(), is_clustered };
        Ok((SampledKeys::new(&join.encoder, keys, sizes[side].rows)?, chunks))
    })?)?;
    let [(left_keys, left_chunks), (right_keys, right_chunks)] = sampled;
    let samples = [left_keys, right_keys];
    *lock(&join.sampled_keys) = Some(samples.each_ref().map(|keys| keys.sample.chunks.clone()));
    let null_keys = samples.each_ref().map(SampledKeys::null_keys);

    let encoder = join.encoder.subset(&join.skew_on);
    let of_subset = |whole: &SampledKeys| {
        let chunks = whole.sample.chunks.iter().map(|chunk| chunk.project(&join.skew_on)).collect();
        SampledKeys::new(&encoder, Sample { chunks, is_clustered: whole.sample.is_clustered }, whole.total_rows)
    };
    let subsets =
        if join.skews_on_whole_key() { None } else { Some([of_subset(&samples[0])?, of_subset(&samples[1])?]) };
    let detector = Detector {
        context,
        encoder: &encoder,
        sources: Side::BOTH.map(|side| join.sources[side].project(&join.skew_columns(side))),
        sizes,
        samples: subsets.as_ref().unwrap_or(&samples),
    };
    let mut frequent = detector.detect(detection, seed)?;

    let whole_keys = match (&subsets, detection) {
        (None, Detection::Sample | Detection::Count) => None,
        _ => Some(Detector { samples: &samples, ..detector.clone() }.sampled()),
    };
    let by_key = |how| output_rows(how, &samples, null_keys, whole_keys.as_ref().unwrap_or(&frequent));
    let ordered = order.map(|order| OrderedSamples::new(join, order, [&left_chunks, &right_chunks])).transpose()?;
    let totals = sizes.map(|size| size.rows);
    let output_rows = join.matcher.as_ref().map_or_else(
        || by_key(join.how),
        |matcher| {
            let in_range = ordered.as_ref().filter(|_| !matcher.is_as_of()).and_then(|samples| samples.pairs(totals));
            matched_rows(join.how, matcher, totals.map(|rows| rows as f64), by_key, in_range)
        },
    );
    let hashes: Vec<_> = frequent.iter().map(|key| key.hash).collect();
    let timelines = ordered.filter(|_| subsets.is_none()).map(|samples| samples.timelines(&hashes)).unwrap_or_default();
    let is_counted = samples.iter().all(SampledKeys::is_whole) && join.matcher.iter().all(Matcher::only_chooses);
    let keeps_each_once = join.how == How::Left && join.matcher.iter().any(Matcher::takes_one);
    if !matches!(detection, Detection::Known(_)) {
        detector.add_examples(&mut frequent);
    }
    let [left, right] = Side::BOTH.map(|side| {
        let Size { rows, bytes, is_complete, are_bytes_exact } = sizes[side];
        SideProfile { rows, bytes, null_keys: null_keys[side], is_complete, are_bytes_exact }
    });
    Ok(Profile {
        is_output_exact: left.is_complete && (keeps_each_once || right.is_complete && is_counted),
        left,
        right,
        table_bytes_per_row: table_bytes_per_row(&join.encoder) + join.index_bytes_per_row(),
        timelines,
        frequent: KeyCounts::new(&frequent, &detector.sources.each_ref().map(Projected::schema))?,
        output_rows,
    })
}

fn both<T>(sides: Vec<T>) -> Result<[T; 2]> {
    sides.try_into().map_err(|_| Error::internal("a join without two sides"))
}

#[derive(Clone)]
struct Detector<'a> {
    context: &'a Context,
    encoder: &'a KeyEncoder,
    /// The columns whose values can be hot.
    sources: [Projected; 2],
    sizes: [Size; 2],
    samples: &'a [SampledKeys; 2],
}

impl Detector<'_> {
    fn detect(&self, detection: &Detection, seed: u64) -> Result<Vec<FoundKey>> {
        match detection {
            Detection::Sample => Ok(self.sampled()),
            Detection::Count => self.counted(self.sampled()).map(largest_first),
            Detection::Known(keys) => self.counted(self.known(keys)?),
            &Detection::Threshold(threshold) => {
                let counter = KeyCounter { context: self.context, encoder: self.encoder, seed };
                let counted = counter.count(
                    &self.sources,
                    || TopKeys::new(MAX_FREQUENT_KEYS),
                    |top, key| {
                        let rows = key.rows[0].max(key.rows[1]);
                        top.offer(if rows > threshold { rows.into() } else { 0 }, key.hash, || key.found())
                    },
                )?;
                Ok(TopKeys::merge(counted.states))
            }
        }
    }

    fn estimated(&self, hash: u64, side: Side, value: Chunk) -> FoundKey {
        let is_exact = Side::BOTH.map(|side| self.sizes[side].is_complete && self.samples[side].is_whole());
        FoundKey { hash, rows: self.samples.each_ref().map(|sample| sample.rows_of(hash)), is_exact, value, side }
    }

    fn found(&self, hash: u64) -> Option<FoundKey> {
        Side::BOTH.into_iter().find_map(|side| Some(self.estimated(hash, side, self.samples[side].value_of(hash)?)))
    }

    fn sampled(&self) -> Vec<FoundKey> {
        let candidates = self.samples.iter().flat_map(|sample| {
            // Among many rows, a key is seen two or three times by chance.
            let min_hits = if sample.sampled_rows <= 256 { 2 } else { 4 };
            let repeated = sample.hits.iter().filter(move |(_, hits)| hits.count >= min_hits);
            repeated.map(|(&hash, _)| (Reverse(self.samples[0].rows_of(hash).max(self.samples[1].rows_of(hash))), hash))
        });
        let mut candidates: Vec<_> = candidates.collect();
        candidates.sort_unstable();
        candidates.dedup();
        candidates.into_iter().take(MAX_FREQUENT_KEYS).filter_map(|(_, hash)| self.found(hash)).collect()
    }

    /// Makes sure that a report can show a key from each side.
    fn add_examples(&self, keys: &mut Vec<FoundKey>) {
        for side in Side::BOTH {
            if keys.iter().all(|key| key.rows[side] == 0) {
                keys.extend(self.samples[side].hits.keys().min().and_then(|&hash| self.found(hash)));
            }
        }
    }

    fn known(&self, keys: &RecordBatch) -> Result<Vec<FoundKey>> {
        let schemas = self.sources.each_ref().map(Projected::schema);
        let found = (0..keys.num_rows()).map(|row| {
            let typed = |side: Side| {
                let columns = keys.columns().iter().zip(schemas[side].fields());
                let columns = columns.map(|(column, field)| parse_as(&column.slice(row, 1), field.data_type()));
                Some((side, Chunk { columns: columns.collect::<Option<_>>()?, rows: 1 }))
            };
            let Some((side, value)) = Side::BOTH.into_iter().find_map(typed) else {
                let types: Vec<_> = schemas[0]
                    .fields()
                    .iter()
                    .map(|field| format!("\"{}\" ({})", field.name(), field.data_type()))
                    .collect();
                return Err(Error::new(
                    Code::InvalidOption,
                    format!("`hotKeys[{row}]` is not a value of {}.", types.join(", ")),
                ));
            };
            let keys = self.encoder.encode(&value.columns)?;
            // What lies under a null is arbitrary, and must not pass for another key.
            Ok(self.estimated(if keys.is_null(0) { mix(0, row as u64 + 1) } else { keys.hashes()[0] }, side, value))
        });
        found.collect()
    }

    fn counted(&self, mut keys: Vec<FoundKey>) -> Result<Vec<FoundKey>> {
        let index = HashIndex::new(keys.iter().map(|key| key.hash));
        for side in Side::BOTH {
            let (sample, size) = (&self.samples[side], self.sizes[side]);
            let is_weak = |key: &FoundKey| {
                size.rows <= CHEAPLY_COUNTED_ROWS
                    || sample
                        .hits
                        .get(&key.hash)
                        .is_none_or(|hits| hits.count < TRUSTED_HITS || !sample.is_widespread(hits))
            };
            if !size.is_complete || sample.is_whole() || !keys.iter().any(is_weak) {
                continue;
            }
            let counts = self.sources[side].drain(
                self.context,
                self.context.threads,
                || vec![0u64; keys.len() + 1],
                |counts, morsel| {
                    let keys = self.encoder.encode(&morsel.chunk.columns)?;
                    let hashes = keys.hashes();
                    keys.for_each_valid(|row| counts[index.find(hashes[row]).map_or(0, |key| key + 1)] += 1);
                    self.context.advance(morsel.chunk.rows);
                    Ok(())
                },
            )?;
            for key in &mut keys {
                let place = index.find(key.hash).map_or(0, |place| place + 1);
                (key.rows[side], key.is_exact[side]) = (counts.iter().map(|counts| counts[place]).sum(), true);
            }
        }
        Ok(keys)
    }
}

fn largest_first(mut keys: Vec<FoundKey>) -> Vec<FoundKey> {
    keys.sort_unstable_by_key(|key| (Reverse(key.rows[0].max(key.rows[1])), key.hash));
    keys
}
