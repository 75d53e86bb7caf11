//! Exports columns as C Data, describes that for `src/arrow/assemble.ts`, and hands over the buffers.

use std::{
    ffi::c_void,
    ops::Range,
    ptr::{self, NonNull},
    sync::Arc,
};

use arrow_array::{OffsetSizeTrait, RecordBatch, ffi::FFI_ArrowArray};
use arrow_buffer::{Buffer, MutableBuffer, ScalarBuffer, ToByteSlice};
use arrow_data::{ArrayData, BufferSpec, layout};
use arrow_schema::{DataType, UnionMode};
use napi::{
    Env,
    bindgen_prelude::{ToNapiValue, Unknown},
    check_status, sys,
};
use saltjoin_core::runtime::lock;

use crate::allocator::note_activity;

use super::{
    external_memory::{Cover, ExternalReservation, Fate},
    layout::from_zero,
    pinned::{PinnedBuffer, PinnedBuffers},
    shared::{Shared, Sighting},
};

/// Smaller buffers are copied into one `ArrayBuffer` a batch. That takes less time than making an
/// external one, and frees them without waiting for a finalizer.
const MIN_EXTERNAL_BYTES: usize = 16 << 10;
/// Enough for any type, should the batch come back as a source.
const ALIGNMENT: usize = 16;
/// Workers take turns to emit batches, each perhaps with the dictionary of its own row group.
const DICTIONARIES_PER_COLUMN: usize = 4;

/// Exports the batches of one result.
pub struct Exporter {
    pinned: Arc<PinnedBuffers>,
    fate: Fate,
    reservation: ExternalReservation,
    shared: Vec<Shared>,
    /// For each column, the dictionaries that JavaScript remembers.
    dictionaries: Vec<Remembered>,
}

#[derive(Clone, Default)]
struct Remembered {
    slots: [Option<ArrayData>; DICTIONARIES_PER_COLUMN],
    count: usize,
}

impl Exporter {
    /// # Safety
    /// The exporter must be dropped before `env` is.
    pub unsafe fn new(env: Env, pinned: Arc<PinnedBuffers>, fate: Fate) -> Self {
        // SAFETY: the caller's promise.
        let reservation = unsafe { ExternalReservation::new(env, fate) };
        Self { pinned, fate, reservation, shared: Vec::new(), dictionaries: Vec::new() }
    }

    /// Returns `[slab, ...regions]`. The slab holds the small buffers, then the descriptor, then the
    /// number of words in the descriptor.
    pub fn export<'env>(&mut self, env: &'env Env, batch: &RecordBatch) -> napi::Result<Vec<Unknown<'env>>> {
        let exported = self.describe(batch);
        let slab = exported.slab();
        let covered = |buffer: Buffer| self.reservation.cover(buffer.len(), |cover| external(env, buffer, cover));
        // When V8 allocates a buffer it first runs a minor collection if external ones have piled up.
        // That frees streamed batches early, but is wasted on batches that are all kept.
        let has_external = exported.regions.iter().any(|region| matches!(region, Region::Own(_)));
        let slab =
            if matches!(self.fate, Fate::Kept) && has_external { covered(slab.into()) } else { copy(env, &slab) };
        let regions = exported.regions.into_iter().map(|region| match region {
            Region::Pinned(pinned) => (&mut *lock(&pinned.anchor)).into_unknown(env),
            Region::Own(buffer) => covered(buffer),
        });
        [slab].into_iter().chain(regions).collect()
    }

    fn describe(&mut self, batch: &RecordBatch) -> Exported {
        self.dictionaries.resize(batch.num_columns(), Remembered::default());
        let mut exported = Exported::default();
        exported.numbers([batch.num_rows()]);
        self.shared.resize_with(batch.num_columns(), Shared::default);
        for ((column, shared), remembered) in batch.columns().iter().zip(&mut self.shared).zip(&mut self.dictionaries) {
            let spent = shared.take_spent();
            exported.numbers([spent.len()]);
            spent.into_iter().for_each(|slot| exported.numbers([slot]));
            // Whether the column follows, then the slot that it is remembered in.
            match shared.sight(column) {
                Sighting::Again { slot } => exported.numbers([0, slot]),
                Sighting::First { slot } => {
                    exported.numbers([1, slot]);
                    let data = column.to_data();
                    let root = &Arc::new(FFI_ArrowArray::new(&data));
                    let mut writer = Writer { pinned: &self.pinned, out: &mut exported, root, remembered };
                    writer.node(root, &data, 0..data.len());
                }
            }
        }
        exported
    }
}

#[derive(Default)]
struct Exported {
    words: Vec<f64>,
    small: Vec<(usize, Buffer)>,
    small_bytes: usize,
    regions: Vec<Region>,
}

enum Region {
    /// The caller's own memory, passed on by the join.
    Pinned(Arc<PinnedBuffer>),
    Own(Buffer),
}

impl Exported {
    fn numbers<const N: usize>(&mut self, numbers: [usize; N]) {
        self.words.extend(numbers.map(|number| number as f64));
    }

    fn slab(&self) -> MutableBuffer {
        let (words, count) = (self.words.to_byte_slice(), (self.words.len() as f64).to_ne_bytes());
        let mut slab = MutableBuffer::from_len_zeroed(self.small_bytes + words.len() + count.len());
        let small = self.small.iter().map(|(offset, buffer)| (*offset, buffer.as_slice()));
        for (offset, piece) in small.chain([(self.small_bytes, words), (self.small_bytes + words.len(), &count)]) {
            slab[offset..][..piece.len()].copy_from_slice(piece);
        }
        slab
    }
}

/// Describes one column.
struct Writer<'a> {
    pinned: &'a PinnedBuffers,
    out: &'a mut Exported,
    /// The column as C Data, which is released with the last of its buffers.
    root: &'a Arc<FFI_ArrowArray>,
    remembered: &'a mut Remembered,
}

impl Writer<'_> {
    fn buffer(&mut self, buffer: Buffer) {
        let (bytes, out) = (buffer.len(), &mut *self.out);
        let (region, offset) = if let Some((pinned, offset)) = self.pinned.find(buffer.as_ptr().addr(), bytes) {
            out.regions.push(Region::Pinned(pinned));
            (out.regions.len(), offset)
        } else if bytes >= MIN_EXTERNAL_BYTES {
            out.regions.push(Region::Own(buffer));
            (out.regions.len(), 0)
        } else {
            let offset = out.small_bytes;
            out.small_bytes += bytes.next_multiple_of(ALIGNMENT);
            out.small.push((offset, buffer));
            (0, offset)
        };
        out.numbers([region, offset, bytes]);
    }

    /// Describes some `rows` of an array within the root, as an Arrow JS `Data` whose offset is zero.
    /// `data` is what it was made of, which has its type and tells one dictionary from another.
    fn node(&mut self, array: &FFI_ArrowArray, data: &ArrayData, rows: Range<usize>) {
        use DataType::*;
        assert!(rows.end <= array.len(), "rows beyond an array");
        let (root, layout) = (self.root, layout(data.data_type()));
        let rows = array.offset() + rows.start..array.offset() + rows.end;
        let buffer = |index, width: usize, items: Range<usize>| {
            let start = NonNull::new(array.buffer(index).cast_mut()).expect("only an unused bitmap is absent");
            // SAFETY: each use asks only for what the interface promises these rows of this type, and `root` keeps it.
            unsafe { Buffer::from_custom_allocation(start.add(items.start * width), items.len() * width, root.clone()) }
        };
        let bits = |index| buffer(index, 1, 0..rows.end.div_ceil(8)).bit_slice(rows.start, rows.len());
        let validity = (layout.can_contain_null_mask && array.null_count() > 0).then(|| bits(0));
        let count = |bits: &Buffer| rows.len() - bits.count_set_bits_offset(0, rows.len());
        let nulls = validity
            .as_ref()
            .map_or(0, |bits| if rows.len() == array.len() { array.null_count() } else { count(bits) });
        self.out.numbers([rows.len(), nulls]);
        validity.into_iter().filter(|_| nulls > 0).for_each(|bits| self.buffer(bits));

        let mut items = rows.clone();
        let offsets = |width| buffer(1, width, rows.start..rows.end + 1);
        let bytes = (array.num_children() == 0).then_some(|span| buffer(2, 1, span));
        match data.data_type() {
            Utf8 | Binary | List(_) | Map(..) => items = self.span::<i32>(offsets(4).into(), bytes),
            LargeUtf8 | LargeBinary | LargeList(_) => items = self.span::<i64>(offsets(8).into(), bytes),
            FixedSizeList(_, size) => items = rows.start * *size as usize..rows.end * *size as usize,
            _ => (usize::from(layout.can_contain_null_mask)..).zip(&layout.buffers).for_each(
                |(index, spec)| match spec {
                    BufferSpec::FixedWidth { byte_width, .. } => self.buffer(buffer(index, *byte_width, rows.clone())),
                    _ => self.buffer(bits(index)),
                },
            ),
        }
        if layout.variadic {
            // They lie between the views and a last buffer of their sizes.
            let last = array.num_buffers() - 1;
            let sizes = ScalarBuffer::<i64>::from(buffer(last, size_of::<i64>(), 0..last - 2));
            self.out.numbers([sizes.len()]);
            (2..).zip(&sizes).for_each(|(index, &size)| self.buffer(buffer(index, 1, 0..size as usize)));
        }
        for (index, child) in data.child_data().iter().enumerate() {
            match (array.dictionary(), data.data_type()) {
                (Some(values), _) => self.dictionary(values, child),
                (_, Union(_, UnionMode::Dense)) => self.node(array.child(index), child, 0..child.len()),
                _ => self.node(array.child(index), child, items.clone()),
            }
        }
    }

    /// Writes offsets, and the `bytes` that they span unless they span a child. Returns the span.
    fn span<O: OffsetSizeTrait>(
        &mut self,
        offsets: ScalarBuffer<O>,
        bytes: Option<impl Fn(Range<usize>) -> Buffer>,
    ) -> Range<usize> {
        let span = offsets[0].as_usize()..offsets[offsets.len() - 1].as_usize();
        let bytes = bytes.map(|bytes| bytes(0..span.end));
        // Unless they are its own, V8 would count the bytes before a slice again for every slice.
        let is_pinned = bytes.as_ref().is_some_and(|bytes| self.pinned.find(bytes.as_ptr().addr(), span.end).is_some());
        self.buffer(if is_pinned { offsets.into_inner() } else { from_zero(offsets) });
        bytes.into_iter().for_each(|bytes| self.buffer(if is_pinned { bytes } else { bytes.slice(span.start) }));
        span
    }

    /// Writes whether the values follow, then the slot that they are remembered in.
    fn dictionary(&mut self, array: &FFI_ArrowArray, values: &ArrayData) {
        let is_same = |slot: &Option<ArrayData>| slot.as_ref().is_some_and(|old| old.ptr_eq(values));
        if let Some(slot) = self.remembered.slots.iter().position(is_same) {
            return self.out.numbers([0, slot]);
        }
        self.out.numbers([1]);
        self.node(array, values, 0..values.len());
        let slot = self.remembered.count % DICTIONARIES_PER_COLUMN;
        self.remembered.count += 1;
        self.remembered.slots[slot] = Some(values.clone());
        self.out.numbers([slot]);
    }
}

fn copy<'env>(env: &'env Env, bytes: &[u8]) -> napi::Result<Unknown<'env>> {
    let (mut data, mut value) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: on success `data` has room for `bytes`, which are never empty, and nothing else can reach it yet.
    unsafe {
        check_status!(sys::napi_create_arraybuffer(env.raw(), bytes.len(), &mut data, &mut value))?;
        data.cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        Ok(Unknown::from_raw_unchecked(env.raw(), value))
    }
}

/// An `ArrayBuffer` over `buffer`'s own memory, or a copy where the runtime forbids that.
fn external(env: &Env, buffer: Buffer, cover: Option<Cover>) -> napi::Result<Unknown<'_>> {
    struct Owner {
        buffer: Buffer,
        _cover: Option<Cover>,
    }
    unsafe extern "C" fn finalize(_: sys::napi_env, _: *mut c_void, owner: *mut c_void) {
        // SAFETY: `owner` is the box made below, and the finalizer runs once, on the environment's thread.
        drop(unsafe { Box::from_raw(owner.cast::<Owner>()) });
        note_activity();
    }
    let (data, bytes, mut value) = (buffer.as_ptr().cast_mut().cast(), buffer.len(), ptr::null_mut());
    // SAFETY: `owner` keeps the memory until the finalizer runs. A runtime that forbids external
    // buffers refuses before it takes the finalizer, so then the box is still ours.
    unsafe {
        let owner = Box::into_raw(Box::new(Owner { buffer, _cover: cover }));
        let status =
            sys::napi_create_external_arraybuffer(env.raw(), data, bytes, Some(finalize), owner.cast(), &mut value);
        if status == sys::Status::napi_no_external_buffers_allowed {
            return copy(env, &Box::from_raw(owner).buffer);
        }
        check_status!(status)?;
        Ok(Unknown::from_raw_unchecked(env.raw(), value))
    }
}
