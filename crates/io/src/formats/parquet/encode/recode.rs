//! Turns the codes of an input's dictionary into those of the output's, so that a value is hashed only once.

use arrow_array::{
    AnyDictionaryArray, ArrayRef, UInt32Array,
    cast::AsArray,
    types::{Int32Type, UInt32Type},
};
use arrow_buffer::NullBuffer;
use arrow_select::take::take;
use saltjoin_core::{Result, runtime::fold_vectorized};

use super::dictionary::Code;

const UNSEEN: Code = Code::MAX;
/// Seen in the batch in hand, and about to be given a code.
const PENDING: Code = Code::MAX - 1;
/// A dictionary that has this many values for each row that uses it does not repay a table of its own.
const MAX_VALUES_PER_ROW: usize = 32;

#[derive(Default)]
pub struct Recoder {
    values: Option<ArrayRef>,
    /// How many rows have come with those values.
    rows: usize,
    /// For each of those values, once that is worthwhile.
    codes: Vec<Code>,
}

impl Recoder {
    /// To be asked once for each batch.
    pub fn is_worthwhile(&mut self, coded: &dyn AnyDictionaryArray) -> bool {
        if !self.values.as_ref().is_some_and(|known| known.to_data().ptr_eq(&coded.values().to_data())) {
            *self = Self { values: Some(coded.values().clone()), ..Self::default() };
        }
        self.rows += coded.len();
        coded.values().len() <= MAX_VALUES_PER_ROW * self.rows
    }

    /// Appends the codes of the rows that are not null, of a batch that is worthwhile. `encode` gives values that are new their codes.
    pub fn recode(
        &mut self,
        coded: &dyn AnyDictionaryArray,
        nulls: Option<&NullBuffer>,
        out: &mut Vec<Code>,
        encode: impl FnOnce(ArrayRef, &mut Vec<Code>) -> Result<()>,
    ) -> Result<()> {
        self.codes.resize(coded.values().len(), UNSEEN);
        let keys = match coded.keys().as_primitive_opt::<Int32Type>() {
            Some(keys) => UInt32Array::new(keys.values().inner().clone().into(), None),
            None => {
                arrow_cast::cast(coded.keys(), &arrow_schema::DataType::UInt32)?.as_primitive::<UInt32Type>().clone()
            }
        };
        let valid: Option<Vec<_>> = nulls
            .filter(|nulls| nulls.null_count() > 0)
            .map(|nulls| nulls.valid_indices().map(|row| keys.value(row)).collect());
        let (keys, start) = (valid.as_deref().unwrap_or(keys.values()), out.len());
        out.extend(keys.iter().map(|&key| self.codes[key as usize]));
        if fold_vectorized(&out[start..], 0, Code::max) != UNSEEN {
            return Ok(());
        }
        let is_new = |&key: &u32| {
            self.codes[key as usize] == UNSEEN && std::mem::replace(&mut self.codes[key as usize], PENDING) == UNSEEN
        };
        let (new, mut codes) =
            (UInt32Array::from_iter_values(keys.iter().copied().filter(is_new).collect::<Vec<_>>()), Vec::new());
        encode(take(coded.values(), &new, None)?, &mut codes)?;
        new.values().iter().zip(codes).for_each(|(&key, code)| self.codes[key as usize] = code);
        out.truncate(start);
        out.extend(keys.iter().map(|&key| self.codes[key as usize]));
        Ok(())
    }

    pub fn held_bytes(&self) -> usize {
        size_of_val(&self.codes[..])
    }
}
