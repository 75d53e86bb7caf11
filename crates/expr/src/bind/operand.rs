//! The types of values: which go together, and what a constant means beside a column.

use std::sync::Arc;

use arrow_array::{ArrowPrimitiveType, types::Float16Type};
use saltjoin_core::{Result, columns::Chunk, keys::NANOS_PER_DAY};

use crate::{Literal, Operator, Place, column::Type, decimal::Decimal, parse::temporal, term::Term, value::Value};

#[derive(Clone)]
pub struct Operand {
    pub term: Term,
    pub of: Type,
}

impl Operand {
    pub const NULL: Self = Self { term: Term::Constant(Value::Null), of: Type::Null };

    pub fn constant(value: Value<'static>, of: Type) -> Self {
        Self { term: Term::Constant(value), of }
    }

    pub fn literal(literal: &Literal, place: &Place) -> Result<Self> {
        let exact = |text: &str| {
            let problem = "A number can have at most 76 digits, and an exponent of at most 10,000.";
            Decimal::parse(text).map(Value::Exact).ok_or_else(|| place.invalid(problem))
        };
        let (value, of) = match literal {
            Literal::Null => return Ok(Self::NULL),
            Literal::Boolean { value } => (Value::Exact(i64::from(*value).into()), Type::Boolean),
            Literal::Number { value } if ["NaN", "Infinity", "-Infinity"].contains(&value.as_str()) => {
                (Value::Float(value.parse().unwrap_or(f64::NAN)), Type::Float { bytes: 8 })
            }
            Literal::Number { value } => (exact(value)?, Type::Exact),
            Literal::Text { value } => (Value::Bytes(value.clone().into_bytes().into()), Type::Text),
            Literal::Binary { hex } => {
                let bytes = from_hex(hex).ok_or_else(|| place.invalid("Expected pairs of hexadecimal digits."))?;
                (Value::Bytes(bytes.into()), Type::Binary)
            }
            Literal::Date { days } => {
                (exact(&(i128::from(*days) * i128::from(NANOS_PER_DAY)).to_string())?, Type::Instant)
            }
            Literal::Timestamp { nanos } => (exact(nanos)?, Type::Instant),
            Literal::Time { nanos } => (exact(nanos)?, Type::Time),
            Literal::Interval { months: 0, nanos } => (exact(nanos)?, Type::Duration),
            Literal::Interval { .. } => {
                return Err(place.invalid("Months and years can only be added to or taken from a date or timestamp."));
            }
            Literal::List { .. } => return Err(place.invalid("An array can only be the list of IN.")),
        };
        Ok(Self::constant(value, of))
    }

    /// Works out at once what reads no column.
    pub fn folded(term: Term, of: Type, place: &Place) -> Result<Self> {
        if !term.columns().is_empty() {
            return Ok(Self { term, of });
        }
        let value = match term.values(&Chunk { columns: Vec::new(), rows: 1 }).remove(0) {
            Value::Null => return Ok(Self::NULL),
            Value::Failed(failure) => return Err(place.invalid(failure.problem())),
            Value::Exact(number) => Value::Exact(number),
            Value::Float(number) => Value::Float(number),
            Value::Bytes(bytes) => Value::Bytes(bytes.into_owned().into()),
        };
        Ok(Self::constant(value, of))
    }

    pub fn apply(self, operator: Operator, other: Self, place: &Place) -> Result<Self> {
        use {Operator::*, Type::*};
        let (left, right) = (self.read_as_time(other.of, place)?, other);
        let right = right.read_as_time(left.of, place)?;
        let of = match (left.of, operator, right.of) {
            (Null, ..) | (.., Null) => return Ok(Self::NULL),
            (Exact, Add | Subtract | Multiply, Exact) => Exact,
            (Exact | Float { .. }, _, Exact | Float { .. }) | (Duration, Divide, Duration) => Float { bytes: 8 },
            (Instant, Add | Subtract, Duration) | (Duration, Add, Instant) => Instant,
            (Instant, Subtract, Instant) | (Time, Subtract, Time) | (Duration, Add | Subtract, Duration) => Duration,
            (Duration, Multiply, Exact) | (Exact, Multiply, Duration) => Duration,
            (left, _, right) => {
                let verb = match operator {
                    Add => "add",
                    Subtract => "subtract",
                    Multiply => "multiply",
                    Divide => "divide",
                };
                let hint = if left == Instant && right.is_number() { " Write INTERVAL '1 day'." } else { "" };
                return Err(place.invalid(format!("Cannot {verb} {} and {}.{hint}", left.name(), right.name())));
            }
        };
        Self::folded(Term::Arithmetic(left.term.into(), operator, right.term.into()), of, place)
    }

    /// Reads quoted text as the date or time that it stands beside.
    pub fn read_as_time(self, other: Type, place: &Place) -> Result<Self> {
        let read = match other {
            Type::Instant => temporal::timestamp,
            Type::Time => temporal::time,
            _ => return Ok(self),
        };
        let (Term::Constant(text), Type::Text) = (&self.term, self.of) else { return Ok(self) };
        Self::literal(&read(&String::from_utf8_lossy(text.bytes())).map_err(|problem| place.invalid(problem))?, place)
    }

    /// Prepares to be compared with a value of type `other`.
    pub fn beside(self, other: Type, place: &Place) -> Result<Self> {
        match (&self.term, self.of, other) {
            (_, Type::Text, Type::Uuid) => Self::folded(Term::TextAsUuid(Arc::new(self.term)), other, place),
            (Term::Constant(value), Type::Exact | Type::Float { .. }, Type::Float { bytes }) => {
                Ok(rounded(value, bytes).map_or(self, |float| Self::constant(Value::Float(float), other)))
            }
            // `price = 1 / 10` means 0.1, and a whole quotient means itself.
            (&Term::Constant(Value::Float(float)), _, Type::Exact) if float.is_finite() => {
                let is_whole = float.fract() == 0.0 && float.abs() < 1e21;
                let value = if is_whole { format!("{float:.0}") } else { format!("{float:e}") };
                Self::literal(&Literal::Number { value }, place)
            }
            _ => self.read_as_time(other, place),
        }
    }
}

/// The float of that width that a constant is the usual spelling of. An integer means only itself, and no
/// number means infinity or zero merely for being out of range.
fn rounded(constant: &Value, bytes: usize) -> Option<f64> {
    let nearest = match (constant, bytes) {
        (Value::Exact(Decimal { scale: 0, .. }), _) => return None,
        (_, 2) => <Float16Type as ArrowPrimitiveType>::Native::from_f64(constant.to_float()).to_f64(),
        (_, 4) => f64::from(constant.to_float() as f32),
        _ => constant.to_float(),
    };
    (nearest.is_finite() && nearest != 0.0).then_some(nearest)
}

fn from_hex(hex: &str) -> Option<Vec<u8>> {
    let (pairs, []) = hex.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}
