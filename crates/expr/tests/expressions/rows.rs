use std::sync::Arc;

use arrow_array::{ArrayRef, FixedSizeBinaryArray, ListArray, NullArray, RecordBatch, types::Int32Type};
use arrow_schema::{DataType::*, Field, Schema, TimeUnit::*};
use saltjoin_core::{Code, columns::meaning::with_extension};
use saltjoin_expr::{Literal, Predicate, parse};

use crate::support::*;

#[test]
fn logic_has_three_values() {
    let batch = table([
        ("a", column(Int32, "1,2,3,null")),
        ("flag", column(Boolean, "true,false,null,true")),
        ("none", Arc::new(NullArray::new(4))),
    ]);
    check(
        &batch,
        &[
            ("NOT a = 1", &[1, 2]),
            ("a = 3 OR flag", &[0, 2, 3]),
            ("NOT (a = 1 AND flag)", &[1, 2]),
            ("a = 1 OR a = 2 AND NOT flag", &[0, 1]),
            ("flag < TRUE", &[1]),
            ("a IN (1, NULL)", &[0]),
            ("a NOT IN (1, NULL)", &[]),
            ("a NOT IN (1, 3)", &[1]),
            ("a * 2 NOT IN (6, 2.0, 5)", &[1]),
            ("2 IN (a, a + 1)", &[0, 1]),
            ("a NOT BETWEEN 2 AND NULL", &[0]),
            ("a + 1 IS NULL", &[3]),
            ("none = 'x' OR NOT none > a OR none OR none LIKE '%'", &[]),
            ("none IS NULL AND 1 < 2 AND 2 < A", &[2]),
            ("1 + 2 * 3 - -1 = 8", &[0, 1, 2, 3]),
        ],
    );
}

#[test]
fn numbers_compare_exactly() {
    let batch = table([
        ("i", column(Int64, "9007199254740993,-1,0,9223372036854775807")),
        ("u", column(UInt64, "18446744073709551615,1,0,9223372036854775807")),
        ("f", column(Float64, "9007199254740992,0.1,-0.0,NaN")),
        ("g", column(Float32, "0.1,1.5,inf,NaN")),
        ("d", column(Decimal128(10, 2), "0.30,0.10,-0.01,1.50")),
        ("w", column(Decimal256(76, 40), "0.3,0.1,-0.01,1.5")),
    ]);
    check(
        &batch,
        &[
            ("i > f", &[0]),
            ("i = f", &[2]),
            ("i < u", &[0, 1]),
            ("i = 9007199254740992 OR f = 9007199254740993", &[]),
            ("i > -0.5 AND i < 1e400", &[0, 2, 3]),
            ("i + 1 > 9223372036854775807", &[3]),
            ("u > -1 AND u >= 18446744073709551615", &[0]),
            ("f = 0.1", &[1]),
            ("f IN (0, 0.1)", &[1, 2]),
            ("f > 1e400", &[3]),
            ("f = g", &[3]),
            ("f >= 1e-400", &[0, 1, 3]),
            ("g = 0.1 AND -g = -0.1 AND g <= 0.1", &[0]),
            ("g = 1e300", &[]),
            ("d = 0.1 + 0.2", &[0]),
            ("d = 1 / 10", &[1]),
            ("d / 3 = 0.1", &[0]),
            ("d = f", &[]),
            ("d < f", &[0, 1, 2, 3]),
            ("d >= -0.005 AND d < 0.101", &[1]),
            ("d = w AND w IN (0.1, 1.5)", &[1, 3]),
            ("u / 2 = 0.5", &[1]),
        ],
    );
}

#[test]
fn failed_arithmetic_is_an_error_unless_the_rest_decides() {
    let batch = table([("a", column(Int8, "4,4,null")), ("b", column(Float64, "2,0,0"))]);
    check(&batch, &[("a / b > 1 AND b <> 0", &[0]), ("b = 0 OR a / b > 9", &[1, 2])]);
    for text in ["a / b > 1", "NOT a / b > 1", "a / b IS NULL", "b * 1e308 > 0", "a * 1e75 + 0.001 > 0"] {
        assert_eq!(rows(&batch, text).unwrap_err().code, Code::ValueOutOfRange, "{text}");
    }
}

#[test]
fn times_compare_across_units() {
    let batch = table([
        ("date", column(Date32, "2024-01-31,2024-02-29,1969-12-31")),
        ("at", column(Timestamp(Millisecond, None), "2024-01-31T00:00:00,2024-02-29T12:00:00.5,1969-12-31T23:59:59")),
        ("time", column(Time32(Second), "09:30:00,00:00:00,23:59:59")),
    ]);
    check(
        &batch,
        &[
            ("date = at", &[0]),
            ("date = '2024-01-31' AND at = DATE '2024-01-31'", &[0]),
            ("date < TIMESTAMP '1969-12-31 00:00:00.000000001'", &[2]),
            ("date = '2024-01-31 00:00:01'", &[]),
            ("at IN ('2024-02-29T13:30:00.5+01:30', '1969-12-31 18:59:59 -05')", &[1, 2]),
            ("at - date > INTERVAL '12' HOUR", &[1, 2]),
            ("date + INTERVAL '1 month' = '2024-02-29'", &[0]),
            ("date = '2025-03-01' - INTERVAL '1 year 1 day'", &[1]),
            ("at + 2 * INTERVAL 0.5 seconds = '1970-01-01'", &[2]),
            ("time BETWEEN '09:30' AND TIME '23:59:58.9'", &[0]),
        ],
    );
}

#[test]
fn text_is_alike_in_every_layout() {
    let text = column(Utf8, "skipped,abc,ab,aéc,a%c,,null,Abc,abc");
    for layout in [Utf8, LargeUtf8, Utf8View, Dictionary(Int8.into(), Utf8.into())] {
        check(
            &table([("odd name", cast(&text, &layout).slice(1, 8))]),
            &[
                (r#""odd name" = 'abc'"#, &[0, 7]),
                (r#""odd name" <= 'ab'"#, &[1, 3, 4, 6]),
                (r#""odd name" NOT IN ('abc', '', 'it''s')"#, &[1, 2, 3, 6]),
                (r#""odd name" LIKE 'ab%'"#, &[0, 1, 7]),
                (r#""odd name" LIKE 'ab'"#, &[1]),
                (r#""odd name" NOT LIKE 'a_c'"#, &[1, 4, 6]),
                (r#""odd name" LIKE '%b%_'"#, &[0, 6, 7]),
                (r#""odd name" LIKE 'ab%b'"#, &[]),
                (r#""odd name" LIKE '%!%%' ESCAPE '!'"#, &[3]),
                (r#""odd name" LIKE ''"#, &[4]),
                (r#""odd name" LIKE '%' AND "odd name" >= "ODD NAME""#, &[0, 1, 2, 3, 4, 6, 7]),
            ],
        );
    }
}

#[test]
fn extensions_keep_their_meaning() {
    let typed = |name: &str, of, extension| with_extension(Field::new(name, of, true), extension, "");
    let list = ListArray::from_iter_primitive::<Int32Type, _, _>([None, Some([Some(1)]), None]);
    let schema = Schema::new(vec![
        typed("id", FixedSizeBinary(16), "arrow.uuid"),
        typed("flag", Int8, "arrow.bool8"),
        typed("period", Int64, "pandas.period"),
        Field::new("name", Utf8, true),
        Field::new_list("list", Field::new_list_field(Int32, true), true),
    ]);
    let ids = FixedSizeBinaryArray::try_from_iter([[0xab; 16], [0; 16], [1; 16]].into_iter()).unwrap();
    let (uuid, hex) = ("abababab-abab-abab-abab-abababababab", "AB".repeat(16));
    let names = column(Utf8, &format!("{hex},other,null"));
    let columns: Vec<ArrayRef> =
        vec![Arc::new(ids), column(Int8, "-3,0,1"), column(Int64, "1,null,2"), names, Arc::new(list)];
    let batch = RecordBatch::try_new(schema.into(), columns).unwrap();
    check(
        &batch,
        &[
            (&format!("id = '{uuid}' AND id = X'{hex}' AND id IN ('other', '{hex}')"), &[0]),
            ("id <> name", &[1]),
            ("flag AND flag = TRUE AND flag > FALSE", &[0, 2]),
            ("period IS NULL AND list IS NOT NULL", &[1]),
        ],
    );
    for text in ["period = 1", "list = list", "flag = 1", "id < 'other'", "id < name"] {
        assert_eq!(rows(&batch, text).unwrap_err().code, Code::InvalidOption, "{text}");
    }
}

#[test]
fn bound_values_and_long_lists() {
    let all: Vec<_> = (0..3000).map(|value| value.to_string()).collect();
    let batch = table([("a", column(Int16, &all.join(",")))]);
    let number = |value: &str| Literal::Number { value: value.to_owned() };
    let bound = |text, values: &[Literal]| {
        passing(&Predicate::bind(&parse(text, values).unwrap(), &batch.schema()).unwrap(), &batch).unwrap()
    };
    let evens = [Literal::List { values: all.iter().step_by(2).map(|value| number(value)).collect() }];
    for text in ["a IN ?", "a IN (?, 0)", "a + 0 IN (?)"] {
        assert_eq!(bound(text, &evens), (0..3000).step_by(2).collect::<Vec<_>>());
    }
    assert_eq!(bound("a NOT IN (?)", &[Literal::List { values: Vec::new() }]).len(), 3000);
    assert_eq!(bound("a > ? AND a < ?", &[number("2997"), number("NaN")]), [2998, 2999]);
    assert_eq!(bound("a BETWEEN 63 AND 65", &[]), [63, 64, 65]);
    assert_eq!(rows(&batch, &format!("a = {}", all[1..].join(" OR a = "))).unwrap().len(), 2999);
}
