//! Arithmetic, and the comparisons that are not of one column with constants.

use std::{cmp::Ordering, sync::Arc};

use arrow_array::{
    ArrayRef,
    cast::AsArray,
    types::{Float64Type, Int64Type},
};
use arrow_buffer::BooleanBuffer;
use arrow_ord::cmp;
use saltjoin_core::{
    Result,
    columns::{Chunk, to_plain},
};

use crate::{
    Comparison, Operator,
    column::{Column, Type},
    value::{Failure, Value, float_rank},
};

#[derive(Clone, Debug)]
pub enum Term {
    Constant(Value<'static>),
    Column(Column),
    Arithmetic(Arc<Term>, Operator, Arc<Term>),
    AddMonths(Arc<Term>, i32),
    TextAsUuid(Arc<Term>),
}

impl Term {
    pub fn columns(&self) -> Vec<&Column> {
        match self {
            Self::Constant(_) => Vec::new(),
            Self::Column(column) => vec![column],
            Self::Arithmetic(left, _, right) => [left.columns(), right.columns()].concat(),
            Self::AddMonths(operand, _) | Self::TextAsUuid(operand) => operand.columns(),
        }
    }

    /// The columns that it reads are plain.
    pub fn values<'a>(&'a self, chunk: &'a Chunk) -> Vec<Value<'a>> {
        match self {
            Self::Constant(value) => vec![value.borrowed(); chunk.rows],
            Self::Column(column) => column.values(&chunk.columns[column.slot]),
            Self::Arithmetic(left, operator, right) => {
                let pairs = left.values(chunk).into_iter().zip(right.values(chunk));
                pairs.map(|(left, right)| left.apply(*operator, &right)).collect()
            }
            Self::AddMonths(operand, months) => {
                operand.values(chunk).into_iter().map(|value| value.add_months(*months)).collect()
            }
            Self::TextAsUuid(operand) => operand.values(chunk).into_iter().map(Value::into_uuid).collect(),
        }
    }
}

#[derive(Debug)]
pub enum Question {
    Compare(Comparison, Term),
    /// Sorted, and without nulls.
    Among(Vec<Value<'static>>),
    IsNull,
}

#[derive(Debug)]
pub struct Computed {
    pub operand: Term,
    pub question: Question,
    pub is_negated: bool,
}

/// Values are wide, so only this many of each term exist at once.
const STEP_ROWS: usize = 1024;

impl Computed {
    /// Where it is TRUE, and the rows for which it has no answer.
    pub fn test(&self, chunk: &Chunk) -> Result<(BooleanBuffer, Vec<(usize, Failure)>)> {
        let other = if let Question::Compare(_, other) = &self.question { other.columns() } else { Vec::new() };
        let mut chunk = chunk.clone();
        for column in self.operand.columns().into_iter().chain(other) {
            column.check(&chunk.columns[column.slot])?;
            chunk.columns[column.slot] = to_plain(&chunk.columns[column.slot])?;
        }
        if let Some(passes) = self.by_kernel(&chunk.columns)? {
            return Ok((passes, Vec::new()));
        }
        let (mut passes, mut failures) = (Vec::with_capacity(chunk.rows), Vec::new());
        for start in (0..chunk.rows).step_by(STEP_ROWS) {
            let step = chunk.slice(start, STEP_ROWS.min(chunk.rows - start));
            let others =
                if let Question::Compare(_, other) = &self.question { other.values(&step) } else { Vec::new() };
            for (row, value) in self.operand.values(&step).iter().enumerate() {
                let other = others.get(row).unwrap_or(value);
                let answer = match (value.absent(other), &self.question) {
                    (Some(Value::Failed(failure)), _) => {
                        failures.push((start + row, failure));
                        None
                    }
                    (absent, Question::IsNull) => Some(absent.is_some()),
                    (Some(_), _) => None,
                    (None, Question::Compare(operator, _)) => Some(operator.accepts(value.compare(other))),
                    (None, Question::Among(list)) => Some(list.binary_search_by(|item| item.compare(value)).is_ok()),
                };
                passes.push(answer == Some(!self.is_negated));
            }
        }
        Ok((passes.into(), failures))
    }

    /// Compares two columns of one type, unless Arrow orders it otherwise than keys do. Doubles go by their ranks.
    fn by_kernel(&self, arrays: &[ArrayRef]) -> Result<Option<BooleanBuffer>> {
        let (Term::Column(left), Question::Compare(operator, Term::Column(right))) = (&self.operand, &self.question)
        else {
            return Ok(None);
        };
        let (of, left, right) = (left.of, &arrays[left.slot], &arrays[right.slot]);
        if left.data_type() != right.data_type() || matches!(of, Type::Float { bytes: 2 | 4 } | Type::Boolean) {
            return Ok(None);
        }
        let [left, right] = &[left, right].map(|array| match array.as_primitive_opt::<Float64Type>() {
            Some(floats) => Arc::new(floats.unary::<_, Int64Type>(float_rank)),
            None => array.clone(),
        });
        let orders = [Ordering::Less, Ordering::Equal, Ordering::Greater];
        let kernel = match orders.map(|order| operator.accepts(order) != self.is_negated) {
            [true, false, false] => cmp::lt,
            [true, true, false] => cmp::lt_eq,
            [false, true, true] => cmp::gt_eq,
            [false, false, true] => cmp::gt,
            [false, true, false] => cmp::eq,
            _ => cmp::neq,
        };
        let (passes, nulls) = kernel(left, right)?.into_parts();
        Ok(Some(nulls.map_or_else(|| passes.clone(), |nulls| &passes & nulls.inner())))
    }
}
