use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use arrow_schema::SchemaRef;
use saltjoin_core::{
    BatchStore, Context, Fill, HotKey, Join, Outcome, Plan, Result, SaltRange, Source, Strategy,
    columns::Chunk,
    execute,
    join::{How, JoinSpec, Origin, OutputColumn, Side},
    profile,
    profile::Detection,
    runtime::limit_vector_bits,
    source::MemorySource,
};

use crate::support::{Collected, Key, Random, random_keys, run, source, table};

/// The merged first key, and the row numbers of both sides.
type Row = [Option<i64>; 3];

pub fn spec(how: How, key_count: usize, skew_count: usize, nulls_equal: bool) -> JoinSpec {
    let right = |column| if how.pairs_rows() { Origin::Right { column } } else { Origin::Left { column } };
    let origins = [
        Origin::Key { key: 0, spelling: None },
        Origin::Left { column: 2 },
        right(2),
        Origin::Left { column: 3 },
        right(3),
    ];
    JoinSpec {
        how,
        left_on: (0..key_count).collect(),
        right_on: (0..key_count).collect(),
        skew_on: (0..skew_count).collect(),
        nulls_equal,
        output: origins
            .into_iter()
            .zip(["key", "left", "right", "left_label", "right_label"])
            .map(|(origin, name)| OutputColumn { name: name.into(), origin })
            .collect(),
        ..JoinSpec::default()
    }
}

pub fn random_spec(random: &mut Random) -> JoinSpec {
    let how = random.pick(&[How::Inner, How::Left, How::Right, How::Full, How::Semi, How::Anti]);
    let key_count = 1 + random.below(2);
    spec(how, key_count, 1 + random.below(key_count), random.below(3) == 0)
}

/// The rows, sorted unless their order is kept, and how many left rows matched.
pub fn nested_loop(spec: &JoinSpec, left: &[Key], right: &[Key]) -> (Vec<Row>, u64) {
    let are_equal =
        |a: &Key, b: &Key| spec.left_on.iter().all(|&key| a[key] == b[key] && (a[key].is_some() || spec.nulls_equal));
    let (mut rows, mut matched) = (Vec::new(), 0);
    for (id, key) in (0..).zip(left) {
        let row = |right: Option<i64>| [key[0].map(i64::from), Some(id), right];
        let partners: Vec<i64> =
            (0..).zip(right).filter(|(_, other)| are_equal(key, other)).map(|(id, _)| id).collect();
        matched += u64::from(!partners.is_empty());
        match (spec.how, partners.is_empty()) {
            (How::Semi, false) | (How::Anti, true) => rows.push(row(Some(id))),
            (How::Semi | How::Anti, _) => {}
            (How::Left | How::Full, true) => rows.push(row(None)),
            _ => rows.extend(partners.into_iter().map(Some).map(row)),
        }
    }
    if matches!(spec.how, How::Right | How::Full) {
        let alone = (0..).zip(right).filter(|(_, key)| !left.iter().any(|other| are_equal(key, other)));
        rows.extend(alone.map(|(id, key)| [key[0].map(i64::from), None, Some(id)]));
    }
    if !spec.keep_order {
        rows.sort_unstable();
    }
    (rows, matched)
}

#[derive(Default)]
struct Store {
    batches: Mutex<HashMap<usize, Arc<dyn Source>>>,
}

impl BatchStore for Store {
    fn find(&self, _: &Context, batch: usize, _: &SchemaRef) -> Result<Option<Arc<dyn Source>>> {
        Ok(self.batches.lock().unwrap().get(&batch).cloned())
    }

    fn persist(&self, _: &Context, batch: usize, schema: &SchemaRef, fill: Fill) -> Result<Arc<dyn Source>> {
        let sink = Collected::default();
        fill(&sink)?;
        let chunks = sink.0.into_inner().unwrap().into_iter().map(Chunk::from);
        let source = Arc::new(MemorySource::new(schema.clone(), chunks, None));
        self.batches.lock().unwrap().insert(batch, source.clone());
        Ok(source)
    }
}

fn random_plan(random: &mut Random, join: &Arc<Join>) -> Plan {
    let own = join.clone();
    let frequent = run(1, 1 << 30, move |context| profile(context, &own, &Detection::Sample, 1)).frequent.counts;
    let hot_keys = frequent.iter().take(random.below(5)).map(|key| HotKey {
        id: key.id,
        left_stripes: random.pick(&[1, 1, 2, 8]),
        right_stripes: random.pick(&[1, 1, 3]),
        left_rows: random.pick(&[key.left_rows, 1000]),
        right_rows: random.pick(&[key.right_rows, 1000]),
        cuts: Vec::new(),
    });
    let hot_keys: Vec<_> = hot_keys.collect();
    let halves = hot_keys.iter().enumerate().flat_map(|(key, hot)| {
        [SaltRange { key, from: 0, to: hot.salts() / 2 }, SaltRange { key, from: hot.salts() / 2, to: hot.salts() }]
    });
    let batches = halves.collect::<Vec<_>>().chunks(3).map(<[_]>::to_vec).collect();
    let strategies = [
        Strategy::Broadcast { build: random.pick(&Side::BOTH) },
        Strategy::Partitioned,
        Strategy::HotBroadcast,
        Strategy::Batched { batches },
    ];
    Plan {
        strategy: random.pick(&strategies),
        partitions: random.pick(&[1, 3, 64]),
        seed: random.below(100) as u64,
        hot_keys,
    }
}

fn rows_of(join: &Arc<Join>, plan: &Plan, store: &Arc<Store>, threads: usize, limit: usize) -> (Vec<Row>, Outcome) {
    let (join, plan, store) = (join.clone(), plan.clone(), store.clone());
    run(threads, limit, move |context| {
        let sink = Collected::default();
        let outcome = execute(context, &join, &plan, &sink, Some(&*store))?;
        let [keys, left, right] = [0, 1, 2].map(|column| sink.numbers(column));
        assert!(sink.numbers(3) == left && sink.numbers(4) == right);
        let mut rows: Vec<_> = (0..keys.len()).map(|row| [keys[row], left[row], right[row]]).collect();
        if !join.keeps_order {
            rows.sort_unstable();
        }
        Ok((rows, outcome))
    })
}

#[test]
fn every_strategy_gives_the_rows_of_a_nested_loop() {
    let (mut spills, mut reuses) = (0, 0);
    for seed in 0..1200 {
        let random = &mut Random(seed);
        let (left, right, spec) = (random_keys(random), random_keys(random), random_spec(random));
        let (is_text, spec) = (random.below(2) == 0, JoinSpec { keep_order: seed % 3 == 0, ..spec });
        // Other tests run under these limits too, which must not change what they find.
        limit_vector_bits(random.pick(&[128, 256, 512]));
        let [left_source, right_source] =
            [&left, &right].map(|keys| source(&table(keys, is_text), random.pick(&[1, 17, 1000])));
        let mut join = Join::new(left_source, right_source, &spec).unwrap();
        join.mask_hashes(random.pick(&[u64::MAX, u64::MAX, 3, 0]));
        let join = Arc::new(join);
        let (plan, store) = (random_plan(random, &join), Arc::<Store>::default());
        let (expected, matched) = nested_loop(&spec, &left, &right);

        // A batched join runs again with half of its batches kept, in other memory and on other threads.
        for _ in 0..1 + usize::from(matches!(plan.strategy, Strategy::Batched { .. })) {
            let (threads, limit) = (random.pick(&[1, 2, 5]), random.pick(&[1 << 30, 1 << 16, 1 << 13]));
            let (rows, outcome) = rows_of(&join, &plan, &store, threads, limit);
            assert!(rows == expected, "seed {seed}: {} rows for {}; {spec:?} {plan:?}", rows.len(), expected.len());
            let counts = [outcome.left_rows, outcome.right_rows, outcome.output_rows, outcome.left_matched];
            assert_eq!(counts, [left.len() as u64, right.len() as u64, expected.len() as u64, matched], "seed {seed}");
            spills += usize::from(outcome.spilled_bytes > 0);
            reuses += outcome.reused_batches;
            store.batches.lock().unwrap().retain(|batch, _| batch % 2 == 0);
        }
    }
    assert!(spills > 200 && reuses > 50, "{spills} spills and {reuses} reused batches");
}

#[test]
fn a_constant_hash_does_not_make_keys_equal() {
    let [left, right] =
        [[1, 2], [2, 3]].map(|keys| source(&table(&keys.map(|key| [Some(key * 1000), None]), false), 10));
    let mut join = Join::new(left, right, &spec(How::Full, 1, 1, false)).unwrap();
    join.mask_hashes(0);
    let join = Arc::new(join);
    let expected = [[Some(1000), Some(0), None], [Some(2000), Some(1), Some(0)], [Some(3000), None, Some(1)]];
    for seed in 0..24 {
        let plan = random_plan(&mut Random(seed), &join);
        assert_eq!(rows_of(&join, &plan, &Arc::<Store>::default(), 2, 1 << 30).0, expected);
    }
}

#[test]
fn an_undetected_hot_key_on_each_side_is_spilled_a_bounded_number_of_times() {
    let keys =
        |hot: i32| (0..20_000).map(|row| [Some(if row % 5 == 0 { row / 5 } else { hot }), None]).collect::<Vec<_>>();
    let [left, right] = [0, 1].map(|hot| source(&table(&keys(hot), false), 500));
    let join = Arc::new(Join::new(left, right, &spec(How::Full, 1, 1, false)).unwrap());
    let plan = Plan { strategy: Strategy::Partitioned, partitions: 1, seed: 0, hot_keys: Vec::new() };
    let (rows, outcome) = rows_of(&join, &plan, &Arc::<Store>::default(), 2, 400_000);
    assert_eq!(rows.len(), 2 * 16_000 + 4_000);
    let input_bytes = 2 * 20_000 * 21;
    assert!((1..3 * input_bytes).contains(&outcome.spilled_bytes), "{}", outcome.spilled_bytes);
}

#[test]
fn batches_that_skip_a_salt_are_refused() {
    let side = || source(&table(&[[Some(1), None]], false), 1);
    let join = Join::new(side(), side(), &spec(How::Inner, 1, 1, false)).unwrap();
    let hot_keys = vec![HotKey::new(saltjoin_core::keys::KeyId(0), 4, 1)];
    let batches = vec![vec![SaltRange { key: 0, from: 0, to: 2 }], vec![SaltRange { key: 0, from: 3, to: 4 }]];
    let plan = Plan { strategy: Strategy::Batched { batches }, partitions: 1, seed: 0, hot_keys };
    let error = run(1, 1 << 20, move |context| {
        Ok(execute(context, &join, &plan, &Collected::default(), Some(&Store::default())).unwrap_err())
    });
    assert!(error.message.contains("each salt once"));
}

#[test]
fn a_semi_join_spills_few_right_rows_of_a_key_that_fills_both_sides() {
    let side = |rows: usize| source(&table(&vec![[Some(7), None]; rows], false), 1000);
    let join = Arc::new(Join::new(side(20_000), side(200_000), &spec(How::Semi, 1, 1, false)).unwrap());
    let plan =
        Plan { strategy: Strategy::Broadcast { build: Side::Right }, partitions: 1, seed: 0, hot_keys: Vec::new() };
    let id = {
        let join = join.clone();
        run(1, 1 << 30, move |context| profile(context, &join, &Detection::Sample, 1)).frequent.counts[0].id
    };
    let plan = Plan { hot_keys: vec![HotKey::new(id, 2, 1)], ..plan };
    let (rows, outcome) = rows_of(&join, &plan, &Arc::<Store>::default(), 1, 1 << 20);
    assert_eq!((rows.len(), outcome.right_rows), (20_000, 200_000));
    // The right keys alone take 800,000 bytes.
    assert!(outcome.spilled_bytes < 300_000, "{}", outcome.spilled_bytes);
}
