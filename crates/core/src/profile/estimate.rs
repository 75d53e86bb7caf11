//! Predicts the size of a result from samples of its keys.

use super::top_keys::FoundKey;
use crate::{
    join::{How, Side},
    keys::SampledKeys,
    matcher::Matcher,
};

/// With fewer matches between the samples than this, their number is mostly noise.
const MIN_MATCHES: f64 = 8.0;

/// The same under a matcher. `by_key` gives the rows of another type of join on the keys alone, and `in_range` is the
/// number of pairs that an order lets through. A condition is taken to let all through.
pub(super) fn matched_rows(
    how: How,
    matcher: &Matcher,
    rows: [f64; 2],
    by_key: impl Fn(How) -> f64,
    in_range: Option<f64>,
) -> f64 {
    let with_key = by_key(How::Semi);
    let pairs = if matcher.order.is_some() { in_range.unwrap_or(with_key) } else { by_key(How::Inner) };
    let matched = pairs.min(with_key);
    match how {
        How::Semi => matched,
        How::Anti => rows[0] - matched,
        _ => {
            let alone = how.output_rows([rows[0] - matched, 0.0]) + how.output_rows([0.0, (rows[1] - pairs).max(0.0)]);
            alone + if matcher.takes_one() { matched } else { pairs }
        }
    }
}

/// `frequent` are the keys whose rows are known better than the samples alone can tell.
pub(super) fn output_rows(how: How, samples: &[SampledKeys; 2], null_keys: [u64; 2], frequent: &[FoundKey]) -> f64 {
    let [left, right] = samples;
    let nulls = how.output_rows([null_keys[0] as f64, 0.0]) + how.output_rows([0.0, null_keys[1] as f64]);
    if left.is_whole() && right.is_whole() {
        let of_left = left.hits.iter().map(|(&hash, hits)| [hits.count, right.hits_of(hash)]);
        let only_right =
            right.hits.iter().filter(|(hash, _)| left.hits_of(**hash) == 0).map(|(_, hits)| [0, hits.count]);
        return nulls + of_left.chain(only_right).map(|rows| how.output_rows(rows.map(f64::from))).sum::<f64>();
    }
    // A frequent key that a sample missed on the other side most likely has one row there.
    let rows_of = |key: &FoundKey| Side::BOTH.map(|side| key.rows[side].max(u64::from(!key.is_exact[side])) as f64);
    let of_frequent: f64 = frequent.iter().map(|key| how.output_rows(rows_of(key))).sum();

    let rest = Side::BOTH.map(|side| {
        let counted = null_keys[side] + frequent.iter().map(|key| key.rows[side]).sum::<u64>();
        samples[side].total_rows.saturating_sub(counted) as f64
    });
    let matches_of = |hash: u64| f64::from(left.hits_of(hash)) * f64::from(right.hits_of(hash));
    let (fewer, more) = if left.hits.len() < right.hits.len() { (left, right) } else { (right, left) };
    let matches =
        fewer.hits.iter().map(|(&hash, hits)| f64::from(hits.count) * f64::from(more.hits_of(hash))).sum::<f64>()
            - frequent.iter().map(|key| matches_of(key.hash)).sum::<f64>();
    let (scale, one_to_many) = (left.scale() * right.scale(), rest[0].max(rest[1]));
    let pairs = if matches < MIN_MATCHES || left.sample.is_clustered || right.sample.is_clustered {
        ((matches.max(0.0) + 1.0) * scale).min(one_to_many)
    } else {
        matches * scale
    };
    let unmatched = Side::BOTH.map(|side| (rest[side] - pairs).max(0.0));
    let of_rest = match how {
        How::Semi => rest[0] - unmatched[0],
        How::Anti => unmatched[0],
        _ => pairs + how.output_rows([unmatched[0], 0.0]) + how.output_rows([0.0, unmatched[1]]),
    };
    (nulls + of_frequent + of_rest).round()
}
