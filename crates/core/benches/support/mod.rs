//! Inputs and jobs for the benchmarks.

use std::{
    alloc::{GlobalAlloc, Layout},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use mimalloc::MiMalloc;
use saltjoin_core::{
    Budget, Context, HotKey, Join, Outcome, Plan, Result, Sink, Strategy, execute,
    join::{How, JoinSpec, Origin, OutputColumn},
    keys::mix,
    profile,
    profile::{Detection, KeyCount},
    runtime::Settings,
    source::MemorySource,
};

/// The addon's allocator, with a record of the most bytes held.
struct Metered;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

#[global_allocator]
static ALLOCATOR: Metered = Metered;

// SAFETY: every call goes on to mimalloc unchanged.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller keeps this method's contract, which is mimalloc's too.
        unsafe { MiMalloc.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: `pointer` came from `alloc`, and so from mimalloc.
        unsafe { MiMalloc.dealloc(pointer, layout) }
    }
}

pub fn context(threads: usize) -> Context {
    Context::new(Settings { threads, budget: Budget::new(8 << 30), spill_folder: std::env::temp_dir() })
}

/// A sparse key, scattered from what `key` gives for each row, and a payload.
pub fn table(rows: u64, key: impl Fn(u64) -> u64) -> RecordBatch {
    let keys: ArrayRef = Arc::new(Int64Array::from_iter_values((0..rows).map(|row| mix(key(row), 7) as i64)));
    let values: ArrayRef = Arc::new(Float64Array::from_iter_values((0..rows).map(|row| row as f64)));
    RecordBatch::try_from_iter([("key", keys), ("value", values)]).unwrap()
}

/// An inner join, and its hottest key.
pub struct Job {
    join: Join,
    hottest: KeyCount,
}

struct Discard;

impl Sink for Discard {
    fn push(&self, _: &Context, _: RecordBatch) -> Result<()> {
        Ok(())
    }
}

impl Job {
    pub fn new(left: RecordBatch, right: RecordBatch) -> Self {
        let [left, right] =
            [left, right].map(|table| Arc::new(MemorySource::new(table.schema(), [table.into()], None)));
        let origins = [
            ("key", Origin::Key { key: 0, spelling: None }),
            ("left", Origin::Left { column: 1 }),
            ("right", Origin::Right { column: 1 }),
        ];
        let output = origins.map(|(name, origin)| OutputColumn { name: name.into(), origin }).to_vec();
        let spec = JoinSpec {
            how: How::Inner,
            left_on: vec![0],
            right_on: vec![0],
            skew_on: vec![0],
            output,
            ..JoinSpec::default()
        };
        let join = Join::new(left, right, &spec).unwrap();
        let hottest = profile(&context(1), &join, &Detection::Count, 42).unwrap().frequent.counts[0];
        Self { join, hottest }
    }

    /// Salts the hottest key, and returns the outcome and the most bytes allocated beyond the inputs.
    pub fn run(
        &self,
        threads: usize,
        partitions: usize,
        [left_stripes, right_stripes]: [usize; 2],
    ) -> (Outcome, usize) {
        let hot_keys = vec![HotKey::new(self.hottest.id, left_stripes, right_stripes)];
        let plan = Plan { strategy: Strategy::Partitioned, partitions, seed: 42, hot_keys };
        let before = HELD.load(Relaxed);
        PEAK.store(before, Relaxed);
        let outcome = execute(&context(threads), &self.join, &plan, &Discard, None).unwrap();
        (outcome, PEAK.load(Relaxed) - before)
    }
}
