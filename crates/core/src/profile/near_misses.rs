//! Says why left keys found no partner, when many are on the right in another spelling or another time zone.
//!
//! The profile's samples are compared first, which reads nothing. Only if they hold a near miss are the right side's
//! keys read again, so that what is said of the sampled left keys is counted rather than estimated.

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use arrow_array::{Array, ArrayRef, cast::AsArray, types::Int64Type};
use arrow_schema::{DataType, TimeUnit};
use foldhash::{HashMap, HashSet};

use crate::{
    Context, Join, Result,
    columns::{Chunk, RowId, Rows, plain_type, relabel, to_plain},
    join::Side,
    keys::{Folding, KeyEncoder, nanos_per, show_count, show_key, to_merged},
    runtime::lock,
    source::sample_chunks,
};

const SAMPLED_KEYS: usize = 2048;
/// With less than one left row in this many unmatched, nothing is looked for.
const UNMATCHED_RATIO: u64 = 100;
/// A spelling is worth a warning if it explains one lacking key in this many.
const EXPLAINED_RATIO: usize = 10;
const MAX_OFFSET_MINUTES: i64 = 14 * 60;
/// Those of the zones that are no multiple of half an hour from UTC.
const ODD_OFFSET_MINUTES: [i64; 3] = [345, 525, 765];

/// `unmatched` of the left side's `rows` rows found no partner.
pub(crate) fn near_misses(context: &Context, join: &Join, unmatched: u64, rows: u64) -> Result<Vec<String>> {
    let samples = lock(&join.sampled_keys).take();
    let Some([left, right]) = samples.filter(|_| unmatched > 0 && unmatched * UNMATCHED_RATIO >= rows) else {
        return Ok(Vec::new());
    };
    let loose = Some(join.folded_encoder(Folding::ALL)?).filter(|loose| loose.domains != join.encoder.domains);
    let has_timestamps = |key: &usize| {
        let is_timestamp = |side: Side| {
            matches!(plain_type(join.sources[side].field(join.keys[side][*key]).data_type()), DataType::Timestamp(..))
        };
        Side::BOTH.into_iter().any(is_timestamp)
    };
    let shifted = (0..join.keys[0].len()).find(has_timestamps).filter(|_| 2 * unmatched >= rows);
    if (loose.is_none() && shifted.is_none()) || left.is_empty() {
        return Ok(Vec::new());
    }
    let search = Search::new(join, distinct_keys(&join.encoder, left)?, loose, shifted)?;
    right.iter().try_for_each(|keys| search.visit(keys))?;
    if search.respelled()?.is_empty() && search.best_shift().is_none() {
        return Ok(Vec::new());
    }
    let source = join.sources[Side::Right].project(&join.keys[Side::Right]);
    let size = source.project(&[]).size(context)?;
    if !size.is_complete {
        // The rest of a stream is gone, and only this shows that it lacked the keys too.
        if unmatched < rows || join.matcher.is_some() {
            return Ok(Vec::new());
        }
    } else if size.rows > right.iter().map(|chunk| chunk.rows as u64).sum() {
        source.drain(context, context.threads, || (), |(), morsel| search.visit(&morsel.chunk))?;
    }
    search.warnings(size.is_complete)
}

fn distinct_keys(encoder: &KeyEncoder, sample: Vec<Chunk>) -> Result<Chunk> {
    let total = sample.iter().map(|chunk| chunk.rows as u64).sum();
    let sample = Chunk::concat(&sample_chunks(sample.into_iter(), total, SAMPLED_KEYS, 0)?)?;
    let (keys, mut seen, mut rows) = (encoder.encode(&sample.columns)?, HashSet::default(), Vec::new());
    let hashes = keys.hashes();
    keys.for_each_valid(|row| rows.extend(seen.insert(hashes[row]).then_some(row as RowId)));
    Rows::new(vec![sample]).gather_chunk(&rows)
}

/// Looks for some left keys, and their variants, among the right keys.
struct Search<'a> {
    join: &'a Join,
    keys: Chunk,
    hashes: Vec<u64>,
    /// The keys' hashes with their instants moved by some minutes.
    shifts: Vec<(i64, Vec<u64>)>,
    is_found: HashMap<u64, AtomicBool>,
    loose: Option<Loose>,
}

/// The keys with every difference of spelling folded away.
struct Loose {
    encoder: KeyEncoder,
    hashes: Vec<u64>,
    partners: HashMap<u64, OnceLock<Result<Chunk>>>,
}

impl<'a> Search<'a> {
    fn new(join: &'a Join, keys: Chunk, loose: Option<KeyEncoder>, shifted: Option<usize>) -> Result<Self> {
        let hashes = join.encoder.encode(&keys.columns)?.hashes();
        let mut shifts = Vec::new();
        if let Some(key) = shifted {
            let offsets = (30..=MAX_OFFSET_MINUTES).step_by(30).chain(ODD_OFFSET_MINUTES);
            for minutes in offsets.flat_map(|minutes| [minutes, -minutes]) {
                let mut columns = keys.columns.clone();
                columns[key] = later_by(&columns[key], minutes)?;
                shifts.push((minutes, join.encoder.encode(&columns)?.hashes()));
            }
        }
        let wanted = hashes.iter().chain(shifts.iter().flat_map(|(_, hashes)| hashes));
        let is_found = wanted.map(|&hash| (hash, AtomicBool::new(false))).collect();
        let loose = loose.map(|encoder| -> Result<Loose> {
            let hashes = encoder.encode(&keys.columns)?.hashes();
            Ok(Loose { encoder, partners: hashes.iter().map(|&hash| (hash, OnceLock::new())).collect(), hashes })
        });
        Ok(Self { join, loose: loose.transpose()?, keys, hashes, shifts, is_found })
    }

    fn visit(&self, right: &Chunk) -> Result<()> {
        let keys = self.join.encoder.encode(&right.columns)?;
        let hashes = keys.hashes();
        keys.for_each_valid(|row| _ = self.is_found.get(&hashes[row]).inspect(|found| found.store(true, Relaxed)));
        if let Some(Loose { encoder, partners, .. }) = &self.loose {
            let (hashes, rows) = (encoder.encode(&right.columns)?.hashes(), Rows::new(vec![right.clone()]));
            keys.for_each_valid(|row| {
                partners.get(&hashes[row]).inspect(|slot| _ = slot.get_or_init(|| rows.gather_chunk(&[row as RowId])));
            });
        }
        Ok(())
    }

    fn has(&self, hash: u64) -> bool {
        self.is_found[&hash].load(Relaxed)
    }

    fn lacking(&self) -> impl Iterator<Item = usize> {
        (0..self.keys.rows).filter(|&row| !self.has(self.hashes[row]))
    }

    /// The lacking keys that are there in another spelling, each with that.
    fn respelled(&self) -> Result<Vec<(usize, &Chunk)>> {
        let Some(Loose { hashes, partners, .. }) = &self.loose else { return Ok(Vec::new()) };
        let found = self.lacking().filter_map(|row| Some((row, partners[&hashes[row]].get()?)));
        found.map(|(row, partner)| Ok((row, partner.as_ref().map_err(Clone::clone)?))).collect()
    }

    /// The offset that stands out, and the lacking keys that it would match. In a regular series many offsets match
    /// alike, which says nothing. Two may, because of summer time.
    fn best_shift(&self) -> Option<(i64, Vec<usize>)> {
        let matched = |hashes: &[u64]| self.lacking().filter(|&row| self.has(hashes[row])).collect::<Vec<_>>();
        let mut shifts: Vec<_> = self.shifts.iter().map(|(minutes, hashes)| (*minutes, matched(hashes))).collect();
        shifts.sort_by_key(|(_, rows)| Reverse(rows.len()));
        let [(_, best), _, (_, third), ..] = &shifts[..] else { return None };
        let unshifted = self.keys.rows - self.lacking().count();
        (best.len() >= 2 * third.len().max(unshifted).max(1)).then(|| shifts.swap_remove(0))
    }

    /// Unless `is_counted`, only a sample of the right keys was searched.
    fn warnings(&self, is_counted: bool) -> Result<Vec<String>> {
        let (lacking, bound) = (self.lacking().count(), if is_counted { "" } else { "at least " });
        let opening = |count: usize| {
            let [count, lacking] = [count, lacking].map(|count| show_count(count as u64));
            format!(
                "Of the sampled left keys that the right side lacks, {bound}{count} of {lacking} would match but for"
            )
        };
        let mut by_cause: BTreeMap<Folding, Vec<(usize, &Chunk)>> = BTreeMap::new();
        let respelled = self.respelled()?;
        if !respelled.is_empty() {
            let partners = Chunk::concat(&respelled.iter().map(|(_, key)| (*key).clone()).collect::<Vec<_>>())?;
            let mut causes = vec![Folding::default(); respelled.len()];
            for Cause { field, .. } in CAUSES {
                let mut others = Folding::ALL;
                *field(&mut others) = false;
                let encoder = self.join.folded_encoder(others)?;
                let [own, other] = [encoder.encode(&self.keys.columns)?, encoder.encode(&partners.columns)?];
                let (own, other) = (own.hashes(), other.hashes());
                for (place, (row, _)) in respelled.iter().enumerate() {
                    *field(&mut causes[place]) = own[*row] != other[place];
                }
            }
            causes.into_iter().zip(respelled).for_each(|(cause, pair)| by_cause.entry(cause).or_default().push(pair));
        }
        let mut warnings = Vec::new();
        for (mut folding, pairs) in
            by_cause.into_iter().filter(|(_, pairs)| !is_counted || pairs.len() * EXPLAINED_RATIO >= lacking)
        {
            let mut in_force = self.join.folding;
            let causes = CAUSES.iter().filter(|cause| *(cause.field)(&mut folding) && !*(cause.field)(&mut in_force));
            let (names, remedies): (Vec<_>, Vec<_>) = causes.map(|cause| (cause.name, cause.remedy)).unzip();
            let (left, right) = (show_key(&self.keys, pairs[0].0), show_key(pairs[0].1, 0));
            let (opening, causes, remedies) = (opening(pairs.len()), names.join(" and "), remedies.join(" "));
            warnings
                .extend((!names.is_empty()).then(|| format!("{opening} {causes}, as {left} and {right}. {remedies}")));
        }
        if let Some((minutes, rows)) = self.best_shift().filter(|(_, rows)| 2 * rows.len() >= lacking) {
            let (hours, rest, way) =
                (minutes.abs() / 60, minutes.abs() % 60, if minutes < 0 { "earlier" } else { "later" });
            warnings.push(format!(
                "{} an offset in time: {} is there {hours}:{rest:02} hours {way}. A timestamp without a zone is compared \
                 as UTC. If one side is in local time, convert it, or write it with its offset.",
                opening(rows.len()),
                show_key(&self.keys, rows[0])
            ));
        }
        Ok(warnings)
    }
}

struct Cause {
    field: fn(&mut Folding) -> &mut bool,
    name: &'static str,
    remedy: &'static str,
}

const CAUSES: [Cause; 4] = [
    Cause { field: |folding| &mut folding.case, name: "letter case", remedy: "Pass `ignoreCase: true`." },
    Cause { field: |folding| &mut folding.spaces, name: "surrounding spaces", remedy: "Pass `trimKeys: true`." },
    Cause {
        field: |folding| &mut folding.zeros,
        name: "leading zeros",
        remedy: "Store both keys as numbers, or pad them alike.",
    },
    Cause {
        field: |folding| &mut folding.form,
        name: "their Unicode form",
        remedy: "Normalise both sides to one form, such as NFC.",
    },
];

fn later_by(instants: &ArrayRef, minutes: i64) -> Result<ArrayRef> {
    let instants = to_plain(instants)?;
    let unit = match instants.data_type() {
        DataType::Timestamp(unit, _) => *unit,
        DataType::Date32 => TimeUnit::Second,
        DataType::Date64 => TimeUnit::Millisecond,
        _ => return Ok(instants),
    };
    let (zoneless, step) = (DataType::Timestamp(unit, None), minutes * 60 * (1_000_000_000 / nanos_per(unit)));
    let ticks = relabel(&to_merged(&instants, &zoneless)?, &DataType::Int64)?;
    let ticks: ArrayRef = Arc::new(ticks.as_primitive::<Int64Type>().unary::<_, Int64Type>(|at| at.wrapping_add(step)));
    relabel(&ticks, &zoneless)
}
