//! The checks that come before a join whose matches do not follow from counts of its keys. It is run without its
//! columns, and stops at the first row that fails one.

use std::sync::{
    Mutex,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use arrow_array::{RecordBatch, cast::AsArray, types::UInt64Type};
use serde::Deserialize;
use ts_rs::TS;

use crate::{
    Code, Context, Error, Join, Result, Sink,
    columns::Chunk,
    execute::dry_run,
    join::{Side, Visited},
    keys::{show_count, show_key},
    runtime::lock,
};

#[derive(Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(optional_fields)]
pub struct PairChecks {
    /// `1:1`, `1:m` or `m:1`. A row may match only one row of a side that is marked `1`.
    pub validate: Option<String>,
    pub max_output_rows: Option<u64>,
}

/// `join` has no output columns. Returns the number of its rows, if that was to be checked.
///
/// # Errors
/// `ValidationFailed` or `TooManyRows`, which also end the job.
pub fn check_pairs(context: &Context, join: &Join, checks: &PairChecks) -> Result<Option<u64>> {
    if let Some(shape) = &checks.validate {
        let is_single = [shape.ends_with('1'), shape.starts_with('1')];
        let [left, right] = Side::BOTH.map(|side| -> Result<_> {
            let rows = join.sources[side].project(&[]).size(context)?.rows;
            Ok(is_single[side].then(|| Visited::new(context, rows)))
        });
        dry_run(context, &join.every_pair(), &Repeats { shape, join, seen: Mutex::new([left?, right?]) })?;
    }
    let Some(max_rows) = checks.max_output_rows else { return Ok(None) };
    let limit = Limit { max_rows, rows: AtomicU64::new(0) };
    dry_run(context, join, &limit)?;
    Ok(Some(limit.rows.into_inner()))
}

struct Limit {
    max_rows: u64,
    rows: AtomicU64,
}

impl Sink for Limit {
    fn push(&self, _: &Context, batch: RecordBatch) -> Result<()> {
        let added = batch.num_rows() as u64;
        if self.rows.fetch_add(added, Relaxed) + added <= self.max_rows {
            return Ok(());
        }
        let message = format!(
            "The result would have more rows than the `maxOutputRows` of {}. Filter the sources, add a key column, or \
             raise the limit.",
            show_count(self.max_rows)
        );
        Err(Error::new(Code::TooManyRows, message))
    }
}

/// Takes the rows of [`Join::every_pair`].
struct Repeats<'a> {
    shape: &'a str,
    join: &'a Join,
    /// The rows that have a match, of each side whose rows may have only one.
    seen: Mutex<[Option<Visited>; 2]>,
}

impl Sink for Repeats<'_> {
    fn push(&self, _: &Context, batch: RecordBatch) -> Result<()> {
        let (chunk, seen) = (Chunk::from(batch), lock(&self.seen));
        let shown = Side::BOTH.map(|side| self.join.shown_columns(side).len());
        for (side, seen) in Side::BOTH.into_iter().filter_map(|side| Some((side, seen[side].as_ref()?))) {
            let positions = chunk.columns[shown[0] + shown[1] + side as usize].as_primitive::<UInt64Type>().values();
            let Some(row) = positions.iter().position(|&position| !seen.set(position)) else { continue };
            let first = [0, shown[0]][side];
            let which = match shown[side] {
                0 => format!("row {}", positions[row] + 1),
                count => {
                    format!("the one with {}", show_key(&chunk.project(&Vec::from_iter(first..first + count)), row))
                }
            };
            let [own, other] = side.arrange("left", "right");
            let message = format!(
                "`validate: '{}'` allows a {own} row only one match, but {which} matches several {other} \
                 rows. Remove the duplicates or overlaps there.",
                self.shape
            );
            return Err(Error::new(Code::ValidationFailed, message));
        }
        Ok(())
    }
}
