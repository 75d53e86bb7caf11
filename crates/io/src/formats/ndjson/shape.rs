//! Gathers the kinds of value that each member has held.

use arrow_schema::{DataType, Field, Fields};
use foldhash::HashMap;

use super::raw::{self, Fault};
use crate::{
    limits::{DEEPEST_NESTING, MAX_COLUMNS},
    values::{Evidence, Marks},
};

/// Where a member first appeared: its file, the first line of its block, and its turn there.
pub type Appearance = (usize, u64, u64);

#[derive(Default)]
pub struct Shape {
    has_flags: bool,
    has_numbers: bool,
    has_strings: bool,
    /// Of the numbers, and for a key that has to be parsed, of the strings too.
    pub evidence: Evidence,
    pub is_key: bool,
    item: Option<Box<Shape>>,
    pub members: Option<HashMap<String, (Appearance, Shape)>>,
}

pub struct Walk<'a> {
    pub next: Appearance,
    /// The names of the keys, in lower case.
    pub keys: &'a [String],
}

impl Shape {
    pub fn see(&mut self, value: &str, depth: usize, walk: &mut Walk) -> Result<(), Fault> {
        if depth > DEEPEST_NESTING + 1 {
            return Err(Fault::TooDeep);
        }
        match value.as_bytes()[0] {
            b'n' => {}
            b't' | b'f' => self.has_flags = true,
            b'"' => {
                self.has_strings = true;
                let text = raw::text(value)?;
                if self.is_key && !text.is_empty() {
                    self.evidence.see(&text, Marks::Point);
                }
            }
            b'[' => {
                let item = self.item.get_or_insert_default();
                raw::items(value)?.try_for_each(|value| item.see(value, depth + 1, walk))?;
            }
            b'{' => {
                let members = self.members.get_or_insert_default();
                for (name, value) in raw::members(value)? {
                    if let Some((_, member)) = members.get_mut(name.as_ref()) {
                        member.see(value, depth + 1, walk)?;
                        continue;
                    }
                    if members.len() == MAX_COLUMNS {
                        return Err(Fault::TooWide);
                    }
                    walk.next.2 += 1;
                    let (first, is_key) = (walk.next, depth == 0 && walk.keys.contains(&name.to_lowercase()));
                    let mut member = Self { is_key, ..Self::default() };
                    member.see(value, depth + 1, walk)?;
                    members.insert(name.into_owned(), (first, member));
                }
            }
            _ => {
                self.has_numbers = true;
                self.evidence.see(value, Marks::Point);
            }
        }
        Ok(())
    }

    pub fn merge(&mut self, other: Self) {
        self.has_flags |= other.has_flags;
        self.has_numbers |= other.has_numbers;
        self.has_strings |= other.has_strings;
        self.evidence.merge(&other.evidence);
        if let Some(item) = other.item {
            self.item.get_or_insert_default().merge(*item);
        }
        if let Some(others) = other.members {
            let members = self.members.get_or_insert_default();
            for (name, (first, shape)) in others {
                let (own_first, own) = members.entry(name).or_insert_with(|| (first, Self::default()));
                *own_first = first.min(*own_first);
                own.merge(shape);
            }
        }
    }

    /// Values of mixed kinds, and numbers that no type holds, are kept as text.
    pub fn data_type(&self) -> DataType {
        match (self.has_flags, self.has_numbers, self.has_strings, &self.item, &self.members) {
            (false, false, false, None, None) => DataType::Null,
            (true, false, false, None, None) => DataType::Boolean,
            (false, true, false, None, None) => self.evidence.number_type().unwrap_or(DataType::Utf8),
            (false, false, false, Some(item), None) => DataType::new_list(item.data_type(), true),
            (false, false, false, None, Some(members)) if !members.is_empty() => DataType::Struct(self.fields()),
            _ => DataType::Utf8,
        }
    }

    pub fn fields(&self) -> Fields {
        let mut members: Vec<_> = self.members.iter().flatten().collect();
        members.sort_unstable_by_key(|(_, (first, _))| *first);
        members.into_iter().map(|(name, (_, shape))| Field::new(name, shape.data_type(), true)).collect()
    }
}
