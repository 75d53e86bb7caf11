//! Spares a large result most of its full garbage collections.
//!
//! V8 starts one whenever external memory has risen some tens of MiB above its lowest point, which a
//! result does many times a second, although kept batches cannot be freed and minor collections free
//! dropped ones. So the addon reserves a large step of external memory ahead, and takes each new
//! buffer's bytes off the reservation. The total then rises once a step.

use std::{cell::Cell, rc::Rc};

use napi::{Env, sys};

/// While the reservation is used up, V8 may overlook this much growth in other external memory.
const MAX_STEP_BYTES: usize = 1 << 30;
/// Dropped batches that outlive minor collections pile up unnoticed to this size.
const MAX_DROPPED_BYTES: usize = 128 << 20;
/// A step costs one full collection, which a small result should be spared.
const MIN_RESULT_BYTES: usize = 16 << 20;

/// What the consumer does with a result's batches.
#[derive(Clone, Copy)]
pub enum Fate {
    Kept,
    /// This many more bytes may stay uncollected than V8 would allow.
    Dropped {
        garbage_bytes: usize,
    },
}

pub struct ExternalReservation {
    env: Env,
    step: usize,
    max_covered: usize,
    remaining: Cell<usize>,
    result_bytes: Cell<usize>,
    covered: Rc<Cell<usize>>,
}

/// Lives as long as a buffer whose bytes are taken off the reservation.
pub struct Cover {
    bytes: usize,
    covered: Rc<Cell<usize>>,
}

impl ExternalReservation {
    /// # Safety
    /// The reservation must be dropped before `env` is.
    pub unsafe fn new(env: Env, fate: Fate) -> Self {
        let (step, max_covered) = match fate {
            Fate::Kept => (MAX_STEP_BYTES, usize::MAX),
            Fate::Dropped { garbage_bytes } => {
                (garbage_bytes.min(MAX_STEP_BYTES), garbage_bytes.min(MAX_DROPPED_BYTES))
            }
        };
        Self { env, step, max_covered, remaining: 0.into(), result_bytes: 0.into(), covered: Rc::default() }
    }

    /// Runs `create`, which tells V8 of a buffer of `bytes` and keeps the cover with it.
    pub fn cover<T>(&self, bytes: usize, create: impl FnOnce(Option<Cover>) -> T) -> T {
        self.result_bytes.set(self.result_bytes.get() + bytes);
        if self.result_bytes.get() < MIN_RESULT_BYTES || self.covered.get() + bytes > self.max_covered {
            return create(None);
        }
        if self.remaining.get() < bytes {
            self.report(self.step.max(bytes));
        }
        self.covered.set(self.covered.get() + bytes);
        let created = create(Some(Cover { bytes, covered: self.covered.clone() }));
        // Afterwards, because V8 would measure from the dip.
        self.report(self.remaining.get() - bytes);
        created
    }

    fn report(&self, remaining: usize) {
        let change = remaining as i64 - self.remaining.replace(remaining) as i64;
        if change != 0 {
            // SAFETY: `new`'s caller keeps the environment alive, and `Rc` keeps this on its thread.
            unsafe { sys::napi_adjust_external_memory(self.env.raw(), change, &mut 0) };
        }
    }
}

impl Drop for ExternalReservation {
    fn drop(&mut self) {
        self.report(0);
    }
}

impl Drop for Cover {
    fn drop(&mut self) {
        self.covered.set(self.covered.get() - self.bytes);
    }
}
