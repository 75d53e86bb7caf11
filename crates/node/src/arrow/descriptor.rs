//! Reads the descriptors that `src/arrow/describe.ts` writes. Nothing here looks inside a buffer.

use std::sync::Arc;

use arrow_buffer::Buffer;
use napi::bindgen_prelude::Uint8Array;
use saltjoin_core::{Error, Result};

use super::pinned::{PinnedBuffer, PinnedBuffers};

/// An Arrow JS `Data`, not yet checked.
pub struct Node {
    pub rows: usize,
    /// Where row 0 is in the bitmaps. The other buffers start at row 0.
    pub bit_offset: usize,
    /// Which of [`Described::dictionaries`] the codes point into, and how many values they may use.
    pub dictionary: (usize, usize),
    /// Empty when no row is null.
    pub validity: Buffer,
    /// The others, in the C Data interface's order.
    pub buffers: Vec<Buffer>,
    pub children: Vec<Node>,
}

pub enum Dictionary {
    /// The same as the one at this place in the source's previous descriptor.
    Previous(usize),
    Chunks(Vec<Node>),
}

pub struct Described {
    /// Each has the columns as its children.
    pub batches: Vec<Node>,
    pub dictionaries: Vec<Dictionary>,
    /// Roughly the bytes that checking it all would go through.
    pub weight: usize,
}

/// What a node costs however small its buffers, as bytes checked in the same time.
const NODE_WEIGHT: usize = 1024;

impl Described {
    /// # Safety
    /// `words` must start with the size of each anchor's `ArrayBuffer`, as [`PinnedBuffers::pin`] requires.
    pub unsafe fn read(words: &[f64], anchors: Vec<Uint8Array>, pinned: &Arc<PinnedBuffers>) -> Result<Self> {
        let mut reader = Reader { words: words.iter(), pinned: Vec::with_capacity(anchors.len()), weight: 0 };
        for anchor in anchors {
            let bytes = reader.number()?;
            // SAFETY: the caller's promise.
            reader.pinned.push(unsafe { pinned.pin(anchor, bytes) });
        }
        let batches = reader.list(Reader::node)?;
        let dictionaries = reader.list(|reader| match reader.number()?.checked_sub(1) {
            Some(previous) => Ok(Dictionary::Previous(previous)),
            None => reader.list(Reader::node).map(Dictionary::Chunks),
        })?;
        Ok(Self { batches, dictionaries, weight: reader.weight })
    }
}

struct Reader<'a> {
    words: std::slice::Iter<'a, f64>,
    pinned: Vec<Arc<PinnedBuffer>>,
    weight: usize,
}

impl Reader<'_> {
    fn number(&mut self) -> Result<usize> {
        self.words.next().map(|&word| word as usize).ok_or_else(|| Error::internal("a descriptor ends early"))
    }

    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.number()?).map(|_| item(self)).collect()
    }

    fn buffer(&mut self) -> Result<Buffer> {
        let bytes = self.number()?;
        if bytes == 0 {
            return Ok(Buffer::default());
        }
        let (index, start) = (self.number()?, self.number()?);
        self.weight += bytes;
        let buffer = self.pinned.get(index).and_then(|pinned| pinned.buffer(start..start.saturating_add(bytes)));
        buffer.ok_or_else(|| Error::internal("a buffer lies outside its ArrayBuffer"))
    }

    fn node(&mut self) -> Result<Node> {
        let rows = self.number()?;
        self.weight += NODE_WEIGHT + rows;
        Ok(Node {
            rows,
            bit_offset: self.number()?,
            dictionary: (self.number()?, self.number()?),
            validity: self.buffer()?,
            buffers: self.list(Self::buffer)?,
            children: self.list(Self::node)?,
        })
    }
}
