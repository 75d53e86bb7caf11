//! Finds a key that fills most of a chunk, so that its rows can be handled as one.

use arrow_buffer::{BooleanBuffer, NullBuffer};

use super::{Word, mix};
use crate::columns::bits_where;

const SAMPLED_ROWS: usize = 16;
/// Below this, looking costs about as much as it could save.
const MIN_ROWS: usize = 4 * SAMPLED_ROWS;

pub struct Dominant<W> {
    pub word: W,
    /// Its rows, of which there is at least one. None is null.
    pub rows: BooleanBuffer,
    /// The rows that have another key.
    pub others: BooleanBuffer,
}

impl<W: Word> Dominant<W> {
    /// A sample decides, so a key with about half of the rows may be found or missed.
    pub fn find(words: &[W], nulls: Option<&NullBuffer>) -> Option<Self> {
        if words.len() < MIN_ROWS {
            return None;
        }
        let stretch = words.len() / SAMPLED_ROWS;
        let sample = || {
            let rows = (0..SAMPLED_ROWS).map(|index| index * stretch + mix(index as u64, 0) as usize % stretch);
            rows.filter(|&row| nulls.is_none_or(|nulls| nulls.is_valid(row))).map(|row| words[row])
        };
        // Each row votes for the leader or against it, which leaves any majority in the lead.
        let (word, _) = sample().fold((W::default(), 0), |(leader, lead), word| match lead {
            0 => (word, 1),
            _ => (leader, if word.resembles(leader) { lead + 1 } else { lead - 1 }),
        });
        // Long keys that resemble each other may still differ.
        if word.is_long() || 2 * sample().filter(|other| other.resembles(word)).count() <= SAMPLED_ROWS {
            return None;
        }
        let rows = bits_where(words, |other| word.resembles(other));
        let others = !&rows;
        Some(match nulls {
            Some(nulls) => Self { word, rows: &rows & nulls.inner(), others: &others & nulls.inner() },
            None => Self { word, rows, others },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_null_is_neither_the_dominant_key_nor_another() {
        let words: Vec<u64> = (0..1000).map(|row| if row % 10 == 0 { row } else { 7 }).collect();
        let nulls = NullBuffer::from_iter((0..1000).map(|row| row >= 20));
        let found = Dominant::find(&words, Some(&nulls)).unwrap();
        assert_eq!((found.word, found.rows.count_set_bits(), found.others.count_set_bits()), (7, 882, 98));
        assert!(Dominant::find(&words, Some(&NullBuffer::new_null(1000))).is_none());
        assert!(Dominant::find(&(0..1000).collect::<Vec<u64>>(), None).is_none());
    }
}
