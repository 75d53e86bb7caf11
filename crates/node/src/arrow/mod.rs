//! Arrow arrays to and from JavaScript, without copying their values. `src/arrow/` is the other half.
//!
//! Arrays cross as *descriptors*: a flat list of numbers that places each buffer in one of a list
//! of `ArrayBuffer`s. Schemas cross as JSON, with the C Data interface's format strings.

mod ballast;
mod c_data;
mod check;
mod descriptor;
mod export;
mod import;
mod layout;
mod loans;
mod schema;
mod shared;

pub use ballast::Fate;
pub use descriptor::Described;
pub use export::Exporter;
pub use import::Importer;
pub use loans::Loans;
pub use schema::{FieldJson, schema_from_json, schema_to_json};
