//! A hash table with linear probing, cut into shards.

mod build;
mod search;

pub(super) use build::Build;

use crate::{
    columns::{NO_ROW, RowId},
    keys::{Keys, Text, Wide, Word, Words},
};

/// A [`Word`] that can be read out of [`Keys`].
pub(super) trait Stored: Word {
    /// # Panics
    /// When `keys` came from another encoder.
    fn words(keys: &Keys) -> &[Self];
}

macro_rules! stored {
    ($word:ty, $variant:ident) => {
        impl Stored for $word {
            fn words(keys: &Keys) -> &[Self] {
                let Words::$variant(words) = &keys.words else { panic!("keys of another shape") };
                words
            }
        }
    };
}
stored!(u64, Single);
stored!(Wide, Wide);
stored!(Text, Text);

#[derive(Clone, Copy)]
struct Slot<W> {
    key: W,
    /// The key's only row, or where its rows start among the duplicates.
    first: RowId,
    /// Zero in an empty slot.
    count: u32,
}

impl<W: Word> Slot<W> {
    fn empty() -> Self {
        Self { key: W::default(), first: NO_ROW, count: 0 }
    }
}

struct Shard<W> {
    /// Keys start their search in the first `homes` slots. The last slot is always empty, so a
    /// search ends without wrapping around.
    slots: Vec<Slot<W>>,
    homes: usize,
}

pub(super) struct Hashed<W> {
    shards: Vec<Shard<W>>,
    /// The rows of each key that has several; empty when none has.
    pub duplicates: Vec<RowId>,
    arenas: Vec<Vec<u8>>,
}

impl<W> Hashed<W> {
    /// Of a grouped table: the rows key by key, and where each key's rows end.
    pub fn groups(&self) -> (Vec<RowId>, Vec<u32>) {
        let slots = self.shards.iter().flat_map(|shard| &shard.slots).filter(|slot| slot.count != 0);
        let ends: Vec<_> = slots.map(|slot| slot.first + slot.count).collect();
        (self.duplicates[..ends.last().map_or(0, |&end| end as usize)].to_vec(), ends)
    }
}

#[inline(always)]
fn shard_of(hash: u64, shards: usize) -> usize {
    (((hash >> 32) * shards as u64) >> 32) as usize
}

impl<W: Word> Shard<W> {
    fn with_room_for(keys: usize) -> Self {
        // A table that stays in cache can afford to be sparser, which spares it collisions.
        let homes = (2 * keys).max((8 * keys).min(4096)).max(1);
        let mut slots = Vec::with_capacity(homes + 32);
        slots.resize(homes + 1, Slot::empty());
        Self { slots, homes }
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        ((u64::from(hash as u32) * self.homes as u64) >> 32) as usize
    }

    /// The slot that holds `key`, or the empty one where it belongs.
    #[inline(always)]
    fn find(&mut self, key: W, hash: u64, arenas: &[Vec<u8>]) -> &mut Slot<W> {
        let mut index = self.home(hash);
        while self.slots[index].count != 0 && !key.equals(arenas, self.slots[index].key, arenas) {
            index += 1;
        }
        if index + 1 == self.slots.len() {
            self.slots.push(Slot::empty());
        }
        &mut self.slots[index]
    }
}
