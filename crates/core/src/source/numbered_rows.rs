use std::sync::Arc;

use arrow_array::UInt64Array;
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::{Morsel, Part, Sample, Scan, ScanRequest, Size, Skipped, Source};
use crate::{Context, Result, columns::Chunk};

/// A source with one more column, which holds each row's position.
pub struct NumberedRows(pub Arc<dyn Source>);

impl NumberedRows {
    /// The columns that the source has itself, and the place among `columns` of the one that it lacks.
    fn split(&self, columns: &[usize]) -> (Vec<usize>, Option<usize>) {
        let added = self.0.schema().fields().len();
        let own = columns.iter().copied().filter(|&column| column != added).collect();
        (own, columns.iter().position(|&column| column == added))
    }
}

fn numbered(mut chunk: Chunk, place: Option<usize>, first: u64) -> Chunk {
    if let Some(place) = place {
        chunk.columns.insert(place, Arc::new(UInt64Array::from_iter_values(first..first + chunk.rows as u64)));
    }
    chunk
}

impl Source for NumberedRows {
    fn schema(&self) -> SchemaRef {
        let position = Arc::new(Field::new("position", DataType::UInt64, false));
        Arc::new(Schema::new([&self.0.schema().fields()[..], &[position]].concat()))
    }

    fn size(&self, context: &Context, columns: &[usize]) -> Result<Size> {
        let (own, place) = self.split(columns);
        let size = self.0.size(context, &own)?;
        Ok(Size { bytes: size.bytes + place.map_or(0, |_| size.rows * size_of::<u64>() as u64), ..size })
    }

    /// Only keys are ever sampled.
    fn sample(&self, context: &Context, columns: &[usize], rows: usize, seed: u64) -> Result<Sample> {
        self.0.sample(context, columns, rows, seed)
    }

    fn scan<'a>(&'a self, context: &'a Context, request: ScanRequest<'a>) -> Result<Box<dyn Scan + 'a>> {
        let (columns, place) = self.split(&request.columns);
        // A runtime filter would leave gaps among the positions.
        let rows = self.0.scan(context, ScanRequest { columns, filter: None, ..request })?;
        Ok(Box::new(NumberingScan { source: &*self.0, rows, place }))
    }

    fn reader_bytes(&self, columns: &[usize]) -> usize {
        self.0.reader_bytes(&self.split(columns).0)
    }

    fn bucket(&self, index: usize) -> Option<Arc<dyn Source>> {
        Some(Arc::new(Self(self.0.bucket(index)?)))
    }

    fn filtered_out(&self) -> Skipped {
        self.0.filtered_out()
    }
}

struct NumberingScan<'a> {
    source: &'a dyn Source,
    rows: Box<dyn Scan + 'a>,
    place: Option<usize>,
}

impl Scan for NumberingScan<'_> {
    fn next_part(&self) -> Result<Option<Part<'_>>> {
        let number = |Morsel { chunk, position }| Morsel {
            chunk: numbered(chunk, self.place, self.source.source_position(position)),
            position,
        };
        Ok(self.rows.next_part()?.map(|part| Box::new(part.map(move |morsel| morsel.map(number))) as Part<'_>))
    }
}
