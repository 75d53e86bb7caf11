//! The exact distribution of one source's keys.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};
use ts_rs::TS;

use super::{KeyCounts, key_counter::KeyCounter, top_keys::TopKeys};
use crate::{
    Context, Error, Loads, MAX_PARTITIONS, Result, Source,
    join::domain_of,
    keys::{Folding, KeyEncoder, mix, partition_of},
    runtime::Phase,
    source::Projected,
};

#[derive(Debug, Deserialize, TS)]
#[serde(deny_unknown_fields)]
pub struct DiagnoseSpec {
    pub on: Vec<usize>,
    pub top: usize,
    pub partitions: usize,
    pub seed: u64,
}

#[derive(Debug, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct KeyDistribution {
    pub rows: u64,
    pub null_keys: u64,
    /// A number of rows, and how many keys have that many; ascending.
    pub histogram: Vec<(u64, u64)>,
    pub top: KeyCounts,
    /// Under plain hash partitioning, which puts all null keys in one partition.
    pub loads: Loads,
}

pub fn diagnose(context: &Context, source: &Arc<dyn Source>, spec: &DiagnoseSpec) -> Result<KeyDistribution> {
    let columns = source.schema().fields().len();
    if spec.on.is_empty()
        || spec.on.iter().any(|&column| column >= columns)
        || !(1..=MAX_PARTITIONS).contains(&spec.partitions)
    {
        return Err(Error::internal("a diagnosis without keys or partitions"));
    }
    let source = Projected { source: source.clone(), columns: spec.on.clone() };
    let (schema, size) = (source.schema(), source.size(context)?);
    context.start_phase(Phase::Profile, size.is_complete.then_some(size.rows));
    let domains =
        schema.fields().iter().map(|field| domain_of([field, field], Folding::default())).collect::<Result<_>>()?;
    let partition = |hash: u64| partition_of(hash, mix(spec.seed, 0), spec.partitions);
    let counted = KeyCounter { context, encoder: &KeyEncoder::new(domains, false), seed: !spec.seed }.count(
        &[source],
        || (BTreeMap::<u64, u64>::new(), vec![0; spec.partitions], TopKeys::new(spec.top)),
        |(histogram, loads, top), key| {
            *histogram.entry(key.rows[0]).or_default() += 1;
            loads[partition(key.hash)] += key.rows[0];
            top.offer(key.rows[0].into(), key.hash, || key.found())
        },
    )?;
    let (mut histogram, mut loads, mut tops) = (BTreeMap::new(), vec![0; spec.partitions], Vec::new());
    loads[partition(0)] = counted.null_keys[0];
    for (own_histogram, own_loads, top) in counted.states {
        own_histogram.into_iter().for_each(|(rows, keys)| *histogram.entry(rows).or_default() += keys);
        loads.iter_mut().zip(own_loads).for_each(|(sum, rows)| *sum += rows);
        tops.push(top);
    }
    Ok(KeyDistribution {
        rows: loads.iter().sum(),
        null_keys: counted.null_keys[0],
        histogram: histogram.into_iter().collect(),
        top: KeyCounts::new(&TopKeys::merge(tops), &[schema.clone(), schema])?,
        loads: Loads::of(&loads),
    })
}
