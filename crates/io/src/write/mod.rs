//! Turns batches into files.

mod blocks;
mod copied_cells;
mod encoding;
mod files;
mod folder_names;
mod output_stream;
mod partitioned;

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};
pub use copied_cells::CopiedCells;
pub use encoding::Encoding;
pub use output_stream::OutputStream;
pub use partitioned::FolderWriter;
use saltjoin_core::{
    Context, Fill, Result, Sink,
    columns::meaning::{with_distinct_ids, without_internal_keys},
    source::Encoded,
};

use self::blocks::Blocks;
use crate::{
    FileOutput, Format, Remote, Written,
    formats::{
        csv::CsvRows,
        ipc::IpcEncoding,
        json::JsonRows,
        parquet::ParquetEncoding,
        text::{Span, TextEncoding},
    },
};

trait Writing: Sink {
    fn written(&self) -> Written;
}

/// Writes batches from any number of threads. Those from one thread keep their order in a
/// single-file target. A batch may hold a column in any form that a chunk may.
pub struct FileSink(Box<dyn Writing>);

impl FileSink {
    /// # Errors
    /// When the format cannot hold a column of `schema`, or does not have the compression.
    pub fn create(context: &Context, schema: SchemaRef, output: FileOutput, remote: Arc<dyn Remote>) -> Result<Self> {
        Self::with_spans(context, Span::each(&schema), schema, output, remote)
    }

    /// For the batches of [`CopiedCells`], whose `spans` make up `schema`.
    ///
    /// # Errors
    /// As for [`Self::create`].
    pub fn with_spans(
        context: &Context,
        spans: Vec<Span>,
        schema: SchemaRef,
        output: FileOutput,
        remote: Arc<dyn Remote>,
    ) -> Result<Self> {
        let FileOutput { target, format, compression, escape_formulas } = output;
        // Each worker holds a block, and one more may be on its way to a remote file.
        let block_bytes = context.memory.writers() / (context.threads + usize::from(target.is_remote));
        let typed = || Schema::new(with_distinct_ids(schema.fields().iter().map(without_internal_keys).collect()));
        Ok(Self(match format {
            Format::Parquet => {
                Box::new(Blocks::new(ParquetEncoding::new(&typed(), compression, block_bytes)?, target, remote))
            }
            Format::Arrow => Box::new(Blocks::new(IpcEncoding::new(&typed(), compression)?, target, remote)),
            Format::Csv | Format::Tsv => {
                let rows = CsvRows::new(&schema, spans, format, escape_formulas.unwrap_or(false));
                Box::new(Blocks::new(TextEncoding::new(rows, &schema, compression, block_bytes)?, target, remote))
            }
            Format::Ndjson => Box::new(Blocks::new(
                TextEncoding::new(JsonRows { schema: schema.clone(), spans }, &schema, compression, block_bytes)?,
                target,
                remote,
            )),
        }))
    }

    /// The files, once [`Sink::finish`] has succeeded.
    pub fn written(&self) -> Written {
        self.0.written()
    }
}

impl Sink for FileSink {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.0.push(context, batch)
    }

    fn takes_dictionaries(&self) -> bool {
        self.0.takes_dictionaries()
    }

    fn orders_runs(&self) -> bool {
        self.0.orders_runs()
    }

    fn write_run(&self, context: &Context, run: u64, fill: Fill) -> Result<()> {
        self.0.write_run(context, run, fill)
    }

    fn can_copy(&self, copies: &[Option<Encoded>], other_bytes: usize) -> bool {
        self.0.can_copy(copies, other_bytes)
    }

    fn copy(&self, context: &Context, copies: Vec<Option<Encoded>>, fill: Fill) -> Result<()> {
        self.0.copy(context, copies, fill)
    }

    fn finish(&self, context: &Context) -> Result<()> {
        self.0.finish(context)
    }
}
