//! The JavaScript memory that a job reads in place.

use std::{
    collections::BTreeMap,
    ops::Range,
    ptr::{self, NonNull},
    sync::{Arc, Mutex, Weak},
};

use arrow_buffer::Buffer;
use napi::bindgen_prelude::Uint8Array;
use saltjoin_core::runtime::lock;

/// One `ArrayBuffer`, kept from the garbage collector for as long as a buffer points into it.
pub struct PinnedBuffer {
    /// A view of its first byte: a view of it all could exceed a typed array's greatest length.
    pub anchor: Mutex<Uint8Array>,
    address: usize,
    bytes: usize,
    all: Arc<PinnedBuffers>,
}

impl PinnedBuffer {
    pub fn buffer(self: &Arc<Self>, range: Range<usize>) -> Option<Buffer> {
        let start = NonNull::new(ptr::with_exposed_provenance_mut(self.address.checked_add(range.start)?))?;
        // SAFETY: the range lies inside the `ArrayBuffer`, which `self` keeps alive.
        (range.start <= range.end && range.end <= self.bytes)
            .then(|| unsafe { Buffer::from_custom_allocation(start, range.len(), self.clone()) })
    }
}

impl Drop for PinnedBuffer {
    fn drop(&mut self) {
        let mut by_address = lock(&self.all.by_address);
        // The same memory may have been pinned again since this one's last use.
        if by_address.get(&self.address).is_some_and(|pinned| pinned.strong_count() == 0) {
            by_address.remove(&self.address);
        }
    }
}

#[derive(Default)]
pub struct PinnedBuffers {
    by_address: Mutex<BTreeMap<usize, Weak<PinnedBuffer>>>,
    /// Those of the jobs that feed this one.
    included: Mutex<Vec<Arc<Self>>>,
}

impl PinnedBuffers {
    /// # Safety
    /// `anchor` must be at the start of an `ArrayBuffer` of `bytes` bytes that will be neither
    /// detached nor resized.
    pub unsafe fn pin(self: &Arc<Self>, anchor: Uint8Array, bytes: usize) -> Arc<PinnedBuffer> {
        let address = anchor.as_ptr().expose_provenance();
        if let Some((pinned, 0)) = self.find(address, bytes) {
            return pinned;
        }
        let pinned = Arc::new(PinnedBuffer { anchor: Mutex::new(anchor), address, bytes, all: self.clone() });
        lock(&self.by_address).insert(address, Arc::downgrade(&pinned));
        pinned
    }

    pub fn include(&self, other: &Arc<Self>) {
        lock(&self.included).push(other.clone());
    }

    /// The buffer that holds these bytes, if any, and how far into it they start.
    pub fn find(&self, address: usize, bytes: usize) -> Option<(Arc<PinnedBuffer>, usize)> {
        self.find_own(address, bytes)
            .or_else(|| lock(&self.included).iter().find_map(|other| other.find(address, bytes)))
    }

    fn find_own(&self, address: usize, bytes: usize) -> Option<(Arc<PinnedBuffer>, usize)> {
        let pinned = lock(&self.by_address).range(..=address).next_back()?.1.upgrade()?;
        let offset = address - pinned.address;
        (offset + bytes <= pinned.bytes).then_some((pinned, offset))
    }
}
