//! Writes the descriptors that `src/arrow/assemble.ts` reads, and hands their buffers to JavaScript.

use std::{ffi::c_void, ptr, sync::Arc};

use arrow_array::{OffsetSizeTrait, RecordBatch};
use arrow_buffer::{Buffer, MutableBuffer, ScalarBuffer, ToByteSlice};
use arrow_data::ArrayData;
use arrow_schema::{DataType, UnionMode};
use napi::{
    Env,
    bindgen_prelude::{ToNapiValue, Unknown},
    check_status, sys,
};
use saltjoin_core::runtime::lock;

use crate::allocator::note_activity;

use super::{
    ballast::{Ballast, Cover, Fate},
    layout::from_zero,
    loans::{Loan, Loans},
    shared::{Shared, Sighting},
};

/// Smaller buffers are copied into one `ArrayBuffer` a batch. That takes less time than making an
/// external one, and frees them without waiting for a finalizer.
const LEAST_EXTERNAL_BYTES: usize = 16 << 10;
/// Enough for any type, should the batch come back as a source.
const ALIGNMENT: usize = 16;
/// Workers take turns to emit batches, each perhaps with the dictionary of its own row group.
const DICTIONARIES_PER_COLUMN: usize = 4;

/// Exports the batches of one result.
pub struct Exporter {
    loans: Arc<Loans>,
    fate: Fate,
    ballast: Ballast,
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
    pub unsafe fn new(env: Env, loans: Arc<Loans>, fate: Fate) -> Self {
        // SAFETY: the caller's promise.
        let ballast = unsafe { Ballast::new(env, fate) };
        Self { loans, fate, ballast, shared: Vec::new(), dictionaries: Vec::new() }
    }

    /// Returns `[slab, ...regions]`. The slab holds the small buffers, then the descriptor, then the
    /// number of words in the descriptor.
    pub fn export<'env>(&mut self, env: &'env Env, batch: &RecordBatch) -> napi::Result<Vec<Unknown<'env>>> {
        let exported = self.describe(batch);
        let slab = exported.slab();
        let covered = |buffer: Buffer| self.ballast.cover(buffer.len(), |cover| external(env, buffer, cover));
        // When V8 allocates a buffer it first runs a minor collection if external ones have piled up.
        // That frees streamed batches early, but is wasted on batches that are all kept.
        let has_external = exported.regions.iter().any(|region| matches!(region, Region::Own(_)));
        let slab =
            if matches!(self.fate, Fate::Kept) && has_external { covered(slab.into()) } else { copy(env, &slab) };
        let regions = exported.regions.into_iter().map(|region| match region {
            Region::Lent(loan) => (&mut *lock(&loan.anchor)).into_unknown(env),
            Region::Own(buffer) => covered(buffer),
        });
        [slab].into_iter().chain(regions).collect()
    }

    fn describe(&mut self, batch: &RecordBatch) -> Exported {
        self.dictionaries.resize(batch.num_columns(), Remembered::default());
        let mut writer = Writer { loans: &self.loans, exported: Exported::default() };
        writer.numbers([batch.num_rows()]);
        self.shared.resize_with(batch.num_columns(), Shared::default);
        for ((column, shared), remembered) in batch.columns().iter().zip(&mut self.shared).zip(&mut self.dictionaries) {
            let spent = shared.take_spent();
            writer.numbers([spent.len()]);
            spent.into_iter().for_each(|slot| writer.numbers([slot]));
            // Whether the column follows, then the slot that it is remembered in.
            match shared.sight(column) {
                Sighting::Again { slot } => writer.numbers([0, slot]),
                Sighting::First { slot } => {
                    writer.numbers([1, slot]);
                    writer.node(&column.to_data(), 0, column.len(), remembered);
                }
            }
        }
        writer.exported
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
    Lent(Arc<Loan>),
    Own(Buffer),
}

impl Exported {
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

struct Writer<'a> {
    loans: &'a Loans,
    exported: Exported,
}

impl Writer<'_> {
    fn numbers<const N: usize>(&mut self, numbers: [usize; N]) {
        self.exported.words.extend(numbers.map(|number| number as f64));
    }

    fn buffer(&mut self, buffer: Buffer) {
        let (bytes, out) = (buffer.len(), &mut self.exported);
        let (region, offset) = if let Some((loan, offset)) = self.loans.find(buffer.as_ptr().addr(), bytes) {
            out.regions.push(Region::Lent(loan));
            (out.regions.len(), offset)
        } else if bytes >= LEAST_EXTERNAL_BYTES {
            out.regions.push(Region::Own(buffer));
            (out.regions.len(), 0)
        } else {
            let offset = out.small_bytes;
            out.small_bytes += bytes.next_multiple_of(ALIGNMENT);
            out.small.push((offset, buffer));
            (0, offset)
        };
        self.numbers([region, offset, bytes]);
    }

    /// Describes `rows` rows of `data` from `start`, as an Arrow JS `Data` whose offset is zero.
    fn node(&mut self, data: &ArrayData, start: usize, rows: usize, remembered: &mut Remembered) {
        let nulls =
            data.nulls().map(|nulls| if rows == nulls.len() { nulls.clone() } else { nulls.slice(start, rows) });
        let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
        self.numbers([rows, nulls.as_ref().map_or(0, |nulls| nulls.null_count())]);
        if let Some(nulls) = nulls {
            self.buffer(nulls.inner().sliced());
        }
        let (first, buffers, children) = (data.offset() + start, data.buffers(), data.child_data());
        let fixed = |index: usize, width: usize| buffers[index].slice_with_length(first * width, rows * width);
        match data.data_type() {
            DataType::Null => {}
            DataType::Boolean => self.buffer(buffers[0].bit_slice(first, rows)),
            DataType::Utf8 | DataType::Binary => self.bytes::<i32>(buffers, first, rows),
            DataType::LargeUtf8 | DataType::LargeBinary => self.bytes::<i64>(buffers, first, rows),
            DataType::Utf8View | DataType::BinaryView => {
                self.buffer(fixed(0, size_of::<u128>()));
                self.numbers([buffers.len() - 1]);
                buffers[1..].iter().for_each(|buffer| self.buffer(buffer.clone()));
            }
            DataType::List(_) | DataType::Map(..) => self.list::<i32>(data, first, rows, remembered),
            DataType::LargeList(_) => self.list::<i64>(data, first, rows, remembered),
            DataType::FixedSizeList(_, size) => {
                self.node(&children[0], first * *size as usize, rows * *size as usize, remembered);
            }
            DataType::Struct(_) => children.iter().for_each(|child| self.node(child, first, rows, remembered)),
            DataType::Union(_, UnionMode::Sparse) => {
                self.buffer(fixed(0, 1));
                children.iter().for_each(|child| self.node(child, first, rows, remembered));
            }
            DataType::Union(_, UnionMode::Dense) => {
                self.buffer(fixed(0, 1));
                self.buffer(fixed(1, size_of::<i32>()));
                children.iter().for_each(|child| self.node(child, 0, child.len(), remembered));
            }
            DataType::Dictionary(codes, _) => {
                self.buffer(fixed(0, codes.primitive_width().expect("codes are integers")));
                self.dictionary(&children[0], remembered);
            }
            DataType::FixedSizeBinary(width) => self.buffer(fixed(0, *width as usize)),
            other => self.buffer(fixed(0, other.primitive_width().expect("JavaScript refuses the other types"))),
        }
    }

    fn bytes<O: OffsetSizeTrait>(&mut self, buffers: &[Buffer], first: usize, rows: usize) {
        let offsets = ScalarBuffer::<O>::new(buffers[0].clone(), first, rows + 1);
        let (start, end) = (offsets[0].as_usize(), offsets[rows].as_usize());
        if self.loans.find(buffers[1].as_ptr().addr(), end).is_some() {
            self.buffer(offsets.into_inner());
            self.buffer(buffers[1].slice_with_length(0, end));
        } else {
            // V8 would count the bytes before a slice again for every slice.
            self.buffer(from_zero(offsets));
            self.buffer(buffers[1].slice_with_length(start, end - start));
        }
    }

    fn list<O: OffsetSizeTrait>(&mut self, data: &ArrayData, first: usize, rows: usize, remembered: &mut Remembered) {
        let offsets = ScalarBuffer::<O>::new(data.buffers()[0].clone(), first, rows + 1);
        let (start, end) = (offsets[0].as_usize(), offsets[rows].as_usize());
        self.buffer(from_zero(offsets));
        self.node(&data.child_data()[0], start, end - start, remembered);
    }

    /// Writes whether the values follow, then the slot that they are remembered in.
    fn dictionary(&mut self, values: &ArrayData, remembered: &mut Remembered) {
        if let Some(slot) = remembered.slots.iter().position(|slot| slot.as_ref().is_some_and(|old| old.ptr_eq(values)))
        {
            return self.numbers([0, slot]);
        }
        self.numbers([1]);
        self.node(values, 0, values.len(), remembered);
        let slot = remembered.count % DICTIONARIES_PER_COLUMN;
        remembered.count += 1;
        remembered.slots[slot] = Some(values.clone());
        self.numbers([slot]);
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
