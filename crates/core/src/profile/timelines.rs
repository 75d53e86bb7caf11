//! What samples say of a join with an order: where its frequent keys can be cut, and how many pairs its ranges make.

use arrow_buffer::i256;
use foldhash::HashMap;
use serde::Serialize;
use ts_rs::TS;

use crate::{
    Join, Result,
    columns::Chunk,
    join::Side,
    keys::{KeyId, show_value},
    matcher::{Cut, Order, Timeline},
};

const MAX_KEYS: usize = 64;
const MAX_CUTS: usize = 255;
/// In a large sample, a quantile rests on at least this many rows.
const ROWS_PER_CUT: usize = 16;
const SMALL_SAMPLE_ROWS: usize = 1024;
/// Pairs are counted among about this many rows of each side.
const COUNTED_ROWS: usize = 8192;
/// With fewer pairs between the samples than this, their number is mostly noise.
const MIN_PAIRS: usize = 8;

/// Any of a key's `cuts` can start a slice.
#[derive(Debug, Serialize, TS)]
pub struct KeyTimeline {
    pub id: KeyId,
    /// Ascending quantiles, each with its value as text.
    pub cuts: Vec<(Cut, String)>,
    /// The mean number of slices that hold a right row, when every cut is made.
    pub copies: f64,
}

/// Samples of the columns that the join compares.
pub(crate) struct OrderedSamples<'a> {
    order: &'a Order,
    chunks: [&'a [Chunk]; 2],
    rows: [Vec<SampledRow>; 2],
}

/// A chunk of a sample, and a row there.
type Place = (usize, usize);

struct SampledRow {
    hash: u64,
    span: (i256, i256),
    place: Place,
}

impl<'a> OrderedSamples<'a> {
    pub fn new(join: &Join, order: &'a Order, chunks: [&'a [Chunk]; 2]) -> Result<Self> {
        let mut rows = [Vec::new(), Vec::new()];
        for side in Side::BOTH {
            for (index, chunk) in chunks[side].iter().enumerate() {
                let (keys, spans) =
                    (join.encoder.encode(&chunk.project(&join.keys[side]).columns)?, order.spans(side, chunk)?);
                let hashes = keys.hashes();
                rows[side].extend(spans.valid.set_indices().filter(|&row| !keys.is_null(row)).map(|row| SampledRow {
                    hash: hashes[row],
                    span: (spans.lows[row], spans.highs()[row]),
                    place: (index, row),
                }));
            }
        }
        Ok(Self { order, chunks, rows })
    }

    /// Up to `max_cuts` cuts for one key.
    pub fn cuts_of(&self, key: KeyId, max_cuts: usize) -> Vec<Cut> {
        let timeline = self.timelines_of(&[key.0]).remove(&key.0).unwrap_or_default();
        timeline.cuts(self.order, max_cuts).0.into_iter().map(|(cut, _)| cut).collect()
    }

    fn timelines_of(&self, hashes: &[u64]) -> HashMap<u64, Timeline<(Side, Place)>> {
        let mut timelines: HashMap<_, _> = hashes.iter().map(|&hash| (hash, Timeline::default())).collect();
        for (side, row) in Side::BOTH.into_iter().flat_map(|side| self.rows[side].iter().map(move |row| (side, row))) {
            timelines.entry(row.hash).and_modify(|timeline| timeline.add(side, row.span, (side, row.place)));
        }
        timelines
    }

    /// For the first of the keys with these hashes.
    pub fn timelines(&self, hashes: &[u64]) -> Vec<KeyTimeline> {
        let hashes = &hashes[..hashes.len().min(MAX_KEYS)];
        let mut timelines = self.timelines_of(hashes);
        let is_small = self.rows[0].len() + self.rows[1].len() <= SMALL_SAMPLE_ROWS;
        let each = hashes.iter().filter_map(|&hash| {
            let timeline = timelines.remove(&hash)?;
            let max_cuts = MAX_CUTS.min(timeline.rows() / if is_small { 1 } else { ROWS_PER_CUT });
            let (cuts, copies) = timeline.cuts(self.order, max_cuts);
            let shown = |(cut, (side, (chunk, row))): (Cut, (Side, Place))| {
                (cut, show_value(&self.chunks[side][chunk].columns[self.order.columns[side][0]], row))
            };
            (!cuts.is_empty()).then(|| KeyTimeline {
                id: KeyId(hash),
                cuts: cuts.into_iter().map(shown).collect(),
                copies,
            })
        });
        each.collect()
    }

    /// The pairs of a range join between sources of these sizes, unless the samples are too small to tell.
    pub fn pairs(&self, totals: [u64; 2]) -> Option<f64> {
        let steps = self.rows.each_ref().map(|rows| rows.len().div_ceil(COUNTED_ROWS).max(1));
        let counted = |side: Side| self.rows[side].iter().step_by(steps[side]);
        let (mut starts, mut ends): (Vec<_>, Vec<_>) =
            counted(Side::Right).map(|row| ((row.hash, row.span.0), (row.hash, row.span.1))).unzip();
        starts.sort_unstable();
        ends.sort_unstable();
        let pairs = counted(Side::Left).map(|&SampledRow { hash, span: (low, high), .. }| {
            starts.partition_point(|&start| start <= (hash, high)) - ends.partition_point(|&end| end < (hash, low))
        });
        let scale = Side::BOTH.map(|side| {
            let sampled: usize = self.chunks[side].iter().map(|chunk| chunk.rows).sum();
            steps[side] as f64 * totals[side] as f64 / sampled.max(1) as f64
        });
        let (pairs, scale) = (pairs.sum::<usize>(), scale[0] * scale[1]);
        (pairs >= MIN_PAIRS || scale <= 1.0).then_some(pairs as f64 * scale)
    }
}
