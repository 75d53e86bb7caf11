//! Decides which of a key's right rows a left row matches, when that is not all of them.
//!
//! An [`Order`] turns each row's ordering columns into a closed span of integer ranks on an `axis`. The `index` sorts
//! each key's right rows by rank, and gives a left row its candidates, the most preferred first, with the help of
//! `directory`, `intervals` and `winners`. A [`Condition`] then tests those pairs. `slices` cuts the axis into pieces.

mod axis;
mod directory;
mod index;
mod intervals;
mod order;
mod slices;
mod spec;
mod winners;

use std::sync::Arc;

use arrow_array::{cast::AsArray, types::UInt64Type};
use arrow_buffer::BooleanBuffer;

pub(crate) use index::{Cursor, Index, Search, build_index};
pub(crate) use order::{Order, Spans};
pub use slices::Cut;
pub(crate) use slices::{Slices, Timeline};
pub use spec::{Bounds, Choice, ConditionColumn, ConditionSpec, Direction, OrderSpec, Tolerance};

use crate::{
    Error, Result,
    columns::Chunk,
    join::{JoinSpec, Side},
    source::Projected,
};

/// A test of pairs. Each side's chunk has that side's columns of the [`ConditionSpec`], in their order.
pub trait Condition: Send + Sync {
    /// The pairs for which it is TRUE.
    fn test(&self, pairs: [Chunk; 2]) -> Result<BooleanBuffer>;

    /// False for the rows that fail it whatever they are paired with.
    fn may_hold(&self, side: Side, rows: &Chunk) -> Result<BooleanBuffer>;
}

/// With the columns that it reads of each side.
type BoundCondition = (Arc<dyn Condition>, [Vec<usize>; 2]);

/// Its table is always of the right side. Columns are numbered as the join reads them.
#[derive(Clone)]
pub(crate) struct Matcher {
    pub order: Option<Order>,
    pub condition: Option<BoundCondition>,
    pub choice: Choice,
    /// The right column with each row's position in its source, once a shuffle is to lose their order.
    pub position: Option<usize>,
}

impl Matcher {
    /// Adds the columns that it reads to `sources`. `None` when equal keys alone decide.
    pub fn new(
        spec: &JoinSpec,
        condition: Option<Arc<dyn Condition>>,
        sources: &mut [Projected; 2],
    ) -> Result<Option<Self>> {
        let order = spec.order.as_ref().map(|order| Order::new(order, sources)).transpose()?;
        let condition = match (condition, &spec.condition) {
            (None, None) => None,
            (Some(test), Some(ConditionSpec { columns, .. })) => {
                let read = Side::BOTH.map(|side| {
                    let own = columns.iter().filter(|column| column.side == side);
                    own.map(|own| sources[side].include(own.column)).collect()
                });
                Some((test, read))
            }
            _ => return Err(Error::internal("a condition that was not bound")),
        };
        let (choice, pairs_rows) = (spec.pick.unwrap_or(Choice::All), spec.how.pairs_rows());
        if order.is_none() && condition.is_none() && (choice == Choice::All || !pairs_rows) {
            return Ok(None);
        }
        let matcher = Self { order, condition, choice: if pairs_rows { choice } else { Choice::Any }, position: None };
        if matcher.takes_one() && spec.how.keeps_unmatched(Side::Right) {
            return Err(Error::internal("a choice of one match in a join that keeps the right side"));
        }
        Ok(Some(matcher))
    }

    pub fn is_as_of(&self) -> bool {
        self.order.as_ref().is_some_and(Order::is_as_of)
    }

    /// Whether a left row has at most one match.
    pub fn takes_one(&self) -> bool {
        self.choice != Choice::All || self.is_as_of()
    }

    /// Whether the order of the right source bears on the result.
    pub fn breaks_ties(&self) -> bool {
        matches!(self.choice, Choice::First | Choice::Last) || self.is_as_of()
    }

    /// Whether the key alone decides that a row has a match.
    pub fn only_chooses(&self) -> bool {
        self.order.is_none() && self.condition.is_none()
    }

    /// The order along which a key can be cut. Under a condition, an as-of match may lie any number of rows away.
    pub fn sliceable_order(&self) -> Option<&Order> {
        self.order.as_ref().filter(|order| !order.is_as_of() || self.condition.is_none())
    }

    /// What the index adds to each row of a table while it is built.
    pub fn bytes_per_row(&self) -> usize {
        let rank = self.order.as_ref().map_or(size_of::<i64>(), |order| order.axis.rank_bytes());
        match (self.order.is_some() && !self.is_as_of(), self.breaks_ties()) {
            (false, _) => 3 * rank + 4,
            (true, false) => 6 * rank + 4,
            (true, true) => 6 * rank + 40,
        }
    }

    /// Of right rows, if they carry them.
    #[inline]
    pub fn positions<'a>(&self, chunk: &'a Chunk) -> Option<&'a [u64]> {
        self.position.map(|column| &chunk.columns[column].as_primitive::<UInt64Type>().values()[..])
    }
}
