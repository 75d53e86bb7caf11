use std::{
    fs,
    io::{Read, Write},
    sync::Arc,
};

use arrow_array::*;
use arrow_schema::{DataType, TimeUnit};
use flate2::{read::MultiGzDecoder, write::GzEncoder};
use saltjoin_core::{Code, Result};
use saltjoin_io::{Compression, CsvOptions, DateOrder, FileOutput, FileSet, Format};

use crate::{
    parquet_files::many_types,
    support::{Bench, batch, input, random},
};

fn read_as(bytes: impl AsRef<[u8]>, csv: CsvOptions, key: Option<DataType>) -> Result<Vec<String>> {
    let bench = Bench::new(3, 1 << 20);
    let files = FileSet { csv: Some(csv), ..FileSet::new(vec![bench.save("a.csv", bytes)], Format::Csv) };
    let source = bench.open_set(files, &key.map(|key| ("K".to_owned(), key)).into_iter().collect::<Vec<_>>())?;
    bench.columns(&*source)?;
    Ok(bench.describe(&*source))
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<String>> {
    read_as(bytes, CsvOptions::default(), None)
}

#[track_caller]
fn assert_refused(outcome: Result<Vec<String>>, mentions: &[&str]) {
    let message = outcome.unwrap_err().message;
    assert!(mentions.iter().all(|mention| message.contains(mention)), "{message}");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut zipped = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(bytes).unwrap();
    zipped.finish().unwrap()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn files_as_people_save_them_give_the_same_rows() {
    let clean = "id,name,price,day\n1,Zoë,1234.5,2024-03-04\n2,Ann Lee,-0.25,2024-01-25\n";
    let expected = [
        "id: Int64 = 1|2",
        "name: Utf8 = Zoë|Ann Lee",
        "price: Float64 = 1234.5|-0.25",
        "day: Date32 = 2024-03-04|2024-01-25",
    ];
    let dated = |first, second| clean.replace("2024-03-04", first).replace("2024-01-25", second);
    let texts = [
        clean.to_owned(),
        format!("\u{feff}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace('\n', "\n\n  \n,,,\n"),
        clean.replace('\n', ",\n"),
        clean.replace('\n', ",\n").replacen(",\n", "\n", 1),
        clean.trim_end().to_owned(),
        clean.replace(',', " , "),
        clean.replace(',', "\t"),
        clean.replace(',', "\t").replace('.', ","),
        clean.replace(',', "|"),
        clean.replace(',', ";").replace('.', ","),
        clean.replace(',', ";").replace('.', ",").replace("1234", "1.234"),
        clean.replace("1234.5", "\"1,234.5\"").replace("-0.25", "−2.5e-1"),
        clean.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect(),
        format!("sep=;\n{}", clean.replace(',', ";")),
        format!("Loans\n{clean}"),
        format!("Loans, by day\nExported,2024-05-01\n\n{clean}"),
        format!("Loans,,,\n,,,\n{clean}"),
        format!("Loans\n\n{}", clean.replace(',', ";")),
        dated("04/03/2024", "25/01/2024"),
        dated("3/4/2024", "1/25/2024"),
        dated("04.03.2024", "25.01.2024"),
        dated("2024/03/04", "2024/1/25"),
        dated("4 Mar 2024", "\"January 25, 2024\""),
    ];
    let marked = format!("\u{feff}{clean}");
    let encoded = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        clean.chars().map(|letter| letter as u8).collect(),
        [gzip(&clean.as_bytes()[..30]), gzip(&clean.as_bytes()[30..])].concat(),
        gzip(&utf16(&marked, u16::to_le_bytes)),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(read(&bytes).unwrap(), expected, "{}", String::from_utf8_lossy(&bytes));
    }
    assert_eq!(read("a,,a").unwrap(), ["a: Null = ", "column_2: Null = ", "a_2: Null = "]);
}

#[test]
fn inference_alters_no_identifier() {
    for (values, expected) in [
        ("0042 42", "Utf8 = 0042|42"),
        ("+4412 1", "Utf8 = +4412|1"),
        ("12E3 1", "Utf8 = 12E3|1"),
        ("1.10 1.1", "Utf8 = 1.10|1.1"),
        ("1.10 1.11", "Utf8 = 1.10|1.11"),
        ("\"1.10\"", "Utf8 = 1.10"),
        ("250.00 250.10", "Utf8 = 250.00|250.10"),
        ("8471.3000 8471.3", "Utf8 = 8471.3000|8471.3"),
        ("12.50 3", "Utf8 = 12.50|3"),
        ("1.0 1 1.1", "Utf8 = 1.0|1|1.1"),
        ("1.0 2", "Float64 = 1.0|2.0"),
        ("1.0 2.25", "Float64 = 1.0|2.25"),
        ("\"1,234.50\" 0.25", "Decimal128(6, 2) = 1234.50|0.25"),
        ("1.2.2003 10.1.2600", "Utf8 = 1.2.2003|10.1.2600"),
        ("10.11.2600", "Utf8 = 10.11.2600"),
        ("10.11.2024 31.12.9999", "Date32 = 2024-11-10|9999-12-31"),
        ("9007199254740993 -1", "Int64 = 9007199254740993|-1"),
        ("9007199254740993 0.5", "Decimal128(17, 1) = 9007199254740993.0|0.5"),
        ("12345678901234567890 1", "Utf8 = 12345678901234567890|1"),
        ("0.10000000000000001 0.30000000000000004 NaN", "Float64 = 0.1|0.30000000000000004|NaN"),
        ("0.1234567890123456789012", "Decimal128(23, 22) = 0.1234567890123456789012"),
        ("\"1,234\" 5", "Utf8 = 1,234|5"),
        ("Nan inf", "Utf8 = Nan|inf"),
        ("TRUE false", "Boolean = true|false"),
        ("2024-02-30", "Utf8 = 2024-02-30"),
        ("13/01/2024 01/13/2024", "Utf8 = 13/01/2024|01/13/2024"),
        ("2024-01-02 2024-01-02T03:04:05.5", "Timestamp(µs) = 2024-01-02T00:00:00|2024-01-02T03:04:05.500"),
        ("2024-01-02T03:04Z 2024-01-02T03:04", "Utf8 = 2024-01-02T03:04Z|2024-01-02T03:04"),
    ] {
        let key = read_as(format!("k\n{}", values.replace(' ', "\n")), CsvOptions::default(), Some(DataType::Null));
        assert_eq!(key.unwrap(), [format!("k: {expected}")]);
    }
    let others = read("price,version\n10.50,1.10\n0.25,1.1\n").unwrap();
    assert_eq!(others, ["price: Decimal128(4, 2) = 10.50|0.25", "version: Utf8 = 1.10|1.1"]);
    let late = read(format!("k\n{}007\n", "1\n".repeat(100_000))).unwrap();
    assert!(late[0].starts_with("k: Utf8 = 1|") && late[0].ends_with("|007"));
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    let options = CsvOptions::default;
    let dates = "n,day\n1,\n2,03/04/2024\n";
    let key = |text| read_as(text, options(), Some(DataType::Null));
    assert_eq!(read(dates).unwrap()[1], "day: Utf8 = ∅|03/04/2024");
    assert_refused(key("n,k\n1,\n2,03/04/2024\n"), &["a.csv, line 3", "03/04/2024", "\"k\"", "csv.dateOrder"]);
    let month_first = CsvOptions { date_order: Some(DateOrder::Mdy), ..options() };
    assert_eq!(read_as(dates, month_first, None).unwrap()[1], "day: Date32 = ∅|2024-03-04");
    assert_eq!(read("a,b\n25/01/2024,03/04/2024\n").unwrap()[1], "b: Date32 = 2024-04-03");

    let day_first = CsvOptions { date_order: Some(DateOrder::Dmy), ..options() };
    assert_eq!(read_as("a\n1.2.2003\n", day_first, None).unwrap(), ["a: Date32 = 2003-02-01"]);
    assert_refused(key("version,k\n1.13.2003,03/04/2024\n"), &["csv.dateOrder"]);
    let pointed = CsvOptions { decimal: Some('.'), ..options() };
    assert_eq!(
        read_as("a,b\n10.50,1.10\n0.25,3\n", pointed, None).unwrap(),
        ["a: Decimal128(4, 2) = 10.50|0.25", "b: Float64 = 1.1|3.0"]
    );
    assert_eq!(read("a;b\n1;10,50\n").unwrap()[1], "b: Decimal128(4, 2) = 10.50");

    let amounts = "n;sum\n1;1.234\n";
    assert_refused(key("n;k\n1;1.234\n"), &["line 2", "1.234", "csv.decimal"]);
    assert_eq!(read_as(amounts, CsvOptions { decimal: Some(','), ..options() }, None).unwrap()[1], "sum: Int64 = 1234");
    assert_eq!(read("a;b\n0,5;1,234\n").unwrap()[1], "b: Float64 = 1.234");

    assert_eq!(read("a\tb\n1.234\t1,234\n").unwrap(), ["a: Float64 = 1.234", "b: Utf8 = 1,234"]);

    let cyrillic = b"n\n\xcc\xee\xf1\xea\xe2\xe0\n";
    assert_eq!(read(cyrillic).unwrap(), ["n: Utf8 = Москва"]);
    let named = CsvOptions { encoding: Some("windows-1251".into()), ..options() };
    assert_eq!(read_as(cyrillic, named, None).unwrap(), ["n: Utf8 = Москва"]);
    assert_refused(
        read(["n\né\n".as_bytes(), &b"x\n".repeat(50_000), b"\xe9\n"].concat()),
        &["line 50003", "csv.encoding"],
    );

    let bare =
        CsvOptions { header: Some(false), skip_rows: Some(1), null_values: Some(vec!["NA".into()]), ..options() };
    assert_eq!(read_as("x,y,z\n1,NA\n2,3", bare, None).unwrap(), ["column_1: Int64 = 1|2", "column_2: Int64 = ∅|3"]);
}

#[test]
fn a_key_takes_the_other_sides_type_or_a_wider_one() {
    let typed = |values: &str, key| read_as(format!("k\n{values}"), CsvOptions::default(), Some(key));
    for (values, key, expected) in [
        ("42", DataType::Utf8View, "Utf8 = 42"),
        ("3000000000", DataType::Int32, "Int64 = 3000000000"),
        ("1.5", DataType::UInt8, "Float64 = 1.5"),
        ("9007199254740993", DataType::Float64, "Int64 = 9007199254740993"),
        ("0.1", DataType::Float32, "Float32 = 0.1"),
        ("1.5\n-2", DataType::Decimal128(9, 2), "Decimal128(9, 2) = 1.50|-2.00"),
        ("1.505", DataType::Decimal128(9, 2), "Decimal128(4, 3) = 1.505"),
        ("1/25/2024 1:02 PM -0130", DataType::Timestamp(TimeUnit::Second, None), "Timestamp(s) = 2024-01-25T14:32:00"),
    ] {
        assert_eq!(typed(values, key).unwrap().last().unwrap().split_once(": ").unwrap().1, expected);
    }
    // A key that would be spelled differently is compared in a further column.
    assert_eq!(typed("0042\n7.0", DataType::Int32).unwrap(), ["k: Utf8 = 0042|7.0", "k\0: Int32 = 42|7"]);
    assert_eq!(typed("42", DataType::Int32).unwrap(), ["k: Int32 = 42"]);
    assert_refused(typed("1\nA7", DataType::Int32), &["a.csv, line 3", "\"A7\"", "\"k\"", "Int32"]);
}

#[test]
fn faults_name_their_line() {
    let good = "1,\"two\r\nlines\"\r\n".repeat(10_000);
    assert_refused(read(format!("a,b\r\n{good}3\r\n{good}4,5,6\r\n")), &["a.csv, line 20002", "expected 2", "found 1"]);
    assert_refused(read("a,b\nx,y,z\np,q,r\n"), &["line 2", "found 3"]);
    assert_refused(read("a,b\n1,2\n3,\"open\n4,5\n"), &["line 3", "quote"]);
    assert_refused(read(&gzip(good.as_bytes())[..100]), &["a.csv", "cannot be decoded"]);
    assert_refused(read(""), &["a.csv", "empty"]);
    assert_refused(read("a,".repeat(20_001)), &["a.csv", "20000 columns"]);
    assert_refused(read(format!("a\n1\n\"{}", "x".repeat(65 << 20))), &["line 3", "64 MiB"]);
}

#[test]
fn files_agree_on_types_and_on_the_case_of_names() {
    let bench = Bench::roomy();
    let files = [bench.save("a", "id,n\n42,1\n"), bench.save("b", "N;ID\n0,5;007\n")];
    assert_eq!(
        bench.describe(&*bench.open(Format::Csv, &files).unwrap()),
        ["id: Utf8 = 42|007", "n: Float64 = 1.0|0.5"]
    );
}

#[test]
fn a_part_without_a_header_is_named() {
    let bench = Bench::roomy();
    let open = |texts: &[&str]| {
        let files = texts.iter().enumerate().map(|(index, text)| bench.save(&format!("part-{index}"), text));
        bench.open(Format::Csv, &files.collect::<Vec<_>>()).map(|source| bench.describe(&*source))
    };
    assert_refused(open(&["k,v\n1,a\n", "2,b\n3,c\n"]), &["part-1, whose header starts with \"2\", shares no"]);
    assert_refused(open(&["2,b\n", "k,v\n1,a\n"]), &["part-0, whose header starts with \"2\", shares no"]);
    assert_refused(open(&["k,v\n", "x,y\nz,w\n", "k,v\n"]), &["part-1, whose header starts with \"x\", shares no"]);
    assert_refused(open(&["k,v\n", "2,b\n", "3,b\n"]), &["part-2", "csv.header"]);
    assert_eq!(open(&["k,2023\n1,2\n", "\n", "K,2024\n3,4\n"]).unwrap()[0], "k: Int64 = 1|3");
}

#[test]
fn a_row_of_nulls_reads_back_or_is_reported() {
    let bench = Bench::roomy();
    let text: ArrayRef = Arc::new(StringArray::from(vec![Some("a"), None]));
    let number: ArrayRef = Arc::new(Int64Array::from(vec![Some(1), None]));
    let through = |rows| {
        let written = bench.write_to(bench.output("a", Format::Csv), &[rows]).unwrap();
        (read(fs::read(&written.files[0].path).unwrap()).unwrap().join(", "), written.warnings.join(" "))
    };
    let mixed = batch([("t", text.clone()), ("n", number.clone()), ("u", text.clone())]);
    assert_eq!(through(mixed), ("t: Utf8 = a|∅, n: Int64 = 1|∅, u: Utf8 = a|∅".into(), String::new()));
    assert_eq!(through(batch([("n", number)])), ("n: Int64 = 1|∅".into(), String::new()));
    assert!(through(batch([("t", text.clone())])).1.contains("empty text"));
    assert!(through(batch([("t", text.clone()), ("n", Arc::new(Int64Array::new_null(2)))])).1.contains("empty text"));
    assert!(through(batch([("t", text.clone()), ("u", text)])).1.contains("skipped"));
}

#[test]
fn written_values_read_back_exactly() {
    let pieces = ["", " ", "\"", ",", "\n", "\r", ";", "\t", "é", "x", "\u{feff}", "\\"];
    let text =
        |row| (0..random(1, row) % 4).map(|at| pieces[random(at + 2, row) as usize % pieces.len()]).collect::<String>();
    let rows = 0..30_000;
    let instants = rows.clone().map(|row| random(9, row) as i64);
    let columns: [(_, ArrayRef, _); 3] = [
        ("text", Arc::new(rows.clone().map(|row| (row % 7 > 0).then(|| text(row))).collect::<StringArray>()), true),
        (
            "float",
            Arc::new(Float64Array::from_iter_values(rows.map(|row| f64::from_bits(random(8, row) & !(1 << 52))))),
            true,
        ),
        ("at", Arc::new(TimestampNanosecondArray::from_iter_values(instants).with_timezone("UTC")), true),
    ];
    let whole = RecordBatch::try_from_iter_with_nullable(columns).unwrap();
    let bench = Bench::new(3, 1 << 20);
    for (format, whole) in
        [(Format::Csv, whole.clone()), (Format::Tsv, whole.clone()), (Format::Ndjson, whole.project(&[0, 1]).unwrap())]
    {
        for compression in [None, Some(Compression::Gzip)] {
            let output = FileOutput { compression, ..bench.output("a", format) };
            let file = input(&bench.write_to(output, std::slice::from_ref(&whole)).unwrap().files[0].path);
            assert_eq!(
                MultiGzDecoder::new(fs::File::open(&file.path).unwrap()).read(&mut [0]).is_ok(),
                compression.is_some()
            );
            let source = bench.open(format, &[file.clone(), bench.upload(&file)]).unwrap();
            bench.assert_holds(
                &*source,
                &arrow_select::concat::concat_batches(&whole.schema(), [&whole, &whole]).unwrap(),
            );
            assert_eq!(source.sample(&bench.context(), &[0], 640, 1).unwrap().chunks.len(), 64);
        }
    }
}

#[test]
fn every_type_has_an_exact_spelling() {
    let bench = Bench::roomy();
    let written = |rows: &RecordBatch| fs::read_to_string(bench.write("a", Format::Csv, rows).path).unwrap();
    assert_eq!(
        written(&many_types()).lines().skip(1).collect::<Vec<_>>(),
        [
            r#"true,-128,0,-0.0001,-0.01,1970-01-01,00:00:00,"",,"{""at"":""1969-12-31T23:59:59Z""}","{""k"":0}",,1969-12-31T23:59:59Z"#,
            r#",0,1,0.0000,0.00,1970-01-02,00:00:01,ff,[],"{""at"":null}","{""k"":1}",,"#,
            concat!(
                "false,127,18446744073709551615,10000000000000000000000000.0000,0.99,1970-01-01T00:00:01.234,23:59:59,00,",
                r#""[1,null]","{""at"":""1970-01-01T00:01:00Z""}","{""k"":2}",,1970-01-01T00:01:00Z"#
            ),
        ]
    );
    let far = batch([("at", Arc::new(TimestampMicrosecondArray::from(vec![Some(9_089_380_393_200_000_000), None])))]);
    assert_eq!(written(&far), "at\n+290000-12-30T23:00:00\n\"\"\n");
}

#[test]
fn formulas_are_reported_or_neutralised() {
    let bench = Bench::roomy();
    let rows = [batch([
        ("note", Arc::new(StringArray::from(vec!["=1+1", "@x", " -a"]))),
        ("safe", Arc::new(StringArray::from(vec!["-5", "a=b", "+1.5"]))),
    ])];
    let write = |escape_formulas| {
        let written = bench.write_to(FileOutput { escape_formulas, ..bench.output("a", Format::Csv) }, &rows).unwrap();
        (fs::read_to_string(&written.files[0].path).unwrap(), written.warnings)
    };
    let (exact, warnings) = write(None);
    assert_eq!(exact, "note,safe\n=1+1,-5\n@x,a=b\n\" -a\",+1.5\n");
    assert!(
        matches!(&warnings[..], [warning] if warning.starts_with("Column \"note\" has") && warning.contains("escapeFormulas"))
    );
    assert_eq!(write(Some(true)), ("note,safe\n'=1+1,-5\n'@x,a=b\n' -a,+1.5\n".to_owned(), Vec::new()));
    let zstd = FileOutput { compression: Some(Compression::Zstd), ..bench.output("a", Format::Csv) };
    assert_eq!(bench.write_to(zstd, &rows).unwrap_err().code, Code::InvalidOption);
}
