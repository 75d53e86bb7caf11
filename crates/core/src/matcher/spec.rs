//! What a caller asks of a matcher. Columns are numbered as in their source's schema.

use serde::Deserialize;
use ts_rs::TS;

use crate::join::Side;

/// Which of a left row's matches are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum Choice {
    All,
    First,
    Last,
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum Direction {
    Backward,
    Forward,
    Nearest,
}

/// A square bracket takes in its end of an interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, TS)]
pub enum Bounds {
    #[serde(rename = "[]")]
    Closed,
    #[serde(rename = "[)")]
    ClosedOpen,
    #[serde(rename = "(]")]
    OpenClosed,
    #[serde(rename = "()")]
    Open,
}

/// In digits, since a double may not hold it.
#[derive(Clone, Debug, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum Tolerance {
    Number(String),
    Nanos(String),
}

#[derive(Clone, Debug, Deserialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase", rename_all_fields = "camelCase", deny_unknown_fields)]
pub enum OrderSpec {
    AsOf {
        left: [usize; 1],
        right: [usize; 1],
        direction: Direction,
        #[ts(optional)]
        tolerance: Option<Tolerance>,
        strict: bool,
    },
    Between {
        left: [usize; 1],
        right: [usize; 2],
        bounds: Bounds,
        open_ended: bool,
    },
    Overlaps {
        left: [usize; 2],
        right: [usize; 2],
        bounds: Bounds,
        open_ended: bool,
    },
}

impl OrderSpec {
    pub fn columns(&self) -> [&[usize]; 2] {
        match self {
            Self::AsOf { left, right, .. } => [left, right],
            Self::Between { left, right, .. } => [left, right],
            Self::Overlaps { left, right, .. } => [left, right],
        }
    }

    /// The option that asks for it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::AsOf { .. } => "asOf",
            Self::Between { .. } => "between",
            Self::Overlaps { .. } => "overlaps",
        }
    }
}

#[derive(Clone, Debug, Deserialize, TS)]
#[serde(deny_unknown_fields)]
pub struct ConditionSpec {
    /// An expression without qualifiers, whose names are those of `columns`.
    #[ts(type = "Expr")]
    pub tree: serde_json::Value,
    pub columns: Vec<ConditionColumn>,
}

#[derive(Clone, Debug, Deserialize, TS)]
#[serde(deny_unknown_fields)]
pub struct ConditionColumn {
    pub name: String,
    pub side: Side,
    pub column: usize,
}
