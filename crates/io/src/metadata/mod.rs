//! What writers say of columns only in a file's metadata.

mod geo;
mod pandas;
mod spark;

use std::collections::HashMap;

use arrow_schema::{DataType, FieldRef, Fields};
pub use geo::DEFAULT_CRS;
pub use pandas::RangeIndex;
use serde_json::Value;

use crate::read::file::TableFile;

/// An entry that is missing or malformed is `Null`, and says nothing.
pub struct WriterMetadata {
    pandas: Value,
    geo: Value,
    spark: Value,
    range_index: Option<(FieldRef, RangeIndex)>,
}

impl WriterMetadata {
    pub fn of(file: &dyn TableFile) -> Self {
        let [pandas, geo, spark] = [pandas::KEY, geo::KEY, spark::KEY].map(|key| {
            file.metadata_value(key).and_then(|text| serde_json::from_str(text).ok()).unwrap_or(Value::Null)
        });
        let range_index = pandas::range_index(&pandas, file.rows());
        let range_index = range_index.filter(|(index, _)| file.fields().find(index.name()).is_none());
        Self { pandas, geo, spark, range_index }
    }

    /// The file's columns as they were meant, and after them a range index.
    pub fn apply(&self, fields: &Fields) -> Fields {
        let (of_pandas, of_spark) =
            (by_name(&self.pandas["columns"], "field_name"), by_name(&self.spark["fields"], "name"));
        let meant = fields.iter().map(|field| {
            let name = field.name().as_str();
            let field = of_pandas.get(name).map_or(field.clone(), |column| pandas::apply(field, column));
            let field = of_spark.get(name).map_or(field.clone(), |column| spark::apply(&field, &column["type"]));
            geo::apply(field, &self.geo["columns"][name])
        });
        meant.chain(self.range_index.iter().map(|(field, _)| field.clone())).collect()
    }

    pub fn range_index(&self) -> Option<RangeIndex> {
        self.range_index.as_ref().map(|(_, range)| *range)
    }

    /// The types that the table's columns had, those that went into folders' names among them.
    pub fn declared_types(&self) -> HashMap<String, DataType> {
        let columns =
            ["columns", "partition_columns"].into_iter().flat_map(|list| by_name(&self.pandas[list], "field_name"));
        columns.filter_map(|(name, column)| Some((name.to_owned(), pandas::data_type(column)?))).collect()
    }
}

/// The entries of an output's metadata. `has_nulls` says whether a column is known to hold a null.
pub fn for_output(fields: &Fields, has_nulls: impl Fn(usize) -> bool) -> Vec<(String, String)> {
    let entries = [(pandas::KEY, pandas::entry(fields, has_nulls)), (geo::KEY, geo::entry(fields))];
    entries.into_iter().filter_map(|(key, entry)| Some((key.to_owned(), entry?.to_string()))).collect()
}

fn by_name<'a>(list: &'a Value, key: &str) -> HashMap<&'a str, &'a Value> {
    list.as_array().into_iter().flatten().filter_map(|entry| Some((entry[key].as_str()?, entry))).collect()
}
