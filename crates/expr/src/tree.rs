//! An expression as it was written.

use std::fmt::Display;

use saltjoin_core::{Code, Error};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// A level takes up to two of the 128 that `serde_json` reads.
pub(crate) const MAX_DEPTH: usize = 48;

/// `NOT IN`, `IS NOT NULL` and their like are a `Not` around the plain form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase", deny_unknown_fields)]
pub enum Expr {
    Column { name: String, qualifier: Option<Qualifier>, place: Place },
    Literal { value: Literal },
    Negate { operand: Box<Expr>, place: Place },
    Arithmetic { operator: Operator, left: Box<Expr>, right: Box<Expr>, place: Place },
    Compare { operator: Comparison, left: Box<Expr>, right: Box<Expr>, place: Place },
    In { operand: Box<Expr>, list: Vec<Expr>, place: Place },
    Between { operand: Box<Expr>, low: Box<Expr>, high: Box<Expr>, place: Place },
    Like { operand: Box<Expr>, pattern: Box<Expr>, escape: Option<char>, place: Place },
    IsNull { operand: Box<Expr>, place: Place },
    Not { operand: Box<Expr>, place: Place },
    And { operands: Vec<Expr>, place: Place },
    Or { operands: Vec<Expr>, place: Place },
}

/// Numbers that a double may not hold are text, so that JavaScript passes them on unchanged.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase", deny_unknown_fields)]
pub enum Literal {
    Null,
    Boolean {
        value: bool,
    },
    /// Such as `-12`, `0.5`, `1e-7`, `NaN` or `-Infinity`.
    Number {
        value: String,
    },
    Text {
        value: String,
    },
    Binary {
        hex: String,
    },
    /// Since 1970.
    Date {
        days: i32,
    },
    /// Since 1970, in UTC.
    Timestamp {
        nanos: String,
    },
    /// Since midnight.
    Time {
        nanos: String,
    },
    Interval {
        months: i32,
        nanos: String,
    },
    /// A bound value for `IN`. Parsing spreads it, so no tree holds one.
    List {
        values: Vec<Literal>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum Qualifier {
    Left,
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
pub enum Operator {
    #[serde(rename = "+")]
    Add,
    #[serde(rename = "-")]
    Subtract,
    #[serde(rename = "*")]
    Multiply,
    #[serde(rename = "/")]
    Divide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, TS)]
pub enum Comparison {
    #[serde(rename = "=")]
    Equal,
    #[serde(rename = "<>")]
    NotEqual,
    #[serde(rename = "<")]
    Less,
    #[serde(rename = "<=")]
    AtMost,
    #[serde(rename = ">")]
    Greater,
    #[serde(rename = ">=")]
    AtLeast,
}

/// Where a part of the expression starts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, TS)]
#[serde(deny_unknown_fields)]
pub struct Place {
    /// In characters, from 1.
    pub position: usize,
    /// A little of the text from there on.
    pub excerpt: String,
}

impl Place {
    pub(crate) fn error(&self, code: Code, problem: impl Display) -> Error {
        let Self { position, excerpt } = self;
        let found = if excerpt.is_empty() { "the end".to_owned() } else { format!("{excerpt:?}") };
        Error::new(code, format!("At character {position} of the expression ({found}): {problem}"))
    }

    pub(crate) fn invalid(&self, problem: impl Display) -> Error {
        self.error(Code::InvalidOption, problem)
    }

    pub(crate) fn too_deep(&self) -> Error {
        self.invalid(format!("It is nested too deeply. The limit is {MAX_DEPTH} levels of parentheses and operators."))
    }
}

impl Expr {
    pub(crate) fn place(&self) -> Option<&Place> {
        match self {
            Self::Literal { .. } => None,
            Self::Column { place, .. }
            | Self::Negate { place, .. }
            | Self::Arithmetic { place, .. }
            | Self::Compare { place, .. }
            | Self::In { place, .. }
            | Self::Between { place, .. }
            | Self::Like { place, .. }
            | Self::IsNull { place, .. }
            | Self::Not { place, .. }
            | Self::And { place, .. }
            | Self::Or { place, .. } => Some(place),
        }
    }

    pub(crate) fn children(&self) -> Vec<&Self> {
        match self {
            Self::Column { .. } | Self::Literal { .. } => Vec::new(),
            Self::Negate { operand, .. } | Self::IsNull { operand, .. } | Self::Not { operand, .. } => vec![operand],
            Self::Arithmetic { left, right, .. } | Self::Compare { left, right, .. } => vec![left, right],
            Self::In { operand, list, .. } => [&**operand].into_iter().chain(list).collect(),
            Self::Between { operand, low, high, .. } => vec![operand, low, high],
            Self::Like { operand, pattern, .. } => vec![operand, pattern],
            Self::And { operands, .. } | Self::Or { operands, .. } => operands.iter().collect(),
        }
    }

    /// The place of a part that lies more than `levels` down.
    pub(crate) fn place_below(&self, levels: usize) -> Option<&Place> {
        match levels {
            0 => self.place(),
            _ => self.children().into_iter().find_map(|child| child.place_below(levels - 1)),
        }
    }
}
