//! One file among those of a source.

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use saltjoin_core::{
    Result,
    columns::{logical_bytes, plain_type},
};

use super::file::{ColumnBytes, TableFile};
use crate::{notes::RangeIndex, types::convert};

/// Where a file gets one of its source's columns.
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
