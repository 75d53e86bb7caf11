//! Turns key columns into words that are equal exactly when the keys are.
//!
//! A [`Domain`] is a representation that holds every value of two key types without loss. Columns
//! are normalised into it, and a [`KeyEncoder`] packs each row's values into [`Keys`].

mod domain;
mod dominant;
mod exact;
mod hash;
mod index;
mod merge;
mod normalize;
mod pack;
mod word;

pub use domain::Domain;
pub use dominant::Dominant;
pub use hash::{mix, partition_of};
pub use index::HashIndex;
pub use merge::{convert, merged_type, parse_as};
pub use pack::{FIRST_BYTES, KeyEncoder, Keys, Words};
pub use word::{Pair, Text, Word, hash_all};
