//! The join's inner loops, each on one thread and 2^20 rows.

mod support;

use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use saltjoin_core::{
    columns::Chunk,
    keys::{Domain, KeyEncoder, mix, partition_of},
    shuffle::Shuffle,
    table::Table,
};
use support::{Job, context, table};

const ROWS: u64 = 1 << 20;
const PARTITIONS: usize = 256;

fn kernels(criterion: &mut Criterion) {
    let (context, encoder) = (context(1), KeyEncoder::new(vec![Domain::Scaled { width: 8, scale: 0 }], false));
    let (unique, repeating) = (table(ROWS, |row| row), table(ROWS, |row| mix(row, 1) % ROWS));
    let schema = unique.schema();
    let [build, probe] = [unique, repeating].map(|table| Chunk::from(table).split_rows().collect::<Vec<_>>());
    let keys_of = |chunk: &Chunk| encoder.encode(&chunk.columns[..1]).unwrap();

    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Elements(ROWS)).sample_size(20);
    group.warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(2));
    group.bench_function("partition", |bencher| {
        bencher.iter(|| {
            let shuffle = Shuffle::new(&context, &schema, PARTITIONS);
            let mut writer = shuffle.writer();
            for chunk in &probe {
                let partitions =
                    keys_of(chunk).hashes().iter().map(|&hash| partition_of(hash, 1, PARTITIONS) as u32).collect();
                writer.push(chunk.clone(), partitions).unwrap();
            }
            shuffle.finish(vec![writer]).unwrap()
        });
    });
    // One key's 1,024 rows a side, in 8 x 8 tiles.
    let job = Job::new(table(ROWS.isqrt(), |_| 0), table(ROWS.isqrt(), |_| 0));
    group.bench_function("explode", |bencher| bencher.iter(|| job.run(1, 1, [8, 8])));
    let build_table = || Table::build(&context, 1, &encoder, &build, &[0]).unwrap();
    group.bench_function("build", |bencher| bencher.iter(build_table));
    let built = build_table();
    group.bench_function("probe", |bencher| {
        bencher.iter(|| probe.iter().map(|chunk| built.lookup(&keys_of(chunk))).collect::<Vec<_>>())
    });
    group.finish();
}

criterion_group!(benches, kernels);
criterion_main!(benches);
