//! Our readers and writers beside those of arrow-rs, on one thread: `cargo bench ... -- TABLE.csv`.
//!
//! Each reader infers its types from the whole file and parses every column. Writers send their bytes nowhere.

use std::{error::Error, fs::File, io::BufReader, ops::Range, sync::Arc, time::Instant};

use arrow_array::RecordBatch;
use bytes::Bytes;
use parquet::{arrow::ArrowWriter, basic::Compression, file::properties::WriterProperties};
use saltjoin_core::{Budget, Context, Sink, Source, runtime::Settings, source::collect};
use saltjoin_io::{FileOutput, FileSet, FileSink, Format, InputFile, OutputTarget, Remote};

const LAPS: usize = 3;
const BATCH_ROWS: usize = 8192;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Nowhere;

impl Remote for Nowhere {
    fn read(&self, _: &Context, _: &str, _: Range<u64>) -> saltjoin_core::Result<Bytes> {
        Ok(Bytes::new())
    }

    fn append(&self, _: &Context, _: &str, _: Bytes) -> saltjoin_core::Result<()> {
        Ok(())
    }

    fn close(&self, _: &Context, _: &str) -> saltjoin_core::Result<()> {
        Ok(())
    }
}

fn read(context: &Context, path: &str, format: Format) -> Result<Vec<RecordBatch>> {
    let size = std::fs::metadata(path)?.len();
    let file = InputFile { path: path.into(), size, is_remote: false, partition: Vec::new(), bucket: None };
    let source = saltjoin_io::open(context, FileSet::new(vec![file], format), &[], None, Arc::new(Nowhere))?.source;
    let columns: Vec<_> = (0..source.schema().fields().len()).collect();
    let chunks = collect(context, 1, &*source.scan(context, columns[..].into())?)?;
    chunks.into_iter().map(|chunk| Ok(RecordBatch::try_new(source.schema(), chunk.columns)?)).collect()
}

/// Without a path, to nowhere.
fn write(context: &Context, batches: &[RecordBatch], format: Format, path: Option<&str>) -> Result<()> {
    let (is_remote, path) = (path.is_none(), path.unwrap_or_default().into());
    let target = OutputTarget { path, is_remote, is_split: false, suffix: String::new(), is_synced: false };
    let output = FileOutput { target, format, compression: None, escape_formulas: None };
    let sink = FileSink::create(context, batches[0].schema(), output, Arc::new(Nowhere))?;
    batches.iter().try_for_each(|batch| sink.push(context, batch.clone()))?;
    Ok(sink.finish(context)?)
}

fn compare<T>(task: &str, ours: impl Fn() -> Result<T>, theirs: impl Fn() -> Result<T>) -> Result<()> {
    let mut laps = [Vec::new(), Vec::new()];
    for _ in 0..LAPS {
        for (seconds, work) in laps.iter_mut().zip([&ours as &dyn Fn() -> Result<T>, &theirs]) {
            let start = Instant::now();
            let _made = work()?;
            seconds.push(start.elapsed().as_secs_f64());
        }
    }
    laps.iter_mut().for_each(|seconds| seconds.sort_by(f64::total_cmp));
    let [ours, theirs] = laps.map(|seconds| seconds[LAPS / 2]);
    println!("| {task} | {ours:.2} | {theirs:.2} | {:.1}x |", theirs / ours);
    Ok(())
}

fn main() -> Result<()> {
    let csv = std::env::args().skip(1).find(|argument| !argument.starts_with("--")).ok_or("Name a CSV file.")?;
    let folder = tempfile::tempdir()?;
    let json = folder.path().join("table.ndjson").display().to_string();
    let context =
        &Context::new(Settings { threads: 1, budget: Budget::new(8 << 30), spill_folder: folder.path().into() });
    let batches = &read(context, &csv, Format::Csv)?;
    write(context, batches, Format::Ndjson, Some(&json))?;

    println!("| Median seconds | saltjoin | arrow-rs | Lead |\n| --- | --- | --- | --- |");
    compare(
        "Read CSV",
        || read(context, &csv, Format::Csv),
        || {
            let (schema, _) =
                arrow_csv::reader::Format::default().with_header(true).infer_schema(File::open(&csv)?, None)?;
            let builder = arrow_csv::ReaderBuilder::new(schema.into()).with_header(true).with_batch_size(BATCH_ROWS);
            Ok(builder.build(File::open(&csv)?)?.collect::<std::result::Result<_, _>>()?)
        },
    )?;
    compare(
        "Read NDJSON",
        || read(context, &json, Format::Ndjson),
        || {
            let open = || File::open(&json).map(BufReader::new);
            let (schema, _) = arrow_json::reader::infer_json_schema(open()?, None)?;
            let builder = arrow_json::ReaderBuilder::new(schema.into()).with_batch_size(BATCH_ROWS);
            Ok(builder.build(open()?)?.collect::<std::result::Result<_, _>>()?)
        },
    )?;
    compare(
        "Write CSV",
        || write(context, batches, Format::Csv, None),
        || {
            let mut writer = arrow_csv::Writer::new(std::io::sink());
            Ok(batches.iter().try_for_each(|batch| writer.write(batch))?)
        },
    )?;
    compare(
        "Write NDJSON",
        || write(context, batches, Format::Ndjson, None),
        || {
            let mut writer = arrow_json::LineDelimitedWriter::new(std::io::sink());
            Ok(batches.iter().try_for_each(|batch| writer.write(batch))?)
        },
    )?;
    compare(
        "Write Parquet",
        || write(context, batches, Format::Parquet, None),
        || {
            let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
            let mut writer = ArrowWriter::try_new(std::io::sink(), batches[0].schema(), Some(properties))?;
            batches.iter().try_for_each(|batch| writer.write(batch))?;
            Ok(writer.close().map(drop)?)
        },
    )
}
