//! Threads, memory, metrics and cancellation.

mod budget;
mod context;
mod cpu;
mod memory;
mod pool;
mod positioned_io;
mod timeline;

pub use budget::{Budget, Reservation};
pub use context::{Context, Phase, Progress, Settings, catch_panic};
pub(crate) use cpu::{PREFETCH_DISTANCE, map_vectorized, prefetch};
pub use cpu::{fold_vectorized, limit_vector_bits, vectorized};
pub use memory::MemoryPolicy;
pub use pool::{on_idle_workers, spawn};
pub use positioned_io::read_exact_at;
pub(crate) use positioned_io::write_all_at;
pub use timeline::{Span, Worker};

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks even after a panic: the panic has already failed the job, which only needs to wind down.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
