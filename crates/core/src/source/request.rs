//! What a scan is asked for.

use std::{ops::AddAssign, sync::Mutex};

use arrow_array::ArrayRef;
use serde::Serialize;
use ts_rs::TS;

use crate::{
    Result,
    columns::{Chunk, RowId},
};

#[derive(Clone, Default)]
pub struct ScanRequest<'a> {
    pub columns: Vec<usize>,
    /// A source that cannot save any work by it may ignore it.
    pub filter: Option<&'a dyn RuntimeFilter>,
    /// Whether the parts must come in the order of their rows.
    pub is_ordered: bool,
    /// Whether text that is stored as dictionary codes is wanted so.
    pub keeps_dictionaries: bool,
    /// Where the scan adds what it did not read.
    pub skipped: Option<&'a Mutex<Skipped>>,
}

impl From<&[usize]> for ScanRequest<'_> {
    fn from(columns: &[usize]) -> Self {
        Self { columns: columns.to_vec(), ..Self::default() }
    }
}

/// What the build side of a join knows of the rows that can match. A scan reads the keys first, and the other
/// columns only for the rows that pass.
pub trait RuntimeFilter: Sync {
    /// The keys, by their places among the request's columns.
    fn keys(&self) -> &[usize];

    /// Whether [`Self::may_match`] is worth the statistics that it needs.
    fn has_ranges(&self) -> bool {
        false
    }

    /// For each zone, whether a value of key number `key` between its bounds can match. A null bound is unknown.
    fn may_match(&self, _key: usize, min: &ArrayRef, _max: &ArrayRef) -> Result<Vec<bool>> {
        Ok(vec![true; min.len()])
    }

    fn test(&self, keys: &Chunk) -> Result<Filtered>;
}

#[derive(Default)]
pub struct Filtered {
    /// The rows that pass, unless all do.
    pub kept: Option<Vec<RowId>>,
    /// What the filter found out about those rows. It follows the requested columns in their morsel.
    pub findings: Vec<ArrayRef>,
}

/// What was left out of one side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Skipped {
    /// Rows for which `where` is not true, in the files that were opened.
    pub filtered_rows: u64,
    /// Rows that a runtime filter dropped, because they cannot match.
    pub unmatched_rows: u64,
    /// Files that the join did not read.
    pub files: u64,
    /// Parquet row groups that the join did not read.
    pub row_groups: u64,
    /// Stored bytes of the needed columns that the join did not read.
    pub bytes: u64,
}

impl AddAssign for Skipped {
    fn add_assign(&mut self, more: Self) {
        self.filtered_rows += more.filtered_rows;
        self.unmatched_rows += more.unmatched_rows;
        self.files += more.files;
        self.row_groups += more.row_groups;
        self.bytes += more.bytes;
    }
}
