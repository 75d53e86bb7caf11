//! Arrow IPC: both its file and its stream format are read, and the file format is written.

mod messages;
mod reader;
mod schema;
mod slices;
mod writer;

pub use reader::IpcFile;
pub use schema::decode_schema;
pub use writer::IpcEncoding;

const FORMAT: &str = "Arrow";
const MAGIC: &[u8] = b"ARROW1";
/// Comes before a message's length, except in streams from before 2019.
const CONTINUATION: [u8; 4] = [0xff; 4];
