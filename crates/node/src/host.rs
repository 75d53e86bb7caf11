//! What workers ask of JavaScript: a stream's next batch, remote files, and the store of batches.

use std::{ops::Range, sync::Arc};

use arrow_schema::SchemaRef;
use bytes::Bytes;
use saltjoin_core::{
    BatchStore, Code, Context, Error, Result, Sink, Source,
    columns::Chunk,
    source::{Exchange, MemorySource, Tail},
};
use saltjoin_io::{FileOutput, FileSet, FileSink, Format, InputFile, OutputTarget, Remote, fits_parquet};
use serde::de::DeserializeOwned;

use crate::{
    arrow::Importer,
    channel::{Channel, Reply},
    contract::Request,
};

const ARROW_SUFFIX: &str = ".arrow";

impl Channel {
    fn ask_json<T: DeserializeOwned>(&self, context: &Context, request: Request, bytes: Option<Bytes>) -> Result<T> {
        match self.ask(context, request, bytes)? {
            Reply::Json(text) => serde_json::from_str(&text).map_err(Error::internal),
            _ => Err(Error::internal("a reply that is not JSON")),
        }
    }
}

/// The rest of the stream that JavaScript knows by the number `stream`.
pub fn tail(channel: Arc<Channel>, stream: u32, mut importer: Importer) -> Tail {
    let mut pending = Vec::<Chunk>::new().into_iter();
    Box::new(move |context| {
        loop {
            if let Some(chunk) = pending.next() {
                return Ok(Some(chunk));
            }
            let Reply::Batches(described) = channel.ask(context, Request::Pull { stream }, None)? else {
                return Ok(None);
            };
            // The other workers are busy, or waiting for this one.
            pending = importer.import(context, 1, &described)?.into_iter();
        }
    })
}

/// Another job's result. Only JavaScript knows whether that job succeeded, so its end is the end of the stream `verdict`.
pub fn result_tail(channel: Arc<Channel>, exchange: Arc<Exchange>, verdict: u32) -> Tail {
    Box::new(move |context| {
        let chunk = exchange.next(context)?;
        if chunk.is_none() {
            channel.ask(context, Request::Pull { stream: verdict }, None)?;
        }
        Ok(chunk)
    })
}

impl Remote for Channel {
    fn read(&self, context: &Context, path: &str, range: Range<u64>) -> Result<Bytes> {
        let request = Request::Read { path: path.into(), start: range.start, end: range.end };
        match self.ask(context, request, None)? {
            Reply::Bytes(bytes) if bytes.len() as u64 == range.end - range.start => Ok(bytes),
            _ => Err(Error::new(Code::IoError, format!("Cannot read {path}: bytes {range:?} did not arrive whole."))),
        }
    }

    fn append(&self, context: &Context, path: &str, bytes: Bytes) -> Result<()> {
        self.ask_json(context, Request::Append { path: path.into() }, Some(bytes))
    }

    fn close(&self, context: &Context, path: &str) -> Result<()> {
        self.ask_json(context, Request::Close { path: path.into() }, None)
    }
}

/// JavaScript's `BatchStore`, which says where the files go and remembers them.
pub struct Store {
    pub channel: Arc<Channel>,
}

impl Store {
    fn open(&self, context: &Context, schema: &SchemaRef, files: Vec<InputFile>) -> Result<Arc<dyn Source>> {
        if files.is_empty() {
            return Ok(Arc::new(MemorySource::new(schema.clone(), [], None)));
        }
        // An earlier release may have chosen the other format.
        let format = if files[0].path.ends_with(ARROW_SUFFIX) { Format::Arrow } else { Format::Parquet };
        Ok(Arc::new(saltjoin_io::open(context, FileSet::new(files, format), &[], None, self.channel.clone())?.source))
    }
}

impl BatchStore for Store {
    fn find(&self, context: &Context, batch: usize, schema: &SchemaRef) -> Result<Option<Arc<dyn Source>>> {
        let files: Option<_> = self.channel.ask_json(context, Request::Find { batch }, None)?;
        files.map(|files| self.open(context, schema, files)).transpose()
    }

    fn persist(
        &self,
        context: &Context,
        batch: usize,
        schema: &SchemaRef,
        fill: &dyn Fn(&dyn Sink) -> Result<()>,
    ) -> Result<Arc<dyn Source>> {
        let mut target: OutputTarget = self.channel.ask_json(context, Request::Target { batch }, None)?;
        let format = if fits_parquet(schema) { Format::Parquet } else { Format::Arrow };
        if format == Format::Arrow {
            target.suffix = ARROW_SUFFIX.to_owned();
        }
        let output = FileOutput { target, format, compression: None, escape_formulas: None };
        let sink = FileSink::create(context, schema.clone(), output, self.channel.clone())?;
        fill(&sink)?;
        sink.finish(context)?;
        let record = Request::Record { batch, files: sink.written().files };
        self.open(context, schema, self.channel.ask_json(context, record, None)?)
    }
}
