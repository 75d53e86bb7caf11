use std::sync::{
    Mutex,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use arrow_schema::SchemaRef;

use super::{Part, Sample, Scan, ScanRequest, Size, Source, morsels, sample_chunks};
use crate::{Context, Result, columns::Chunk, runtime::lock};

/// Fetches the next chunk of a stream, or `None` at its end.
pub type Tail = Box<dyn FnMut(&Context) -> Result<Option<Chunk>> + Send>;

/// Chunks in memory. With a [`Tail`] they are the start of a stream, which can be scanned once.
pub struct MemorySource {
    schema: SchemaRef,
    chunks: Vec<(Chunk, u64)>,
    rows: u64,
    /// What the whole stream is likely to hold, if anything is known of that.
    expected_rows: Option<u64>,
    /// The rest of the stream until it ends, and the position of its next row.
    tail: Option<Mutex<(Option<Tail>, u64)>>,
}

impl MemorySource {
    pub fn new(schema: SchemaRef, chunks: impl IntoIterator<Item = Chunk>, tail: Option<Tail>) -> Self {
        let mut rows = 0;
        let chunks = chunks.into_iter().flat_map(|chunk| chunk.split_rows()).map(|chunk| {
            let position = rows;
            rows += chunk.rows as u64;
            (chunk, position)
        });
        let chunks = chunks.collect();
        Self { schema, chunks, rows, expected_rows: None, tail: tail.map(|tail| Mutex::new((Some(tail), rows))) }
    }

    /// Has a stream state its size as about `rows` rows, rather than as that of its start.
    #[must_use]
    pub fn expecting(self, rows: Option<u64>) -> Self {
        Self { expected_rows: rows.filter(|_| self.tail.is_some()), ..self }
    }
}

impl Source for MemorySource {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn size(&self, context: &Context, columns: &[usize]) -> Result<Size> {
        let each =
            context.map(context.threads, &self.chunks, |(chunk, _)| Ok(chunk.project(columns).bytes() as u64))?;
        let rows = self.expected_rows.unwrap_or(0).max(self.rows);
        let bytes = u128::from(each.iter().sum::<u64>()) * u128::from(rows) / u128::from(self.rows.max(1));
        let (is_complete, are_bytes_exact) = (self.tail.is_none(), self.expected_rows.is_none());
        Ok(Size { rows, bytes: bytes.min(1 << 53) as u64, is_complete, are_bytes_exact })
    }

    fn sample(&self, _: &Context, columns: &[usize], rows: usize, seed: u64) -> Result<Sample> {
        let chunks = self.chunks.iter().map(|(chunk, _)| chunk.project(columns));
        Ok(Sample { chunks: sample_chunks(chunks, self.rows, rows, seed)?, is_clustered: false })
    }

    fn scan<'a>(&'a self, context: &'a Context, request: ScanRequest<'a>) -> Result<Box<dyn Scan + 'a>> {
        Ok(Box::new(MemoryScan { source: self, context, columns: request.columns, next: AtomicUsize::new(0) }))
    }
}

struct MemoryScan<'a> {
    source: &'a MemorySource,
    context: &'a Context,
    columns: Vec<usize>,
    next: AtomicUsize,
}

impl Scan for MemoryScan<'_> {
    fn next_part(&self) -> Result<Option<Part<'_>>> {
        if let Some((chunk, position)) = self.source.chunks.get(self.next.fetch_add(1, Relaxed)) {
            return Ok(Some(morsels(self.context, chunk.project(&self.columns), *position)));
        }
        let Some(stream) = &self.source.tail else { return Ok(None) };
        let (tail, position) = &mut *lock(stream);
        let Some(chunk) = tail.as_mut().map(|fetch| fetch(self.context)).transpose()?.flatten() else {
            *tail = None;
            return Ok(None);
        };
        let start = *position;
        *position += chunk.rows as u64;
        Ok(Some(morsels(self.context, chunk.project(&self.columns), start)))
    }
}
