//! Finds one schema that holds every file's values.

use std::{collections::HashMap, sync::Arc};

use arrow_schema::{
    DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, Field, FieldRef, Fields, IntervalUnit,
};
use saltjoin_core::{
    Code, Error,
    columns::{
        meaning::{common_metadata, mean_alike, type_name},
        plain_type, with_type,
    },
    keys::digits_of,
};

/// Why columns cannot be read, by their place in the schema.
pub type Faults = HashMap<usize, Error>;

/// The columns of `files`, by name and in order of first appearance. A column whose values from two files
/// no type holds is Null, and has a [`Code::SchemaMismatch`] among the faults.
pub fn unify(files: &[(&str, Fields)]) -> (Vec<FieldRef>, Faults) {
    let mut faults = Faults::new();
    let mut unified: Vec<(FieldRef, usize)> = Vec::new();
    let mut places = HashMap::new();
    for (file, (path, fields)) in files.iter().enumerate() {
        for field in fields {
            let place = *places.entry(field.name()).or_insert(unified.len());
            let Some((known, count)) = unified.get_mut(place) else {
                unified.push((field.clone(), 1));
                continue;
            };
            *count += 1;
            if faults.contains_key(&place) {
                continue;
            }
            *known = common_field(known, field).unwrap_or_else(|| {
                faults.insert(place, mismatch(&files[..file], path, field));
                Arc::new(Field::new(field.name(), DataType::Null, true))
            });
        }
    }
    let fields = unified.into_iter().map(|(field, count)| if count < files.len() { nullable(&field) } else { field });
    (fields.collect(), faults)
}

fn mismatch(earlier: &[(&str, Fields)], path: &str, field: &FieldRef) -> Error {
    let holders = earlier.iter().filter_map(|(path, fields)| Some((*path, fields.find(field.name())?.1)));
    let blamed = holders.clone().find(|(_, other)| common_field(other, field).is_none()).or(holders.clone().next());
    let other = blamed.map(|(path, other)| format!("{} in {path}", type_name(other))).unwrap_or_default();
    let (name, data_type) = (field.name(), type_name(field));
    let advice = "Rewrite one of them, or join them separately.";
    let message = format!("Column \"{name}\" is {other} but {data_type} in {path}, and no type holds both. {advice}");
    Error::new(Code::SchemaMismatch, message)
}

fn nullable(field: &FieldRef) -> FieldRef {
    Arc::new(field.as_ref().clone().with_nullable(true))
}

fn common_field(first: &FieldRef, second: &FieldRef) -> Option<FieldRef> {
    if first == second {
        return Some(first.clone());
    }
    let data_type = common_type(first.data_type(), second.data_type()).filter(|_| mean_alike(first, second))?;
    let is_nullable = [first, second].iter().any(|field| field.is_nullable() || field.data_type().is_null());
    let common = first.as_ref().clone().with_data_type(data_type).with_nullable(is_nullable);
    Some(Arc::new(common.with_metadata(common_metadata(first, second))))
}

fn common_type(first: &DataType, second: &DataType) -> Option<DataType> {
    use DataType::*;
    if first == second {
        return Some(first.clone());
    }
    Some(match (plain_type(first), plain_type(second)) {
        (first, second) if first == second => first,
        (Null, other) | (other, Null) => other,
        (Utf8, LargeUtf8) | (LargeUtf8, Utf8) => LargeUtf8,
        (Binary, LargeBinary) | (LargeBinary, Binary) => LargeBinary,
        (Date32, Date64) | (Date64, Date32) => Date64,
        (Date32, Timestamp(unit, None)) | (Timestamp(unit, None), Date32) => Timestamp(unit, None),
        (Timestamp(unit, zone), Timestamp(other, other_zone)) => Timestamp(unit.max(other), zone.or(other_zone)),
        (Duration(unit), Duration(other)) => Duration(unit.max(other)),
        (Interval(_), Interval(_)) => Interval(IntervalUnit::MonthDayNano),
        (Time32(unit), Time32(other)) => Time32(unit.max(other)),
        (Time32(unit) | Time64(unit), Time32(other) | Time64(other)) => Time64(unit.max(other)),
        (List(item), List(other)) => List(common_field(&item, &other)?),
        (List(item) | LargeList(item), List(other) | LargeList(other)) => LargeList(common_field(&item, &other)?),
        (FixedSizeList(item, size), FixedSizeList(other, other_size)) if size == other_size => {
            FixedSizeList(common_field(&item, &other)?, size)
        }
        (Map(entries, is_sorted), Map(other, is_other_sorted)) => {
            let (Struct(pair), Struct(other)) = (entries.data_type(), other.data_type()) else { return None };
            let pair = pair.iter().zip(other).map(|(own, other)| common_field(own, other)).collect::<Option<_>>()?;
            Map(with_type(&entries, Struct(pair)), is_sorted && is_other_sorted)
        }
        (Struct(fields), Struct(other)) => {
            let (fields, faults) = unify(&[("", fields), ("", other)]);
            faults.is_empty().then(|| Struct(fields.into()))?
        }
        (first, second) => common_number(&first, &second)?,
    })
}

fn common_number(first: &DataType, second: &DataType) -> Option<DataType> {
    use DataType::*;
    let wider = if first.primitive_width()? >= second.primitive_width()? { first } else { second };
    let both = |test: fn(&DataType) -> bool| test(first) && test(second);
    if both(DataType::is_floating) || both(DataType::is_signed_integer) || both(DataType::is_unsigned_integer) {
        return Some(wider.clone());
    }
    if both(|number| number.is_floating() || number.is_integer() && number.primitive_width() <= Some(4)) {
        return Some(if both(DataType::is_integer) { Int64 } else { Float64 });
    }
    if both(|number| number.is_integer() && *number != UInt64) {
        return Some(Int64);
    }
    let ((whole, scale), (other_whole, other_scale)) = (digits_of(first)?, digits_of(second)?);
    let scale = scale.max(other_scale);
    match u8::try_from(whole.max(other_whole) + i32::from(scale)).ok()? {
        precision @ ..=DECIMAL128_MAX_PRECISION => Some(Decimal128(precision, scale)),
        precision @ ..=DECIMAL256_MAX_PRECISION => Some(Decimal256(precision, scale)),
        _ => None,
    }
}

/// Numbers the second and later uses of a name: `a`, `a_2`, `a_3`.
pub fn distinct_names<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
    let given: std::collections::HashSet<_> = names.clone().collect();
    let mut uses = HashMap::new();
    let distinct = names.map(|name| {
        let count: &mut usize = uses.entry(name).or_default();
        loop {
            *count += 1;
            let numbered = format!("{name}_{count}");
            match count {
                1 => return name.to_owned(),
                _ if !given.contains(numbered.as_str()) => return numbered,
                _ => {}
            }
        }
    });
    distinct.collect()
}

#[cfg(test)]
mod tests {
    use DataType::*;

    use super::*;

    #[test]
    fn numbers_widen_only_without_loss() {
        for (first, second, common) in [
            (Int32, Int64, Some(Int64)),
            (UInt32, Int8, Some(Int64)),
            (UInt64, Int8, Some(Decimal128(20, 0))),
            (Int32, Float32, Some(Float64)),
            (Int64, Float64, None),
            (Decimal128(10, 2), Decimal128(5, 4), Some(Decimal128(12, 4))),
            (Decimal128(10, 2), Float64, None),
            (Int32, Date32, None),
            (Int32, Utf8, None),
        ] {
            assert_eq!(common_type(&first, &second), common, "{first} and {second}");
            assert_eq!(common_type(&second, &first), common, "{second} and {first}");
        }
    }

    #[test]
    fn a_repeated_name_never_takes_another_columns() {
        assert_eq!(distinct_names(["a", "a", "a_2", "a"].into_iter()), ["a", "a_3", "a_2", "a_4"]);
    }
}
