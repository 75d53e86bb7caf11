//! A join from Parquet to Parquet that copies column chunks gives the rows of one that decodes them.

use std::{
    fs::File,
    sync::{Arc, Mutex},
};

use arrow_array::{
    ArrayRef, BooleanArray, Decimal128Array, Float64Array, Int64Array, ListArray, RecordBatch, StringArray,
    TimestampSecondArray, types::Int32Type,
};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use parquet::{
    arrow::ArrowWriter,
    basic::Compression,
    file::{
        properties::{WriterProperties, WriterVersion},
        reader::{FileReader, SerializedFileReader},
    },
};
use saltjoin_core::{
    Code, Context, Join, Plan, Result, Sink, Strategy, execute,
    join::{How, JoinSpec, Origin, OutputColumn, Side},
};
use saltjoin_io::{FileSink, Format, InputFile};

use crate::support::{Bench, batch, input, random};

const GROUP_ROWS: usize = 9000;
const GROUPS: usize = 5;
const KEYS: i64 = 70_000;

/// Every key is below [`KEYS`], except that the third group has one above and the fourth has -1.
fn facts() -> RecordBatch {
    let rows = || 0..GROUPS * GROUP_ROWS;
    let key = |row: usize| match row {
        _ if row == 2 * GROUP_ROWS + 5 => KEYS,
        _ if row == 3 * GROUP_ROWS + 5 => -1,
        _ => (random(1, row) % KEYS as u64) as i64,
    };
    let sometimes = |row: usize| (!row.is_multiple_of(7)).then_some(row);
    batch([
        ("key", Arc::new(Int64Array::from_iter_values(rows().map(key))) as ArrayRef),
        (
            "text",
            Arc::new(StringArray::from_iter(rows().map(|row| sometimes(row).map(|row| format!("t{}", row % 50))))),
        ),
        ("float", Arc::new(Float64Array::from_iter_values(rows().map(|row| row as f64)))),
        ("flag", Arc::new(BooleanArray::from_iter(rows().map(|row| sometimes(row).map(|row| row % 3 == 0))))),
        ("decimal", Arc::new(Decimal128Array::from_iter_values(rows().map(|row| row as i128)))),
        ("seconds", Arc::new(TimestampSecondArray::from_iter_values(rows().map(|row| row as i64)))),
        (
            "list",
            Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(rows().map(|row| Some([Some(row as i32)])))),
        ),
    ])
}

/// Key -1 has two rows.
fn dimension() -> RecordBatch {
    let keys = || (-1..KEYS).chain([-1]);
    batch([
        ("key", Arc::new(Int64Array::from_iter_values(keys())) as ArrayRef),
        ("name", Arc::new(StringArray::from_iter_values(keys().map(|key| format!("n{key}"))))),
        ("even", Arc::new(BooleanArray::from_iter(keys().map(|key| Some(key % 2 == 0))))),
    ])
}

fn save(bench: &Bench, name: &str, rows: &RecordBatch, codec: Compression, version: WriterVersion) -> InputFile {
    let properties = WriterProperties::builder().set_compression(codec).set_writer_version(version);
    let properties = properties.set_max_row_group_row_count(Some(GROUP_ROWS)).build();
    let mut writer =
        ArrowWriter::try_new(File::create(bench.path(name)).unwrap(), rows.schema(), Some(properties)).unwrap();
    writer.write(rows).unwrap();
    writer.close().unwrap();
    input(&bench.path(name))
}

fn lines(columns: &[ArrayRef]) -> Vec<String> {
    let options = FormatOptions::new().with_null("∅");
    let columns_as_text: Vec<_> =
        columns.iter().map(|column| ArrayFormatter::try_new(column, &options).unwrap()).collect();
    (0..columns[0].len())
        .map(|row| columns_as_text.iter().map(|column| format!("{}|", column.value(row))).collect())
        .collect()
}

#[derive(Default)]
struct Lines(Mutex<Vec<String>>);

impl Sink for Lines {
    fn push(&self, _: &Context, batch: RecordBatch) -> Result<()> {
        self.0.lock().unwrap().extend(lines(batch.columns()));
        Ok(())
    }
}

/// Joins into a file, checks its rows, and returns how many row groups were copied.
fn copied_groups(bench: &Bench, facts: &InputFile, how: How, left: &[usize], right: &[usize]) -> Result<usize> {
    let dimension = save(bench, "dimension", &dimension(), Compression::SNAPPY, WriterVersion::PARQUET_1_0);
    let [facts, dimension] = [facts.clone(), dimension].map(|file| bench.open(Format::Parquet, &[file]).unwrap());
    let origins =
        left.iter().map(|&column| Origin::Left { column }).chain(right.iter().map(|&column| Origin::Right { column }));
    let output = origins
        .chain([Origin::Key { key: 0, spelling: None }])
        .enumerate()
        .map(|(name, origin)| OutputColumn { name: name.to_string(), origin });
    let spec = JoinSpec {
        how,
        left_on: vec![0],
        right_on: vec![0],
        skew_on: vec![0],
        output: output.collect(),
        ..JoinSpec::default()
    };
    let join = Join::new(facts, dimension, &spec)?;
    let plan =
        Plan { strategy: Strategy::Broadcast { build: Side::Right }, partitions: 1, seed: 0, hot_keys: Vec::new() };

    let (context, decoded) = (bench.context(), Lines::default());
    let sink = FileSink::create(&context, join.schema(), bench.output("out", Format::Parquet), bench.store.clone())?;
    let outcome = execute(&context, &join, &plan, &sink, None)?;
    let expected = execute(&bench.context(), &join, &plan, &decoded, None)?;
    assert_eq!((outcome.output_rows, outcome.left_matched), (expected.output_rows, expected.left_matched));
    let mut written = lines(&bench.columns(&*bench.open(Format::Parquet, &[input(&bench.path("out"))])?)?);
    let mut decoded = decoded.0.into_inner().unwrap();
    written.sort_unstable();
    decoded.sort_unstable();
    assert!(written == decoded, "{how:?} {left:?} {right:?}");

    Ok(outcome.copied_row_groups as usize)
}

#[test]
fn groups_with_one_output_row_for_each_row_are_copied() {
    let bench = Bench::new(1, 1 << 30);
    for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
        let facts = save(&bench, "facts", &facts(), Compression::SNAPPY, version);
        assert_eq!(copied_groups(&bench, &facts, How::Inner, &[1, 2, 3, 4], &[1, 2]).unwrap(), GROUPS - 2);
        assert_eq!(copied_groups(&bench, &facts, How::Left, &[1, 2, 3, 4], &[1, 2]).unwrap(), GROUPS - 1);
        assert_eq!(copied_groups(&bench, &facts, How::Full, &[1, 3], &[1]).unwrap(), GROUPS - 1);
        assert_eq!(copied_groups(&bench, &facts, How::Left, &[2], &[]).unwrap(), GROUPS - 1);
    }
    let facts = save(&bench, "facts", &facts(), Compression::SNAPPY, WriterVersion::PARQUET_1_0);
    assert!(copied_groups(&Bench::new(2, 1 << 30), &facts, How::Left, &[1, 2], &[1]).unwrap() >= GROUPS - 1);
}

#[test]
fn columns_that_the_output_stores_differently_are_decoded() {
    let bench = Bench::new(1, 1 << 30);
    let snappy = save(&bench, "snappy", &facts(), Compression::SNAPPY, WriterVersion::PARQUET_1_0);
    let zstd = save(&bench, "zstd", &facts(), Compression::ZSTD(Default::default()), WriterVersion::PARQUET_1_0);
    // Another codec; a required column that becomes optional; seconds that become milliseconds; a nested column.
    for (facts, how, column) in
        [(&zstd, How::Left, 1), (&snappy, How::Full, 2), (&snappy, How::Left, 5), (&snappy, How::Left, 6)]
    {
        assert_eq!(copied_groups(&bench, facts, how, &[column], &[1]).unwrap(), 0);
    }
}

#[test]
fn a_copied_column_with_a_damaged_page_header_is_refused() {
    let bench = Bench::new(1, 1 << 30);
    let facts = save(&bench, "facts", &facts(), Compression::SNAPPY, WriterVersion::PARQUET_1_0);
    let reader = SerializedFileReader::new(File::open(&facts.path).unwrap()).unwrap();
    let start = reader.metadata().row_group(1).column(2).data_page_offset() as usize;
    let mut bytes = std::fs::read(&facts.path).unwrap();
    bytes[start..start + 64].fill(0);
    let error = copied_groups(&bench, &bench.save("damaged", bytes), How::Left, &[2], &[1]).unwrap_err();
    assert_eq!(error.code, Code::InvalidFile);
}
