//! What holds for every format.

use std::{fs, sync::Arc};

use arrow_array::{cast::AsArray, types::Int64Type, *};
use saltjoin_core::Code;
use saltjoin_io::{Format, InputFile};

use crate::support::{Bench, batch, random};

const FORMATS: [Format; 5] = [Format::Parquet, Format::Arrow, Format::Csv, Format::Tsv, Format::Ndjson];

fn numbered(rows: std::ops::Range<i64>) -> RecordBatch {
    let names = StringArray::from_iter_values(rows.clone().map(|row| format!("name {}", row % 1000)));
    let columns: [(_, ArrayRef, _); 2] =
        [("id", Arc::new(Int64Array::from_iter_values(rows)), true), ("name", Arc::new(names), true)];
    RecordBatch::try_from_iter_with_nullable(columns).unwrap()
}

#[test]
fn rows_keep_their_positions_whatever_the_threads_and_memory() {
    for format in FORMATS {
        for (threads, limit) in [(1, 1 << 30), (3, 1 << 20)] {
            let bench = Bench::new(threads, limit);
            let files = [
                bench.write("a", format, &numbered(0..70_000)),
                bench.write("no rows", format, &numbered(0..0)),
                bench.save("no bytes", ""),
                bench.upload(&bench.write("b", format, &numbered(70_000..80_000))),
            ];
            let source = bench.open(format, &files).unwrap();
            bench.assert_holds(&*source, &numbered(0..80_000));
            assert!(bench.scan(&*source, &[]).unwrap().iter().all(|chunk| chunk.columns.is_empty()));
            let reordered = &bench.scan(&*source, &[1, 0, 1]).unwrap()[0];
            assert_eq!(reordered.columns, numbered(0..reordered.rows as i64).project(&[1, 0, 1]).unwrap().columns());
            let bytes = source.size(&bench.context(), &[0, 1]).unwrap().bytes;
            assert!((19 * 80_000..21 * 80_000).contains(&bytes), "{format:?} has {bytes} bytes");
        }
    }
}

#[test]
fn samples_cover_the_whole_source() {
    for format in FORMATS {
        let bench = Bench::new(2, 16 << 20);
        let files =
            [bench.write("a", format, &numbered(0..50_000)), bench.write("b", format, &numbered(50_000..128_000))];
        let source = bench.open(format, &files).unwrap();
        let sample = |rows| {
            let sample = source.sample(&bench.context(), &[0], rows, 42).unwrap();
            let ids = sample.chunks.iter().map(|chunk| chunk.columns[0].as_primitive::<Int64Type>().values().to_vec());
            (ids.collect::<Vec<_>>(), sample.is_clustered)
        };
        let (clusters, is_clustered) = sample(6400);
        assert!(is_clustered && clusters.len() == 64);
        for (index, ids) in clusters.iter().enumerate() {
            assert!(ids.iter().copied().eq(ids[0]..ids[0] + 100) && ids[0] / 2000 == index as i64);
        }
        let (half, is_clustered) = sample(64_000);
        assert!(!is_clustered && half.concat().iter().map(|id| id / 2).eq(0..64_000));
        assert!(sample(200_000).0.concat().into_iter().eq(0..128_000));
    }
}

#[test]
fn a_bucket_has_only_its_files() {
    let bench = Bench::roomy();
    let part = |name, rows, bucket| InputFile { bucket, ..bench.write(name, Format::Parquet, &numbered(rows)) };
    let files = [part("a", 0..2, Some(0)), part("b", 5..7, Some(2)), part("c", 7..9, Some(2))];
    let source = bench.open(Format::Parquet, &files).unwrap();
    bench.assert_holds(&*source.bucket(2).unwrap(), &numbered(5..9));
    assert!(bench.scan(&*source.bucket(1).unwrap(), &[0]).unwrap().is_empty());
    assert!(source.bucket(1).unwrap().sample(&bench.context(), &[0], 10, 1).unwrap().chunks.is_empty());
    assert!(bench.open(Format::Parquet, &[part("d", 0..1, None)]).unwrap().bucket(0).is_none());
}

#[test]
fn schemas_are_unified_by_name() {
    let bench = Bench::roomy();
    let nested = |name, value: ArrayRef| Arc::new(StructArray::try_from(vec![(name, value)]).unwrap());
    let old =
        batch([("id", Arc::new(Int32Array::from(vec![1]))), ("more", nested("a", Arc::new(Int8Array::from(vec![5]))))]);
    let new = batch([
        ("more", nested("b", Arc::new(BooleanArray::from(vec![true])))),
        ("note", Arc::new(StringArray::from(vec!["x"]))),
        ("id", Arc::new(Int64Array::from(vec![1 << 40]))),
    ]);
    let clashing = batch([("note", Arc::new(Int8Array::from(vec![1])))]);
    let files = [("old", old), ("new", new), ("clashing", clashing)]
        .map(|(name, rows)| bench.write(name, Format::Parquet, &rows));
    assert_eq!(
        bench.describe(&*bench.open(Format::Parquet, &files[..2]).unwrap()),
        [
            "id: Int64 = 1|1099511627776",
            "more: Struct(\"a\": Int8, \"b\": Boolean) = {a: 5, b: ∅}|{a: ∅, b: true}",
            "note: Utf8 = ∅|x"
        ]
    );
    let source = bench.open(Format::Parquet, &files).unwrap();
    assert!(bench.scan(&*source, &[0, 1]).is_ok());
    let context = bench.context();
    assert!(source.size(&context, &[2]).is_err() && source.sample(&context, &[2], 1, 0).is_err());
    let error = bench.scan(&*source, &[0, 2]).err().unwrap();
    assert_eq!(error.code, Code::SchemaMismatch);
    assert!(error.message.contains(&files[1].path) && error.message.contains(&files[2].path));
}

#[test]
fn missing_and_damaged_files_are_named() {
    for format in FORMATS {
        let bench = Bench::new(1, 1 << 30);
        let whole = bench.write("whole", format, &numbered(0..300));
        let read = |file: InputFile| bench.columns(&*bench.open(format, &[file])?);
        let gone = read(InputFile { path: bench.path("gone"), ..whole.clone() }).unwrap_err();
        assert!(gone.code == Code::FileNotFound && gone.message.contains("gone"));

        let bytes = fs::read(&whole.path).unwrap();
        let shrunk = read(InputFile { size: whole.size, ..bench.save("shrunk", &bytes[..100]) }).unwrap_err();
        assert!(shrunk.code == Code::InvalidFile && shrunk.message.contains("shrunk"));
        let mut refused = 0;
        for trial in 0..400 {
            let (mut damaged, at) = (bytes.clone(), random(1, trial) as usize % bytes.len());
            match trial % 4 {
                0 => damaged.truncate(at),
                _ => damaged[at] = random(2, trial) as u8,
            }
            if let Err(error) = read(bench.save("damaged", damaged)) {
                assert!(error.code == Code::InvalidFile && error.message.contains("damaged"), "{format:?}: {error:?}");
                refused += 1;
            }
        }
        assert!(refused > 0);
    }
}

#[test]
fn folders_add_columns_without_altering_their_names() {
    let bench = Bench::roomy();
    let part = |name, values: [Option<&str>; 4]| {
        let partition = ["year", "month", "day", "rate"].into_iter().zip(values);
        let partition = partition.map(|(column, value)| (column.to_owned(), value.map(str::to_owned))).collect();
        InputFile { partition, ..bench.write(name, Format::Parquet, &numbered(0..1).project(&[0]).unwrap()) }
    };
    let files = vec![
        part("a", [Some("2024"), Some("01"), Some("2024-01-31"), Some("1.50")]),
        part("b", [None, Some("12"), None, Some("2")]),
    ];
    let describe = |types| {
        let files = saltjoin_io::FileSet::new(files.clone(), Format::Parquet);
        bench.describe(&*bench.open_set(files, types).unwrap())
    };
    let inferred = ["year: Int64 = 2024|∅", "month: Utf8 = 01|12", "day: Date32 = 2024-01-31|∅", "rate: Utf8 = 1.50|2"];
    assert_eq!(describe(&[])[1..], inferred);
    let types = [("month".to_owned(), arrow_schema::DataType::Int8)];
    let keyed = describe(&types);
    assert_eq!([&keyed[2], keyed.last().unwrap()], ["month: Utf8 = 01|12", "month\0: Int8 = 1|12"]);
}
