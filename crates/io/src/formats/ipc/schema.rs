//! Decodes a schema, also one with the 128-bit integers that Polars adds to the format.

use arrow_ipc::{Int, convert::try_fb_to_schema};
use arrow_schema::{ArrowError, Schema};
use saltjoin_core::columns::edit_field;

use crate::types::UNREADABLE_KEY;

/// `locate` finds the schema in `bytes`, which it has verified. A column of wide integers is marked as unreadable.
pub fn decode_schema(
    bytes: &[u8],
    locate: impl Fn(&[u8]) -> Option<arrow_ipc::Schema<'_>>,
) -> Result<Schema, ArrowError> {
    let missing = || ArrowError::ParseError("it has no schema".into());
    let mut widths = Vec::new();
    for field in locate(bytes).ok_or_else(missing)?.fields().into_iter().flatten() {
        find_wide_integers(field, &mut widths);
    }
    // The library refuses a whole schema for one such field.
    let mut narrowed = bytes.to_vec();
    widths.iter().flatten().for_each(|&place| narrowed[place] = 64);
    let Schema { fields, metadata } = try_fb_to_schema(locate(&narrowed).ok_or_else(missing)?)?;
    if widths.iter().all(Option::is_none) {
        return Ok(Schema { fields, metadata });
    }
    let mut widths = widths.into_iter();
    let mut mark = |mut field: arrow_schema::Field| {
        if widths.next().flatten().is_some() {
            field.metadata_mut().insert(UNREADABLE_KEY, "128-bit integers");
        }
        field
    };
    Ok(Schema { fields: fields.iter().map(|field| edit_field(field, &mut mark)).collect(), metadata })
}

/// Adds an entry for each field, from the leaves up: where its width stands, if that is 128.
fn find_wide_integers(field: arrow_ipc::Field, widths: &mut Vec<Option<usize>>) {
    // The run ends are no field of their own to `edit_field`.
    let skipped = usize::from(field.type_as_run_end_encoded().is_some());
    field.children().into_iter().flatten().skip(skipped).for_each(|child| find_wide_integers(child, widths));
    let wide = field.type_as_int().filter(|integer| integer.bitWidth() == 128);
    widths.push(wide.map(|integer| integer._tab.loc() + usize::from(integer._tab.vtable().get(Int::VT_BITWIDTH))));
}
