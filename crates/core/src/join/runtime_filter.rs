//! What a build side tells the scan of the other side. Each filter covers every build row, and is used only where
//! rows without a match are not output.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use arrow_array::{Array, ArrayRef, UInt32Array, cast::AsArray, types::UInt32Type};
use arrow_ord::{ord::make_comparator, sort::sort};
use arrow_schema::{DataType, SortOptions};
use arrow_select::concat::concat;

use super::{Execution, HashProbe, Side};
use crate::{
    Result,
    columns::{Chunk, NO_ROW, plain_type, rows_where, to_plain},
    keys::{Domain, Keys},
    runtime::Reservation,
    source::{Filtered, RuntimeFilter},
    table::Matches,
};

/// Key ranges are worth finding for a build side this many times smaller than the probe side.
const RANGE_RATIO: u64 = 8;
/// Up to this many keys are each a range of their own.
const MAX_LISTED_KEYS: usize = 1 << 14;

/// Looks the keys up in the table itself, and hands the matches on so that this is done once.
pub(super) struct TableFilter<'a> {
    execution: &'a Execution<'a>,
    probe: &'a HashProbe,
    /// For each key column, once a scan asks. Empty when they are not worth finding.
    ranges: Vec<OnceLock<Result<Option<KeyRanges>>>>,
}

impl<'a> TableFilter<'a> {
    pub fn new(execution: &'a Execution<'a>, probe: &'a HashProbe, probe_rows: u64) -> Self {
        // Bounds say nothing of nulls.
        let has_ranges = !execution.join.encoder.nulls_equal && probe.build.row_count * RANGE_RATIO <= probe_rows;
        let ranges = execution.join.keys[probe.side()].iter().filter(|_| has_ranges).map(|_| OnceLock::new());
        Self { execution, probe, ranges: ranges.collect() }
    }

    /// The matches among a morsel's findings, if its scan applied the filter.
    pub fn matches_in(findings: &[ArrayRef]) -> Option<Matches> {
        let mut columns = findings.iter().map(|column| column.as_primitive::<UInt32Type>().values().to_vec());
        Some(Matches { firsts: columns.next()?, counts: columns.next() })
    }

    fn find_ranges(&self, key: usize, probe_type: &DataType) -> Result<Option<KeyRanges>> {
        let (build, join) = (&self.probe.build, self.execution.join);
        let column = join.keys[build.side][key];
        let own_type = plain_type(join.sources[build.side].field(column).data_type());
        // Each of these casts keeps a value, or makes a null of one that no probe row can have.
        let is_castable = match join.encoder.domains[key] {
            Domain::Bytes => true,
            Domain::Scaled { .. } | Domain::Double | Domain::Tagged if probe_type.is_integer() => {
                own_type.is_integer() || own_type.is_floating()
            }
            Domain::Scaled { .. } | Domain::Ticks { .. } => own_type == *probe_type,
            _ => false,
        };
        let is_listed = build.row_count as usize <= MAX_LISTED_KEYS;
        let mut pieces = Vec::new();
        for chunk in build.rows.chunks().iter().filter(|_| is_castable) {
            self.execution.context.check()?;
            let Ok(values) = arrow_cast::cast(&to_plain(&chunk.columns[column])?, probe_type) else { return Ok(None) };
            pieces.extend(if is_listed { vec![values] } else { extremes(&values)? });
        }
        if !is_castable {
            return Ok(None);
        }
        pieces.push(arrow_array::new_empty_array(probe_type));
        let sorted = sort(&concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>())?, None)?;
        let sorted = sorted.slice(sorted.null_count(), sorted.len() - sorted.null_count());
        Ok(Some(match sorted.len().checked_sub(1).filter(|_| !is_listed) {
            Some(last) => KeyRanges { lows: sorted.slice(0, 1), highs: sorted.slice(last, 1) },
            None => KeyRanges { lows: sorted.clone(), highs: sorted },
        }))
    }
}

/// Ranges that are in order, and hold every build key.
struct KeyRanges {
    lows: ArrayRef,
    highs: ArrayRef,
}

/// The least and the greatest value, unless all are null.
fn extremes(values: &ArrayRef) -> Result<Vec<ArrayRef>> {
    let compare = make_comparator(values, values, SortOptions::default())?;
    let rows = (0..values.len()).filter(|&row| values.is_valid(row));
    let found = [rows.clone().min_by(|&a, &b| compare(a, b)), rows.max_by(|&a, &b| compare(a, b))];
    Ok(found.into_iter().flatten().map(|row| values.slice(row, 1)).collect())
}

impl RuntimeFilter for TableFilter<'_> {
    fn keys(&self) -> &[usize] {
        &self.execution.join.keys[self.probe.side()]
    }

    fn has_ranges(&self) -> bool {
        !self.ranges.is_empty()
    }

    fn may_match(&self, key: usize, min: &ArrayRef, max: &ArrayRef) -> Result<Vec<bool>> {
        let ranges =
            self.ranges[key].get_or_init(|| self.find_ranges(key, min.data_type())).as_ref().map_err(Clone::clone)?;
        let Some(KeyRanges { lows, highs }) = ranges else { return Ok(vec![true; min.len()]) };
        let high_to_min = make_comparator(highs, min, SortOptions::default())?;
        let low_to_max = make_comparator(lows, max, SortOptions::default())?;
        let overlaps = |zone| {
            // A null sorts first, so no range lies below an unknown minimum.
            let (mut first, mut end) = (0, highs.len());
            while first < end {
                let middle = first.midpoint(end);
                if high_to_min(middle, zone).is_lt() { first = middle + 1 } else { end = middle }
            }
            first < lows.len() && (max.is_null(zone) || low_to_max(first, zone).is_le())
        };
        Ok((0..min.len()).map(overlaps).collect())
    }

    fn test(&self, keys: &Chunk) -> Result<Filtered> {
        let mut matches = self.probe.look_up(self.execution, keys)?;
        let kept = (matches.matched_rows() < keys.rows).then(|| rows_where(&matches.firsts, |first| first != NO_ROW));
        if let Some(kept) = &kept {
            matches = matches.of_rows(kept.iter().map(|&row| row as usize));
        }
        let findings = [matches.firsts].into_iter().chain(matches.counts);
        Ok(Filtered { kept, findings: findings.map(|entries| Arc::new(UInt32Array::from(entries)) as _).collect() })
    }
}

/// About one key in a hundred passes by chance.
const BITS_PER_KEY: u64 = 16;
/// A filter gets this many rows to show that it drops a quarter of them.
const TRIAL_ROWS: u64 = 1 << 18;

/// Holds the keys of a side as it is partitioned, spilled or not. Each key sets bits of one word.
pub(crate) struct BloomFilter<'a> {
    execution: &'a Execution<'a>,
    probe_side: Side,
    words: Vec<AtomicU64>,
    tested: AtomicU64,
    passed: AtomicU64,
    _memory: Reservation,
}

impl<'a> BloomFilter<'a> {
    /// `None` when so many keys would not fit.
    pub fn new(execution: &'a Execution<'a>, probe_side: Side, keys: u64) -> Option<Self> {
        let (words, memory) = ((keys * BITS_PER_KEY / 64 + 1) as usize, execution.context.budget.reservation());
        (words * size_of::<u64>() <= execution.context.memory.bloom_filter()).then(|| {
            memory.grow(words * size_of::<u64>());
            let words = (0..words).map(|_| AtomicU64::new(0)).collect();
            Self { execution, probe_side, words, tested: AtomicU64::new(0), passed: AtomicU64::new(0), _memory: memory }
        })
    }

    #[inline]
    fn locate(&self, hash: u64) -> (&AtomicU64, u64) {
        let word = &self.words[((u128::from(hash) * self.words.len() as u128) >> 64) as usize];
        (word, [0, 6, 12, 18].into_iter().fold(0, |bits, shift| bits | 1 << (hash >> shift & 63)))
    }

    pub fn insert(&self, keys: &Keys) {
        let hashes = keys.hashes();
        keys.for_each_valid(|row| {
            let (word, bits) = self.locate(hashes[row]);
            // Looking first keeps a hot key's cache line shared.
            if word.load(Relaxed) & bits != bits {
                word.fetch_or(bits, Relaxed);
            }
        });
    }
}

impl RuntimeFilter for BloomFilter<'_> {
    fn keys(&self) -> &[usize] {
        &self.execution.join.keys[self.probe_side]
    }

    fn test(&self, keys: &Chunk) -> Result<Filtered> {
        let tested = self.tested.load(Relaxed);
        if tested >= TRIAL_ROWS && 4 * self.passed.load(Relaxed) > 3 * tested {
            return Ok(Filtered::default());
        }
        // A null key may pass by chance too, and is dropped later.
        let kept = rows_where(&self.execution.join.encoder.encode(&keys.columns)?.hashes(), |hash| {
            let (word, bits) = self.locate(hash);
            word.load(Relaxed) & bits == bits
        });
        self.passed.fetch_add(kept.len() as u64, Relaxed);
        self.tested.fetch_add(keys.rows as u64, Relaxed);
        Ok(Filtered { kept: (kept.len() < keys.rows).then_some(kept), findings: Vec::new() })
    }
}
