//! The batches of a many-to-many key share arrays. JavaScript remembers those in slots, so that each
//! crosses once.

use std::sync::{Arc, Weak};

use arrow_array::{Array, ArrayRef};

/// More arrays of one column than the join shares at once.
const MOST_SLOTS: usize = 64;
/// JavaScript keeps nothing in this slot.
const NO_SLOT: usize = 0;

/// What the slots of one column hold.
#[derive(Default)]
pub struct Shared {
    /// A weak pointer frees the array, but keeps its address from being used again.
    arrays: Vec<Weak<dyn Array>>,
    evictions: usize,
}

pub enum Sighting {
    First { slot: usize },
    Again { slot: usize },
}

impl Shared {
    pub fn sight(&mut self, array: &ArrayRef) -> Sighting {
        let is_same = |known: &Weak<dyn Array>| std::ptr::addr_eq(known.as_ptr(), Arc::as_ptr(array));
        if let Some(index) = self.arrays.iter().position(is_same) {
            return Sighting::Again { slot: index + 1 };
        }
        if Arc::strong_count(array) == 1 {
            return Sighting::First { slot: NO_SLOT };
        }
        let index = match self.arrays.iter().position(|known| known.strong_count() == 0) {
            Some(freed) => freed,
            None if self.arrays.len() < MOST_SLOTS => self.arrays.len(),
            None => {
                self.evictions += 1;
                self.evictions % MOST_SLOTS
            }
        };
        match self.arrays.get_mut(index) {
            Some(known) => *known = Arc::downgrade(array),
            None => self.arrays.push(Arc::downgrade(array)),
        }
        Sighting::First { slot: index + 1 }
    }
}
