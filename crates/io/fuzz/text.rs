//! Reads any bytes as CSV or JSON. Nothing may panic, and copying the cells must write what printing them does.
#![no_main]

use std::{
    ops::Range,
    sync::{Arc, Mutex},
};

use arrow_array::RecordBatch;
use bytes::Bytes;
use saltjoin_core::{Budget, Code, Context, Result, Sink, Source, runtime::Settings, source::collect};
use saltjoin_io::{
    CopiedCells, CsvOptions, FileOutput, FileSet, FileSink, Format, InputFile, OutputTarget, Quote, Remote,
};

/// The input, and what has been written.
struct Memory(Bytes, Mutex<Vec<u8>>);

impl Remote for Memory {
    fn read(&self, _: &Context, _: &str, range: Range<u64>) -> Result<Bytes> {
        Ok(self.0.slice(range.start as usize..range.end as usize))
    }

    fn append(&self, _: &Context, _: &str, bytes: Bytes) -> Result<()> {
        self.1.lock().unwrap().extend_from_slice(&bytes);
        Ok(())
    }

    fn close(&self, _: &Context, _: &str) -> Result<()> {
        Ok(())
    }
}

fn copy_out(
    context: &Context,
    source: &dyn Source,
    columns: &[usize],
    sink: FileSink,
    memory: &Memory,
) -> Result<Vec<u8>> {
    let schema = Arc::new(source.schema().project(columns)?);
    for chunk in collect(context, 1, &*source.scan(context, columns.into())?)? {
        sink.push(context, RecordBatch::try_new(schema.clone(), chunk.columns)?)?;
    }
    sink.finish(context)?;
    Ok(std::mem::take(&mut memory.1.lock().unwrap()))
}

/// The bits of `choices` pick the format and the options.
fn check(choices: u8, text: &[u8]) -> Result<()> {
    let has = |bit: u8| choices >> bit & 1 == 1;
    let format = [Format::Csv, Format::Tsv, Format::Ndjson, Format::Csv][usize::from(choices & 3)];
    let csv = CsvOptions {
        verbatim: Some(has(2)),
        quote: has(3).then(|| if has(4) { Quote::Character("'".into()) } else { Quote::Off(false) }),
        escape: has(4).then(|| "\\".into()),
        comment: has(5).then(|| "#".into()),
        skip_footer: has(6).then_some(1),
        null_values: has(7).then(|| vec!["0".into()]),
        ..CsvOptions::default()
    };
    let context =
        &Context::new(Settings { threads: 1, budget: Budget::new(64 << 20), spill_folder: std::env::temp_dir() });
    let memory = Arc::new(Memory(Bytes::copy_from_slice(text), Mutex::default()));
    let file =
        InputFile { path: "a".into(), size: text.len() as u64, is_remote: true, partition: Vec::new(), bucket: None };
    let files = FileSet { csv: Some(csv), ..FileSet::new(vec![file], format) };
    let source = saltjoin_io::open(context, files, &[], None, memory.clone())?.source;

    let (schema, all) = (source.schema(), (0..source.schema().fields().len()).collect::<Vec<_>>());
    let target =
        OutputTarget { path: "b".into(), is_remote: true, is_split: false, suffix: String::new(), is_synced: false };
    let output = FileOutput { target, format, compression: None, escape_formulas: None };
    let sink = FileSink::create(context, schema.clone(), output.clone(), memory.clone())?;
    let printed = copy_out(context, &source, &all, sink, &memory).expect("what was inferred can be parsed");

    let columns = all
        .iter()
        .map(|&column| serde_json::json!({ "name": schema.field(column).name(), "from": "left", "column": column }));
    let spec = serde_json::json!({
        "how": "anti", "leftOn": [0], "rightOn": [0], "skewOn": [0], "nullsEqual": false, "output": columns.collect::<Vec<_>>(),
    });
    let plan = CopiedCells::plan([Some(&source), None], &serde_json::from_value(spec).unwrap(), format);
    if let Some(CopiedCells { sources: [Some(copying), _], spec, spans }) = plan {
        let columns = spec.output.iter().filter_map(|column| match column.origin {
            saltjoin_core::join::Origin::Left { column } => Some(column),
            _ => None,
        });
        let sink = FileSink::with_spans(context, spans, schema, output, memory.clone())?;
        let copied =
            copy_out(context, &*copying, &columns.collect::<Vec<_>>(), sink, &memory).expect("it can be copied");
        assert_eq!(String::from_utf8(copied).unwrap(), String::from_utf8(printed).unwrap());
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let [choices, text @ ..] = data
        && let Err(error) = check(*choices, text)
    {
        assert_eq!(error.code, Code::InvalidFile, "{error}");
    }
});
