//! Values of four or eight bytes, handled as the signed integers with the same bits.

use arrow_array::Array;
use arrow_buffer::{ArrowNativeType, ToByteSlice};
use parquet::file::statistics::{Statistics, ValueStatistics};
use saltjoin_core::runtime::fold_vectorized;

use super::{
    Values,
    dictionary::{Code, Dictionary, Key},
};

/// This many equal values in a row are looked up once.
const RUN_VALUES: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Signed,
    Unsigned,
    Float,
}

pub trait Word: ArrowNativeType + Key + Ord {
    const NO_BOUNDS: (Self, Self);

    /// Flips bits so that signed comparison gives `order`. Doing it twice gives the value back.
    fn rank(self, order: Order) -> Self;

    fn statistics(bounds: Option<(Self, Self)>, order: Order, nulls: u64) -> Statistics;
}

macro_rules! word {
    ($word:ty, $float:ty, $integers:ident, $floats:ident) => {
        impl Key for $word {
            #[inline(always)]
            fn folded(self) -> u64 {
                self as u64
            }
        }

        impl Word for $word {
            const NO_BOUNDS: (Self, Self) = (Self::MAX, Self::MIN);

            #[inline(always)]
            fn rank(self, order: Order) -> Self {
                match order {
                    Order::Signed => self,
                    Order::Unsigned => self ^ Self::MIN,
                    Order::Float => self ^ (self >> (Self::BITS - 1) & Self::MAX),
                }
            }

            fn statistics(bounds: Option<(Self, Self)>, order: Order, nulls: u64) -> Statistics {
                if order != Order::Float {
                    let (min, max) = bounds.unzip();
                    let statistics = ValueStatistics::new(min, max, None, Some(nulls), false);
                    return Statistics::$integers(statistics.with_backwards_compatible_min_max(order == Order::Signed));
                }
                // NaN ranks beyond the infinities, and leaves a chunk without bounds.
                let bounds = bounds.map(|(min, max)| (<$float>::from_bits(min as _), <$float>::from_bits(max as _)));
                let (min, max) = bounds.filter(|(min, max)| !min.is_nan() && !max.is_nan()).unzip();
                let statistics = ValueStatistics::new(min, max, None, Some(nulls), false);
                Statistics::$floats(statistics.with_nan_count(min.map(|_| 0)))
            }
        }
    };
}

word!(i32, f32, Int32, Float);
word!(i64, f64, Int64, Double);

pub struct Numbers<T> {
    order: Order,
    page: Vec<T>,
    dictionary: Dictionary<T>,
    /// The least and greatest rank in the chunk's finished pages.
    bounds: (T, T),
}

impl<T: Word> Numbers<T> {
    pub fn new(order: Order) -> Self {
        Self { order, page: Vec::new(), dictionary: Dictionary::default(), bounds: T::NO_BOUNDS }
    }
}

fn bounds_of<T: Word>(values: &[T], order: Order) -> (T, T) {
    #[inline(always)]
    fn scan<T: Word>(values: &[T], rank: impl Fn(T) -> T) -> (T, T) {
        fold_vectorized(values, T::NO_BOUNDS, |(min, max), value| (min.min(rank(value)), max.max(rank(value))))
    }
    match order {
        Order::Signed => scan(values, |value| value),
        Order::Unsigned => scan(values, |value| value.rank(Order::Unsigned)),
        Order::Float => scan(values, |value| value.rank(Order::Float)),
    }
}

impl<T: Word> Values for Numbers<T> {
    fn push(&mut self, array: &dyn Array) -> usize {
        let data = array.to_data();
        let values = &data.buffer::<T>(0)[..array.len()];
        match array.nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(nulls) => self.page.extend(nulls.valid_indices().map(|row| values[row])),
            None => self.page.extend_from_slice(values),
        }
        (array.len() - array.null_count()) * size_of::<T>()
    }

    fn push_codes(&mut self, array: &dyn Array, codes: &mut Vec<Code>) -> usize {
        let data = array.to_data();
        let values = &data.buffer::<T>(0)[..array.len()];
        let dictionary = &mut self.dictionary;
        match array.nulls().filter(|nulls| nulls.null_count() > 0) {
            Some(nulls) => codes.extend(nulls.valid_indices().map(|row| dictionary.code(values[row], |_| true).0)),
            None => {
                for values in values.chunks(RUN_VALUES) {
                    let mut code = |&value: &T| dictionary.code(value, |_| true).0;
                    // A key with many matches repeats its row's values.
                    if values[0] == values[values.len() - 1] && values[1..] == values[..values.len() - 1] {
                        codes.resize(codes.len() + values.len(), code(&values[0]));
                    } else {
                        codes.extend(values.iter().map(code));
                    }
                }
            }
        }
        (array.len() - array.null_count()) * size_of::<T>()
    }

    fn expand(&mut self, codes: &[Code]) {
        self.page.extend(codes.iter().map(|&code| self.dictionary.keys[code as usize]));
    }

    fn page_bytes(&self) -> usize {
        size_of_val(self.page.as_slice())
    }

    fn take_page(&mut self, body: &mut Vec<u8>) {
        let (min, max) = bounds_of(&self.page, self.order);
        self.bounds = (self.bounds.0.min(min), self.bounds.1.max(max));
        body.extend_from_slice(self.page.to_byte_slice());
        self.page.clear();
    }

    fn dictionary_len(&self) -> usize {
        self.dictionary.keys.len()
    }

    fn dictionary(&self) -> &[u8] {
        self.dictionary.keys.to_byte_slice()
    }

    fn drop_dictionary(&mut self) {
        self.dictionary = Dictionary::default();
    }

    fn plain_bytes(&self, codes: &[Code]) -> usize {
        codes.len() * size_of::<T>()
    }

    fn end_chunk(&mut self, nulls: u64) -> Statistics {
        let (paged, coded) =
            (std::mem::replace(&mut self.bounds, T::NO_BOUNDS), bounds_of(&self.dictionary.keys, self.order));
        let (min, max) = (paged.0.min(coded.0), paged.1.max(coded.1));
        self.dictionary = Dictionary::default();
        T::statistics((min <= max).then(|| (min.rank(self.order), max.rank(self.order))), self.order, nulls)
    }

    fn held_bytes(&self) -> usize {
        self.page.capacity() * size_of::<T>() + self.dictionary.held_bytes()
    }
}
