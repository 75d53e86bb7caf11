use arrow_schema::DataType;
use saltjoin_core::Code;
use saltjoin_io::{FileSet, Format::Ndjson};

use crate::support::Bench;

#[test]
fn members_from_any_line_or_file_become_columns() {
    let bench = Bench::roomy();
    let first = concat!(
        "\u{feff}",
        r#"{"id":9007199254740993,"n":1,"mixed":"a\n","tags":[],"at":{"x":1},"none":null}"#,
        "\r\n\n",
        r#"{"n":2.5,"id":1,"id":2,"mixed":[1, 2],"tags":[true,null],"huge":123456789012345678901}"#,
    );
    let files = [bench.save("a", first), bench.save("b", r#"{"at":{"\u00e9":"0042"}}"#)];
    assert_eq!(
        bench.describe(&*bench.open(Ndjson, &files).unwrap()),
        [
            "id: Int64 = 9007199254740993|2|∅",
            "n: Float64 = 1.0|2.5|∅",
            "mixed: Utf8 = a\n|[1, 2]|∅",
            "tags: List(Boolean) = []|[true, ∅]|∅",
            "at: Struct(\"x\": Int64, \"é\": Utf8) = {x: 1, é: ∅}|∅|{x: ∅, é: 0042}",
            "none: Null = ∅|∅|∅",
            "huge: Utf8 = ∅|123456789012345678901|∅",
        ]
    );
}

#[test]
fn a_key_takes_the_other_sides_type() {
    let bench = Bench::roomy();
    let files = FileSet::new(vec![bench.save("a", r#"{"day":"2024-03-04","id":7}"#)], Ndjson);
    let source = bench.open_set(files, &[("day".into(), DataType::Date32), ("id".into(), DataType::Utf8)]).unwrap();
    assert_eq!(bench.describe(&*source), ["day: Date32 = 2024-03-04", "id: Utf8 = 7"]);
}

#[test]
fn faults_are_named() {
    let bench = Bench::roomy();
    let wide: Vec<_> = (0..20_001).map(|column| format!("\"c{column}\":1")).collect();
    for (text, mention) in [
        ("{\"a\":1}\n{\"a\":\n1}".to_owned(), "line 2: the JSON is not valid"),
        ("{\"a\":1} {\"a\":2}".to_owned(), "line 1: the JSON is not valid"),
        ("[{\"a\":1},\n2]".to_owned(), "line 2: \"2]\" is not an object"),
        ("{\"a\": NaN}".to_owned(), "NaN or Infinity"),
        ("[{\"a\":1},\n".to_owned(), "the array is never closed"),
        ("[{\"a\":1}]\n[{\"a\":2}]".to_owned(), "something follows the end of the array"),
        ("[{\"a\":1}\n{\"a\":2}]".to_owned(), "line 2: the JSON is not valid"),
        ("[\n{\n\"a\":01}]".to_owned(), "line 3: the JSON is not valid"),
        (format!("{{\"a\":{}{}}}", "[".repeat(100_000), "]".repeat(100_000)), "60 deep"),
        (format!("{{{}}}", wide.join(",")), "20000 columns"),
    ] {
        let error = bench.open(Ndjson, &[bench.save("bad.ndjson", text)]).err().unwrap();
        assert!(error.code == Code::InvalidFile && error.message.contains("bad.ndjson"));
        assert!(error.message.contains(mention), "{error}");
    }
}
