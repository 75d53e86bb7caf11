//! How to run a join, and what came of it.

use std::sync::Arc;

use arrow_schema::SchemaRef;
use serde::{Deserialize, Serialize};
use ts_rs::TS;

use crate::{
    Context, Error, Fill, Join, Result, Source,
    join::Side,
    keys::KeyId,
    matcher::{Cut, Matcher, Slices},
    runtime::Worker,
    source::Skipped,
};

/// The most partitions, and the most salts of all hot keys together.
pub const MAX_PARTITIONS: usize = 1 << 16;

/// A hot key's rows are cut into stripes on each side. Each pair of stripes is a tile, with a salt.
#[derive(Clone, Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(rename = "HotKeyPlan")]
pub struct HotKey {
    pub id: KeyId,
    pub left_stripes: usize,
    pub right_stripes: usize,
    /// Estimates, which only decide the order of the work.
    #[serde(default)]
    #[ts(as = "Option<u64>", optional)]
    pub left_rows: u64,
    #[serde(default)]
    #[ts(as = "Option<u64>", optional)]
    pub right_rows: u64,
    /// With these, each left stripe is a slice of time, and meets only the right rows that bear on it.
    #[serde(default)]
    #[ts(as = "Option<Vec<Cut>>", optional)]
    pub cuts: Vec<Cut>,
}

impl HotKey {
    pub fn new(id: KeyId, left_stripes: usize, right_stripes: usize) -> Self {
        Self { id, left_stripes, right_stripes, left_rows: 0, right_rows: 0, cuts: Vec::new() }
    }

    pub fn spread_side(&self) -> Side {
        if self.left_stripes >= self.right_stripes { Side::Left } else { Side::Right }
    }

    pub fn stripes(&self, side: Side) -> usize {
        if self.cuts.is_empty() { [self.left_stripes, self.right_stripes][side] } else { self.left_stripes }
    }

    pub fn salts(&self) -> usize {
        self.left_stripes.saturating_mul(self.right_stripes)
    }
}

/// Salts `from..to` of `hot_keys[key]`.
#[derive(Clone, Copy, Debug, Deserialize, TS)]
#[serde(deny_unknown_fields)]
pub struct SaltRange {
    pub key: usize,
    pub from: usize,
    pub to: usize,
}

#[derive(Clone, Debug, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase", deny_unknown_fields)]
#[ts(rename = "NativeStrategy")]
pub enum Strategy {
    /// One shared table of the whole side, which is partitioned instead if it proves too large.
    Broadcast { build: Side },
    /// `hash` without hot keys, `salted` with them.
    Partitioned,
    /// Normal rows are partitioned; each hot key's side with fewer stripes becomes a shared table.
    HotBroadcast,
    /// The batches cover every salt of every hot key once.
    Batched { batches: Vec<Vec<SaltRange>> },
    /// Both sources' files carry a bucket, and `partitions` is the number of buckets.
    Bucketed,
}

#[derive(Clone, Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(rename = "ExecutionPlan")]
pub struct Plan {
    pub strategy: Strategy,
    pub partitions: usize,
    pub seed: u64,
    pub hot_keys: Vec<HotKey>,
}

impl Plan {
    /// A poor plan may cost time, but one that skips or repeats a salt would cost rows.
    pub(crate) fn check(&self, join: &Join) -> Result<()> {
        let order = join.matcher.as_ref().and_then(Matcher::sliceable_order);
        let is_cut_soundly = |key: &HotKey| {
            let fills_salts = |order| key.cuts.is_sorted() && Slices::new(order, &key.cuts).count() == key.salts();
            (join.matcher.is_none() || key.right_stripes == 1)
                && (key.cuts.is_empty() || order.is_some_and(fills_salts))
        };
        if !self.hot_keys.iter().all(is_cut_soundly) {
            return Err(Error::internal("a plan that parts a left row from its candidates"));
        }
        let salts = self.hot_keys.iter().map(HotKey::salts);
        if !(1..=MAX_PARTITIONS).contains(&self.partitions)
            || salts.clone().any(|salts| salts == 0)
            || salts.clone().fold(0, usize::saturating_add) > MAX_PARTITIONS
        {
            return Err(Error::internal("a plan with too few or too many partitions or salts"));
        }
        let Strategy::Batched { batches } = &self.strategy else { return Ok(()) };
        let mut ranges = batches.concat();
        ranges.sort_unstable_by_key(|range| (range.key, range.from, range.to));
        let mut covered = vec![0; self.hot_keys.len()];
        let is_seamless = ranges.iter().all(|range| {
            let next = covered.get_mut(range.key).filter(|_| range.from <= range.to);
            next.is_some_and(|next| std::mem::replace(next, range.to) == range.from)
        });
        if is_seamless && salts.eq(covered) {
            Ok(())
        } else {
            Err(Error::internal("batches that do not cover each salt once"))
        }
    }
}

/// Keeps the results of the `batched` strategy.
pub trait BatchStore: Sync {
    /// The rows of a batch that an earlier run finished.
    fn find(&self, context: &Context, batch: usize, schema: &SchemaRef) -> Result<Option<Arc<dyn Source>>>;

    /// Has `fill` push a batch's rows into a sink, which it then finishes, records and opens.
    fn persist(&self, context: &Context, batch: usize, schema: &SchemaRef, fill: Fill) -> Result<Arc<dyn Source>>;
}

/// How evenly rows are spread.
#[derive(Clone, Copy, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Loads {
    /// How many partitions there are.
    pub count: usize,
    /// The rows in the emptiest.
    pub min: u64,
    /// The rows in the fullest.
    pub max: u64,
    /// The rows in the mean one.
    pub mean: f64,
    /// `max` divided by `mean`.
    pub skew_factor: f64,
}

impl Loads {
    pub fn of(rows: &[u64]) -> Self {
        let (min, max) = (rows.iter().copied().min().unwrap_or(0), rows.iter().copied().max().unwrap_or(0));
        let mean = rows.iter().sum::<u64>() as f64 / rows.len().max(1) as f64;
        Self { count: rows.len(), min, max, mean, skew_factor: if max == 0 { 1.0 } else { max as f64 / mean } }
    }
}

#[derive(Clone, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Outcome {
    pub left_rows: u64,
    pub right_rows: u64,
    pub output_rows: u64,
    pub left_matched: u64,
    pub left_unmatched: u64,
    /// Copies of hot keys' rows that tiles worked on; rows that only one tile uses do not count.
    pub exploded_rows: u64,
    /// For each hot key that was cut by time, the left and right rows of each slice. Empty for any other.
    pub slices: Vec<Vec<[u64; 2]>>,
    /// Loads under plain hash partitioning, unless nothing was partitioned.
    pub before: Option<Loads>,
    /// The rows that each partition's operators took, or in a broadcast each worker's probe.
    pub after: Loads,
    /// How many partitions the rows were cut into, if they were. Memory may allow fewer than were planned.
    pub partitions: Option<usize>,
    /// Whether a table that was to be shared proved too large, so that its rows were partitioned.
    pub fell_back: bool,
    /// Row groups whose stored columns were copied to the output.
    pub copied_row_groups: u64,
    pub skipped: [Skipped; 2],
    pub workers: Vec<Worker>,
    pub spilled_bytes: u64,
    pub reused_batches: usize,
    pub warnings: Vec<String>,
}
