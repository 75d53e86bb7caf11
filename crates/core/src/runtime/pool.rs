//! Worker threads. A job has a pool to itself, because its workers block on backpressure and
//! would otherwise starve a job that feeds it. Idle pools are kept for the next job.

use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::lock;
use crate::{Code, Error, Result};

const MAX_IDLE_POOLS: usize = 4;
/// Room for recursion through the most deeply nested column that sources accept.
const STACK_BYTES: usize = 8 << 20;

static IDLE: Mutex<Vec<Arc<ThreadPool>>> = Mutex::new(Vec::new());

/// Runs `work` on a pool of `threads` workers, frees the pool, and passes the outcome to `then`.
///
/// # Errors
/// When the system refuses to start the threads.
pub fn spawn<T>(
    threads: usize,
    work: impl FnOnce() -> T + Send + 'static,
    then: impl FnOnce(T) + Send + 'static,
) -> Result<()> {
    let pool = take(threads)?;
    pool.clone().spawn(move || {
        let outcome = work();
        let mut idle = lock(&IDLE);
        if idle.len() == MAX_IDLE_POOLS {
            idle.remove(0);
        }
        idle.push(pool);
        drop(idle);
        then(outcome);
    });
    Ok(())
}

/// Starts `work` on every thread that waits for a job.
pub fn on_idle_workers(work: fn()) {
    lock(&IDLE).iter().for_each(|pool| pool.spawn_broadcast(move |_| work()));
}

fn take(threads: usize) -> Result<Arc<ThreadPool>> {
    let mut idle = lock(&IDLE);
    if let Some(found) = idle.iter().rposition(|pool| pool.current_num_threads() == threads) {
        return Ok(idle.remove(found));
    }
    drop(idle);
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .thread_name(|index| format!("saltjoin-{index}"))
        // Without a handler, rayon aborts the process.
        .panic_handler(|_| {})
        .build()
        .map(Arc::new)
        .map_err(|cause| {
            Error::new(Code::IoError, format!("Cannot start {threads} threads: {cause}. Lower `threads`."))
        })
}
