use std::sync::Arc;

use saltjoin_core::{
    HotKey, Join, Plan, Strategy, execute,
    join::{How, JoinSpec},
    matcher::{Direction, OrderSpec},
    profile,
    profile::Detection,
};

use crate::{
    join::spec,
    support::{Collected, Key, Random, random_keys, run, source, table},
};

/// The second column of each key is its time.
fn timed_keys(random: &mut Random) -> Vec<Key> {
    let instants = random.pick(&[2, 40, 5000]);
    random_keys(random).into_iter().map(|[key, time]| [key, time.map(|_| random.below(instants) as i32)]).collect()
}

fn partner_of([key, time]: Key, right: &[Key], direction: Direction) -> Option<i64> {
    let (key, time) = (key?, time?);
    let own =
        (0..).zip(right).filter(|(_, other)| other[0] == Some(key)).filter_map(|(id, other)| Some((other[1]?, id)));
    let found = match direction {
        Direction::Backward => own.filter(|&(at, _)| at <= time).max(),
        _ => own.filter(|&(at, _)| at >= time).min(),
    };
    found.map(|(_, id)| id)
}

#[test]
fn keys_that_share_a_hash_keep_their_own_neighbours_across_slices() {
    let mut sliced = 0;
    for seed in 0..300 {
        let random = &mut Random(seed);
        let (left, right) = (timed_keys(random), timed_keys(random));
        let direction = random.pick(&[Direction::Backward, Direction::Forward]);
        let order = OrderSpec::AsOf { left: [1], right: [1], direction, tolerance: None, strict: false };
        let spec = JoinSpec { order: Some(order), keep_order: true, ..spec(How::Left, 1, 1, false) };
        let [left_source, right_source] =
            [&left, &right].map(|keys| source(&table(keys, false), random.pick(&[1, 17, 1000])));
        let mut join = Join::new(left_source, right_source, &spec).unwrap();
        join.mask_hashes(random.pick(&[3, 0]));
        let (join, step) = (Arc::new(join), random.pick(&[1, 20, 1000]));

        let own = join.clone();
        let timelines = run(1, 1 << 30, move |context| profile(context, &own, &Detection::Sample, 1)).timelines;
        let hot_keys = timelines.iter().take(random.below(3)).map(|timeline| {
            let cuts: Vec<_> = timeline.cuts.iter().step_by(step).map(|(cut, _)| *cut).collect();
            let key = HotKey::new(timeline.id, cuts.len() + 1, 1);
            HotKey { cuts, ..key }
        });
        let plan = Plan { strategy: Strategy::Partitioned, partitions: 3, seed, hot_keys: hot_keys.collect() };
        sliced += plan.hot_keys.len();
        let partners = run(random.pick(&[1, 3]), random.pick(&[1 << 30, 1 << 14]), move |context| {
            let sink = Collected::default();
            execute(context, &join, &plan, &sink, None)?;
            Ok(sink.numbers(2))
        });
        let expected: Vec<_> = left.iter().map(|&key| partner_of(key, &right, direction)).collect();
        assert_eq!(partners, expected, "seed {seed}");
    }
    assert!(sliced > 100, "{sliced} sliced keys");
}
