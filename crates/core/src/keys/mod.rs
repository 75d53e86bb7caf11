//! Turns key columns into words that are equal exactly when the keys are.
//!
//! A [`Domain`] is a representation that holds every value of two key types without loss. Columns
//! are normalised into it, and a [`KeyEncoder`] packs each row's values into [`Keys`].

mod domain;
mod dominant;
mod exact;
mod folding;
mod hash;
mod id;
mod index;
mod merge;
mod normalize;
mod pack;
mod sampled;
mod shown;
mod uuid;
mod word;

pub(crate) use domain::Kind;
pub use domain::{Domain, NANOS_PER_DAY, digits_of, nanos_per};
pub(crate) use dominant::Dominant;
pub use folding::Folding;
pub use hash::{mix, partition_of};
pub use id::KeyId;
pub(crate) use index::HashIndex;
pub(crate) use merge::{merged_field, parse_as, to_merged};
pub(crate) use normalize::{by_integer_type, decimal_digits, doubles, stored};
pub use pack::{FIRST_BYTES, KeyEncoder, Keys, Words};
pub(crate) use sampled::SampledKeys;
pub(crate) use shown::{show_count, show_key, show_value};
pub use uuid::{format_uuid, parse_uuid};
pub(crate) use word::hash_all;
pub use word::{Text, Wide, Word};
