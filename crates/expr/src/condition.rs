//! An expression over the columns of both sides of a join.

use arrow_buffer::BooleanBuffer;
use arrow_schema::{Schema, SchemaRef};
use saltjoin_core::{
    Error, Result,
    columns::Chunk,
    join::Side,
    matcher::{Condition, ConditionColumn},
};

use crate::{Expr, Predicate};

pub struct PairCondition {
    /// Over the left columns, followed by the right ones.
    whole: Predicate,
    /// What each side's columns alone can rule out.
    partial: [Predicate; 2],
}

impl PairCondition {
    /// `expr` names `columns`, which are columns of `schemas`.
    ///
    /// # Errors
    /// `InvalidOption` for types that do not go together.
    pub fn bind(expr: &Expr, columns: &[ConditionColumn], schemas: &[SchemaRef; 2]) -> Result<Self> {
        let [left, right] = Side::BOTH.map(|side| {
            let fields = columns
                .iter()
                .filter(|column| column.side == side)
                .map(|own| Some(schemas[side].fields().get(own.column)?.as_ref().clone().with_name(&own.name)));
            fields
                .collect::<Option<Vec<_>>>()
                .ok_or_else(|| Error::internal("a condition on a column that does not exist"))
        });
        let (left, right) = (left?, right?);
        let whole = Predicate::bind(expr, &Schema::new([&left[..], &right].concat()))?;
        let [left, right] = [left, right].map(|fields| Predicate::bind_partly(expr, &Schema::new(fields)));
        Ok(Self { whole, partial: [left?, right?] })
    }
}

impl Condition for PairCondition {
    fn test(&self, [mut pairs, right]: [Chunk; 2]) -> Result<BooleanBuffer> {
        pairs.columns.extend(right.columns);
        self.whole.test(&pairs.project(self.whole.columns())).map_err(|error| error.about("`condition`"))
    }

    fn may_hold(&self, side: Side, rows: &Chunk) -> Result<BooleanBuffer> {
        self.partial[side].may_hold(&rows.project(self.partial[side].columns()))
    }
}
