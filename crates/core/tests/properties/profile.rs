use std::collections::BTreeMap;

use saltjoin_core::{
    Join,
    join::How,
    profile::{Detection, DiagnoseSpec, cardinality, diagnose, profile},
};

use crate::{
    join::{nested_loop, random_spec, spec},
    support::{Key, Random, random_keys, run, source, table},
};

/// The rows of each key that can match, the most first.
fn rows_per_key(keys: &[Key], columns: usize, nulls_equal: bool) -> Vec<u64> {
    let mut rows = BTreeMap::new();
    let matchable = keys.iter().map(|key| &key[..columns]).filter(|key| nulls_equal || !key.contains(&None));
    matchable.for_each(|key| *rows.entry(key).or_insert(0) += 1);
    let mut rows: Vec<_> = rows.into_values().collect();
    rows.sort_unstable_by(|a, b| b.cmp(a));
    rows
}

#[test]
fn exact_figures_are_exact() {
    for seed in 0..200 {
        let random = &mut Random(seed);
        let (left, right, spec) = (random_keys(random), random_keys(random), random_spec(random));
        let is_text = random.below(2) == 0;
        let sources = [&left, &right].map(|keys| source(&table(keys, is_text), random.pick(&[3, 1000])));
        let join = Join::new(sources[0].clone(), sources[1].clone(), &spec).unwrap();
        let diagnosis = DiagnoseSpec { on: spec.left_on.clone(), top: 3, partitions: 7, seed };
        let (cardinality, distribution, profile) =
            run(random.pick(&[1, 3]), random.pick(&[1 << 30, 1 << 15]), move |context| {
                let profile = profile(context, &join, &Detection::Threshold(5), seed)?;
                Ok((cardinality(context, &join)?, diagnose(context, &sources[0], &diagnosis)?, profile))
            });

        let output_rows = nested_loop(&spec, &left, &right).0.len() as f64;
        assert_eq!((cardinality.output_rows, profile.output_rows), (output_rows, output_rows), "seed {seed}");
        let max_repeats =
            |keys| rows_per_key(keys, spec.left_on.len(), spec.nulls_equal).first().copied().filter(|&rows| rows > 1);
        assert_eq!(cardinality.left_repeat.counts.first().map(|key| key.left_rows), max_repeats(&left), "seed {seed}");
        assert_eq!(
            cardinality.right_repeat.counts.first().map(|key| key.right_rows),
            max_repeats(&right),
            "seed {seed}"
        );

        let hot: Vec<_> =
            rows_per_key(&left, spec.skew_on.len(), spec.nulls_equal).into_iter().filter(|&rows| rows > 5).collect();
        let mut listed: Vec<_> =
            profile.frequent.counts.iter().map(|key| key.left_rows).filter(|&rows| rows > 5).collect();
        listed.sort_unstable_by(|a, b| b.cmp(a));
        assert_eq!(listed, hot, "seed {seed}");

        let rows = rows_per_key(&left, spec.left_on.len(), false);
        let listed =
            distribution.histogram.iter().rev().flat_map(|&(rows, keys)| std::iter::repeat_n(rows, keys as usize));
        assert_eq!(listed.collect::<Vec<_>>(), rows, "seed {seed}");
        assert_eq!(
            distribution.top.counts.iter().map(|key| key.left_rows).collect::<Vec<_>>(),
            rows[..rows.len().min(3)]
        );
        assert_eq!(
            (distribution.rows, distribution.null_keys),
            (left.len() as u64, left.len() as u64 - rows.iter().sum::<u64>())
        );
    }
}

#[test]
fn neither_sorted_nor_periodic_rows_fool_the_sample() {
    let layouts: [fn(i32) -> bool; 3] = [|row| row >= 180_000, |row| row % 10 == 3, |row| row < 20_000];
    for is_hot in layouts {
        let left: Vec<Key> = (0..200_000).map(|row| [Some(if is_hot(row) { -1 } else { row }), None]).collect();
        let right: Vec<Key> = (-1..50_000).map(|row| [Some(row), None]).collect();
        let join = Join::new(
            source(&table(&left, false), 30_000),
            source(&table(&right, false), 30_000),
            &spec(How::Left, 1, 1, false),
        )
        .unwrap();
        let [sampled, counted] = run(2, 1 << 30, move |context| {
            Ok([profile(context, &join, &Detection::Sample, 42)?, profile(context, &join, &Detection::Count, 42)?])
        });
        assert!((16_000..24_000).contains(&sampled.frequent.counts[0].left_rows));
        assert!((190_000.0..220_000.0).contains(&sampled.output_rows));
        let hottest = counted.frequent.counts[0];
        assert_eq!((hottest.left_rows, hottest.right_rows, hottest.is_exact), (20_000, 1, true));
    }
}
