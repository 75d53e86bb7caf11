use std::{fs::File, sync::Arc};

use arrow_array::{types::*, *};
use arrow_ipc::{
    reader::FileReader,
    writer::{FileWriter, StreamWriter},
};
use arrow_select::take::take_record_batch;
use saltjoin_core::Sink;
use saltjoin_io::{Compression, FileOutput, FileSink, Format::Arrow};

use crate::{
    parquet_files::many_types,
    support::{Bench, batch, input, random},
};

fn stream(batches: &[RecordBatch]) -> Vec<u8> {
    let mut writer = StreamWriter::try_new(Vec::new(), &batches[0].schema()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

#[test]
fn written_files_are_read_by_the_library_and_by_us() {
    let (bench, rows) = (Bench::roomy(), many_types());
    for compression in [None, Some(Compression::Lz4), Some(Compression::Zstd)] {
        let halves = [rows.slice(0, 1), rows.slice(1, 2)];
        let written = bench.write_to(FileOutput { compression, ..bench.output("a", Arrow) }, &halves).unwrap();
        let path = &written.files[0].path;
        let read: Result<Vec<_>, _> = FileReader::try_new(File::open(path).unwrap(), None).unwrap().collect();
        assert_eq!(read.unwrap(), halves);
        bench.assert_holds(&*bench.open(Arrow, &[input(path)]).unwrap(), &rows);
    }
}

#[test]
fn one_large_batch_is_read_a_slice_at_a_time() {
    let picks = UInt32Array::from_iter_values((0..20_000).map(|row| (random(1, row) % 3) as u32));
    let text = || (0..20_000).map(|row| (row % 5 > 0).then(|| "v".repeat(row % 30)));
    let coded = batch([
        ("view", Arc::new(text().collect::<StringViewArray>())),
        (
            "coded",
            arrow_cast::cast(
                &text().collect::<StringArray>(),
                DictionaryArray::<Int8Type>::from_iter([""]).data_type(),
            )
            .unwrap(),
        ),
    ]);
    for rows in [take_record_batch(&many_types(), &picks).unwrap(), coded] {
        let mut file = FileWriter::try_new(Vec::new(), &rows.schema()).unwrap();
        file.write(&rows).unwrap();
        for bytes in [file.into_inner().unwrap(), stream(std::slice::from_ref(&rows))] {
            let bench = Bench::new(2, 1 << 20);
            bench.assert_holds(&*bench.open(Arrow, &[bench.upload(&bench.save("a", bytes))]).unwrap(), &rows);
            assert!(bench.store.reads.lock().unwrap().iter().all(|range| range.end - range.start < 16 << 10));
        }
    }
}

#[test]
fn each_batch_gets_the_dictionary_of_its_time() {
    let bench = Bench::new(3, 1 << 30);
    let words: Vec<_> = (0..50).map(|word| word.to_string()).collect();
    let coded = |word: &String| batch([("word", Arc::new(DictionaryArray::<Int8Type>::from_iter([word.as_str()])))]);
    let source = bench.open(Arrow, &[bench.save("a", stream(&words.iter().map(coded).collect::<Vec<_>>()))]).unwrap();
    assert_eq!(bench.describe(&*source), [format!("word: Dictionary(Int8, Utf8) = {}", words.join("|"))]);
}

#[test]
fn run_ends_and_list_views_become_plain() {
    let bench = Bench::roomy();
    let lists = ListArray::from_iter_primitive::<Int8Type, _, _>([Some(vec![Some(1)]), None, Some(vec![])]);
    let rows = batch([
        ("runs", Arc::new(RunArray::<Int16Type>::from_iter([Some("a"), Some("a"), None]))),
        ("lists", Arc::new(ListViewArray::from(lists))),
    ]);
    let source = bench.open(Arrow, &[bench.save("a", stream(&[rows]))]).unwrap();
    assert_eq!(bench.describe(&*source), ["runs: Utf8 = a|a|∅", "lists: List(Int8) = [1]|∅|[]"]);
}

#[test]
fn workers_that_write_parts_at_once_store_each_batch_once() {
    let (bench, rows) = (Bench::new(4, 1 << 30), 1 << 19);
    let context = bench.context();
    let numbered = |number: i64| batch([("number", Arc::new(Int64Array::from_value(number, rows)) as ArrayRef)]);
    let mut output = bench.output("part-", Arrow);
    output.target.is_split = true;
    let sink = FileSink::create(&context, numbered(0).schema(), output, bench.store.clone()).unwrap();
    context.map(4, 0..40, |number| sink.push(&context, numbered(number))).unwrap();
    sink.finish(&context).unwrap();

    let mut counts = [0; 40];
    for (place, file) in sink.written().files.iter().enumerate() {
        assert_eq!(file.path, bench.path(&format!("part-{place:05}")));
        let before: usize = counts.iter().sum();
        for read in FileReader::try_new(File::open(&file.path).unwrap(), None).unwrap() {
            let numbers = Int64Array::from(read.unwrap().column(0).to_data());
            numbers.values().iter().for_each(|&number| counts[number as usize] += 1);
        }
        assert_eq!(counts.iter().sum::<usize>() - before, file.rows as usize);
    }
    assert_eq!(counts, [rows; 40]);
}
