//! The batches of a many-to-many key share arrays. JavaScript remembers those in slots, so that each
//! crosses once.

use std::sync::{Arc, Weak};

use arrow_array::{Array, ArrayRef};

/// More arrays of one column than the join shares at once.
const MAX_SLOTS: usize = 64;
/// JavaScript keeps nothing in this slot.
const NO_SLOT: usize = 0;

/// What the slots of one column hold.
#[derive(Default)]
pub struct Shared {
    /// A weak pointer frees the array, but keeps its address from being used again.
    arrays: Vec<Option<Weak<dyn Array>>>,
    evictions: usize,
}

pub enum Sighting {
    First { slot: usize },
    Again { slot: usize },
}

impl Shared {
    /// Empties the slots of arrays that no later batch can have, and lists them.
    pub fn take_spent(&mut self) -> Vec<usize> {
        let slots = (1..).zip(&mut self.arrays);
        slots.filter_map(|(slot, known)| known.take_if(|known| known.strong_count() == 0).map(|_| slot)).collect()
    }

    pub fn sight(&mut self, array: &ArrayRef) -> Sighting {
        let is_same = |known: &Weak<dyn Array>| std::ptr::addr_eq(known.as_ptr(), Arc::as_ptr(array));
        if let Some(index) = self.arrays.iter().position(|known| known.as_ref().is_some_and(is_same)) {
            return Sighting::Again { slot: index + 1 };
        }
        if Arc::strong_count(array) == 1 {
            return Sighting::First { slot: NO_SLOT };
        }
        let index = match self.arrays.iter().position(Option::is_none) {
            Some(empty) => empty,
            None if self.arrays.len() < MAX_SLOTS => {
                self.arrays.push(None);
                self.arrays.len() - 1
            }
            None => {
                self.evictions += 1;
                self.evictions % MAX_SLOTS
            }
        };
        self.arrays[index] = Some(Arc::downgrade(array));
        Sighting::First { slot: index + 1 }
    }
}
