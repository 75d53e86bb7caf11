use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
    sync::{
        Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use serde::Serialize;
use ts_rs::TS;

use super::{Budget, MemoryPolicy, Reservation, Worker, lock, timeline::Timeline};
use crate::{Code, Error, Result};

pub struct Settings {
    pub threads: usize,
    pub budget: Arc<Budget>,
    pub spill_folder: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum Phase {
    Profile,
    Build,
    Probe,
    Partition,
    Batches,
    Join,
    Write,
}

#[derive(Clone, Copy, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Progress {
    pub phase: Option<Phase>,
    /// Input rows that this phase has worked through, and how many it expects.
    pub rows: u64,
    pub total_rows: Option<u64>,
    pub output_rows: u64,
    pub output_bytes: u64,
}

struct PhaseStart {
    phase: Phase,
    at: Instant,
    total_rows: Option<u64>,
}

/// What every step of one job shares: its workers, memory, progress and first failure.
pub struct Context {
    pub threads: usize,
    pub budget: Arc<Budget>,
    pub spill_folder: PathBuf,
    pub memory: MemoryPolicy,
    /// The size that chunks and output batches aim for.
    pub chunk_bytes: usize,
    timeline: Timeline,
    failure: OnceLock<Error>,
    phases: Mutex<Vec<PhaseStart>>,
    phase_rows: AtomicU64,
    output_rows: AtomicU64,
    output_bytes: AtomicU64,
    spilled_bytes: AtomicU64,
    _chunks_in_flight: Reservation,
}

/// How soon a waiting worker sees that the job has failed.
const POLL: Duration = Duration::from_millis(25);

impl Context {
    pub fn new(settings: Settings) -> Self {
        let Settings { threads, budget, spill_folder } = settings;
        let memory = MemoryPolicy { limit: budget.limit(), share: budget.enter(), threads };
        let in_flight = budget.reservation();
        in_flight.grow(memory.chunks_in_flight());
        Self {
            threads,
            budget,
            spill_folder,
            memory,
            chunk_bytes: memory.chunk(),
            timeline: Timeline::new(threads),
            failure: OnceLock::new(),
            phases: Mutex::default(),
            phase_rows: AtomicU64::new(0),
            output_rows: AtomicU64::new(0),
            output_bytes: AtomicU64::new(0),
            spilled_bytes: AtomicU64::new(0),
            _chunks_in_flight: in_flight,
        }
    }

    pub fn cancel(&self) {
        self.fail(Error::new(Code::Aborted, "The join was cancelled."));
    }

    /// Stops every worker. Only the first failure is kept, since later ones follow from it.
    pub fn fail(&self, error: Error) {
        self.failure.get_or_init(|| error);
    }

    /// # Errors
    /// The job's first failure, or its cancellation.
    pub fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |error| Err(error.clone()))
    }

    /// Shows the current worker as busy, or as waiting, during `work`.
    pub fn while_busy<T>(&self, is_busy: bool, work: impl FnOnce() -> T) -> T {
        let was_busy = self.timeline.set_busy(self.phase(), is_busy);
        let outcome = work();
        self.timeline.set_busy(self.phase(), was_busy);
        outcome
    }

    /// Blocks until `is_ready` holds, which whoever changes the state signals through `changed`.
    ///
    /// # Errors
    /// The job's first failure, or its cancellation.
    pub fn wait<'a, S>(
        &self,
        changed: &Condvar,
        mut state: MutexGuard<'a, S>,
        is_ready: impl Fn(&S) -> bool,
    ) -> Result<MutexGuard<'a, S>> {
        loop {
            self.check()?;
            if is_ready(&state) {
                return Ok(state);
            }
            state =
                self.while_busy(false, || changed.wait_timeout(state, POLL).unwrap_or_else(PoisonError::into_inner).0);
        }
    }

    /// Runs `work` on `count` workers at once, and returns what each made.
    pub fn on_workers<T: Send>(&self, count: usize, work: impl Fn() -> Result<T> + Sync) -> Result<Vec<T>> {
        let outcomes = Mutex::new(Vec::with_capacity(count));
        let run = || match catch_panic(&work) {
            Ok(outcome) => lock(&outcomes).push(outcome),
            Err(error) => self.fail(error),
        };
        if count <= 1 {
            run();
        } else {
            self.while_busy(false, || {
                rayon::in_place_scope(|scope| {
                    (1..count).for_each(|_| scope.spawn(|_| self.while_busy(true, run)));
                    self.while_busy(true, run);
                });
            });
        }
        self.check()?;
        Ok(std::mem::take(&mut lock(&outcomes)))
    }

    /// Maps `items` on up to `workers` workers, starting them in order and keeping that order.
    pub fn map<I: Send, T: Send>(
        &self,
        workers: usize,
        items: impl IntoIterator<Item = I>,
        work: impl Fn(I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let items: Vec<_> = items.into_iter().map(|item| Mutex::new(Some(item))).collect();
        let next = AtomicUsize::new(0);
        let done = self.on_workers(workers.min(items.len()), || {
            let mut done = Vec::new();
            loop {
                self.check()?;
                let index = next.fetch_add(1, Relaxed);
                let Some(item) = items.get(index).and_then(|item| lock(item).take()) else { return Ok(done) };
                done.push((index, work(item)?));
            }
        })?;
        let mut done: Vec<_> = done.into_iter().flatten().collect();
        done.sort_unstable_by_key(|(index, _)| *index);
        Ok(done.into_iter().map(|(_, outcome)| outcome).collect())
    }

    pub fn start_phase(&self, phase: Phase, total_rows: Option<u64>) {
        self.while_busy(false, || ());
        let mut phases = lock(&self.phases);
        self.phase_rows.store(0, Relaxed);
        phases.push(PhaseStart { phase, at: Instant::now(), total_rows });
    }

    /// Opening the sources counts as profiling them.
    fn phase(&self) -> Phase {
        lock(&self.phases).last().map_or(Phase::Profile, |start| start.phase)
    }

    pub fn workers(&self) -> Vec<Worker> {
        self.while_busy(false, || self.timeline.workers())
    }

    /// Each phase so far, with its wall time in milliseconds.
    pub fn phase_times(&self) -> Vec<(Phase, f64)> {
        let phases = lock(&self.phases);
        let ends = phases.iter().skip(1).map(|next| next.at).chain([Instant::now()]);
        phases.iter().zip(ends).map(|(start, end)| (start.phase, (end - start.at).as_secs_f64() * 1e3)).collect()
    }

    pub fn advance(&self, rows: usize) {
        self.phase_rows.fetch_add(rows as u64, Relaxed);
    }

    /// Counts rows that went through one of the join's operators on the current worker.
    pub(crate) fn count_work(&self, rows: usize) {
        self.timeline.count(rows, 0);
    }

    pub(crate) fn count_output(&self, rows: usize, bytes: usize) {
        self.timeline.count(0, rows);
        self.output_rows.fetch_add(rows as u64, Relaxed);
        self.output_bytes.fetch_add(bytes as u64, Relaxed);
    }

    pub(crate) fn count_spill(&self, bytes: usize) {
        self.spilled_bytes.fetch_add(bytes as u64, Relaxed);
    }

    pub fn spilled_bytes(&self) -> u64 {
        self.spilled_bytes.load(Relaxed)
    }

    pub fn progress(&self) -> Progress {
        let phases = lock(&self.phases);
        Progress {
            phase: phases.last().map(|start| start.phase),
            rows: self.phase_rows.load(Relaxed),
            total_rows: phases.last().and_then(|start| start.total_rows),
            output_rows: self.output_rows.load(Relaxed),
            output_bytes: self.output_bytes.load(Relaxed),
        }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        self.budget.leave();
    }
}

/// Turns a panic into an internal error.
pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        Err(Error::internal(text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a panic")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn context() -> Context {
        Context::new(Settings { threads: 3, budget: Budget::new(1 << 20), spill_folder: PathBuf::new() })
    }

    #[test]
    fn map_keeps_the_order_of_its_items() {
        let doubled = context().map(3, 0..1000, |item| Ok(item * 2)).unwrap();
        assert_eq!(doubled, (0..2000).step_by(2).collect::<Vec<_>>());
    }

    #[test]
    fn a_panic_on_a_worker_fails_the_job() {
        let error = context().map(3, 0..100, |item| if item == 7 { panic!("boom") } else { Ok(()) }).unwrap_err();
        assert_eq!(error.code, Code::Internal);
        assert!(error.message.contains("boom"));
    }
}
