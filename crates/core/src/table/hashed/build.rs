//! Sorts rows by shard, so that each shard is built by one worker, without locks and inside its cache.

use arrow_buffer::NullBuffer;

use super::{Hashed, Shard, Slot, Stored, shard_of};
use crate::{
    Context, Result,
    columns::{Chunk, RowId, row_id, rows_of},
    keys::{Dominant, Keys, Word, hash_all},
    runtime::prefetch,
};

/// A shard of this many rows is built within a core's second-level cache.
const ROWS_PER_SHARD: usize = 1 << 13;
const MAX_SHARDS: usize = 1 << 11;
/// A slot is prefetched this many keys before it is needed.
const INSERTS_AHEAD: usize = 8;

/// One chunk's keys, sorted by shard.
struct Scattered<W> {
    entries: Vec<(W, RowId)>,
    /// Where each shard's entries start, and where the last ends.
    starts: Vec<u32>,
    /// The dominant key's shard, the key and its rows, which are not among the entries.
    dominant: Option<(usize, W, Vec<RowId>)>,
}

/// What one chunk has for one shard.
struct Part<'a, W> {
    entries: &'a [(W, RowId)],
    dominant: Option<(W, &'a [RowId])>,
}

impl<W> Part<'_, W> {
    fn rows(&self) -> usize {
        self.entries.len() + self.dominant.as_ref().map_or(0, |(_, rows)| rows.len())
    }
}

impl<W: Stored> Scattered<W> {
    fn new(keys: &Keys, chunk: usize, shards: usize) -> Self {
        let (words, nulls) = (W::words(keys), keys.nulls.as_ref());
        let dominant = Dominant::find(words, nulls);
        let chosen = dominant.as_ref().map(|dominant| &dominant.others).or(nulls.map(|nulls| nulls.inner()));
        let id = |row: usize| row_id(chunk, row);
        let (entries, starts) = match chosen.map(rows_of) {
            None => by_shard(words, id, chunk, shards, keys.hash_mask),
            Some(rows) => {
                let words: Vec<_> = rows.iter().map(|&row| words[row as usize]).collect();
                by_shard(&words, |index| id(rows[index] as usize), chunk, shards, keys.hash_mask)
            }
        };
        let dominant = dominant.map(|Dominant { word, rows, .. }| {
            let mut rows = rows_of(&rows);
            rows.iter_mut().for_each(|row| *row = id(*row as usize));
            (shard_of(word.hash() & keys.hash_mask, shards), word, rows)
        });
        Self { entries, starts, dominant }
    }

    fn part(&self, shard: usize) -> Part<'_, W> {
        let dominant = self.dominant.as_ref().filter(|(own, ..)| *own == shard);
        Part {
            entries: &self.entries[self.starts[shard] as usize..self.starts[shard + 1] as usize],
            dominant: dominant.map(|(_, word, rows)| (*word, &rows[..])),
        }
    }
}

fn by_shard<W: Word>(
    words: &[W],
    id: impl Fn(usize) -> RowId,
    chunk: usize,
    shards: usize,
    hash_mask: u64,
) -> (Vec<(W, RowId)>, Vec<u32>) {
    let hashes = hash_all(words, hash_mask);
    let mut starts = vec![0u32; shards + 1];
    hashes.iter().for_each(|&hash| starts[shard_of(hash, shards) + 1] += 1);
    (0..shards).for_each(|shard| starts[shard + 1] += starts[shard]);
    let (mut entries, mut next) = (vec![(W::default(), 0); words.len()], starts.clone());
    for (index, (word, &hash)) in words.iter().zip(&hashes).enumerate() {
        let next = &mut next[shard_of(hash, shards)];
        entries[*next as usize] = (word.in_arena(chunk), id(index));
        *next += 1;
    }
    (entries, starts)
}

pub struct Build<'a> {
    pub context: &'a Context,
    pub workers: usize,
    pub chunks: &'a [Chunk],
    pub keys_of: &'a (dyn Fn(&Chunk) -> Result<Keys> + Sync),
    pub hash_mask: u64,
    /// For each chunk, the only rows to index. With these, even a key's only row is listed among the duplicates.
    pub grouped: Option<&'a [NullBuffer]>,
}

impl Build<'_> {
    pub(in crate::table) fn run<W: Stored>(&self) -> Result<Hashed<W>> {
        let rows: usize = self.chunks.iter().map(|chunk| chunk.rows).sum();
        // Small chunks get few shards, or their lists of starts would outweigh their rows.
        let shards = rows.div_ceil(ROWS_PER_SHARD).min(rows / self.chunks.len()).clamp(1, MAX_SHARDS);
        let scattered = self.context.map(self.workers, self.chunks.iter().enumerate(), |(index, chunk)| {
            let mut keys = (self.keys_of)(chunk)?;
            keys.nulls = NullBuffer::union(keys.nulls.as_ref(), self.grouped.map(|kept| &kept[index]))
                .filter(|nulls| nulls.null_count() > 0);
            keys.arena.shrink_to_fit();
            Ok((Scattered::<W>::new(&keys, index, shards), keys.arena))
        })?;
        let (scattered, arenas): (Vec<_>, Vec<_>) = scattered.into_iter().unzip();

        let mut duplicates = vec![0; rows];
        let (mut rest, mut start) = (&mut duplicates[..], 0);
        let regions = (0..shards).map(|shard| {
            let size = scattered.iter().map(|chunk| chunk.part(shard).rows()).sum();
            start += size;
            (shard, rest.split_off_mut(..size).unwrap_or_default(), start - size)
        });
        let built = self.context.map(self.workers, regions, |(shard, region, start)| {
            let parts: Vec<_> = scattered.iter().map(|chunk| chunk.part(shard)).collect();
            let entries: usize = parts.iter().map(|part| part.entries.len()).sum();
            // A shard far above the mean holds a hot key, and so has few keys for its rows.
            let (mut table, keys) = self.count_keys(&parts, entries.min(2 * rows / shards), &arenas)?;
            let is_listed = keys < region.len() || self.grouped.is_some();
            if is_listed {
                self.list_duplicates(&mut table, &parts, region, start, &arenas)?;
            }
            Ok((table, is_listed))
        })?;
        if !built.iter().any(|(_, has_duplicates)| *has_duplicates) {
            duplicates = Vec::new();
        }
        Ok(Hashed { shards: built.into_iter().map(|(table, _)| table).collect(), duplicates, arenas })
    }

    fn count_keys<W: Word>(&self, parts: &[Part<W>], expected: usize, arenas: &[Vec<u8>]) -> Result<(Shard<W>, usize)> {
        let (mut table, mut keys) = (Shard::with_room_for(expected), 0);
        for part in parts {
            self.context.check()?;
            let mut add = |table: &mut Shard<W>, key: W, first: RowId, count: u32| {
                let slot = table.find(key, key.hash() & self.hash_mask, arenas);
                if slot.count != 0 {
                    slot.count += count;
                    return;
                }
                *slot = Slot { key, first, count };
                keys += 1;
                if keys * 4 > table.homes * 3 {
                    *table = self.resized(table, 2 * keys, arenas);
                }
            };
            for (index, &(key, row)) in part.entries.iter().enumerate() {
                if let Some((later, _)) = part.entries.get(index + INSERTS_AHEAD) {
                    prefetch(table.slots.as_ptr().wrapping_add(table.home(later.hash() & self.hash_mask)));
                }
                add(&mut table, key, row, 1);
            }
            part.dominant.iter().for_each(|&(key, rows)| add(&mut table, key, rows[0], rows.len() as u32));
        }
        if keys * 3 < expected * 2 {
            table = self.resized(&table, keys, arenas);
        }
        Ok((table, keys))
    }

    fn resized<W: Word>(&self, table: &Shard<W>, keys: usize, arenas: &[Vec<u8>]) -> Shard<W> {
        let mut resized = Shard::with_room_for(keys);
        for &slot in table.slots.iter().filter(|slot| slot.count != 0) {
            *resized.find(slot.key, slot.key.hash() & self.hash_mask, arenas) = slot;
        }
        resized
    }

    /// Lists each repeated key's rows, in their order, in `region`, which lies at `start`.
    fn list_duplicates<W: Word>(
        &self,
        table: &mut Shard<W>,
        parts: &[Part<W>],
        region: &mut [RowId],
        start: usize,
        arenas: &[Vec<u8>],
    ) -> Result<()> {
        // Each slot starts at the end of its list, which is then filled backwards.
        let (mut end, unlisted) = (start as u32, u32::from(self.grouped.is_none()));
        for slot in table.slots.iter_mut().filter(|slot| slot.count > unlisted) {
            end += slot.count;
            slot.first = end;
        }
        for part in parts.iter().rev() {
            self.context.check()?;
            let mut add = |key: W, rows: &[RowId]| {
                let slot = table.find(key, key.hash() & self.hash_mask, arenas);
                if slot.count > unlisted {
                    slot.first -= rows.len() as u32;
                    region[slot.first as usize - start..][..rows.len()].copy_from_slice(rows);
                }
            };
            part.entries.iter().rev().for_each(|&(key, row)| add(key, &[row]));
            part.dominant.iter().for_each(|&(key, rows)| add(key, rows));
        }
        Ok(())
    }
}
