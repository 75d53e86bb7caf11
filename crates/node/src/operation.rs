//! What a job can be asked to do. Sources and joins are known to JavaScript by number.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Schema, SchemaRef};
use saltjoin_core::{
    BatchStore, Code, Context, Error, Join, Outcome, Result, Sink, Source,
    buckets::write_buckets,
    columns::meaning::without_internal_keys,
    execute,
    join::JoinSpec,
    matcher::{Condition, ConditionSpec},
    profile::{Detection, KeyCounts, cardinality, check_pairs, diagnose, profile},
    runtime::{catch_panic, lock},
    shuffle::{digest, materialize},
    source::{Exchange, MemorySource, Projected},
};
use saltjoin_expr::PairCondition;
use saltjoin_io::{
    Compression, CopiedCells, FileOutput, FileSink, FileSource, FolderWriter, Format, KeyHint, OutputTarget, Written,
    WrittenFile,
};
use serde_json::{Value, json};

use crate::{
    arrow::{Described, FieldJson, Importer, schema_from_json, schema_to_json},
    channel::Channel,
    contract::{Connection, DetectionJson, FileKey, Opened, OpenedFiles, OpenedResult, Operation, Run, WriteOutcome},
    host::{Store, result_tail, tail},
    sinks::{Collected, Streamed},
};

/// The start of a result is enough to plan from, and ends at the first of these.
const HEAD_ROWS: usize = 1 << 18;
const HEAD_BYTES: usize = 16 << 20;

/// What an open job holds.
pub struct Workspace {
    pub context: Arc<Context>,
    pub channel: Arc<Channel>,
    sources: Registry<dyn Source>,
    /// The sources that are files, by their numbers.
    files: Mutex<HashMap<usize, Arc<FileSource>>>,
    joins: Registry<Bound>,
    /// The results of other jobs, with their schemas.
    inputs: Registry<(Arc<Exchange>, SchemaRef)>,
    /// Where this job's result goes, if to another job.
    output: Arc<Exchange>,
}

/// A join, and what it was made from.
struct Bound {
    join: Join,
    sources: [usize; 2],
    spec: JoinSpec,
}

struct Registry<T: ?Sized>(Mutex<Vec<Arc<T>>>);

impl<T: ?Sized> Registry<T> {
    fn add(&self, item: Arc<T>) -> usize {
        let mut items = lock(&self.0);
        items.push(item);
        items.len() - 1
    }

    fn get(&self, number: usize) -> Result<Arc<T>> {
        lock(&self.0).get(number).cloned().ok_or_else(|| Error::internal("a source or join of another job"))
    }
}

impl Workspace {
    pub fn new(context: Arc<Context>, channel: Arc<Channel>) -> Self {
        let (sources, joins, inputs) =
            (Registry(Mutex::default()), Registry(Mutex::default()), Registry(Mutex::default()));
        Self { context, channel, sources, files: Mutex::default(), joins, inputs, output: Arc::default() }
    }

    /// Lets `consumer` read the result of the join `join`.
    pub fn connect(&self, join: usize, consumer: &Self) -> Result<Value> {
        let schema = self.joins.get(join)?.join.schema();
        let source = consumer.sources.add(Arc::new(MemorySource::new(schema.clone(), [], None)));
        Ok(json!(Connection { exchange: consumer.inputs.add(Arc::new((self.output.clone(), schema))), number: source }))
    }

    pub fn bind(&self, left: usize, right: usize, spec: &JoinSpec) -> Result<Value> {
        let join = join_of([self.sources.get(left)?, self.sources.get(right)?], spec)?;
        let schema = Schema::new(join.schema().fields().iter().map(without_internal_keys).collect::<Vec<_>>());
        let number = self.joins.add(Arc::new(Bound { join, sources: [left, right], spec: spec.clone() }));
        Ok(json!(Opened { fields: schema_to_json(&schema), number }))
    }

    /// `batches` are those of `OpenBatches`, or the known keys of `Profile`.
    pub fn perform(&self, operation: Operation, batches: Option<Described>, workers: usize) -> Result<Value> {
        let (context, channel) = (&*self.context, &self.channel);
        context.check()?;
        let import = |fields: &[FieldJson]| {
            let mut importer = Importer::new(schema_from_json(fields)?);
            let described = batches.as_ref().ok_or_else(|| Error::internal("an operation without its batches"))?;
            Ok::<_, Error>((importer.import(context, workers, described)?, importer))
        };
        Ok(match operation {
            Operation::OpenBatches { fields, stream } => {
                let (chunks, importer) = import(&fields)?;
                let schema = importer.schema.clone();
                let tail = stream.map(|stream| tail(channel.clone(), stream, importer));
                self.sources.add(Arc::new(MemorySource::new(schema, chunks, tail))).into()
            }
            Operation::OpenFiles { files, keys, filter } => {
                let keys = keys.into_iter().map(|FileKey { name, like, is_guess }| {
                    let other_type = match like {
                        Some((source, column)) => self.sources.get(source)?.schema().field(column).data_type().clone(),
                        None => DataType::Null,
                    };
                    Ok(KeyHint { name, other_type, is_guess })
                });
                let keys = keys.collect::<Result<Vec<_>>>()?;
                let saltjoin_io::Opened { source, inferred, warnings } =
                    saltjoin_io::open(context, *files, &keys, filter.as_ref(), channel.clone())?;
                let source = Arc::new(source);
                let opened =
                    Opened { fields: schema_to_json(&source.schema()), number: self.sources.add(source.clone()) };
                lock(&self.files).insert(opened.number, source.clone());
                json!(OpenedFiles { opened, inferred, warnings, is_preview: source.is_preview() })
            }
            Operation::OpenResult { exchange, verdict, expected_rows } => {
                let (exchange, schema) = (*self.inputs.get(exchange)?).clone();
                let mut tail = Some(result_tail(channel.clone(), exchange, verdict));
                let (mut chunks, mut rows, mut bytes) = (Vec::new(), 0, 0);
                while let Some(next) =
                    tail.as_mut().filter(|_| rows < HEAD_ROWS && bytes < HEAD_BYTES.min(context.memory.reordering()))
                {
                    match next(context)? {
                        Some(chunk) => {
                            (rows, bytes) = (rows + chunk.rows, bytes + chunk.bytes());
                            chunks.push(chunk);
                        }
                        None => tail = None,
                    }
                }
                let is_complete = tail.is_none();
                let source = MemorySource::new(schema, chunks, tail).expecting(expected_rows.map(|rows| rows as u64));
                json!(OpenedResult { is_complete, number: self.sources.add(Arc::new(source)) })
            }
            Operation::Feed { run } => {
                let outcome = catch_panic(|| self.run(&run, &*self.output));
                self.output.close();
                json!(outcome?)
            }
            Operation::Materialize { source } => {
                self.sources.add(materialize(context, &Projected::whole(self.sources.get(source)?))?).into()
            }
            Operation::Digest { source } => digest(context, &self.sources.get(source)?)?.into(),
            Operation::Profile { join, detection, seed } => {
                let detection = match detection {
                    DetectionJson::Sample => Detection::Sample,
                    DetectionJson::Count => Detection::Count,
                    DetectionJson::Threshold { rows } => Detection::Threshold(rows as u64),
                    DetectionJson::Known { fields } => {
                        let (chunks, Importer { schema, .. }) = import(&fields)?;
                        Detection::Known(match chunks.as_slice() {
                            [] => RecordBatch::new_empty(schema),
                            [only] => RecordBatch::try_new(schema, only.columns.clone())?,
                            _ => {
                                return Err(Error::new(
                                    Code::InvalidOption,
                                    "`hotKeys` is too long. List only the hottest.",
                                ));
                            }
                        })
                    }
                };
                let profile = profile(context, &self.joins.get(join)?.join, &detection, seed)?;
                self.with_keys(json!(profile), [("frequent", profile.frequent)])
            }
            Operation::Cardinality { join } => {
                let cardinality = cardinality(context, &self.joins.get(join)?.join)?;
                let figures = json!(cardinality);
                let (largest, left, right) = (cardinality.largest, cardinality.left_repeat, cardinality.right_repeat);
                self.with_keys(figures, [("largest", largest), ("leftRepeat", left), ("rightRepeat", right)])
            }
            Operation::CheckPairs { join, checks } => {
                json!(check_pairs(context, &self.joins.get(join)?.join, &checks)?)
            }
            Operation::Diagnose { source, spec } => {
                let distribution = diagnose(context, &self.sources.get(source)?, &spec)?;
                self.with_keys(json!(distribution), [("top", distribution.top)])
            }
            Operation::Stream { run } => json!(self.run(&run, &Streamed(channel))?),
            Operation::Collect { run, max_bytes } => json!(self.run(&run, &Collected::new(channel, max_bytes))?),
            Operation::Write { run, output, partition_by: Some(by) } => {
                let join = &self.joins.get(run.join)?.join;
                let writer = FolderWriter::new(context, join.schema(), by, output, channel.clone(), join.keeps_order)?;
                let (outcome, written) = writer.write(|sink| self.run(&run, sink))?;
                json!(WriteOutcome { outcome, written, partition_types: Some(writer.partition_types()) })
            }
            Operation::Write { run, output, partition_by: None } => json!(self.write(&run, output)?),
            Operation::WriteBuckets { source, on, targets, compression } => {
                json!(self.write_buckets(&self.sources.get(source)?, &on, &targets, compression)?)
            }
        })
    }

    fn run(&self, run: &Run, sink: &dyn Sink) -> Result<Outcome> {
        let join = &self.joins.get(run.join)?.join;
        let store = run.has_store.then(|| Store { channel: self.channel.clone() });
        execute(&self.context, join, &run.plan, sink, store.as_ref().map(|store| store as &dyn BatchStore))
    }

    fn write(&self, run: &Run, output: FileOutput) -> Result<WriteOutcome> {
        let (context, channel, bound) = (&*self.context, self.channel.clone(), self.joins.get(run.join)?);
        let files = bound.sources.map(|source| lock(&self.files).get(&source).cloned());
        // Stored batches have the result's own columns.
        let copied = CopiedCells::plan(files.each_ref().map(Option::as_deref), &bound.spec, output.format);
        let (sink, outcome);
        if let Some(CopiedCells { sources, spec, spans }) = copied.filter(|_| !run.has_store) {
            let source = |side: usize| sources[side].clone().map_or_else(|| self.sources.get(bound.sources[side]), Ok);
            sink = FileSink::with_spans(context, spans, bound.join.schema(), output, channel)?;
            let join = join_of([source(0)?, source(1)?], &spec)?.profiled_as(&bound.join);
            outcome = execute(context, &join, &run.plan, &sink, None)?;
        } else {
            sink = FileSink::create(context, bound.join.schema(), output, channel)?;
            outcome = self.run(run, &sink)?;
        }
        Ok(WriteOutcome { outcome, written: sink.written(), partition_types: None })
    }

    fn write_buckets(
        &self,
        source: &Arc<dyn Source>,
        keys: &[usize],
        targets: &[OutputTarget],
        compression: Option<Compression>,
    ) -> Result<Written> {
        let (context, all) = (&*self.context, Mutex::new(Written::default()));
        write_buckets(context, source, keys, targets.len(), &|bucket, fill| {
            let target = targets[bucket].clone();
            let output = FileOutput { target, format: Format::Parquet, compression, escape_formulas: None };
            let sink = FileSink::create(context, source.schema(), output, self.channel.clone())?;
            fill(&sink)?;
            sink.finish(context)?;
            let (Written { files, warnings }, mut all) = (sink.written(), lock(&all));
            all.files.extend(files.into_iter().map(|file| WrittenFile { bucket: Some(bucket), ..file }));
            all.warnings.extend(warnings);
            Ok(())
        })?;
        let mut all = std::mem::take(&mut *lock(&all));
        all.files.sort_by_key(|file| file.bucket);
        all.warnings.sort_unstable();
        all.warnings.dedup();
        Ok(all)
    }

    /// Leaves the keys' values in the channel, and says which of the `figures` each batch belongs to.
    fn with_keys<const N: usize>(&self, figures: Value, keys: [(&str, KeyCounts); N]) -> Value {
        let keys = keys.map(|(name, KeyCounts { values, .. })| {
            let described = json!([name, schema_to_json(&values.schema())]);
            self.channel.leave(values);
            described
        });
        json!({ "figures": figures, "keys": keys.as_slice() })
    }
}

fn join_of(sources: [Arc<dyn Source>; 2], spec: &JoinSpec) -> Result<Join> {
    let condition = spec.condition.as_ref().map(|ConditionSpec { tree, columns }| {
        let expr = serde_json::from_value(tree.clone()).map_err(Error::internal)?;
        let bound = PairCondition::bind(&expr, columns, &sources.each_ref().map(|source| source.schema()));
        Ok::<_, Error>(Arc::new(bound.map_err(|error| error.about("`condition`"))?) as Arc<dyn Condition>)
    });
    Join::with_condition(sources, spec, condition.transpose()?)
}
