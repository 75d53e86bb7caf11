//! Looks up a chunk's keys. How long one search takes cannot be predicted, so all take a step
//! together, and no branch depends on a collision.

use super::{Hashed, Shard, Slot, Stored, shard_of};
use crate::{
    columns::{NO_ROW, rows_of},
    keys::{Dominant, Keys, hash_all},
    runtime::{PREFETCH_DISTANCE, fold_vectorized, prefetch},
    table::Matches,
};

/// The slots of this many searches stay in cache from one step to the next.
const SEARCHES_AT_ONCE: usize = 1024;

impl<W: Stored> Hashed<W> {
    /// Null keys are not searched for, and a dominant key only once.
    pub fn lookup(&self, keys: &Keys) -> Matches {
        let words = W::words(keys);
        let dominant = Dominant::find(words, keys.nulls.as_ref());
        let valid = keys.nulls.as_ref().map(|nulls| nulls.inner());
        let Some(rows) = dominant.as_ref().map(|dominant| &dominant.others).or(valid).map(rows_of) else {
            return self.search(words, keys);
        };
        let chosen = rows.iter().map(|&row| words[row as usize]);
        let found = self.search(&chosen.chain(dominant.as_ref().map(|key| key.word)).collect::<Vec<_>>(), keys);
        let null_rows = valid.filter(|_| dominant.is_some()).map(|valid| rows_of(&!valid)).unwrap_or_default();
        let spread = |found: Vec<u32>, nothing: u32| {
            let mut all = vec![found.get(rows.len()).copied().unwrap_or(nothing); words.len()];
            rows.iter().zip(found).for_each(|(&row, found)| all[row as usize] = found);
            null_rows.iter().for_each(|&row| all[row as usize] = nothing);
            all
        };
        Matches { firsts: spread(found.firsts, NO_ROW), counts: found.counts.map(|counts| spread(counts, 0)) }
    }

    /// `words` are some of `keys`.
    fn search(&self, words: &[W], keys: &Keys) -> Matches {
        let mut firsts = vec![0; words.len()];
        let mut counts = if self.duplicates.is_empty() { Vec::new() } else { vec![0; words.len()] };
        for (start, words) in (0..).step_by(SEARCHES_AT_ONCE).zip(words.chunks(SEARCHES_AT_ONCE)) {
            let firsts = &mut firsts[start..][..words.len()];
            match counts.get_mut(start..start + words.len()) {
                None => self.find_slots(words, keys, |row, slot| firsts[row] = slot.first),
                Some(counts) => {
                    self.find_slots(words, keys, |row, slot| (firsts[row], counts[row]) = (slot.first, slot.count))
                }
            }
        }
        let has_several = fold_vectorized(&counts, 0, |bits, count| bits | count) > 1;
        Matches { firsts, counts: has_several.then_some(counts) }
    }

    /// Passes each word's slot, or an empty one, to `found`. A row may come again; its last slot counts.
    #[inline(always)]
    fn find_slots(&self, words: &[W], keys: &Keys, mut found: impl FnMut(usize, &Slot<W>)) {
        let mut hashes = hash_all(words, keys.hash_mask);
        hashes.resize(words.len() + PREFETCH_DISTANCE, 0);
        let places = match &self.shards[..] {
            [only] => step_together(words, &hashes, |_| only, &mut found),
            // SAFETY: `shard_of` is below the number of shards.
            shards => step_together(
                words,
                &hashes,
                |hash| unsafe { shards.get_unchecked(shard_of(hash, shards.len())) },
                &mut found,
            ),
        };
        if keys.arena.is_empty() {
            return;
        }
        // Long keys have so far been compared by their hashes alone.
        let own_arenas = std::slice::from_ref(&keys.arena);
        // SAFETY: each search stopped within its shard, and goes on only from a filled slot, which is never the last.
        unsafe {
            places.iter().for_each(|&slot| (*slot).key.prefetch_bytes(&self.arenas));
            for (row, (word, mut slot)) in words.iter().zip(places).enumerate() {
                while (*slot).count != 0 && !word.equals(own_arenas, (*slot).key, &self.arenas) {
                    slot = slot.add(1);
                }
                found(row, &*slot);
            }
        }
    }
}

#[inline(always)]
fn fetch<W>(slot: *const Slot<W>) {
    prefetch(slot);
    if !size_of::<Slot<W>>().is_power_of_two() {
        prefetch(slot.wrapping_add(1).wrapping_byte_sub(1));
    }
}

/// Moves from each word's home to a slot that resembles it or is empty, and returns those slots.
/// `hashes` go on for [`PREFETCH_DISTANCE`] past the words.
#[inline(never)]
fn step_together<'a, W: Stored>(
    words: &[W],
    hashes: &[u64],
    shard: impl Fn(u64) -> &'a Shard<W>,
    found: &mut impl FnMut(usize, &Slot<W>),
) -> Vec<*const Slot<W>> {
    assert!(words.len() <= SEARCHES_AT_ONCE && hashes.len() == words.len() + PREFETCH_DISTANCE);
    let mut goes_on = |row: usize, word: W, slot: &Slot<W>| {
        found(row, slot);
        usize::from(!word.resembles(slot.key) & (slot.count != 0))
    };
    let fetch_home = |hash: u64| {
        let home = shard(hash).slots.as_ptr().wrapping_add(shard(hash).home(hash));
        fetch(home);
        home
    };
    let (mut open_rows, mut open) = ([0u16; SEARCHES_AT_ONCE], 0);
    let mut places = Vec::with_capacity(hashes.len());
    places.extend(hashes[..PREFETCH_DISTANCE].iter().copied().map(fetch_home));
    let homes = places.as_mut_ptr();
    for (row, (word, &later)) in words.iter().zip(&hashes[PREFETCH_DISTANCE..]).enumerate() {
        // The next words may still lie in the source's own memory.
        prefetch(std::ptr::from_ref(word).wrapping_add(SEARCHES_AT_ONCE));
        // SAFETY: there is room for a place a hash, and `row`'s was written before. It is a home, which
        // lies within its shard. `open` is at most `row`.
        unsafe {
            homes.add(row + PREFETCH_DISTANCE).write(fetch_home(later));
            *open_rows.get_unchecked_mut(open) = row as u16;
            open += goes_on(row, *word, &**homes.add(row));
        }
    }
    // SAFETY: each word's place was written.
    unsafe { places.set_len(words.len()) };
    while open > 0 {
        // SAFETY: open rows are below `words.len()`. A search moves on only from a filled slot, and a
        // shard's last slot is empty.
        unsafe {
            for &row in &open_rows[..open] {
                let place = places.get_unchecked_mut(row as usize);
                *place = place.add(1);
                fetch(*place);
            }
            for index in 0..std::mem::take(&mut open) {
                let row = *open_rows.get_unchecked(index) as usize;
                *open_rows.get_unchecked_mut(open) = row as u16;
                open += goes_on(row, *words.get_unchecked(row), &**places.get_unchecked(row));
            }
        }
    }
    places
}
