//! Judges a file's *zones* by their statistics: first its row groups, and then the pages of those that are in doubt.

use std::ops::Range;

use arrow_array::{Array, ArrayRef, UInt32Array, new_null_array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{DataType, FieldRef};
use arrow_select::take::take;
use saltjoin_core::{Context, Result, columns::plain_type};
use saltjoin_expr::{Bounds, Verdict};

use super::member::{Member, Origin};
use crate::types::convert;

/// Gives a verdict for each of some zones, from each column's bounds there.
pub type Judge<'a> = &'a (dyn Fn(usize, &[Option<Bounds>]) -> Result<Vec<Verdict>> + Sync);

pub struct Pruner<'a> {
    pub context: &'a Context,
    /// Columns of the source.
    pub columns: Vec<(usize, FieldRef)>,
    pub judge: Judge<'a>,
}

impl Pruner<'_> {
    /// The rows that may pass, in order, each with whether all of them do. Only row groups for which `is_wanted`
    /// holds have their pages judged.
    pub fn prune(
        &self,
        member: &Member,
        is_wanted: impl Fn(&Range<u64>) -> bool + Sync,
    ) -> Result<Vec<(Range<u64>, bool)>> {
        let whole = 0..member.file.rows();
        let groups =
            Some(member.file.groups()).filter(|groups| !groups.is_empty()).unwrap_or(std::slice::from_ref(&whole));
        let bounds = self.group_bounds(member, groups.len())?;
        let verdicts = (self.judge)(groups.len(), &bounds)?;
        let judged = self.context.map(
            self.context.threads,
            groups.iter().zip(verdicts).enumerate(),
            |(group, (rows, verdict))| {
                Ok(match verdict {
                    Verdict::None => Vec::new(),
                    Verdict::Some if is_wanted(rows) && !member.file.groups().is_empty() => {
                        self.prune_pages(member, group, rows, &bounds)?
                    }
                    _ => vec![(rows.clone(), matches!(verdict, Verdict::All))],
                })
            },
        )?;
        let mut kept = Vec::<(Range<u64>, bool)>::new();
        for (rows, is_all) in judged.into_iter().flatten().filter(|(rows, _)| !rows.is_empty()) {
            match kept.last_mut().filter(|(last, was_all)| last.end == rows.start && *was_all == is_all) {
                Some((last, _)) => last.end = rows.end,
                None => kept.push((rows, is_all)),
            }
        }
        Ok(kept)
    }

    /// Columns end their pages at different rows, so a zone lies between any two such ends.
    fn prune_pages(
        &self,
        member: &Member,
        group: usize,
        rows: &Range<u64>,
        of_groups: &[Option<Bounds>],
    ) -> Result<Vec<(Range<u64>, bool)>> {
        let pages = self.columns.iter().map(|(column, field)| match member.origins[*column] {
            Origin::Stored(stored) => {
                let pages = member.file.page_bounds(self.context, group, stored)?;
                Ok(pages.and_then(|(starts, bounds)| Some((starts, fitted(bounds, field.data_type())?))))
            }
            _ => Ok(None),
        });
        let pages = pages.collect::<Result<Vec<_>>>()?;
        let mut starts: Vec<u64> = pages.iter().flatten().flat_map(|(starts, _)| starts).copied().collect();
        starts.sort_unstable();
        starts.dedup();
        if starts.is_empty() {
            return Ok(vec![(rows.clone(), false)]);
        }
        let bounds = pages.iter().zip(of_groups).map(|(pages, of_groups)| match pages {
            Some((own, bounds)) => {
                Some(picked(bounds, starts.iter().map(|start| own.partition_point(|own| own <= start) - 1)))
            }
            None => of_groups.as_ref().map(|bounds| picked(bounds, starts.iter().map(|_| group))),
        });
        let verdicts = (self.judge)(starts.len(), &bounds.map(Option::transpose).collect::<Result<Vec<_>>>()?)?;
        let ends = starts[1..].iter().chain([&rows.end]);
        let zones = starts.iter().zip(ends).zip(verdicts).filter(|(_, verdict)| !matches!(verdict, Verdict::None));
        Ok(zones.map(|((&start, &end), verdict)| (start..end, matches!(verdict, Verdict::All))).collect())
    }

    fn group_bounds(&self, member: &Member, zones: usize) -> Result<Vec<Option<Bounds>>> {
        let constant = |value: ArrayRef| {
            let is_null = value.logical_null_count() > 0;
            let [may_have_nulls, may_have_values] = [is_null, !is_null].map(|may| BooleanBuffer::from(vec![may]));
            picked(
                &Bounds { min: value.clone(), max: value, may_have_nulls, may_have_values },
                std::iter::repeat_n(0, zones),
            )
        };
        let each = self.columns.iter().map(|(column, field)| match &member.origins[*column] {
            Origin::Stored(column) => {
                Ok(member.file.group_bounds(*column).and_then(|bounds| fitted(bounds, field.data_type())))
            }
            Origin::Folder(value) => constant(value.clone()).map(Some),
            Origin::Missing if !field.data_type().is_nested() => {
                constant(new_null_array(&plain_type(field.data_type()), 1)).map(Some)
            }
            _ => Ok(None),
        });
        each.collect()
    }
}

/// A source's type holds each file's values in their order.
fn fitted(bounds: Bounds, declared: &DataType) -> Option<Bounds> {
    let fit = |bound| convert(bound, &plain_type(declared)).ok();
    Some(Bounds { min: fit(&bounds.min)?, max: fit(&bounds.max)?, ..bounds })
}

fn picked(bounds: &Bounds, zones: impl Iterator<Item = usize>) -> Result<Bounds> {
    let zones = UInt32Array::from_iter_values(zones.map(|zone| zone as u32));
    let pick = |bits: &BooleanBuffer| zones.values().iter().map(|&zone| bits.value(zone as usize)).collect();
    Ok(Bounds {
        min: take(&bounds.min, &zones, None)?,
        max: take(&bounds.max, &zones, None)?,
        may_have_nulls: pick(&bounds.may_have_nulls),
        may_have_values: pick(&bounds.may_have_values),
    })
}
