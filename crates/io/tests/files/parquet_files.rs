use std::{collections::HashMap, fs, sync::Arc};

use arrow_array::{
    builder::{Int32Builder, MapBuilder, StringBuilder},
    cast::AsArray,
    types::*,
    *,
};
use arrow_schema::{DataType, Field, Schema};
use parquet::{
    arrow::ArrowWriter,
    data_type::{Int96, Int96Type},
    file::{metadata::ParquetMetaDataReader, properties::WriterProperties, writer::SerializedFileWriter},
    schema::parser::parse_message_type,
};
use saltjoin_core::{Code, Sink};
use saltjoin_io::{Compression, FileOutput, FileSink, Format::Parquet, InputFile, fits_parquet};

use crate::support::{Bench, batch, input, random};

/// Columns that between them take every path of the flat encoder.
fn shapes(rows: usize) -> RecordBatch {
    type Shape = fn(usize) -> u64;
    let numbers: [(&str, Shape); 9] = [
        ("constant", |_| 7),
        ("few", |row| random(1, row) % 5),
        ("runs", |row| random(2, row / 45)),
        ("rising", |row| row as u64 * 3),
        ("narrow", |row| (random(3, row) % (1 << 23)).wrapping_sub(1 << 22)),
        ("wide", |row| random(4, row)),
        ("hot", |row| if random(5, row) % 5 < 3 { 1 } else { random(6, row) }),
        ("few_then_wide", |row| if row < 140_000 { row as u64 % 300 } else { random(7, row) }),
        ("sign_bit", |row| (1 << 63) + (1 << 31) - 50_000 + row as u64),
    ];
    let mut columns: Vec<(String, ArrayRef)> = Vec::new();
    for (index, (name, value)) in numbers.into_iter().enumerate() {
        let is_valid = |kind: usize, row: usize| match (index + kind) % 3 {
            0 => true,
            1 => !random(8, row).is_multiple_of(4),
            _ => !(1000..140_000).contains(&row),
        };
        let values = |kind| (0..rows).map(move |row| is_valid(kind, row).then(|| value(row)));
        let text =
            |number: u64| format!("{number}{}", "é".repeat(number as usize % 12))[number as usize % 2..].to_owned();
        let arrays: [ArrayRef; 5] = [
            Arc::new(values(0).map(|value| value.map(|bits| bits as i64)).collect::<Int64Array>()),
            Arc::new(values(1).map(|value| value.map(|bits| bits as u32)).collect::<UInt32Array>()),
            Arc::new(values(2).map(|value| value.map(f64::from_bits)).collect::<Float64Array>()),
            Arc::new(values(0).map(|value| value.map(text)).collect::<StringArray>()),
            Arc::new(values(2).map(|value| value.map(|bits| bits as i32)).collect::<Int32Array>()),
        ];
        columns.extend(arrays.into_iter().enumerate().map(|(kind, array)| (format!("{name}_{kind}"), array)));
    }
    RecordBatch::try_from_iter(columns).unwrap()
}

fn library_file(bench: &Bench, name: &str, batch: &RecordBatch, properties: WriterProperties) -> InputFile {
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(batch).unwrap();
    bench.save(name, writer.into_inner().unwrap())
}

#[test]
fn every_shape_of_values_survives_in_order() {
    let whole = shapes(200_000);
    let cuts = [0, 1, 10, 8203, 70_001, 200_000];
    let slices: Vec<_> = cuts.windows(2).map(|cut| whole.slice(cut[0], cut[1] - cut[0])).collect();
    for (limit, compression) in [(4 << 30, Compression::Snappy), (64 << 20, Compression::Zstd)] {
        let bench = Bench::new(2, limit);
        let output = FileOutput { compression: Some(compression), ..bench.output("a", Parquet) };
        let file = input(&bench.write_to(output, &slices).unwrap().files[0].path);
        bench.assert_holds(&*bench.open(Parquet, &[file]).unwrap(), &whole);
    }
}

#[test]
fn statistics_match_the_librarys() {
    let (bench, whole) = (Bench::roomy(), shapes(30_000));
    let own = bench.write("own", Parquet, &whole);
    let theirs = library_file(&bench, "theirs", &whole, WriterProperties::new());
    let footer = |file: &InputFile| ParquetMetaDataReader::new().parse_and_finish(&fs::File::open(&file.path).unwrap());
    let (own, theirs) = (footer(&own).unwrap(), footer(&theirs).unwrap());
    for (own, theirs) in own.row_group(0).columns().iter().zip(theirs.row_group(0).columns()) {
        let name = own.column_path();
        assert_eq!(own.unencoded_byte_array_data_bytes(), theirs.unencoded_byte_array_data_bytes(), "{name}");
        let (own, theirs) = (own.statistics().unwrap(), theirs.statistics().unwrap());
        assert_eq!(own.null_count_opt(), theirs.null_count_opt(), "{name}");
        let bounds = theirs.min_bytes_opt().zip(theirs.max_bytes_opt());
        let bounds = bounds.filter(|_| theirs.nan_count_opt().unwrap_or(0) == 0);
        // Older readers want a least float of zero to be negative.
        let min_zero = (-0.0f64).to_le_bytes();
        let is_zero = |min: &[u8]| theirs.physical_type() == parquet::basic::Type::DOUBLE && min == [0; 8];
        let bounds = bounds.map(|(min, max)| (if is_zero(min) { &min_zero[..] } else { min }, max));
        assert_eq!(own.min_bytes_opt().zip(own.max_bytes_opt()), bounds, "{name}");
    }
}

pub fn many_types() -> RecordBatch {
    let mut map = MapBuilder::new(None, StringBuilder::new(), Int32Builder::new());
    for row in 0..3 {
        map.keys().append_value("k");
        map.values().append_value(row);
        map.append(true).unwrap();
    }
    let seconds: ArrayRef =
        Arc::new(TimestampSecondArray::from(vec![Some(-1), None, Some(60)]).with_timezone("Asia/Tokyo"));
    let columns: [ArrayRef; 13] = [
        Arc::new(BooleanArray::from(vec![Some(true), None, Some(false)])),
        Arc::new(Int8Array::from(vec![-128, 0, 127])),
        Arc::new(UInt64Array::from(vec![0, 1, u64::MAX])),
        Arc::new(Decimal128Array::from(vec![-1, 0, 10i128.pow(29)]).with_precision_and_scale(30, 4).unwrap()),
        Arc::new(Decimal64Array::from(vec![-1, 0, 99]).with_precision_and_scale(12, 2).unwrap()),
        Arc::new(Date64Array::from(vec![0, 86_400_000, 1234])),
        Arc::new(Time32SecondArray::from(vec![0, 1, 86_399])),
        Arc::new(LargeBinaryArray::from_vec(vec![b"", b"\xff", b"\0"])),
        Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>([None, Some(vec![]), Some(vec![Some(1), None])])),
        Arc::new(StructArray::try_from(vec![("at", seconds.clone())]).unwrap()),
        Arc::new(map.finish()),
        Arc::new(NullArray::new(3)),
        seconds,
    ];
    let notes = HashMap::from([("unit".to_owned(), "kg".to_owned())]);
    let field = |(index, column): (usize, &ArrayRef)| {
        Field::new(format!("c{index}"), column.data_type().clone(), true).with_metadata(notes.clone())
    };
    let schema = Schema::new(columns.iter().enumerate().map(field).collect::<Vec<_>>());
    RecordBatch::try_new(Arc::new(schema), columns.into()).unwrap()
}

#[test]
fn types_and_metadata_survive_every_codec() {
    use Compression::*;
    let coded = batch([
        ("coded", Arc::new(DictionaryArray::<Int32Type>::from_iter([Some("x"), Option::None, Some("x")]))),
        ("view", Arc::new(StringViewArray::from(vec!["a", "longer than twelve bytes", ""]))),
    ]);
    let bench = Bench::roomy();
    for compression in [Snappy, Zstd, Gzip, Lz4, Brotli, None] {
        for batch in [many_types(), coded.clone()] {
            let output = FileOutput { compression: Some(compression), ..bench.output("a", Parquet) };
            let file = input(&bench.write_to(output, std::slice::from_ref(&batch)).unwrap().files[0].path);
            bench.assert_holds(&*bench.open(Parquet, &[file]).unwrap(), &batch);
        }
    }
}

#[test]
fn a_type_without_a_parquet_form_is_refused_by_name() {
    let bench = Bench::roomy();
    let spans = batch([("span", new_null_array(&DataType::Decimal128(5, -2), 1))]);
    assert!(!fits_parquet(&spans.schema()) && fits_parquet(&many_types().schema()));
    let error = bench.write_to(bench.output("a", Parquet), &[spans]).unwrap_err();
    assert_eq!(error.code, Code::UnsupportedType);
    assert!(error.message.contains("\"span\""));
}

#[test]
fn workers_write_at_once_within_their_share() {
    let bench = Bench::new(3, 64 << 20);
    let (context, mut output) = (bench.context(), bench.output("part-", Parquet));
    (output.target.is_remote, output.target.is_split, output.target.suffix) = (true, true, ".parquet".into());
    let rows = |first: usize| {
        let noise = Int64Array::from_iter_values((first..first + 20_000).map(|row| random(1, row) as i64));
        batch([
            ("id", Arc::new(UInt64Array::from_iter_values(first as u64..first as u64 + 20_000))),
            ("noise", Arc::new(noise)),
        ])
    };
    let free = context.budget.available();
    let sink = FileSink::create(&context, rows(0).schema(), output, bench.store.clone()).unwrap();
    context.map(3, 0..60, |index| sink.push(&context, rows(index * 20_000))).unwrap();
    let held = free - context.budget.available();
    assert!((1..=context.memory.writers()).contains(&held), "{held} bytes");
    sink.finish(&context).unwrap();
    assert_eq!(context.budget.available(), free);

    let [written] = &sink.written().files[..] else { panic!("expected one part") };
    assert_eq!(*bench.store.closed.lock().unwrap(), [bench.path("part-00000.parquet")]);
    let file = bench.save("copy", &bench.store.objects.lock().unwrap()[&written.path]);
    assert_eq!((written.rows, written.size), (1_200_000, file.size));
    let columns = bench.columns(&*bench.open(Parquet, &[file]).unwrap()).unwrap();
    let mut ids = columns[0].as_primitive::<UInt64Type>().values().to_vec();
    let noise = columns[1].as_primitive::<Int64Type>().values();
    assert!(ids.iter().zip(noise).all(|(&id, &noise)| random(1, id as usize) as i64 == noise));
    ids.sort_unstable();
    assert!(ids.into_iter().eq(0..1_200_000));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported_as_such() {
    let bench = Bench::roomy();
    for rows in [1, 30_000] {
        let mut output = bench.output("", Parquet);
        output.target.path = "/dev/full".into();
        assert_eq!(bench.write_to(output, &[shapes(rows)]).unwrap_err().code, Code::DiskFull);
    }
}

#[test]
fn a_remote_scan_fetches_only_its_columns() {
    let whole = shapes(60_000).project(&[27, 26, 25, 28]).unwrap();
    let fetch = |limit, columns: &[usize]| {
        let bench = Bench::new(2, limit);
        let properties = WriterProperties::builder().set_data_page_row_count_limit(1000).set_dictionary_enabled(false);
        let file = bench.upload(&library_file(&bench, "a", &whole, properties.build()));
        let source = bench.open(Parquet, &[file]).unwrap();
        bench.assert_holds(&*source, &whole);
        bench.store.reads.lock().unwrap().clear();
        bench.scan(&*source, columns).unwrap();
        bench.store.reads.lock().unwrap().iter().map(|range| range.end - range.start).collect::<Vec<_>>()
    };
    assert_eq!(fetch(1 << 30, &[0, 1, 2, 3]).len(), 1);
    assert!(fetch(1 << 30, &[]).is_empty());
    let [alone] = fetch(1 << 30, &[0])[..] else { panic!("expected one request") };
    assert!((350_000..380_000).contains(&alone));
    let windows = fetch(1 << 20, &[0]);
    assert_eq!(windows.iter().sum::<u64>(), alone);
    assert!(windows.len() == 2 && windows.iter().all(|&bytes| bytes < 300_000));
}

#[test]
fn repeated_long_text_is_weighed_and_read_at_its_real_size() {
    let bench = Bench::new(2, 64 << 20);
    let values = Arc::new(StringArray::from(vec!["x".repeat(10_000)]));
    let text = batch([("text", Arc::new(DictionaryArray::new(Int32Array::from(vec![0; 2000]), values)))]);
    // Older writers do not state the size of decoded text.
    let stated = fs::read(library_file(&bench, "a", &text, WriterProperties::new()).path).unwrap();
    let footer = ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(stated.clone())).unwrap();
    let mut groups = footer.row_groups().to_vec();
    let chunk = &mut groups[0].columns_mut()[0];
    *chunk = chunk.clone().into_builder().set_unencoded_byte_array_data_bytes(None).build().unwrap();
    let (mut unstated, footer) = (stated.clone(), footer.into_builder().set_row_groups(groups).build());
    parquet::file::metadata::ParquetMetaDataWriter::new(&mut unstated, &footer).finish().unwrap();
    for bytes in [stated, unstated] {
        let source = bench.open(Parquet, &[bench.save("b", bytes)]).unwrap();
        assert_eq!(source.size(&bench.context(), &[0]).unwrap().bytes, 2000 * 10_004);
        for chunk in bench.scan(&*source, &[0]).unwrap() {
            assert!(chunk.columns[0].get_buffer_memory_size() < 4 * bench.context().chunk_bytes);
        }
    }
}

#[test]
fn a_large_row_group_is_split_between_workers() {
    let bench = Bench::new(3, 1 << 30);
    let whole = batch([("id", Arc::new(Int32Array::from_iter_values(0..500_000)))]);
    let source = bench.open(Parquet, &[library_file(&bench, "a", &whole, WriterProperties::new())]).unwrap();
    bench.assert_holds(&*source, &whole);
    let context = bench.context();
    let scan = source.scan(&context, (&[0][..]).into()).unwrap();
    assert_eq!(std::iter::from_fn(|| scan.next_part().unwrap()).count(), 3);
}

#[test]
fn int96_keeps_far_years_or_nanoseconds() {
    let bench = Bench::roomy();
    let open = |values: &[(u32, u32)]| {
        let schema = Arc::new(parse_message_type("message m { required int96 at; }").unwrap());
        let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
        let mut group = file.next_row_group().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        let values: Vec<_> = values.iter().map(|&(day, nanoseconds)| Int96::from(vec![nanoseconds, 0, day])).collect();
        column.typed::<Int96Type>().write_batch(&values, None, None).unwrap();
        column.close().unwrap();
        group.close().unwrap();
        bench.open(Parquet, &[bench.save("a", file.into_inner().unwrap())])
    };
    let (epoch, last_day) = (2_440_588, 5_373_484);
    assert_eq!(
        bench.describe(&*open(&[(last_day, 1000)]).unwrap()),
        ["at: Timestamp(µs) = 9999-12-31T00:00:00.000001"]
    );
    assert_eq!(bench.describe(&*open(&[(epoch, 1)]).unwrap()), ["at: Timestamp(ns) = 1970-01-01T00:00:00.000000001"]);
    assert_eq!(open(&[(epoch, 1), (last_day, 0)]).err().unwrap().code, Code::ValueOutOfRange);
}

#[test]
fn a_schema_too_deep_for_the_stack_is_refused() {
    let (version, schema_of_100_001) = (b"\x15\x02", b"\x19\xfc\xa1\x8d\x06");
    let (group_of_one, leaf) = (b"\x35\x00\x18\x01g\x15\x02\x00", b"\x15\x02\x25\x00\x18\x01v\x00");
    let footer =
        [&version[..], schema_of_100_001, &group_of_one.repeat(100_000), leaf, b"\x16\x00\x19\x0c\x00"].concat();
    let bench = Bench::roomy();
    let file = bench.save("deep", [&b"PAR1"[..], &footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat());
    assert!(bench.open(Parquet, &[file]).err().unwrap().message.contains("more than 60 deep"));
}
