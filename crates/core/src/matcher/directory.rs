//! Finds a rank among one key's sorted rows. The rank's size points to a bucket of a few rows, so evenly spread
//! ranks take two trips to memory, and any others no more than a binary search.

use std::ops::Range;

use super::axis::Rank;
use crate::{columns::RowId, runtime::prefetch};

/// A key with fewer rows has no buckets.
const MIN_ROWS: usize = 16;
/// One row in this many at each end may lie far out without stretching the buckets.
const OUTLIER_RATIO: usize = 256;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry<R> {
    pub low: R,
    pub id: RowId,
}

/// The places of one key's entries.
#[derive(Clone, Copy, Default)]
pub struct Group {
    pub start: u32,
    pub end: u32,
}

impl Group {
    #[inline(always)]
    pub fn places(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Gives a rank's bucket. There are at most half as many as entries.
#[inline(always)]
fn buckets<R: Rank>(entries: &[Entry<R>]) -> impl Fn(R) -> usize + use<R> {
    let outliers = entries.len() / OUTLIER_RATIO;
    let base = entries[outliers].low;
    let spread = entries[entries.len() - 1 - outliers].low.above(base);
    let shift = (u64::BITS - spread.leading_zeros()).saturating_sub(entries.len().ilog2() - 1);
    move |rank| (rank.above(base).min(spread) >> shift) as usize
}

/// Notes where each bucket of one key starts, in as many `slots` as it has entries.
pub fn fill<R: Rank>(entries: &[Entry<R>], slots: &mut [u32]) {
    if entries.len() < MIN_ROWS {
        return;
    }
    let (bucket_of, slots) = (buckets(entries), &mut slots[..=entries.len() / 2]);
    entries.iter().for_each(|entry| slots[bucket_of(entry.low) + 1] += 1);
    (1..slots.len()).for_each(|bucket| slots[bucket] += slots[bucket - 1]);
}

/// For each group, the place after its last entry at or below the rank. All searches take each step together, so
/// that their trips to memory overlap.
pub fn ends_of<R: Rank>(entries: &[Entry<R>], slots: &[u32], groups: &[Group], ranks: &[R]) -> Vec<u32> {
    const NO_SLOT: u32 = u32::MAX;
    let mut found: Vec<_> = groups
        .iter()
        .zip(ranks)
        .map(|(group, &rank)| {
            if group.places().len() < MIN_ROWS {
                return NO_SLOT;
            }
            let slot = group.start as usize + buckets(&entries[group.places()])(rank);
            prefetch(slots.as_ptr().wrapping_add(slot));
            slot as u32
        })
        .collect();
    let narrowed = groups.iter().zip(&found).map(|(&group, &slot)| {
        let place = |slot: u32| group.start + slots[slot as usize];
        let bucket = if slot == NO_SLOT { group } else { Group { start: place(slot), end: place(slot + 1) } };
        prefetch(entries.as_ptr().wrapping_add(bucket.start as usize).wrapping_sub(1));
        prefetch(entries.as_ptr().wrapping_add(bucket.end as usize).wrapping_sub(1));
        bucket
    });
    let narrowed: Vec<_> = narrowed.collect();
    for ((end, bucket), &rank) in found.iter_mut().zip(narrowed).zip(ranks) {
        *end = bucket.start + entries[bucket.places()].partition_point(|entry| entry.low <= rank) as u32;
    }
    found
}
