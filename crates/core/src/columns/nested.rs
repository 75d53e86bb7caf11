//! Walks nested types.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef};

/// The fields directly inside `data_type`, or inside a dictionary's values.
pub fn child_fields(data_type: &DataType) -> Vec<&FieldRef> {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => vec![item],
        FixedSizeList(item, _) | Map(item, _) | RunEndEncoded(_, item) => vec![item],
        Struct(fields) => fields.iter().collect(),
        Union(fields, _) => fields.iter().map(|(_, field)| field).collect(),
        Dictionary(_, values) => child_fields(values),
        _ => Vec::new(),
    }
}

/// The types directly inside `data_type`.
pub fn child_types(data_type: &DataType) -> Vec<&DataType> {
    match data_type {
        DataType::Dictionary(_, values) => vec![values],
        other => child_fields(other).into_iter().map(|field| field.data_type()).collect(),
    }
}

/// `field` and every field inside it, from the top down and from left to right.
pub fn fields_within(field: &Field) -> Vec<&Field> {
    let inner = child_fields(field.data_type()).into_iter().flat_map(|child| fields_within(child));
    std::iter::once(field).chain(inner).collect()
}

/// Changes `field` and every field inside it, from the leaves up and from left to right.
pub fn edit_field(field: &Field, change: &mut dyn FnMut(Field) -> Field) -> FieldRef {
    let mut inner = |data_type: &DataType| with_fields(data_type, |child| edit_field(child, change));
    let data_type = match field.data_type() {
        DataType::Dictionary(codes, values) => DataType::Dictionary(codes.clone(), Box::new(inner(values))),
        other => inner(other),
    };
    Arc::new(change(field.clone().with_data_type(data_type)))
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
