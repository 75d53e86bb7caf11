//! Finds, among intervals that are sorted by their starts, those that end at or after a rank.

use super::{axis::Rank, directory::Group};
use crate::runtime::prefetch;

const FAN_OUT: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct End<R> {
    pub high: R,
    /// The greatest end among the key's intervals before this one, or else the least rank.
    pub earlier: R,
}

pub struct Intervals<R> {
    ends: Vec<End<R>>,
    /// Each level has the greatest of every [`FAN_OUT`] values below it, so short intervals are passed over in bulk.
    peaks: Vec<Vec<R>>,
}

impl<R: Rank> Intervals<R> {
    pub fn new(mut ends: Vec<End<R>>, groups: &[Group]) -> Self {
        for group in groups {
            let mut greatest = R::MIN;
            for end in &mut ends[group.places()] {
                (end.earlier, greatest) = (greatest, greatest.max(end.high));
            }
        }
        let mut level: Vec<R> =
            ends.chunks(FAN_OUT).map(|ends| ends.iter().map(|end| end.high).fold(R::MIN, R::max)).collect();
        let mut peaks = Vec::new();
        while level.len() > 1 {
            let above = level.chunks(FAN_OUT).map(|peaks| peaks.iter().copied().fold(R::MIN, R::max)).collect();
            peaks.push(std::mem::replace(&mut level, above));
        }
        Self { ends, peaks }
    }

    #[inline(always)]
    pub fn high(&self, place: u32) -> R {
        self.ends[place as usize].high
    }

    #[inline(always)]
    pub fn prefetch_before(&self, end: u32) {
        prefetch(self.ends.as_ptr().wrapping_add(end as usize).wrapping_sub(1));
    }

    /// Whether an interval of the key, which begins at `start`, lies before `place` and reaches `rank`.
    #[inline(always)]
    pub fn reaches_before(&self, start: u32, place: u32, rank: R) -> bool {
        place > start && self.ends[place as usize].earlier >= rank
    }

    /// The last of a key's places in `start..end` whose interval reaches `rank`.
    #[inline(always)]
    pub fn last_reaching(&self, start: u32, end: u32, rank: R) -> Option<u32> {
        let last = end.checked_sub(1).filter(|&last| last >= start)?;
        if self.high(last) >= rank {
            return Some(last);
        }
        self.reaches_before(start, last, rank).then(|| self.climb(last as usize, rank))
    }

    /// Some interval before `end` must reach `rank`.
    fn climb(&self, mut end: usize, rank: R) -> u32 {
        let reaches = |level: usize, place: usize| match level {
            0 => self.ends.get(place).is_some_and(|end| end.high >= rank),
            _ => self.peaks[level - 1].get(place).is_some_and(|&peak| peak >= rank),
        };
        let mut level = 0;
        let mut found = loop {
            let first = (end - 1) / FAN_OUT * FAN_OUT;
            match (first..end).rfind(|&place| reaches(level, place)) {
                Some(place) => break place,
                None => (level, end) = (level + 1, first / FAN_OUT),
            }
        };
        for level in (0..level).rev() {
            let first = found * FAN_OUT;
            found = (first..first + FAN_OUT).rfind(|&place| reaches(level, place)).unwrap_or(first);
        }
        found as u32
    }
}
