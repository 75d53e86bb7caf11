use arrow_array::RecordBatch;

use super::{Fill, Sink};
use crate::{Context, Result, columns::rough_bytes, source::Encoded};

/// Counts what goes into a sink as the job's output.
pub struct Counted<'a>(pub &'a dyn Sink);

impl Sink for Counted<'_> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        context.count_output(batch.num_rows(), batch.columns().iter().map(|column| rough_bytes(column)).sum());
        self.0.push(context, batch)
    }

    fn takes_dictionaries(&self) -> bool {
        self.0.takes_dictionaries()
    }

    fn can_copy(&self, copies: &[Option<Encoded>], other_bytes: usize) -> bool {
        self.0.can_copy(copies, other_bytes)
    }

    fn copy(&self, context: &Context, copies: Vec<Option<Encoded>>, fill: Fill) -> Result<()> {
        self.0.copy(context, copies, &|sink| fill(&Counted(sink)))
    }

    fn orders_runs(&self) -> bool {
        self.0.orders_runs()
    }

    fn write_run(&self, context: &Context, run: u64, fill: Fill) -> Result<()> {
        self.0.write_run(context, run, &|sink| fill(&Counted(sink)))
    }
}
