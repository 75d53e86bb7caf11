//! One JSON object a line. Values stay raw text until their type is known, so no number passes
//! through a double that cannot hold it.

mod build;
mod raw;
mod reader;
mod shape;

use arrow_array::ArrayRef;
use arrow_schema::SchemaRef;
pub use reader::open;
use saltjoin_core::Result;

use crate::{formats::text::TextRows, values::print};

pub struct JsonRows(pub SchemaRef);

impl TextRows for JsonRows {
    fn header(&self) -> Vec<u8> {
        Vec::new()
    }

    fn write(&self, columns: &[ArrayRef], rows: usize, out: &mut Vec<u8>) -> Result<()> {
        let print = print::object(self.0.fields(), columns)?;
        for row in 0..rows {
            print(row, out);
            out.push(b'\n');
        }
        Ok(())
    }
}
