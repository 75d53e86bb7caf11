//! Salting by time: cuts the axis at quantiles of one key's rows.
//!
//! Each left row lies in exactly one slice, which gets every right row that it could match. So no pair is found twice,
//! and a choice among a row's matches needs no other slice.

use std::ops::Range;

use arrow_buffer::i256;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};

use super::{Order, axis::Rank};
use crate::join::Side;

/// Cuts are thinned out until a right interval lies in no more slices than this, on average.
const MAX_COPIES: f64 = 3.0;

/// The rank at which a slice starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ts_rs::TS)]
#[ts(type = "string")]
pub struct Cut(i256);

impl Serialize for Cut {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Cut {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(D::Error::custom)
    }
}

pub struct Slices {
    /// The first and the last rank of each.
    froms: Vec<i256>,
    tos: Vec<i256>,
    /// The last ranks again, clamped to 64 bits, which are faster to search.
    narrow_tos: Vec<i64>,
    /// Whether one more slice follows, for the left intervals that cross a cut. It covers the whole axis.
    has_crossing: bool,
}

impl Slices {
    /// Between two equal cuts lies a slice of that one instant.
    pub fn new(order: &Order, cuts: &[Cut]) -> Self {
        let (mut froms, mut tos) = (vec![i256::MIN], Vec::new());
        for (place, &Cut(cut)) in cuts.iter().enumerate() {
            let ends_instant = place > 0 && cuts[place - 1] == Cut(cut);
            let starts_instant = cuts.get(place + 1) == Some(&Cut(cut));
            tos.push(if ends_instant { cut } else { cut.wrapping_sub(i256::ONE) });
            froms.push(if ends_instant && !starts_instant { cut.wrapping_add(i256::ONE) } else { cut });
        }
        tos.push(i256::MAX);
        let narrow_tos = tos.iter().map(|&to| to.clamp(i64::MIN.into(), i64::MAX.into()).as_i128() as i64).collect();
        Self { froms, tos, narrow_tos, has_crossing: order.columns[Side::Left].len() == 2 }
    }

    pub fn count(&self) -> usize {
        self.froms.len() + usize::from(self.has_crossing)
    }

    pub fn crossing(&self) -> Option<usize> {
        self.has_crossing.then_some(self.froms.len())
    }

    /// The slices that a span has a rank in, other than the crossing one.
    #[inline]
    pub fn meeting(&self, low: i256, high: i256) -> Range<usize> {
        let first = match i64::from_wide(low).filter(|&low| low > i64::MIN) {
            Some(low) => self.narrow_tos.partition_point(|&to| to < low),
            None => self.tos.partition_point(|&to| to < low),
        };
        let is_last = self.froms.get(first + 1).is_none_or(|&next| next > high);
        first..if is_last { first + 1 } else { self.froms.partition_point(|&from| from <= high) }
    }

    /// The slices that may hold a left row. Only an instant has several.
    #[inline]
    pub fn holding(&self, low: i256, high: i256) -> Range<usize> {
        let slices = self.meeting(low, low);
        if high <= self.tos[slices.start] { slices } else { self.froms.len()..self.froms.len() + 1 }
    }

    pub fn is_instant(&self, slice: usize) -> bool {
        self.froms[slice] == self.tos[slice]
    }

    /// The first of the slices that cover the same ranks.
    pub fn first_like(&self, slice: usize) -> usize {
        if self.is_instant(slice) { self.meeting(self.froms[slice], self.froms[slice]).start } else { slice }
    }
}

/// Sampled rows of one key. `T` tells the caller which row a cut came from.
pub struct Timeline<T> {
    starts: Vec<(i256, T)>,
    right_spans: Vec<(i256, i256)>,
}

impl<T> Default for Timeline<T> {
    fn default() -> Self {
        Self { starts: Vec::new(), right_spans: Vec::new() }
    }
}

impl<T: Copy> Timeline<T> {
    pub fn add(&mut self, side: Side, (low, high): (i256, i256), row: T) {
        self.starts.extend((low != i256::MIN).then_some((low, row)));
        self.right_spans.extend((side == Side::Right).then_some((low, high)));
    }

    pub fn rows(&self) -> usize {
        self.starts.len()
    }

    /// Up to `max_cuts` quantiles, and the mean number of slices that then hold a right interval.
    pub fn cuts(mut self, order: &Order, max_cuts: usize) -> (Vec<(Cut, T)>, f64) {
        self.starts.sort_by_key(|(rank, _)| *rank);
        let mut count = max_cuts.min(self.starts.len());
        loop {
            let quantiles = (1..=count).map(|cut| self.starts[cut * self.starts.len() / (count + 1)]);
            let cuts: Vec<_> = quantiles.map(|(rank, row)| (Cut(rank), row)).collect();
            if order.is_as_of() || self.right_spans.is_empty() {
                return (cuts, 1.0);
            }
            let slices = Slices::new(order, &cuts.iter().map(|(cut, _)| *cut).collect::<Vec<_>>());
            let copies: usize = self.right_spans.iter().map(|&(low, high)| slices.meeting(low, high).len()).sum();
            let copies = copies as f64 / self.right_spans.len() as f64;
            if copies <= MAX_COPIES {
                return (cuts, copies);
            }
            count /= 2;
        }
    }
}
