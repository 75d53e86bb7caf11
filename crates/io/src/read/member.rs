//! One file among those of a source.

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use saltjoin_core::{
    Result,
    columns::{logical_bytes, plain_type},
};

use super::file::{CellRun, ColumnBytes, TableFile};
use crate::{Format, metadata::RangeIndex, types::convert};

/// Where a file gets one of its source's columns.
#[derive(Clone)]
pub enum Origin {
    Stored(usize),
    /// The one value of a partition column.
    Folder(ArrayRef),
    /// A pandas index of evenly spaced numbers, which only the metadata holds.
    Counted(RangeIndex),
    Missing,
}

pub struct Member {
    pub path: String,
    pub bucket: Option<usize>,
    pub file: Box<dyn TableFile>,
    /// One for each column of the source.
    pub origins: Box<[Origin]>,
}

impl Member {
    /// The file's own columns that `columns` of the source need.
    pub fn stored(&self, columns: &[usize]) -> Vec<usize> {
        let stored = columns.iter().filter_map(|&column| match self.origins[column] {
            Origin::Stored(index) => Some(index),
            _ => None,
        });
        let mut stored: Vec<_> = stored.collect();
        stored.sort_unstable();
        stored.dedup();
        stored
    }

    /// The same file with a further column for each run, whose columns are the source's.
    pub fn with_runs(&self, runs: &[CellRun]) -> Option<Self> {
        let own = |run: &CellRun| {
            let columns = run.columns.iter().map(|&column| self.copyable(column, run.format));
            Some(CellRun { columns: columns.collect::<Option<_>>()?, ..run.clone() })
        };
        let further = (0..runs.len()).map(|run| Origin::Stored(self.file.fields().len() + run));
        Some(Self {
            path: self.path.clone(),
            bucket: self.bucket,
            file: self.file.with_runs(runs.iter().map(own).collect::<Option<_>>()?)?,
            origins: self.origins.iter().cloned().chain(further).collect(),
        })
    }

    /// The file's own number for a column of the source, if that can be in a run.
    pub fn copyable(&self, column: usize, format: Format) -> Option<usize> {
        let Origin::Stored(index) = self.origins[column] else { return None };
        self.file.can_copy(index, format).then_some(index)
    }

    pub fn column_bytes(&self, column: usize, data_type: &DataType) -> ColumnBytes {
        match self.origins[column] {
            Origin::Stored(index) => self.file.column_bytes(index),
            _ => ColumnBytes::About(self.file.rows() * self.added_width(column, data_type) as u64),
        }
    }

    pub fn added_width(&self, column: usize, data_type: &DataType) -> usize {
        match &self.origins[column] {
            Origin::Stored(_) => 0,
            Origin::Folder(value) => logical_bytes(value),
            Origin::Counted(_) | Origin::Missing => saltjoin_core::columns::null_width(data_type),
        }
    }
}

/// A chunk may hold a column as declared, in its plain form, or as a dictionary of that.
pub fn fit_column(array: &ArrayRef, declared: &DataType) -> Result<ArrayRef> {
    match array.data_type() {
        own if own == declared => Ok(array.clone()),
        DataType::Dictionary(_, values) if **values == plain_type(declared) => Ok(array.clone()),
        _ => convert(array, &plain_type(declared)),
    }
}
