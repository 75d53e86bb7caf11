//! Parses filters, so that a mistake in one is reported before anything is read.

use arrow_schema::Schema;
use napi_derive::napi;
use saltjoin_core::{Error, columns::Chunk, runtime::catch_panic};
use saltjoin_expr::{Literal, may_hold, parse};

/// Takes the bound values as JSON, and returns the tree as JSON. With `is_pair`, columns may have qualifiers.
#[napi]
pub fn parse_filter(text: String, values: String, is_pair: bool) -> napi::Result<String> {
    let tree = catch_panic(|| {
        let values: Vec<Literal> = serde_json::from_str(&values).map_err(Error::internal)?;
        let expr = parse(&text, &values)?;
        // Finds what is wrong whatever the columns are, such as a qualifier.
        if !is_pair {
            may_hold(&expr, &Schema::empty(), &Chunk { columns: Vec::new(), rows: 0 })?;
        }
        serde_json::to_string(&expr).map_err(Error::internal)
    });
    tree.map_err(crate::job::to_js)
}
