//! Unique integer keys that lie close together index an array directly.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{
    Matches,
    hashed::{Build, Stored},
};
use crate::{
    Result,
    columns::{NO_ROW, row_id, rows_of},
    keys::Keys,
    runtime::{PREFETCH_DISTANCE, map_vectorized, prefetch},
};

/// At four bytes a slot, an array this much longer than the rows is no larger than a hash table.
const MAX_SLOTS_PER_ROW: u64 = 8;

pub(super) struct Dense {
    lowest: u64,
    /// One slot for each key from `lowest` on, and a last one that stays empty.
    slots: Vec<AtomicU32>,
}

fn bounds(keys: &Keys) -> (i64, i64) {
    let (words, mut bounds) = (u64::words(keys), (i64::MAX, i64::MIN));
    keys.for_each_valid(|row| bounds = (bounds.0.min(words[row] as i64), bounds.1.max(words[row] as i64)));
    bounds
}

impl Dense {
    /// `None` when the keys are sparse or repeat.
    pub fn try_build(build: &Build) -> Result<Option<Self>> {
        let Build { context, workers, chunks, keys_of, .. } = *build;
        let rows: u64 = chunks.iter().map(|chunk| chunk.rows as u64).sum();
        let max_slots = (rows * MAX_SLOTS_PER_ROW).min(u32::MAX.into());
        let is_dense = |(low, high): (i64, i64)| low <= high && high.abs_diff(low) < max_slots;
        if !is_dense(bounds(&keys_of(&chunks[0].slice(0, chunks[0].rows.min(64)))?)) {
            return Ok(None);
        }
        let each = context
            .map(workers, chunks, |chunk| keys_of(chunk).map(|keys| (bounds(&keys), chunk.rows - keys.null_count())))?;
        let (low, high) = each.iter().fold((i64::MAX, i64::MIN), |all, (own, _)| (all.0.min(own.0), all.1.max(own.1)));
        let must_repeat = each.iter().map(|(_, valid)| *valid as u64).sum::<u64>() - 1 > high.abs_diff(low);
        if !is_dense((low, high)) || must_repeat {
            return Ok(None);
        }
        let slots = (0..high.abs_diff(low) + 2).map(|_| AtomicU32::new(NO_ROW)).collect();
        let table = Self { lowest: low as u64, slots };
        context.map(workers, chunks.iter().enumerate(), |(index, chunk)| {
            let keys = keys_of(chunk)?;
            let words = u64::words(&keys);
            keys.for_each_valid(|row| table.slots[table.place(words[row])].store(row_id(index, row), Relaxed));
            Ok(())
        })?;
        // Counting afterwards finds repeats without a locked exchange for each row.
        let filled = context.map(workers, table.slots.chunks(1 << 20), |slots| {
            Ok(slots.iter().filter(|slot| slot.load(Relaxed) != NO_ROW).count())
        })?;
        Ok((filled.iter().sum::<usize>() == each.iter().map(|(_, valid)| valid).sum::<usize>()).then_some(table))
    }

    #[inline(always)]
    fn place(&self, word: u64) -> usize {
        word.wrapping_sub(self.lowest).min(self.slots.len() as u64 - 1) as usize
    }

    pub fn lookup(&self, keys: &Keys) -> Matches {
        let mut firsts = map_vectorized(u64::words(keys), |word| self.place(word) as u32);
        for row in 0..firsts.len() {
            let later = firsts.get(row + PREFETCH_DISTANCE).copied().unwrap_or(0);
            prefetch(self.slots.as_ptr().wrapping_add(later as usize));
            firsts[row] = self.slots[firsts[row] as usize].load(Relaxed);
        }
        if let Some(nulls) = &keys.nulls {
            rows_of(&!nulls.inner()).into_iter().for_each(|row| firsts[row as usize] = NO_ROW);
        }
        Matches { firsts, counts: None }
    }
}
