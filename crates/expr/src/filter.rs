//! One column against constants. The constants are moved into the column's own representation, once,
//! so that rows are tested as they are stored, and zones by their bounds.

use std::cmp::Ordering;

use arrow_array::{Array, ArrayRef, BooleanArray, cast::AsArray};
use arrow_buffer::{BooleanBuffer, i256};
use arrow_schema::DataType;
use arrow_select::take::take;
use foldhash::HashSet;
use saltjoin_core::{
    Result,
    columns::{bits_where, to_plain},
};

use crate::{
    Bounds, Comparison,
    column::{Column, Type, ranks, stored, with_bytes, with_integers},
    decimal::divide_down,
    like::Pattern,
    value::{Value, float_rank},
};

/// The values that pass. Those that are not bytes go by their [`ranks`].
#[derive(Debug)]
pub enum Test {
    /// Both ends are in it.
    Range(i256, i256),
    Set {
        sorted: Vec<i256>,
        hashed: HashSet<i128>,
    },
    /// The end is not in it.
    ByteRange(Vec<u8>, Option<Vec<u8>>),
    ByteSet {
        sorted: Vec<Vec<u8>>,
        hashed: HashSet<Vec<u8>>,
    },
    Like(Pattern),
}

/// The greatest rank whose value is no greater than `constant`, and whether it is equal.
fn floor_rank(column: &Column, constant: &Value) -> (i256, bool) {
    match (column.of, constant) {
        (Type::Float { .. }, _) => {
            let nearest = constant.to_float();
            let order = Value::Float(nearest).compare(constant);
            ((float_rank(nearest) - i64::from(order.is_gt())).into(), order.is_eq())
        }
        (_, Value::Exact(number)) => {
            let (count, is_exact) = number.floor(column.unit.scale);
            let (rank, divides) = divide_down(count, column.unit.digits);
            (rank, is_exact && divides)
        }
        // Binding has made any finite float exact.
        _ if constant.to_float() < 0.0 => (i256::MIN + i256::ONE, false),
        _ => (i256::MAX - i256::ONE, false),
    }
}

impl Test {
    /// Equality is [`Self::among`].
    pub fn ordered(column: &Column, operator: Comparison, constant: &Value) -> Self {
        let (is_below, takes_equal) = (operator.accepts(Ordering::Less), operator.accepts(Ordering::Equal));
        // The cut is the first value of the upper part.
        let cuts_after = is_below == takes_equal;
        if column.holds_bytes() {
            let cut = [constant.bytes(), if cuts_after { &[0] } else { &[] }].concat();
            return if is_below { Self::ByteRange(Vec::new(), Some(cut)) } else { Self::ByteRange(cut, None) };
        }
        let (floor, is_exact) = floor_rank(column, constant);
        let cut = if cuts_after || !is_exact { floor + i256::ONE } else { floor };
        if is_below { Self::Range(i256::MIN, cut - i256::ONE) } else { Self::Range(cut, i256::MAX) }
    }

    pub fn among(column: &Column, constants: &[Value]) -> Self {
        fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
            let mut items: Vec<_> = items.collect();
            items.sort_unstable();
            items.dedup();
            items
        }
        if column.holds_bytes() {
            let sorted = distinct(constants.iter().map(|constant| constant.bytes().to_vec()));
            return Self::ByteSet { hashed: sorted.iter().cloned().collect(), sorted };
        }
        let floors = constants.iter().map(|constant| floor_rank(column, constant));
        let sorted = distinct(floors.filter_map(|(rank, is_exact)| is_exact.then_some(rank)));
        match sorted[..] {
            [only] => Self::Range(only, only),
            _ => Self::Set { hashed: sorted.iter().filter_map(|rank| rank.to_i128()).collect(), sorted },
        }
    }

    pub fn starting_with(prefix: &str) -> Self {
        let mut end = prefix.as_bytes().to_vec();
        // No byte of UTF-8 is 255.
        let has_end = end.last_mut().map(|last| *last += 1).is_some();
        Self::ByteRange(prefix.into(), has_end.then_some(end))
    }

    /// Whether some value from `min` to `max` may pass, and whether all do.
    fn of_ranks(&self, min: i256, max: i256) -> (bool, bool) {
        match self {
            &Self::Range(low, high) => (low <= max && min <= high, low <= min && max <= high),
            Self::Set { sorted, .. } => {
                let some = sorted.get(sorted.partition_point(|rank| *rank < min)).is_some_and(|rank| *rank <= max);
                (some, some && min == max)
            }
            _ => (true, false),
        }
    }

    fn of_bytes(&self, min: &[u8], max: Option<&[u8]>) -> (bool, bool) {
        let reaches = |value: &[u8]| max.is_none_or(|max| value <= max);
        match self {
            Self::ByteRange(start, end) => (
                reaches(start) && end.as_deref().is_none_or(|end| min < end),
                &start[..] <= min && end.as_deref().is_none_or(|end| !reaches(end)),
            ),
            Self::ByteSet { sorted, .. } => {
                let first = sorted.partition_point(|value| &value[..] < min);
                let some = sorted.get(first).is_some_and(|value| reaches(value));
                (some, some && Some(min) == max)
            }
            _ => (true, false),
        }
    }

    /// What it says of a null is arbitrary.
    fn passes(&self, array: &dyn Array) -> BooleanBuffer {
        macro_rules! of_bytes {
            (|$value:ident| $test:expr) => {
                with_bytes!(array, |bytes| BooleanBuffer::collect_bool(array.len(), |row| {
                    let $value = bytes(row);
                    $test
                }))
            };
        }
        match (self, array.data_type()) {
            (Self::ByteRange(start, end), _) => {
                of_bytes!(|value| &start[..] <= value && end.as_deref().is_none_or(|end| value < end))
            }
            (Self::ByteSet { sorted, hashed }, _) => match &sorted[..] {
                [only] => of_bytes!(|value| value == only),
                _ => of_bytes!(|value| hashed.contains(value)),
            },
            (Self::Like(pattern), _) => of_bytes!(|value| pattern.matches(value)),
            (_, DataType::Boolean) => {
                let flags = array.as_boolean().values();
                match [i256::ZERO, i256::ONE].map(|rank| self.of_ranks(rank, rank).0) {
                    [false, true] => flags.clone(),
                    [true, false] => !flags,
                    [both, _] => filled(array.len(), both),
                }
            }
            (_, DataType::Float16 | DataType::Decimal256(..)) => {
                bits_where(&ranks(array), |rank| self.of_ranks(rank, rank).0)
            }
            (_, DataType::Float32) => self.passes_by(&stored::<f32>(array), |value| float_rank(value.into())),
            (_, DataType::Float64) => self.passes_by(&stored::<f64>(array), float_rank),
            _ => with_integers!(array, |values| self.passes_by(&values, |value| value)),
        }
    }

    fn passes_by<T: Copy, R>(&self, values: &[T], rank: impl Fn(T) -> R) -> BooleanBuffer
    where
        R: arrow_array::ArrowNativeTypeOp + Ord + Into<i128> + TryFrom<i128>,
    {
        let [min, max] = [R::MIN_TOTAL_ORDER, R::MAX_TOTAL_ORDER].map(|end| i256::from_i128(end.into()));
        let narrow = |end: i256| R::try_from(end.to_i128()?).ok();
        match self {
            Self::Set { hashed, .. } => bits_where(values, |value| hashed.contains(&rank(value).into())),
            &Self::Range(low, high) => match narrow(low.max(min)).zip(narrow(high.min(max))) {
                Some((low, high)) => bits_where(values, |value| (low <= rank(value)) & (rank(value) <= high)),
                None => filled(values.len(), false),
            },
            _ => unreachable!("only bytes are tested against bytes"),
        }
    }
}

/// TRUE for the values that pass `test`, or else for those that fail it. Never for a null.
#[derive(Debug)]
pub struct Filter {
    pub column: Column,
    test: Test,
    is_negated: bool,
}

impl Filter {
    pub fn new(column: &Column, test: Test, is_negated: bool) -> Self {
        let column = column.clone();
        if column.of != Type::Boolean {
            return Self { column, test, is_negated };
        }
        // Any byte but 0 is true in a bool8, so only 0 has a rank.
        let [if_false, if_true] = [i256::ZERO, i256::ONE].map(|rank| test.of_ranks(rank, rank).0 != is_negated);
        if if_false == if_true {
            return Self { column, test: Test::Range(i256::MIN, i256::MAX), is_negated: !if_true };
        }
        Self { column, test: Test::Range(i256::ZERO, i256::ZERO), is_negated: if_true }
    }

    pub fn test(&self, array: &ArrayRef) -> Result<BooleanBuffer> {
        self.column.check(array)?;
        let (passes, nulls) = match array.as_any_dictionary_opt() {
            _ if array.data_type().is_null() => return Ok(filled(array.len(), false)),
            Some(dictionary) if (1..=array.len()).contains(&dictionary.values().len()) => {
                let taken = take(&BooleanArray::from(self.test(dictionary.values())?), dictionary.keys(), None)?;
                taken.as_boolean().clone().into_parts()
            }
            Some(_) => return self.test(&to_plain(array)?),
            None if self.is_negated => (!&self.test.passes(array), array.nulls().cloned()),
            None => (self.test.passes(array), array.nulls().cloned()),
        };
        Ok(nulls.map_or_else(|| passes.clone(), |nulls| &passes & nulls.inner()))
    }

    /// For each zone, whether some of its values may make this TRUE, and whether all do.
    pub fn judge(&self, Bounds { min, max, .. }: &Bounds) -> Result<Vec<(bool, bool)>> {
        self.column.check(min)?;
        self.column.check(max)?;
        let (min, max) = (to_plain(min)?, to_plain(max)?);
        let verdicts: Vec<_> = if self.column.holds_bytes() {
            let zones = self.column.values(&min).into_iter().zip(self.column.values(&max));
            let known = |value: &Value| !matches!(value, Value::Null);
            zones.map(|(min, max)| self.test.of_bytes(min.bytes(), known(&max).then(|| max.bytes()))).collect()
        } else {
            let zones = self.known_ranks(&min, i256::MIN).into_iter().zip(self.known_ranks(&max, i256::MAX));
            zones.map(|(min, max)| self.test.of_ranks(min, max)).collect()
        };
        Ok(verdicts.into_iter().map(|(some, all)| if self.is_negated { (!all, !some) } else { (some, all) }).collect())
    }

    fn known_ranks(&self, bounds: &ArrayRef, unknown: i256) -> Vec<i256> {
        if bounds.data_type().is_null() {
            return vec![unknown; bounds.len()];
        }
        // Some writers let a NaN into their statistics, where it says nothing of the other values.
        let nan = bounds.data_type().is_floating().then(|| i256::from(float_rank(f64::NAN)));
        let known = |(zone, rank)| if bounds.is_null(zone) || Some(rank) == nan { unknown } else { rank };
        ranks(bounds).into_iter().enumerate().map(known).collect()
    }
}

pub fn filled(length: usize, bit: bool) -> BooleanBuffer {
    if bit { BooleanBuffer::new_set(length) } else { BooleanBuffer::new_unset(length) }
}
