//! The row groups of a source's files, which a Parquet writer can copy.

use std::{ops::Range, sync::Arc};

use super::member::Member;

/// A row group: its file, its number there, and its rows in the source.
pub struct Segment {
    pub member: usize,
    pub group: usize,
    pub rows: Range<u64>,
}

impl Segment {
    /// `members` are the files and the positions of their first rows. `None` when one has no groups to copy.
    pub fn all_of(members: &[(Arc<Member>, u64)]) -> Option<Vec<Self>> {
        let mut segments = Vec::new();
        for (member, (own, start)) in members.iter().enumerate() {
            let mut end = *start;
            for (group, rows) in own.file.group_rows()?.into_iter().enumerate().filter(|(_, rows)| *rows > 0) {
                segments.push(Self { member, group, rows: end..end + rows });
                end += rows;
            }
        }
        Some(segments)
    }
}
