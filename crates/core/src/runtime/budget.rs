use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

/// A memory limit, shared by every job that is given the same `Arc`.
#[derive(Debug)]
pub struct Budget {
    limit: usize,
    used: AtomicUsize,
    jobs: AtomicUsize,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, used: AtomicUsize::new(0), jobs: AtomicUsize::new(0) })
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn available(&self) -> usize {
        self.limit.saturating_sub(self.used.load(Relaxed))
    }

    /// An empty reservation, to be grown.
    pub fn reservation(self: &Arc<Self>) -> Reservation {
        Reservation { budget: self.clone(), bytes: AtomicUsize::new(0) }
    }

    /// Counts a new job and returns its fair share of the limit.
    pub(super) fn enter(&self) -> usize {
        self.limit / (self.jobs.fetch_add(1, Relaxed) + 1)
    }

    pub(super) fn leave(&self) {
        self.jobs.fetch_sub(1, Relaxed);
    }
}

/// Bytes taken from a [`Budget`], and given back on drop.
#[derive(Debug)]
pub struct Reservation {
    budget: Arc<Budget>,
    bytes: AtomicUsize,
}

impl Reservation {
    /// Grows by `bytes` if at least `headroom` stays available afterwards.
    pub fn try_grow(&self, bytes: usize, headroom: usize) -> bool {
        let ceiling = self.budget.limit.saturating_sub(headroom);
        let grown = self
            .budget
            .used
            .fetch_update(Relaxed, Relaxed, |used| used.checked_add(bytes).filter(|&sum| sum <= ceiling))
            .is_ok();
        if grown {
            self.bytes.fetch_add(bytes, Relaxed);
        }
        grown
    }

    /// Grows even past the limit, for the least memory that lets a job make progress.
    pub fn grow(&self, bytes: usize) {
        self.budget.used.fetch_add(bytes, Relaxed);
        self.bytes.fetch_add(bytes, Relaxed);
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes(), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reservations_share_the_limit_and_return_it() {
        let budget = Budget::new(100);
        let (first, second) = (budget.reservation(), budget.reservation());
        assert!(first.try_grow(60, 0));
        assert!(!second.try_grow(41, 0));
        assert!(!second.try_grow(30, 20));
        assert!(second.try_grow(40, 0));
        drop(first);
        assert_eq!(budget.available(), 60);
    }
}
