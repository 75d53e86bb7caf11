//! Gathers the kinds of value that each member has held.

use arrow_schema::{DataType, Field, Fields};
use foldhash::HashMap;

use super::raw::{self, Fault, Members};
use crate::{
    limits::{MAX_COLUMNS, MAX_NESTING},
    values::{DecimalMarks, Pattern, Reading, Readings, SeenPatterns, TypeCandidates},
};

/// Where a member first appeared: its file, the start of its block, and its turn there.
pub type Appearance = (usize, u64, u64);

#[derive(Default)]
pub struct Shape {
    has_flags: bool,
    has_numbers: bool,
    has_strings: bool,
    /// Of the numbers, and if it `is_parsed`, of the strings too.
    pub candidates: TypeCandidates,
    seen: SeenPatterns,
    /// Whether it is a key or has a declared type.
    is_parsed: bool,
    item: Option<Box<Shape>>,
    object: Option<Object>,
}

#[derive(Default)]
struct Object {
    members: Vec<(String, Appearance, Shape)>,
    places: HashMap<String, usize>,
}

pub struct Walk<'a> {
    pub next: Appearance,
    /// The names of the keys and of the columns with declared types, in lower case.
    pub parsed: &'a [String],
}

impl Object {
    /// `likely` is the place after the previous member's, since objects mostly agree in their order.
    #[inline]
    fn place(&mut self, name: &str, likely: usize, create: impl FnOnce() -> (Appearance, Shape)) -> usize {
        if self.members.get(likely).is_some_and(|(own, ..)| own == name) {
            return likely;
        }
        self.places.get(name).copied().unwrap_or_else(|| {
            let (first, shape) = create();
            self.places.insert(name.into(), self.members.len());
            self.members.push((name.into(), first, shape));
            self.members.len() - 1
        })
    }
}

impl Shape {
    pub fn see_members(&mut self, members: &Members, depth: usize, walk: &mut Walk) -> Result<(), Fault> {
        let (object, mut likely) = (self.object.get_or_insert_default(), 0);
        for (name, value) in members {
            let place = object.place(name, likely, || {
                walk.next.2 += 1;
                (
                    walk.next,
                    Self { is_parsed: depth == 0 && walk.parsed.contains(&name.to_lowercase()), ..Self::default() },
                )
            });
            if place == MAX_COLUMNS {
                return Err(Fault::TooWide);
            }
            object.members[place].2.see(value, depth + 1, walk)?;
            likely = place + 1;
        }
        Ok(())
    }

    #[inline]
    fn see(&mut self, value: &str, depth: usize, walk: &mut Walk) -> Result<(), Fault> {
        if depth > MAX_NESTING + 1 {
            return Err(Fault::TooDeep);
        }
        match value.as_bytes()[0] {
            b'n' => {}
            b't' | b'f' => self.has_flags = true,
            b'"' => {
                self.has_strings = true;
                let text = raw::text(value)?;
                if self.is_parsed && !text.is_empty() && !self.candidates.is_text() {
                    self.see_scalar(&text);
                }
            }
            b'[' => {
                let item = self.item.get_or_insert_default();
                raw::items(value)?.try_for_each(|value| item.see(value, depth + 1, walk))?;
            }
            b'{' => {
                let mut members = Vec::new();
                raw::members(value, &mut members)?;
                self.see_members(&members, depth, walk)?;
            }
            _ => {
                self.has_numbers = true;
                self.see_scalar(value);
            }
        }
        Ok(())
    }

    #[inline]
    fn see_scalar(&mut self, text: &str) {
        match Pattern::of(text.as_bytes(), 0..text.len()).filter(|&pattern| !self.seen.has_new(pattern)) {
            None => self.candidates.see(text, DecimalMarks::Point),
            Some(seen) if self.is_parsed && seen.is_integer() => self.candidates.see_size(text.parse().unwrap_or(0)),
            Some(_) => {}
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.has_flags |= other.has_flags;
        self.has_numbers |= other.has_numbers;
        self.has_strings |= other.has_strings;
        self.candidates.merge(&other.candidates);
        if let Some(item) = other.item {
            self.item.get_or_insert_default().merge(*item);
        }
        if let Some(others) = other.object {
            let object = self.object.get_or_insert_default();
            for (name, first, shape) in others.members {
                let place = object.place(&name, 0, || (first, Self::default()));
                let (_, own_first, own) = &mut object.members[place];
                *own_first = first.min(*own_first);
                own.merge(shape);
            }
        }
    }

    /// Values of mixed kinds, and numbers that no type holds, are kept as text.
    fn data_type(&self) -> DataType {
        match (self.has_flags, self.has_numbers, self.has_strings, &self.item, &self.object) {
            (false, false, false, None, None) => DataType::Null,
            (true, false, false, None, None) => DataType::Boolean,
            (false, true, false, None, None) => self.candidates.number_type().unwrap_or(DataType::Utf8),
            (false, false, false, Some(item), None) => {
                DataType::List(item.field(Field::LIST_FIELD_DEFAULT_NAME).into())
            }
            (false, false, false, None, Some(object)) if !object.members.is_empty() => {
                DataType::Struct(self.members().map(|(name, shape)| shape.field(name)).collect::<Fields>())
            }
            _ => DataType::Utf8,
        }
    }

    pub fn readings(&self) -> Readings {
        Readings::plain(Reading::standard(&self.data_type())).spelled_as(&self.candidates)
    }

    fn field(&self, name: &str) -> Field {
        self.readings().output_field(name)
    }

    /// In the order of their first appearance.
    pub fn members(&self) -> impl Iterator<Item = (&str, &Self)> {
        let mut members: Vec<_> = self.object.iter().flat_map(|object| &object.members).collect();
        members.sort_unstable_by_key(|(_, first, _)| *first);
        members.into_iter().map(|(name, _, shape)| (name.as_str(), shape))
    }
}
