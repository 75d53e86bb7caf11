use std::{ops::Range, sync::Arc};

use arrow_schema::SchemaRef;

use super::{Fragment, SpillManager};
use crate::{
    Context, Result,
    columns::{Chunk, coalesce},
    source::{Morsel, NumberedScan, Sample, Scan, ScanRequest, Size, Source, sample_chunks, stratified},
};

const SAMPLED_FRAGMENTS: usize = 32;

/// The rows of one partition. Every scan gives them the same positions.
pub struct Partition {
    spill: Arc<SpillManager>,
    fragments: Vec<Fragment>,
}

impl Partition {
    pub(super) fn new(spill: Arc<SpillManager>, fragments: Vec<Fragment>) -> Self {
        Self { spill, fragments }
    }

    pub fn rows(&self) -> u64 {
        self.fragments.iter().map(|fragment| fragment.rows as u64).sum()
    }

    fn load(&self, context: &Context, fragments: Range<usize>, columns: &[usize]) -> Result<Chunk> {
        let chunks = self.fragments[fragments].iter().map(|each| Ok(self.spill.load(context, each)?.project(columns)));
        Chunk::concat(&chunks.collect::<Result<Vec<_>>>()?)
    }
}

impl Source for Partition {
    fn schema(&self) -> SchemaRef {
        self.spill.schema.clone()
    }

    fn size(&self, _: &Context, columns: &[usize]) -> Result<Size> {
        let rows = self.rows();
        let bytes = self.fragments.iter().map(|fragment| fragment.bytes as u64).sum();
        Ok(Size { rows, bytes, is_complete: true, are_bytes_exact: columns.len() == self.spill.schema.fields().len() })
    }

    fn sample(&self, context: &Context, columns: &[usize], rows: usize, seed: u64) -> Result<Sample> {
        let is_whole = self.rows() <= rows as u64;
        let count = if is_whole { self.fragments.len() } else { SAMPLED_FRAGMENTS.min(self.fragments.len()) };
        let mut chunks = Vec::new();
        for index in stratified(self.fragments.len() as u64, count, seed) {
            let chunk = self.load(context, index as usize..index as usize + 1, columns)?;
            let (total, wanted) = (chunk.rows as u64, if is_whole { rows } else { rows.div_ceil(count) });
            chunks.extend(sample_chunks([chunk].into_iter(), total, wanted, seed)?);
        }
        Ok(Sample { chunks, is_clustered: count < self.fragments.len() })
    }

    fn scan<'a>(&'a self, context: &'a Context, request: ScanRequest<'a>) -> Result<Box<dyn Scan + 'a>> {
        let sizes = self.fragments.iter().map(|fragment| (fragment.rows, fragment.bytes));
        let mut end = 0;
        let parts = coalesce(sizes, context.chunk_bytes).into_iter().map(|group| {
            let position = end;
            end += self.fragments[group.clone()].iter().map(|fragment| fragment.rows as u64).sum::<u64>();
            (group, position)
        });
        let (parts, columns) = (parts.collect::<Vec<_>>(), request.columns);
        Ok(Box::new(NumberedScan::new(parts.len(), move |index| {
            let (group, position) = parts[index].clone();
            let morsel = self.load(context, group, &columns).map(|chunk| Morsel { chunk, position });
            Ok(Box::new(std::iter::once(morsel)))
        })))
    }
}
