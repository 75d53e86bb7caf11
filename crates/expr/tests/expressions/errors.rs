use arrow_schema::DataType::*;
use saltjoin_core::Code;
use saltjoin_expr::{Literal, parse};

use crate::support::*;

#[test]
fn an_error_shows_its_place() {
    let batch = table([("amount", column(Int32, "1")), ("day", column(Date32, "null")), ("s", column(Utf8, "x"))]);
    for (text, position, words) in [
        ("", 1, "(the end): Expected a column"),
        ("s = 'é' AND\n amount >", 22, "(the end)"),
        ("s = 'open", 5, "Unterminated"),
        ("amount = 1; DROP", 11, "(\"; DROP\"): Expected an operator"),
        ("1 < amount < 3", 12, "Expected an operator"),
        ("amount = 1 --1", 12, "Comments"),
        ("lower(s) = 'x'", 1, "Functions"),
        ("TRUE AND s > 5", 10, "Cannot compare text with a number"),
        ("amount IN (1, '2')", 1, "Cannot compare a number with text"),
        ("amount", 1, "Expected a condition"),
        ("(amount > 1) = TRUE", 2, "Expected a value"),
        ("day = '01/02/2024'", 1, "'2024-01-31'"),
        ("day = DATE '2023-02-29'", 7, "Expected a date"),
        ("day + 1 > day", 1, "INTERVAL"),
        ("amount > 1 / 0", 10, "divides by zero"),
        ("amount > 1e99999", 1, "exponent"),
        ("s LIKE 'a!' ESCAPE '!'", 1, "escape"),
        ("1 = left.amount", 5, "one source"),
        ("amount = ?", 10, "No value"),
    ] {
        let error = rows(&batch, text).unwrap_err();
        assert_eq!(error.code, Code::InvalidOption, "{text}");
        let is_placed = error.message.starts_with(&format!("At character {position} "));
        assert!(is_placed && error.message.contains(words), "{text}: {error}");
    }
    assert!(parse("s = '?'", &[Literal::Null]).unwrap_err().message.contains("inside quotes"));
}

#[test]
fn an_unknown_column_gets_a_hint() {
    let batch = table([("amount", column(Int32, "1")), ("Id", column(Int32, "1")), ("ID", column(Int32, "2"))]);
    check(&batch, &[("ID = 2 AND Id = 1", &[0])]);
    for (text, words) in [("amuont > 1", "Did you mean \"amount\"?"), ("id = 1", "\"Id\" or \"ID\"")] {
        let error = rows(&batch, text).unwrap_err();
        assert!(error.code == Code::UnknownColumn && error.message.contains(words), "{error}");
    }
}

#[test]
fn depth_and_length_are_limited() {
    let batch = table([("a", column(Int32, "1"))]);
    for piece in ["(", "1+", "NOT ", "- ", "(a IN (", "1*(", "(a OR a AND "] {
        for (count, words) in [(20_000, "too deeply"), (1 << 20, "too long")] {
            let error = rows(&batch, &piece.repeat(count)).unwrap_err();
            assert!(error.message.contains(words) && error.message.len() < 250, "{piece}: {error}");
        }
    }
    let chains = (0..20).fold("a".to_owned(), |inner, _| format!("({inner}{})", "+1".repeat(20)));
    assert!(rows(&batch, &chains).unwrap_err().message.contains("too deeply"));
    // The deepest tree still fits JSON.
    check(&batch, &[(&format!("{}a = 1{}", "a = 1 AND (".repeat(46), ")".repeat(46)), &[0])]);
}
