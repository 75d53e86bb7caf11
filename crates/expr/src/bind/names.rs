//! Finds columns by name.

use arrow_schema::Schema;
use saltjoin_core::{Code, Result};

use crate::Place;

const MAX_LISTED: usize = 20;
/// A longer name gets no suggestion, which takes quadratic time.
const MAX_SUGGESTED_BYTES: usize = 100;

/// The exact match or, failing any, the one column that differs only in case.
pub fn find_column(schema: &Schema, wanted: &str, place: &Place) -> Result<usize> {
    let names: Vec<_> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let lower = wanted.to_lowercase();
    let mut matches: Vec<_> = (0..names.len()).filter(|&index| names[index] == wanted).collect();
    if matches.len() > 1 {
        return Err(place.invalid(format!("{} columns are named {wanted:?}. Rename all but one.", matches.len())));
    }
    if matches.is_empty() {
        matches.extend((0..names.len()).filter(|&index| names[index].to_lowercase() == lower));
    }
    let quoted = |name: &&str| format!("{name:?}");
    let hint = match matches[..] {
        [only] => return Ok(only),
        [] if names.is_empty() => "The source has no columns at all.".to_owned(),
        [] => {
            let listed = names.iter().take(MAX_LISTED).map(quoted).collect::<Vec<_>>().join(", ");
            let unlisted = names.len().saturating_sub(MAX_LISTED);
            let more = if unlisted > 0 { format!(" and {unlisted} more") } else { String::new() };
            let advice = match nearest(&lower, &names) {
                Some(name) => format!("Did you mean {name:?}? "),
                None if place.excerpt.starts_with('"') => "Text goes in single quotes. ".to_owned(),
                None => String::new(),
            };
            format!("{advice}The columns are {listed}{more}.")
        }
        _ => {
            let spellings: Vec<_> = matches.iter().map(|&index| quoted(&names[index])).collect();
            format!("Spell it exactly: {}.", spellings.join(" or "))
        }
    };
    Err(place.error(Code::UnknownColumn, format!("There is no column {wanted:?}. {hint}")))
}

/// The name that is close enough to be a slip.
fn nearest<'a>(wanted: &str, names: &[&'a str]) -> Option<&'a str> {
    let short = names.iter().filter(|name| name.len().max(wanted.len()) <= MAX_SUGGESTED_BYTES);
    let (edits, name) = short.map(|name| (edit_distance(wanted, &name.to_lowercase()), *name)).min()?;
    (edits <= 2.max(wanted.len() / 2) && edits < wanted.len().max(name.len())).then_some(name)
}

fn edit_distance(from: &str, to: &str) -> usize {
    let mut row: Vec<_> = (0..=to.chars().count()).collect();
    for own in from.chars() {
        let mut diagonal = row[0];
        row[0] += 1;
        for (at, other) in to.chars().enumerate() {
            let best = (diagonal + usize::from(own != other)).min(row[at].min(row[at + 1]) + 1);
            diagonal = std::mem::replace(&mut row[at + 1], best);
        }
    }
    row[row.len() - 1]
}
