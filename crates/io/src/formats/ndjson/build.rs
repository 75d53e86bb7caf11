//! Builds columns of known types from raw JSON.

use std::sync::Arc;

use arrow_array::{ArrayRef, ListArray, StructArray};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use arrow_schema::{DataType, FieldRef, Fields};
use foldhash::HashMap;
use saltjoin_core::Result;

use super::raw::{self, Fault};
use crate::{
    DateOrder,
    values::{ColumnParser, Reading, parser},
};

enum Builder<'a> {
    Scalar(Box<dyn ColumnParser>),
    List { field: &'a FieldRef, lengths: Vec<usize>, validity: NullBufferBuilder, items: Box<Builder<'a>> },
    Struct { fields: &'a Fields, validity: NullBufferBuilder, members: Members<'a> },
}

/// A column, and the member that it is read from.
pub struct Member {
    pub name: String,
    pub field: FieldRef,
    pub order: DateOrder,
}

impl Member {
    pub fn of(field: &FieldRef) -> Self {
        Self { name: field.name().clone(), field: field.clone(), order: DateOrder::Dmy }
    }

    pub fn parts(&self) -> (&str, &FieldRef, DateOrder) {
        (&self.name, &self.field, self.order)
    }
}

/// Builds some members of a series of objects.
pub struct Members<'a> {
    /// Numbers the distinct names.
    places: HashMap<&'a str, usize>,
    builders: Vec<(usize, Builder<'a>)>,
}

impl<'a> Members<'a> {
    pub fn new(members: impl Iterator<Item = (&'a str, &'a FieldRef, DateOrder)>) -> Self {
        let mut places = HashMap::default();
        let builders = members.map(|(name, field, order)| {
            let next = places.len();
            (*places.entry(name).or_insert(next), Builder::new(field, order))
        });
        let builders = builders.collect();
        Self { places, builders }
    }

    /// On failure, also returns the place of the member at fault.
    pub fn push(&mut self, object: Option<&str>) -> Result<(), (usize, Fault)> {
        // The last of a repeated name counts, as in JavaScript.
        let mut values = vec![None; self.places.len()];
        for (name, value) in object.map_or(Ok(Vec::new()), raw::members).map_err(|fault| (0, fault))? {
            if let Some(&place) = self.places.get(name.as_ref()) {
                values[place] = Some(value);
            }
        }
        let mut each = self.builders.iter_mut().enumerate();
        each.try_for_each(|(column, (place, builder))| builder.push(values[*place]).map_err(|fault| (column, fault)))
    }

    pub fn finish(self) -> Result<Vec<ArrayRef>> {
        self.builders.into_iter().map(|(_, builder)| builder.finish()).collect()
    }
}

impl<'a> Builder<'a> {
    fn new(field: &'a FieldRef, order: DateOrder) -> Self {
        let validity = NullBufferBuilder::new(0);
        match field.data_type() {
            DataType::List(field) => {
                Self::List { field, lengths: Vec::new(), validity, items: Box::new(Self::new(field, order)) }
            }
            DataType::Struct(fields) => Self::Struct {
                fields,
                validity,
                members: Members::new(fields.iter().map(|field| (field.name().as_str(), field, order))),
            },
            scalar => Self::Scalar(parser(&Reading { data_type: scalar.clone(), mark: '.', order })),
        }
    }

    fn push(&mut self, value: Option<&str>) -> Result<(), Fault> {
        let value = value.filter(|&value| value != "null");
        match self {
            Self::Scalar(parser) => {
                let text = value.map(raw::text).transpose()?;
                if parser.push(text.as_deref()) { Ok(()) } else { Err(Fault::Misfit(text.unwrap_or_default().into())) }
            }
            Self::List { lengths, validity, items, .. } => {
                validity.append(value.is_some());
                let mut each = value.map(raw::items).transpose()?.into_iter().flatten();
                lengths.push(each.try_fold(0, |count, item| items.push(Some(item)).map(|()| count + 1))?);
                Ok(())
            }
            Self::Struct { validity, members, .. } => {
                validity.append(value.is_some());
                members.push(value).map_err(|(_, fault)| fault)
            }
        }
    }

    fn finish(self) -> Result<ArrayRef> {
        Ok(match self {
            Self::Scalar(mut parser) => parser.finish()?,
            Self::List { field, lengths, mut validity, items } => {
                let offsets = OffsetBuffer::from_lengths(lengths);
                Arc::new(ListArray::try_new(field.clone(), offsets, items.finish()?, validity.finish())?)
            }
            Self::Struct { fields, mut validity, members } => {
                Arc::new(StructArray::try_new(fields.clone(), members.finish()?, validity.finish())?)
            }
        })
    }
}
