use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Schema};
use saltjoin_core::{Result, columns::Chunk};
use saltjoin_expr::{Expr, Predicate, parse};

pub fn cast(array: &ArrayRef, to: &DataType) -> ArrayRef {
    cast_with_options(array, to, &CastOptions { safe: false, ..Default::default() }).unwrap()
}

/// Reads values that commas separate.
pub fn column(data_type: DataType, values: &str) -> ArrayRef {
    let text: StringArray = values.split(',').map(|value| (value != "null").then_some(value)).collect();
    cast(&(Arc::new(text) as ArrayRef), &data_type)
}

pub fn table<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

/// Through JSON, as every tree goes.
pub fn bind(text: &str, schema: &Schema) -> Result<Predicate> {
    let json = serde_json::to_string(&parse(text, &[])?).unwrap();
    Predicate::bind(&serde_json::from_str::<Expr>(&json).unwrap(), schema)
}

pub fn passing(predicate: &Predicate, batch: &RecordBatch) -> Result<Vec<usize>> {
    Ok(predicate.test(&Chunk::from(batch.clone()).project(predicate.columns()))?.set_indices().collect())
}

pub fn rows(batch: &RecordBatch, text: &str) -> Result<Vec<usize>> {
    passing(&bind(text, &batch.schema())?, batch)
}

#[track_caller]
pub fn check(batch: &RecordBatch, cases: &[(&str, &[usize])]) {
    for (text, expected) in cases {
        assert_eq!(rows(batch, text).map_err(|error| error.message).as_deref(), Ok(*expected), "{text}");
    }
}
