//! Writes one object a line.

use arrow_array::{Array, ArrayRef, cast::AsArray};
use arrow_schema::SchemaRef;
use saltjoin_core::Result;

use crate::{
    formats::text::{Span, TextRows},
    values::print::{self, Printer},
};

pub struct JsonRows {
    pub schema: SchemaRef,
    pub spans: Vec<Span>,
}

impl TextRows for JsonRows {
    fn header(&self) -> Vec<u8> {
        Vec::new()
    }

    fn write(&self, columns: &[ArrayRef], rows: usize, out: &mut Vec<u8>) -> Result<()> {
        let members = self.spans.iter().zip(columns).map(|(span, values)| {
            let fields = &self.schema.fields()[span.columns.clone()];
            if !span.is_copied {
                return Ok((print::label(fields[0].name()), print::json(values, &fields[0])?));
            }
            let nulls: Vec<_> = fields.iter().map(|field| print::label(field.name()) + "null").collect();
            let (padding, members) = (nulls.join(","), values.as_binary::<i32>().clone());
            let print = move |row, out: &mut Vec<u8>| {
                out.extend_from_slice(if members.is_null(row) { padding.as_bytes() } else { members.value(row) });
            };
            Ok((String::new(), Box::new(print) as Printer))
        });
        let print = print::object(members.collect::<Result<_>>()?);
        for row in 0..rows {
            print(row, out);
            out.push(b'\n');
        }
        Ok(())
    }
}
