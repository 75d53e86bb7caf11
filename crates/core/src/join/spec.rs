//! What a caller asks to have joined, as plain data.

use std::ops::{Index, IndexMut};

use serde::Deserialize;
use ts_rs::TS;

use crate::matcher::{Choice, ConditionSpec, OrderSpec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    pub fn other(self) -> Self {
        if self == Self::Left { Self::Right } else { Self::Left }
    }

    /// This side's value and the other side's, as left and right.
    pub fn arrange<T>(self, own: T, other: T) -> [T; 2] {
        if self == Self::Left { [own, other] } else { [other, own] }
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub enum How {
    #[default]
    Inner,
    Left,
    Right,
    Full,
    Semi,
    Anti,
}

impl How {
    /// Whether matching rows come out in pairs.
    pub fn pairs_rows(self) -> bool {
        !matches!(self, Self::Semi | Self::Anti)
    }

    pub fn keeps_unmatched(self, side: Side) -> bool {
        match side {
            Side::Left => matches!(self, Self::Left | Self::Full | Self::Anti),
            Side::Right => matches!(self, Self::Right | Self::Full),
        }
    }

    /// How many rows come out for a key with these rows on the left and on the right.
    pub fn output_rows(self, [left, right]: [f64; 2]) -> f64 {
        let kept = |side, rows| if self.keeps_unmatched(side) { rows } else { 0.0 };
        match self {
            _ if left == 0.0 || right == 0.0 => kept(Side::Left, left) + kept(Side::Right, right),
            Self::Semi => left,
            Self::Anti => 0.0,
            _ => left * right,
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize, TS)]
#[serde(tag = "from", rename_all = "camelCase", deny_unknown_fields)]
pub enum Origin {
    Left {
        column: usize,
    },
    Right {
        column: usize,
    },
    /// A key that appears once, filled from whichever side has it.
    Key {
        key: usize,
        /// The left column with the key as its file spells it, if another one is compared.
        #[ts(optional)]
        spelling: Option<usize>,
    },
    Indicator,
    /// Keeps the place of a column that the next join of a chain does not read.
    Unused,
}

#[derive(Clone, Debug, Deserialize, TS)]
pub struct OutputColumn {
    pub name: String,
    #[serde(flatten)]
    pub origin: Origin,
}

/// Columns are numbered as in their source's schema.
#[derive(Clone, Debug, Default, Deserialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct JoinSpec {
    pub how: How,
    /// Without keys, all rows share one.
    pub left_on: Vec<usize>,
    pub right_on: Vec<usize>,
    /// The keys, by their place in `left_on`, whose values can be hot.
    pub skew_on: Vec<usize>,
    pub nulls_equal: bool,
    #[serde(default)]
    #[ts(as = "Option<bool>", optional)]
    pub keep_order: bool,
    #[serde(default)]
    #[ts(as = "Option<bool>", optional)]
    pub ignore_case: bool,
    #[serde(default)]
    #[ts(as = "Option<bool>", optional)]
    pub trim_keys: bool,
    #[ts(optional)]
    pub order: Option<OrderSpec>,
    #[ts(optional)]
    pub condition: Option<ConditionSpec>,
    #[ts(optional)]
    pub pick: Option<Choice>,
    pub output: Vec<OutputColumn>,
}
