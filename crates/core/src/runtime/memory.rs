//! How a job divides its memory. Every share of the limit is decided here.

/// A worker holds an input chunk, its keys, row numbers and an output batch, and more batches wait for the consumer.
const CHUNKS_PER_WORKER: usize = 8;
const MAX_CHUNK_BYTES: usize = 8 << 20;
/// Below this, a spilled fragment's bookkeeping and system call outweigh its rows.
const MIN_FRAGMENT_BYTES: usize = 16 << 10;
/// Keeps concatenated keys within 32-bit offsets.
const MAX_SORTED_BYTES: usize = 1 << 30;

/// Sizes are in bytes. A *headroom* is what an allocation must leave free in the budget.
#[derive(Clone, Copy)]
pub struct MemoryPolicy {
    pub(super) limit: usize,
    /// This job's part of the limit, which it may share with others.
    pub(super) share: usize,
    pub(super) threads: usize,
}

impl MemoryPolicy {
    fn per_worker(self, fraction: usize) -> usize {
        self.share / (fraction * self.threads)
    }

    /// What chunks and output batches aim for.
    pub(super) fn chunk(self) -> usize {
        self.per_worker(8 * CHUNKS_PER_WORKER).clamp(64, MAX_CHUNK_BYTES)
    }

    pub(super) fn chunks_in_flight(self) -> usize {
        self.chunk() * CHUNKS_PER_WORKER * self.threads
    }

    /// For the pages and dictionaries of all the workers of one scan.
    pub fn readers(self) -> usize {
        self.share / 4
    }

    /// The same while sampling, when no table exists yet.
    pub fn samplers(self) -> usize {
        self.share / 2
    }

    /// What one worker may hold of remote files. Requests are slow to start, so they should be large.
    pub fn remote_window(self) -> usize {
        self.per_worker(16).clamp(256 << 10, 64 << 20)
    }

    /// For all the blocks that a file's writers are encoding.
    pub fn writers(self) -> usize {
        self.share / 8
    }

    /// For output that waits for its turn.
    pub fn reordering(self) -> usize {
        self.share / 8
    }

    /// For dropped batches that JavaScript has not collected yet.
    pub fn garbage(self) -> usize {
        self.share / 8
    }

    /// What a table may take even when others have used up the budget, so that it can make progress.
    pub fn min_table(self) -> usize {
        self.per_worker(8)
    }

    /// Leaves room for the buffers of the side that probes the table.
    pub fn table_headroom(self) -> usize {
        self.share / 8
    }

    /// For copies that only save time.
    pub fn cache_headroom(self) -> usize {
        self.limit / 4
    }

    /// For rows that could be spilled instead.
    pub fn spill_headroom(self) -> usize {
        self.limit / 2
    }

    /// For text that was costly to fetch or decode, and can be again.
    pub fn kept_text_headroom(self) -> usize {
        self.limit / 8 * 5
    }

    /// A side larger than this would spill when it is partitioned.
    pub fn max_unspilled(self) -> usize {
        self.share / 2
    }

    pub fn bloom_filter(self) -> usize {
        self.share / 16
    }

    /// For the rows that one worker collects before it cuts them into partitions.
    pub fn partition_writer(self) -> usize {
        self.per_worker(8)
    }

    /// The most partitions that one pass can fill efficiently.
    pub fn max_partitions(self) -> usize {
        (self.partition_writer() / MIN_FRAGMENT_BYTES).max(4)
    }

    /// For what one worker sorts, or counts the keys of, at once.
    pub fn sort_buffer(self) -> usize {
        self.per_worker(4).clamp(1, MAX_SORTED_BYTES)
    }
}
