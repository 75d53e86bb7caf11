//! Exact figures for the checks that come before a join.

use serde::Serialize;
use ts_rs::TS;

use super::{KeyCounts, key_counter::KeyCounter, top_keys::TopKeys};
use crate::{Context, Join, Result, join::Side, runtime::Phase, source::Projected};

const LARGEST_KEYS: usize = 5;

#[derive(Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Cardinality {
    pub output_rows: f64,
    /// The keys with the most output rows.
    pub largest: KeyCounts,
    /// The key that repeats most on each side, or none.
    pub left_repeat: KeyCounts,
    pub right_repeat: KeyCounts,
}

/// Reads the key columns of both sides to their ends.
pub fn cardinality(context: &Context, join: &Join) -> Result<Cardinality> {
    context.start_phase(Phase::Profile, None);
    let sources = Side::BOTH.map(|side| join.sources[side].project(&join.keys[side]));
    let counted = KeyCounter { context, encoder: &join.encoder, seed: 0 }.count(
        &sources,
        || (0.0, [LARGEST_KEYS, 1, 1].map(TopKeys::new)),
        |(total, tops), key| {
            let partners = if join.needs_one_right_row() { key.rows[1].min(1) } else { key.rows[1] };
            let output = join.how.output_rows([key.rows[0] as f64, partners as f64]);
            *total += output;
            let scores = [output as u128, key.rows[0].saturating_sub(1).into(), key.rows[1].saturating_sub(1).into()];
            tops.iter_mut().zip(scores).try_for_each(|(top, score)| top.offer(score, key.hash, || key.found()))
        },
    )?;
    let [left_nulls, right_nulls] = counted.null_keys.map(|rows| rows as f64);
    let mut output_rows = join.how.output_rows([left_nulls, 0.0]) + join.how.output_rows([0.0, right_nulls]);
    let mut lists = [(); 3].map(|()| Vec::new());
    for (total, tops) in counted.states {
        output_rows += total;
        lists.iter_mut().zip(tops).for_each(|(list, top)| list.push(top));
    }
    let schemas = sources.each_ref().map(Projected::schema);
    let [largest, left, right] = lists.map(|lists| KeyCounts::new(&TopKeys::merge(lists), &schemas));
    Ok(Cardinality { output_rows, largest: largest?, left_repeat: left?, right_repeat: right? })
}
