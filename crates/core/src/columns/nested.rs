//! Walks nested types.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef};

/// The types directly inside `data_type`.
pub fn child_types(data_type: &DataType) -> Vec<&DataType> {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => vec![item.data_type()],
        FixedSizeList(item, _) | Map(item, _) | RunEndEncoded(_, item) => vec![item.data_type()],
        Struct(fields) => fields.iter().map(|field| field.data_type()).collect(),
        Union(fields, _) => fields.iter().map(|(_, field)| field.data_type()).collect(),
        Dictionary(_, values) => vec![values],
        _ => Vec::new(),
    }
}

/// Changes the fields directly inside `data_type`, from left to right. A dictionary has none.
pub fn with_fields(data_type: &DataType, mut change: impl FnMut(&FieldRef) -> FieldRef) -> DataType {
    use DataType::*;
    match data_type {
        List(item) => List(change(item)),
        LargeList(item) => LargeList(change(item)),
        ListView(item) => ListView(change(item)),
        LargeListView(item) => LargeListView(change(item)),
        FixedSizeList(item, size) => FixedSizeList(change(item), *size),
        Map(entries, is_sorted) => Map(change(entries), *is_sorted),
        RunEndEncoded(ends, values) => RunEndEncoded(ends.clone(), change(values)),
        Struct(fields) => Struct(fields.iter().map(change).collect()),
        Union(fields, mode) => Union(fields.iter().map(|(id, field)| (id, change(field))).collect(), *mode),
        other => other.clone(),
    }
}

pub fn with_type(field: &FieldRef, data_type: DataType) -> FieldRef {
    if field.data_type() == &data_type {
        field.clone()
    } else {
        Arc::new(field.as_ref().clone().with_data_type(data_type))
    }
}
