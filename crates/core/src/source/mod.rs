//! Where rows come from.

mod exchange;
mod extended;
mod memory;
mod projected;
mod request;

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use arrow_schema::SchemaRef;

pub use exchange::Exchange;
pub(crate) use extended::{Added, Extended};
pub use memory::{MemorySource, Tail};
pub use projected::Projected;
pub use request::{Filtered, RuntimeFilter, ScanRequest, Skipped};

use crate::{Context, Result, columns::Chunk, runtime::lock};

/// A chunk of a source, and the position there of its first row. Only a runtime filter leaves gaps within one.
pub struct Morsel {
    pub chunk: Chunk,
    pub position: u64,
}

/// Morsels that one worker reads in order, such as a row group.
pub type Part<'a> = Box<dyn Iterator<Item = Result<Morsel>> + 'a>;

/// One pass over a source, shared by the workers.
pub trait Scan: Sync {
    fn next_part(&self) -> Result<Option<Part<'_>>>;

    /// The same, with the row group if the part is a whole one. Nothing of such a part has been read yet.
    fn next_group(&self) -> Result<Option<GroupPart<'_>>> {
        Ok(self.next_part()?.map(|part| (part, None)))
    }
}

pub type GroupPart<'a> = (Part<'a>, Option<Box<dyn RowGroup + 'a>>);

#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub rows: u64,
    pub bytes: u64,
    /// False for a stream, whose figures cover only its start.
    pub is_complete: bool,
    /// False when `bytes` comes from a sample.
    pub are_bytes_exact: bool,
}

/// Rows from all over a source.
#[derive(Default)]
pub struct Sample {
    pub chunks: Vec<Chunk>,
    /// Whether each chunk comes from one stretch of the source, where equal keys may sit together.
    pub is_clustered: bool,
}

/// A table to join. Its chunks are never empty, and keep to [`crate::columns::CHUNK_ROWS`] and
/// about [`Context::chunk_bytes`].
pub trait Source: Send + Sync {
    fn schema(&self) -> SchemaRef;

    fn size(&self, context: &Context, columns: &[usize]) -> Result<Size>;

    /// Picks about `rows` rows, or all when there are no more.
    fn sample(&self, context: &Context, columns: &[usize], rows: usize, seed: u64) -> Result<Sample>;

    fn scan<'a>(&'a self, context: &'a Context, request: ScanRequest<'a>) -> Result<Box<dyn Scan + 'a>>;

    /// What one worker holds to read `columns`, beyond the chunks themselves.
    fn reader_bytes(&self, _columns: &[usize]) -> usize {
        0
    }

    /// The rows of one bucket, for a source that is stored in buckets.
    fn bucket(&self, _index: usize) -> Option<Arc<dyn Source>> {
        None
    }

    /// For a bucket, where its row at `position` stands in the whole source.
    fn source_position(&self, position: u64) -> u64 {
        position
    }

    /// The rows and files that the source's own filter has taken out.
    fn filtered_out(&self) -> Skipped {
        Skipped::default()
    }
}

/// A column chunk as it is stored, which only a sink of the same format understands.
pub type Encoded = Box<dyn std::any::Any>;

/// A whole row group of a file. Columns are numbered as in the source.
pub trait RowGroup {
    fn rows(&self) -> u64;

    /// Shows its morsels to `visit` in order, until that returns false. Returns whether it saw them all.
    fn read(&self, columns: &[usize], visit: &mut dyn FnMut(Morsel) -> Result<bool>) -> Result<bool>;

    fn encoded(&self, column: usize) -> Option<Encoded>;
}

/// A scan whose parts are numbered.
pub struct NumberedScan<'a> {
    next: AtomicUsize,
    count: usize,
    open: Box<dyn Fn(usize) -> Result<Part<'a>> + Sync + 'a>,
}

impl<'a> NumberedScan<'a> {
    pub fn new(count: usize, open: impl Fn(usize) -> Result<Part<'a>> + Sync + 'a) -> Self {
        Self { next: AtomicUsize::new(0), count, open: Box::new(open) }
    }
}

impl Scan for NumberedScan<'_> {
    fn next_part(&self) -> Result<Option<Part<'_>>> {
        let index = self.next.fetch_add(1, Relaxed);
        if index < self.count { Ok(Some((self.open)(index)?)) } else { Ok(None) }
    }
}

/// Splits `chunk`, which starts at `position`, into morsels of the size that the job wants.
pub fn morsels<'a>(context: &Context, chunk: Chunk, mut position: u64) -> Part<'a> {
    Box::new(chunk.split(context.chunk_bytes).into_iter().map(move |chunk| {
        position += chunk.rows as u64;
        Ok(Morsel { position: position - chunk.rows as u64, chunk })
    }))
}

/// Feeds every morsel to one of `workers` workers, each with a state of its own, and returns the states.
pub fn drain<S: Send>(
    context: &Context,
    workers: usize,
    scan: &dyn Scan,
    start: impl Fn() -> S + Sync,
    visit: impl Fn(&mut S, Morsel) -> Result<()> + Sync,
) -> Result<Vec<S>> {
    context.on_workers(workers, || {
        let mut state = start();
        while let Some(part) = scan.next_part()? {
            for morsel in part {
                context.check()?;
                visit(&mut state, morsel?)?;
            }
        }
        Ok(state)
    })
}

/// Every chunk of a scan, in the source's order.
pub fn collect(context: &Context, workers: usize, scan: &dyn Scan) -> Result<Vec<Chunk>> {
    let all = Mutex::new(Vec::new());
    drain(
        context,
        workers,
        scan,
        || (),
        |(), morsel| {
            lock(&all).push(morsel);
            Ok(())
        },
    )?;
    let mut all = std::mem::take(&mut *lock(&all));
    all.sort_unstable_by_key(|morsel| morsel.position);
    Ok(all.into_iter().map(|morsel| morsel.chunk).collect())
}

/// Picks `count` of `0..rows` in order: one at random from each of `count` equal stretches, so that
/// neither sorted nor periodic data can fool it.
pub fn stratified(rows: u64, count: usize, seed: u64) -> impl Iterator<Item = u64> {
    let count = (count as u64).min(rows);
    let start = move |index: u64| (u128::from(index) * u128::from(rows) / u128::from(count)) as u64;
    (0..count).map(move |index| start(index) + crate::keys::mix(seed, index) % (start(index + 1) - start(index)))
}

/// Samples a source whose chunks are all at hand.
pub fn sample_chunks(chunks: impl Iterator<Item = Chunk>, total: u64, rows: usize, seed: u64) -> Result<Vec<Chunk>> {
    let (mut picks, mut end) = (stratified(total, rows, seed).peekable(), 0);
    let mut sampled = Vec::new();
    for chunk in chunks {
        let start = end;
        end += chunk.rows as u64;
        if total <= rows as u64 {
            sampled.push(chunk);
            continue;
        }
        let ids: Vec<u32> =
            std::iter::from_fn(|| picks.next_if(|&pick| pick < end)).map(|pick| (pick - start) as u32).collect();
        if !ids.is_empty() {
            sampled.push(crate::columns::Rows::new(vec![chunk]).gather_chunk(&ids)?);
        }
    }
    Ok(sampled)
}
