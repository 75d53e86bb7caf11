//! Keys in text. One is parsed to the other side's type for comparing, but comes out as it was written.

use arrow_schema::{DataType, Field};
use saltjoin_core::{
    columns::{meaning::WHOLE_NUMBERS_KEY, plain_type},
    keys::digits_of,
};

use super::{Ambiguity, Locale, Reading, TypeCandidates};
use crate::CsvType;

/// Marks a column that holds another one's values for comparing, and names that one.
const COMPARES_KEY: &str = "saltjoin:compares";

/// A key column, and what is known of the key on the other side.
#[derive(Clone, Debug)]
pub struct KeyHint {
    pub name: String,
    /// Null when it is not known.
    pub other_type: DataType,
    /// Whether that type was itself inferred, and so binds only whole numbers.
    pub is_guess: bool,
}

impl KeyHint {
    /// As everywhere, a name matches exactly or, failing that, in any letter case.
    pub fn find<'a>(hints: &'a [Self], name: &str, names: &[&str]) -> Option<&'a Self> {
        let is_loose = |wanted: &str| !names.contains(&wanted) && wanted.to_lowercase() == name.to_lowercase();
        hints.iter().find(|hint| hint.name == name).or_else(|| hints.iter().find(|hint| is_loose(&hint.name)))
    }

    fn binds(&self, candidates: &TypeCandidates) -> bool {
        super::can_parse(&self.other_type)
            && (!self.is_guess || self.other_type.is_integer() && candidates.is_whole_numbers())
    }

    /// Whether one of `hints` may have the column `name` parsed to another type than its own.
    pub fn may_bind(hints: &[Self], name: &str) -> bool {
        hints.iter().any(|hint| !hint.other_type.is_null() && hint.name.to_lowercase() == name.to_lowercase())
    }
}

/// How a column of text is read.
#[derive(Clone, Debug)]
pub struct Readings {
    pub output: Reading,
    /// For a key that is compared in another form than it is output.
    pub compared: Option<Reading>,
    /// Whether `output` is printed without final zeros, since its values were written so.
    is_whole: bool,
}

impl Readings {
    pub fn plain(output: Reading) -> Self {
        Self { output, compared: None, is_whole: false }
    }

    pub fn of(candidates: &TypeCandidates, locale: Locale, hint: Option<&KeyHint>) -> Result<Self, Ambiguity> {
        let Some(hint) = hint.filter(|hint| hint.binds(candidates)) else {
            // Digits beside a UUID are a UUID's digits.
            let is_binary = hint.is_some_and(|hint| plain_type(&hint.other_type) == DataType::FixedSizeBinary(16));
            let wanted = hint.map(|_| if is_binary { &DataType::Utf8 } else { &DataType::Null });
            return candidates.reading(locale, wanted).map(|own| Self::plain(own).spelled_as(candidates));
        };
        let compared = candidates.reading(locale, Some(&hint.other_type))?;
        let own = candidates.reading(locale, None).map_or(DataType::Utf8, |own| own.data_type);
        Ok(Self::compared_as(own, compared).spelled_as(candidates))
    }

    /// For a column whose type is not inferred. A key of text is still compared in the other side's type.
    pub fn declared(
        kind: CsvType,
        candidates: &TypeCandidates,
        locale: Locale,
        hint: Option<&KeyHint>,
    ) -> Result<Self, Ambiguity> {
        let is_parsed = |hint: &&KeyHint| {
            kind == CsvType::Text && hint.binds(candidates) && !plain_type(&hint.other_type).is_string()
        };
        Ok(match hint.filter(is_parsed) {
            Some(hint) => Self::apart(DataType::Utf8, candidates.reading(locale, Some(&hint.other_type))?),
            None => Self::plain(candidates.declared(locale, kind)?).spelled_as(candidates),
        })
    }

    pub fn spelled_as(self, candidates: &TypeCandidates) -> Self {
        Self { is_whole: self.is_whole || candidates.has_bare_numbers(&self.output), ..self }
    }

    /// The key is output as it is compared, unless that would write a value differently than its `own` type does.
    pub fn compared_as(own: DataType, compared: Reading) -> Self {
        use DataType::*;
        let scale = |data_type| digits_of(data_type).map(|(_, scale)| scale);
        let is_whole = own == Int64 && compared.data_type == Float64;
        let is_spelled_alike = match (&own, &compared.data_type) {
            (Null, _) | (_, Utf8 | LargeUtf8) | (Date32, Date64) => true,
            (Timestamp(_, zone), Timestamp(_, other)) => zone.is_some() == other.is_some(),
            (own, compared) => is_whole || own == compared || scale(own).is_some() && scale(own) == scale(compared),
        };
        if is_spelled_alike { Self { output: compared, compared: None, is_whole } } else { Self::apart(own, compared) }
    }

    pub fn apart(own: DataType, compared: Reading) -> Self {
        Self { output: Reading { data_type: own, ..compared.clone() }, compared: Some(compared), is_whole: false }
    }

    pub fn output_field(&self, name: &str) -> Field {
        let field = Field::new(name, self.output.data_type.clone(), true);
        if self.is_whole { field.with_metadata([(WHOLE_NUMBERS_KEY, "")]) } else { field }
    }

    /// The further column that a source gets for comparing, and how it is read.
    pub fn compared_column(&self, name: &str) -> Option<(Field, Reading)> {
        let reading = self.compared.clone()?;
        let field = Field::new(format!("{name}\0"), reading.data_type.clone(), true);
        Some((field.with_metadata([(COMPARES_KEY, name)]), reading))
    }
}
