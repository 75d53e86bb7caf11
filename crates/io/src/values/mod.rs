//! Values as text: what type a column of them has, how to parse them, and how to write them.

mod inference;
mod keys;
mod moment;
mod number;
mod parse;
pub mod print;
mod spelling;

pub use inference::{Ambiguity, DecimalMarks, Locale, Reading, TypeCandidates};
pub use keys::{KeyHint, Readings};
pub use parse::{ColumnParser, can_parse, parser};
pub use spelling::{Pattern, SeenPatterns, Spellings};

/// Whether `text` is a number or a date, as no column's name is.
pub fn looks_typed(text: &str) -> bool {
    ['.', ','].into_iter().any(|mark| number::Number::scan(text, mark).is_some())
        || moment::Moment::scan(text).is_some()
}

/// The start of a user's text, quoted and made safe for a message.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
