//! Arrow arrays to and from JavaScript, without copying their values. `src/arrow/` is the other half.
//!
//! Arrays enter and leave arrow-rs through the C Data interface. JavaScript cannot follow its
//! pointers, so it gets a *descriptor*: a flat list of numbers that places each buffer in one of a
//! list of `ArrayBuffer`s. Schemas cross as JSON, with the interface's format strings.

mod c_data;
mod check;
mod descriptor;
mod export;
mod external_memory;
mod import;
mod layout;
mod pinned;
mod schema;
mod shared;

pub use descriptor::Described;
pub use export::Exporter;
pub use external_memory::Fate;
pub use import::Importer;
pub use pinned::PinnedBuffers;
pub use schema::{FieldJson, schema_from_json, schema_to_json};
