//! Results that go to JavaScript.

use std::{collections::HashSet, sync::Mutex};

use arrow_array::{ArrayRef, RecordBatch, cast::AsArray};
use saltjoin_core::{Code, Context, Error, Result, Sink, columns::logical_bytes, runtime::lock};

use crate::channel::Channel;

/// Enough to keep the workers busy while the event loop turns.
const QUEUED_BATCHES_PER_WORKER: usize = 2;

pub struct Streamed<'a>(pub &'a Channel);

impl Sink for Streamed<'_> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        self.0.send(context, batch, QUEUED_BATCHES_PER_WORKER * context.threads)
    }
}

pub struct Collected<'a> {
    channel: &'a Channel,
    max_bytes: f64,
    /// The bytes so far, and the addresses of the dictionaries that they include.
    held: Mutex<(usize, HashSet<usize>)>,
}

impl<'a> Collected<'a> {
    pub fn new(channel: &'a Channel, max_bytes: f64) -> Self {
        Self { channel, max_bytes, held: Mutex::default() }
    }

    fn bytes(&self, column: &ArrayRef) -> usize {
        let Some(dictionary) = column.as_any_dictionary_opt() else { return logical_bytes(column) };
        let address = dictionary.values().to_data().buffers().first().map(|buffer| buffer.as_ptr().addr());
        let is_new = address.is_none_or(|address| lock(&self.held).1.insert(address));
        logical_bytes(dictionary.keys()) + if is_new { logical_bytes(dictionary.values()) } else { 0 }
    }
}

impl Sink for Collected<'_> {
    fn push(&self, _: &Context, batch: RecordBatch) -> Result<()> {
        let bytes: usize = batch.columns().iter().map(|column| self.bytes(column)).sum();
        let held = &mut lock(&self.held).0;
        *held += bytes;
        if *held as f64 > self.max_bytes {
            let mebibytes = self.max_bytes / f64::from(1 << 20);
            let advice = "Iterate over its batches, use writeTo, or raise memoryLimit.";
            let message = format!("The result outgrew the {mebibytes:.1} MiB that it may take in memory. {advice}");
            return Err(Error::new(Code::ResultTooLarge, message));
        }
        self.channel.leave(batch);
        Ok(())
    }
}
