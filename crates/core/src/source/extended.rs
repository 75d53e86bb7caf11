use std::sync::Arc;

use arrow_array::{ArrayRef, UInt8Array, UInt64Array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::{Morsel, Part, Sample, Scan, ScanRequest, Size, Skipped, Source};
use crate::{Context, Result, columns::Chunk};

/// A source with one more column.
pub struct Extended(pub Arc<dyn Source>, pub Added);

#[derive(Clone, Copy)]
pub enum Added {
    Position,
    /// The key of a join that has none.
    Constant,
}

impl Extended {
    /// The columns that the source has itself, and the place among `columns` of the one that it lacks.
    fn split(&self, columns: &[usize]) -> (Vec<usize>, Option<usize>) {
        let added = self.0.schema().fields().len();
        let own = columns.iter().copied().filter(|&column| column != added).collect();
        (own, columns.iter().position(|&column| column == added))
    }
}

impl Added {
    fn values(self, first: u64, rows: usize) -> ArrayRef {
        match self {
            Self::Position => Arc::new(UInt64Array::from_iter_values(first..first + rows as u64)),
            Self::Constant => Arc::new(UInt8Array::from(vec![0; rows])),
        }
    }

    fn data_type(self) -> DataType {
        self.values(0, 0).data_type().clone()
    }

    fn insert(self, mut chunk: Chunk, place: Option<usize>, first: u64) -> Chunk {
        if let Some(place) = place {
            chunk.columns.insert(place, self.values(first, chunk.rows));
        }
        chunk
    }
}

impl Source for Extended {
    fn schema(&self) -> SchemaRef {
        let added = Arc::new(Field::new("added", self.1.data_type(), false));
        Arc::new(Schema::new([&self.0.schema().fields()[..], &[added]].concat()))
    }

    fn size(&self, context: &Context, columns: &[usize]) -> Result<Size> {
        let (own, place) = self.split(columns);
        let size = self.0.size(context, &own)?;
        let width = place.and_then(|_| self.1.data_type().primitive_width()).unwrap_or(0);
        Ok(Size { bytes: size.bytes + size.rows * width as u64, ..size })
    }

    /// Positions are never sampled.
    fn sample(&self, context: &Context, columns: &[usize], rows: usize, seed: u64) -> Result<Sample> {
        let (own, place) = self.split(columns);
        let sample = self.0.sample(context, &own, rows, seed)?;
        Ok(Sample { chunks: sample.chunks.into_iter().map(|chunk| self.1.insert(chunk, place, 0)).collect(), ..sample })
    }

    fn scan<'a>(&'a self, context: &'a Context, request: ScanRequest<'a>) -> Result<Box<dyn Scan + 'a>> {
        let (columns, place) = self.split(&request.columns);
        // A runtime filter would leave gaps among the positions.
        let rows = self.0.scan(context, ScanRequest { columns, filter: None, ..request })?;
        Ok(Box::new(ExtendingScan { source: self, rows, place }))
    }

    fn reader_bytes(&self, columns: &[usize]) -> usize {
        self.0.reader_bytes(&self.split(columns).0)
    }

    fn bucket(&self, index: usize) -> Option<Arc<dyn Source>> {
        Some(Arc::new(Self(self.0.bucket(index)?, self.1)))
    }

    fn source_position(&self, position: u64) -> u64 {
        self.0.source_position(position)
    }

    fn filtered_out(&self) -> Skipped {
        self.0.filtered_out()
    }
}

struct ExtendingScan<'a> {
    source: &'a Extended,
    rows: Box<dyn Scan + 'a>,
    place: Option<usize>,
}

impl Scan for ExtendingScan<'_> {
    fn next_part(&self) -> Result<Option<Part<'_>>> {
        let extend = |Morsel { chunk, position }| Morsel {
            chunk: self.source.1.insert(chunk, self.place, self.source.source_position(position)),
            position,
        };
        Ok(self.rows.next_part()?.map(|part| Box::new(part.map(move |morsel| morsel.map(extend))) as Part<'_>))
    }
}
