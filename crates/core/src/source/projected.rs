use std::sync::Arc;

use arrow_schema::{FieldRef, Schema, SchemaRef};

use super::{Morsel, Sample, Scan, ScanRequest, Size, Source, drain};
use crate::{Context, Result, runtime::Reservation};

/// Some columns of a source. The others are never read.
#[derive(Clone)]
pub struct Projected {
    pub source: Arc<dyn Source>,
    pub columns: Vec<usize>,
}

impl Projected {
    pub fn whole(source: Arc<dyn Source>) -> Self {
        Self { columns: (0..source.schema().fields().len()).collect(), source }
    }

    /// Adds one of the source's columns unless it is here already, and returns its number here.
    pub fn include(&mut self, column: usize) -> usize {
        self.columns.iter().position(|&own| own == column).unwrap_or_else(|| {
            self.columns.push(column);
            self.columns.len() - 1
        })
    }

    pub fn field(&self, column: usize) -> FieldRef {
        self.source.schema().fields()[self.columns[column]].clone()
    }

    pub fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new((0..self.columns.len()).map(|column| self.field(column)).collect::<Vec<_>>()))
    }

    /// Narrows to some of these columns.
    pub fn project(&self, columns: &[usize]) -> Self {
        Self { source: self.source.clone(), columns: columns.iter().map(|&column| self.columns[column]).collect() }
    }

    pub fn size(&self, context: &Context) -> Result<Size> {
        self.source.size(context, &self.columns)
    }

    pub fn sample(&self, context: &Context, rows: usize, seed: u64) -> Result<Sample> {
        self.source.sample(context, &self.columns, rows, seed)
    }

    pub fn request<'a>(&self) -> ScanRequest<'a> {
        self.columns.as_slice().into()
    }

    pub fn scan<'a>(&'a self, context: &'a Context) -> Result<Box<dyn Scan + 'a>> {
        self.source.scan(context, self.request())
    }

    pub fn reader_bytes(&self) -> usize {
        self.source.reader_bytes(&self.columns)
    }

    /// How many of `workers` can read at once within the readers' share, and what they take.
    pub fn readers(&self, context: &Context, workers: usize) -> (usize, Reservation) {
        let (bytes, memory) = (self.reader_bytes(), context.budget.reservation());
        let workers = context.memory.readers().checked_div(bytes).map_or(workers, |max| max.clamp(1, workers));
        memory.grow(workers * bytes);
        (workers, memory)
    }

    /// One whole pass, as [`drain`] makes it, on as many of `workers` as memory allows.
    pub fn drain<S: Send>(
        &self,
        context: &Context,
        workers: usize,
        start: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, Morsel) -> Result<()> + Sync,
    ) -> Result<Vec<S>> {
        let (workers, _memory) = self.readers(context, workers);
        drain(context, workers, &*self.scan(context)?, start, visit)
    }
}
