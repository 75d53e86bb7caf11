//! Builds columns of known types from raw JSON.

use std::sync::Arc;

use arrow_array::{ArrayRef, ListArray, StructArray};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use arrow_schema::{DataType, FieldRef, Fields};
use foldhash::HashMap;
use saltjoin_core::Result;

use super::raw::{self, Fault, Members};
use crate::values::{ColumnParser, Reading, parser};

/// Finds some members of objects by their names.
#[derive(Default)]
pub struct Places<'a> {
    places: HashMap<&'a str, usize>,
    /// The names of the last object, in its order, with their places. The next one likely has the same.
    last: Vec<(String, Option<usize>)>,
}

impl<'a> Places<'a> {
    /// Returns the name's place.
    pub fn add(&mut self, name: &'a str) -> usize {
        let next = self.places.len();
        *self.places.entry(name).or_insert(next)
    }

    pub fn count(&self) -> usize {
        self.places.len()
    }

    /// Gives `take` the place and the value of each wanted member, so that the last of a repeated name counts.
    #[inline]
    pub fn pick<'b>(&mut self, members: &Members<'b>, mut take: impl FnMut(usize, &'b str)) {
        if self.last.len() < members.len() {
            self.last.resize(members.len(), (String::new(), self.places.get("").copied()));
        }
        for ((name, value), (known, place)) in members.iter().zip(&mut self.last) {
            if *known != **name {
                known.replace_range(.., name);
                *place = self.places.get(&**name).copied();
            }
            place.inspect(|&place| take(place, value));
        }
    }
}

pub enum Builder<'a> {
    Scalar(Box<dyn ColumnParser>),
    List { field: &'a FieldRef, lengths: Vec<usize>, validity: NullBufferBuilder, items: Box<Builder<'a>> },
    Struct { fields: &'a Fields, validity: NullBufferBuilder, places: Places<'a>, members: Vec<Builder<'a>> },
}

impl<'a> Builder<'a> {
    /// `reading` is that of a scalar, unless it is the standard one.
    pub fn new(field: &'a FieldRef, reading: Option<&Reading>) -> Self {
        let validity = NullBufferBuilder::new(0);
        match field.data_type() {
            DataType::List(field) => {
                Self::List { field, lengths: Vec::new(), validity, items: Box::new(Self::new(field, None)) }
            }
            DataType::Struct(fields) => {
                let mut places = Places::default();
                let members = fields.iter().map(|field| (places.add(field.name()), Self::new(field, None)).1).collect();
                Self::Struct { fields, validity, places, members }
            }
            scalar => Self::Scalar(parser(reading.unwrap_or(&Reading::standard(scalar)))),
        }
    }

    pub fn push(&mut self, value: Option<&str>) -> Result<(), Fault> {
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
            Self::Struct { validity, places, members, .. } => {
                validity.append(value.is_some());
                let (mut found, mut values) = (Vec::with_capacity(members.len()), vec![None; members.len()]);
                value.map(|object| raw::members(object, &mut found)).transpose()?;
                places.pick(&found, |place, value| values[place] = Some(value));
                members.iter_mut().zip(values).try_for_each(|(member, value)| member.push(value))
            }
        }
    }

    pub fn finish(self) -> Result<ArrayRef> {
        Ok(match self {
            Self::Scalar(mut parser) => parser.finish()?,
            Self::List { field, lengths, mut validity, items } => {
                let offsets = OffsetBuffer::from_lengths(lengths);
                Arc::new(ListArray::try_new(field.clone(), offsets, items.finish()?, validity.finish())?)
            }
            Self::Struct { fields, mut validity, members, .. } => {
                let members = members.into_iter().map(Self::finish).collect::<Result<_>>()?;
                Arc::new(StructArray::try_new(fields.clone(), members, validity.finish())?)
            }
        })
    }
}
