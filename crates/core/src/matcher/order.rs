//! The ordering columns of a join, and what each row covers of their axis.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use arrow_array::Array;
use arrow_buffer::BooleanBuffer;

use super::{
    Bounds, Direction, OrderSpec, Tolerance,
    axis::{Axis, Rank, Reach},
};
use crate::{
    Code, Error, Result,
    columns::{Chunk, plain_type},
    join::Side,
    source::Projected,
};

#[derive(Clone, Copy)]
pub enum Rule {
    AsOf {
        direction: Direction,
        reach: Option<Reach>,
        is_strict: bool,
    },
    /// Two spans match if they share a rank. `steps` move an interval's ends to the first and last rank in it.
    Range {
        steps: [i8; 2],
        is_open_ended: bool,
    },
}

#[derive(Clone)]
pub struct Order {
    /// A value, or the start and end of an interval.
    pub columns: [Vec<usize>; 2],
    pub axis: Axis,
    pub rule: Rule,
    flaws: Arc<[Flaws; 2]>,
}

/// What has been seen among one side's intervals.
#[derive(Default)]
struct Flaws {
    reversed: AtomicBool,
    null_bound: AtomicBool,
}

/// The first and the last rank of each row.
pub struct Spans<R> {
    pub lows: Vec<R>,
    /// `None` for single values.
    pub highs: Option<Vec<R>>,
    /// The other rows match nothing.
    pub valid: BooleanBuffer,
}

impl<R: Rank> Spans<R> {
    #[inline(always)]
    pub fn highs(&self) -> &[R] {
        self.highs.as_ref().unwrap_or(&self.lows)
    }
}

impl Order {
    /// Adds its columns to `sources`.
    pub fn new(spec: &OrderSpec, sources: &mut [Projected; 2]) -> Result<Self> {
        let columns: [Vec<_>; 2] =
            Side::BOTH.map(|side| spec.columns()[side].iter().map(|&column| sources[side].include(column)).collect());
        let fields =
            Side::BOTH.map(|side| columns[side].iter().map(|&column| sources[side].field(column)).collect::<Vec<_>>());
        let fields = fields.concat();
        let mut axis = Axis::new(spec.name(), &fields)?;
        let rule = match *spec {
            OrderSpec::AsOf { direction, ref tolerance, strict, .. } => {
                let has_values = fields.iter().any(|field| !plain_type(field.data_type()).is_null());
                let tolerance = tolerance.as_ref().filter(|_| has_values);
                let reach = tolerance.map(|tolerance| axis.reach(tolerance).ok_or_else(|| wrong_kind(tolerance)));
                Rule::AsOf { direction, reach: reach.transpose()?, is_strict: strict }
            }
            OrderSpec::Between { bounds, open_ended, .. } => {
                let steps = match bounds {
                    Bounds::Closed => [0, 0],
                    Bounds::ClosedOpen => [0, -1],
                    Bounds::OpenClosed => [1, 0],
                    Bounds::Open => [1, -1],
                };
                Rule::Range { steps, is_open_ended: open_ended }
            }
            // Whichever end is open, two intervals share a point exactly when each starts before the other ends.
            OrderSpec::Overlaps { bounds, open_ended, .. } => {
                if open_ended && bounds != Bounds::Closed {
                    axis = axis.with_spare_rank();
                }
                Rule::Range { steps: [0, -i8::from(bounds != Bounds::Closed)], is_open_ended: open_ended }
            }
        };
        Ok(Self { columns, axis, rule, flaws: Arc::default() })
    }

    pub fn is_as_of(&self) -> bool {
        matches!(self.rule, Rule::AsOf { .. })
    }

    /// `chunk` has the columns that the join reads of that side, or at least their start.
    pub fn spans<R: Rank>(&self, side: Side, chunk: &Chunk) -> Result<Spans<R>> {
        let (mut lows, has_start) = self.axis.ranks::<R>(&chunk.columns[self.columns[side][0]])?;
        let (&[start, end], Rule::Range { steps, is_open_ended }) = (&self.columns[side][..], self.rule) else {
            return Ok(Spans { lows, highs: None, valid: has_start });
        };
        let (mut highs, has_end) = self.axis.ranks::<R>(&chunk.columns[end])?;
        let mut valid = &has_start & &has_end;
        if valid.set_indices().any(|row| lows[row] > highs[row]) {
            self.flaws[side].reversed.store(true, Relaxed);
        }
        let close = |column: usize, ranks: &mut [R], has_rank: BooleanBuffer, step: i8, unbounded: R| {
            let mut usable = has_rank;
            if step != 0 {
                let fits = |row: usize| ranks[row].plus(step).map(|moved| ranks[row] = moved).is_some();
                usable = &usable & &BooleanBuffer::collect_bool(chunk.rows, fits);
            }
            let Some(nulls) = chunk.columns[column].logical_nulls().filter(|nulls| nulls.null_count() > 0) else {
                return usable;
            };
            if !is_open_ended {
                self.flaws[side].null_bound.store(true, Relaxed);
                return usable;
            }
            let absent = !nulls.inner();
            absent.set_indices().for_each(|row| ranks[row] = unbounded);
            &usable | &absent
        };
        valid =
            &close(start, &mut lows, has_start, steps[0], R::MIN) & &close(end, &mut highs, has_end, steps[1], R::MAX);
        valid = &valid & &BooleanBuffer::collect_bool(chunk.rows, |row| lows[row] <= highs[row]);
        Ok(Spans { lows, highs: Some(highs), valid })
    }

    pub fn warnings(&self, sources: &[Projected; 2]) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.axis.mixes_floats_and_fractions() {
            warnings.push(
                "The ordering columns mix floats and decimals, which compare exactly: the float 0.3 is less than the \
                 decimal 0.3. Give them one type, in a CSV file with `csv.types`."
                    .to_owned(),
            );
        }
        for side in Side::BOTH {
            let &[start, end] = &self.columns[side][..] else { continue };
            let [start, end] = [start, end].map(|column| sources[side].field(column));
            let [start, end] = [&start, &end].map(|field| field.name().trim_end_matches('\0'));
            let subject = format!("Some {} intervals from {start:?} to {end:?}", ["left", "right"][side]);
            if self.flaws[side].reversed.load(Relaxed) {
                warnings.push(format!("{subject} end before they start, and matched nothing."));
            }
            if self.flaws[side].null_bound.load(Relaxed) {
                let remedy = "If a null means no bound, set `openEnded: true`.";
                warnings.push(format!("{subject} have a null bound, and matched nothing. {remedy}"));
            }
        }
        warnings
    }
}

fn wrong_kind(tolerance: &Tolerance) -> Error {
    let message = match tolerance {
        Tolerance::Number(_) => "`tolerance` needs a unit, as in '500ms', '5m' or '3d', because `asOf` compares times.",
        Tolerance::Nanos(_) => "`tolerance` must be a number without a unit, because `asOf` compares numbers.",
    };
    Error::new(Code::InvalidOption, message)
}
