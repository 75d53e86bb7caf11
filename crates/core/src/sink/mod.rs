//! Where a result goes.

mod counted;
mod reorder;
mod restore_order;

use std::{ops::Range, sync::Arc};

pub(crate) use counted::Counted;
pub use reorder::Reorder;
pub(crate) use reorder::{Reordered, in_runs};
pub(crate) use restore_order::RestoreOrder;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, Schema, SchemaRef};

use crate::{
    Code, Context, Error, Result,
    columns::{Chunk, plain_type, retype, with_type},
    source::Encoded,
};

pub trait Sink: Send + Sync {
    /// Takes one batch, which is never empty. Workers call this at the same time, and it may block
    /// for backpressure as long as it keeps polling [`Context::check`].
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()>;

    /// Whether a batch may hold a column in the plain form of its declared type, or as a dictionary of that.
    fn takes_dictionaries(&self) -> bool {
        false
    }

    /// Whether the sink can take these columns of one row group as they are, with about `other_bytes`
    /// in the columns that are `None`.
    fn can_copy(&self, _copies: &[Option<Encoded>], _other_bytes: usize) -> bool {
        false
    }

    /// Takes such a row group. `fill` pushes its rows in order, with only the columns that are not copied.
    fn copy(&self, _context: &Context, _copies: Vec<Option<Encoded>>, _fill: Fill) -> Result<()> {
        Err(Error::internal("this sink cannot copy"))
    }

    /// Whether it has [`Self::write_run`]. Any other sink gets an ordered result one batch at a time.
    fn orders_runs(&self) -> bool {
        false
    }

    /// Takes the rows that `fill` pushes from one thread, and puts them after those of the runs before. Runs count
    /// from zero, start in their order, and overlap in time.
    fn write_run(&self, _context: &Context, _run: u64, _fill: Fill) -> Result<()> {
        Err(Error::internal("this sink cannot order runs"))
    }

    /// Called once, after the last batch of a run that succeeded.
    fn finish(&self, _context: &Context) -> Result<()> {
        Ok(())
    }
}

/// Pushes some rows into a sink that another has opened and will finish.
pub type Fill<'a> = &'a dyn Fn(&dyn Sink) -> Result<()>;

/// Makes every column of some rows.
pub(crate) type MakeColumns<'a> = &'a dyn Fn(&Range<usize>) -> Result<Vec<Result<ArrayRef>>>;

pub(crate) fn push_chunk(context: &Context, sink: &dyn Sink, schema: &SchemaRef, chunk: &Chunk) -> Result<()> {
    let columns = |rows: &Range<usize>| Ok(chunk.slice(rows.start, rows.len()).columns.into_iter().map(Ok).collect());
    push_rows(context, sink, schema, 0..chunk.rows, &columns)
}

/// Pushes `rows` in the types of `schema`.
pub(crate) fn push_rows(
    context: &Context,
    sink: &dyn Sink,
    schema: &SchemaRef,
    rows: Range<usize>,
    make: MakeColumns,
) -> Result<()> {
    context.check()?;
    let columns = make(&rows)?.into_iter().zip(schema.fields()).map(|(values, field)| {
        let typed = values.and_then(|values| match values.data_type() {
            DataType::Dictionary(_, own) if sink.takes_dictionaries() && **own == plain_type(field.data_type()) => {
                Ok(values)
            }
            own if sink.takes_dictionaries() && !own.is_nested() && *own == plain_type(field.data_type()) => Ok(values),
            _ => retype(&values, field.data_type()),
        });
        typed.map_err(|error| error.about(format_args!("Column \"{}\"", field.name())))
    });
    match columns.collect::<Result<Vec<_>>>() {
        // Half the rows may fit a narrow type's dictionary codes or offsets.
        Err(error) if error.code == Code::ValueOutOfRange && rows.len() > 1 => {
            let middle = rows.start + rows.len() / 2;
            push_rows(context, sink, schema, rows.start..middle, make)?;
            push_rows(context, sink, schema, middle..rows.end, make)
        }
        columns => {
            let (columns, mut schema) = (columns?, schema.clone());
            if sink.takes_dictionaries() {
                let fields = schema.fields().iter().zip(&columns);
                let fields = fields.map(|(field, column)| with_type(field, column.data_type().clone()));
                schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
            }
            let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
            let batch = RecordBatch::try_new_with_options(schema, columns, &options)
                .map_err(|cause| Error::new(Code::InvalidArrow, format!("A source breaks its own schema: {cause}.")))?;
            sink.push(context, batch)
        }
    }
}
