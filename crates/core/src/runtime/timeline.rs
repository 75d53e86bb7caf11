//! What each worker did, and when.

use std::{sync::Mutex, time::Instant};

use serde::Serialize;
use ts_rs::TS;

use super::{Phase, lock};

/// Spans are merged across pauses shorter than this share of the time so far, which bounds their number.
const RESOLUTION: f64 = 1.0 / 100.0;

/// Times are in milliseconds since the job began.
#[derive(Clone, Copy, Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Span {
    /// What the run was doing.
    pub phase: Phase,
    /// When the worker began the phase.
    pub start: f64,
    /// When it finished.
    pub end: f64,
    /// The part of it that the worker did not spend waiting.
    pub busy: f64,
}

#[derive(Clone, Debug, Default, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Worker {
    /// The rows that it partitioned, built tables of, or looked up.
    pub rows: u64,
    /// The rows of the result that it made.
    pub output_rows: u64,
    /// The time that it did not spend waiting.
    pub busy_milliseconds: f64,
    /// Its timeline.
    pub spans: Vec<Span>,
}

pub(super) struct Timeline {
    origin: Instant,
    /// With the time since which each has been busy.
    workers: Vec<Mutex<(Worker, Option<f64>)>>,
}

impl Timeline {
    pub fn new(threads: usize) -> Self {
        Self { origin: Instant::now(), workers: (0..threads).map(|_| Mutex::default()).collect() }
    }

    fn current(&self) -> &Mutex<(Worker, Option<f64>)> {
        &self.workers[rayon::current_thread_index().unwrap_or(0) % self.workers.len()]
    }

    pub fn count(&self, rows: usize, output_rows: usize) {
        let (worker, _) = &mut *lock(self.current());
        worker.rows += rows as u64;
        worker.output_rows += output_rows as u64;
    }

    /// Ends the current worker's span, if it has one, in `phase`. Returns whether it had.
    pub fn set_busy(&self, phase: Phase, is_busy: bool) -> bool {
        let (now, (worker, since)) = (self.origin.elapsed().as_secs_f64() * 1e3, &mut *lock(self.current()));
        let Some(start) = std::mem::replace(since, is_busy.then_some(now)) else { return false };
        worker.busy_milliseconds += now - start;
        match worker.spans.last_mut().filter(|last| last.phase == phase && start - last.end < now * RESOLUTION) {
            Some(last) => (last.end, last.busy) = (now, last.busy + now - start),
            None => worker.spans.push(Span { phase, start, end: now, busy: now - start }),
        }
        true
    }

    pub fn workers(&self) -> Vec<Worker> {
        self.workers.iter().map(|worker| lock(worker).0.clone()).collect()
    }
}
