//! A bound expression, and the three ways to evaluate it.

use arrow_array::{Array, ArrayRef};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use arrow_schema::Schema;
use saltjoin_core::{Code, Error, Result, columns::Chunk};

use crate::{
    Expr, Place,
    bind::bind,
    filter::{Filter, filled},
    term::Computed,
    value::Failure,
};

/// What is known of one column in each of some zones, such as row groups or pages.
#[derive(Clone, Debug)]
pub struct Bounds {
    /// In the column's plain type. No value is less. Null where that is unknown.
    pub min: ArrayRef,
    /// No value is greater, so it is null for floats that may hold NaN.
    pub max: ArrayRef,
    pub may_have_nulls: BooleanBuffer,
    pub may_have_values: BooleanBuffer,
}

/// For which of a zone's rows an expression is TRUE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    None,
    /// Perhaps some.
    Some,
    All,
}

/// A condition without NOT, of which only TRUE matters.
#[derive(Debug)]
pub(crate) enum Node {
    And(Vec<Node>),
    Or(Vec<Node>),
    Leaf(Box<Leaf>),
}

#[derive(Debug)]
pub(crate) enum Leaf {
    Filter(Filter),
    Computed(Computed, Place),
    IsNull {
        slot: usize,
        is_negated: bool,
    },
    /// It reads a column that is not at hand.
    Unknown,
}

/// Of each row or zone, whether a condition must be TRUE throughout, and whether it may be anywhere.
struct Truth {
    must: BooleanBuffer,
    may: BooleanBuffer,
}

impl Truth {
    fn known(bits: BooleanBuffer) -> Self {
        Self { must: bits.clone(), may: bits }
    }

    fn unknown(length: usize) -> Self {
        Self { must: filled(length, false), may: filled(length, true) }
    }
}

impl From<Leaf> for Node {
    fn from(leaf: Leaf) -> Self {
        Self::Leaf(leaf.into())
    }
}

impl Node {
    pub fn constant(is_true: bool) -> Self {
        if is_true { Self::And(Vec::new()) } else { Self::Or(Vec::new()) }
    }

    fn evaluate<'a>(&'a self, length: usize, of_leaf: &mut dyn FnMut(&'a Leaf) -> Result<Truth>) -> Result<Truth> {
        let (nodes, is_and) = match self {
            Self::Leaf(leaf) => return of_leaf(leaf),
            Self::And(nodes) => (nodes, true),
            Self::Or(nodes) => (nodes, false),
        };
        let mut truth = Truth::known(filled(length, is_and));
        for node in nodes {
            let next = node.evaluate(length, of_leaf)?;
            let merge = |own: &BooleanBuffer, other: &BooleanBuffer| if is_and { own & other } else { own | other };
            truth = Truth { must: merge(&truth.must, &next.must), may: merge(&truth.may, &next.may) };
            if if is_and { truth.may.count_set_bits() == 0 } else { truth.must.count_set_bits() == length } {
                break;
            }
        }
        Ok(truth)
    }
}

/// An expression whose names and types have been checked against a schema.
#[derive(Debug)]
pub struct Predicate {
    root: Node,
    columns: Vec<usize>,
}

impl Predicate {
    /// # Errors
    /// `UnknownColumn` for a name that `schema` lacks, and `InvalidOption` for types that do not go together.
    pub fn bind(expr: &Expr, schema: &Schema) -> Result<Self> {
        bind(expr, schema, false).map(|(root, columns)| Self { root, columns })
    }

    /// For a schema that may lack some of its columns. Only [`Self::may_hold`] applies to it.
    pub(crate) fn bind_partly(expr: &Expr, schema: &Schema) -> Result<Self> {
        bind(expr, schema, true).map(|(root, columns)| Self { root, columns })
    }

    pub(crate) fn may_hold(&self, chunk: &Chunk) -> Result<BooleanBuffer> {
        Ok(self.evaluate(chunk)?.0.may)
    }

    /// The distinct columns of the schema that it reads.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// The rows for which the expression is TRUE. `chunk` has [`Self::columns`], in that order.
    ///
    /// # Errors
    /// `ValueOutOfRange` when a row's fate hangs on arithmetic that overflows or divides by zero. One that the
    /// rest of the expression decides is no error, so neither the order of conditions nor skipping zones matters.
    pub fn test(&self, chunk: &Chunk) -> Result<BooleanBuffer> {
        let (Truth { must, may }, failure) = self.evaluate(chunk)?;
        let Some(row) = failure.and_then(|_| (&may ^ &must).set_indices().next()) else { return Ok(must) };
        Err(match self.evaluate(&chunk.slice(row, 1))?.1 {
            Some((place, failure)) => place.error(Code::ValueOutOfRange, failure.problem()),
            None => Error::internal("a filter left a row undecided"),
        })
    }

    /// Also returns the first failure of arithmetic.
    fn evaluate(&self, chunk: &Chunk) -> Result<(Truth, Option<(&Place, Failure)>)> {
        self.check_shape(chunk.columns.len(), chunk.columns.iter().all(|column| column.len() == chunk.rows))?;
        let mut first_failure = None;
        let truth = self.root.evaluate(chunk.rows, &mut |leaf| {
            Ok(match leaf {
                Leaf::Filter(filter) => Truth::known(filter.test(&chunk.columns[filter.column.slot])?),
                Leaf::IsNull { slot, is_negated } => {
                    let nulls = chunk.columns[*slot].logical_nulls();
                    let valid = nulls.map_or_else(|| filled(chunk.rows, true), |nulls| nulls.into_inner());
                    Truth::known(if *is_negated { valid } else { !&valid })
                }
                Leaf::Computed(computed, place) => {
                    let (must, failures) = computed.test(chunk)?;
                    first_failure = first_failure.or(failures.first().map(|&(_, failure)| (place, failure)));
                    let mut may = BooleanBufferBuilder::new(chunk.rows);
                    may.append_buffer(&must);
                    failures.iter().for_each(|&(row, _)| may.set_bit(row, true));
                    Truth { must, may: may.finish() }
                }
                Leaf::Unknown => Truth::unknown(chunk.rows),
            })
        })?;
        Ok((truth, first_failure))
    }

    /// Judges zones without their rows. `bounds` has an entry for each of [`Self::columns`], if anything is known.
    pub fn judge(&self, zones: usize, bounds: &[Option<Bounds>]) -> Result<Vec<Verdict>> {
        let lengths = |of: &Bounds| [of.min.len(), of.max.len(), of.may_have_nulls.len(), of.may_have_values.len()];
        self.check_shape(bounds.len(), bounds.iter().flatten().all(|bounds| lengths(bounds) == [zones; 4]))?;
        let Truth { must, may } = self.root.evaluate(zones, &mut |leaf| {
            let known = match leaf {
                Leaf::Filter(filter) => &bounds[filter.column.slot],
                Leaf::IsNull { slot, .. } => &bounds[*slot],
                _ => &None,
            };
            let Some(known @ Bounds { may_have_nulls: nulls, may_have_values: values, .. }) = known else {
                return Ok(Truth::unknown(zones));
            };
            Ok(match leaf {
                Leaf::Filter(filter) => {
                    let (some, all): (Vec<_>, Vec<_>) = filter.judge(known)?.into_iter().unzip();
                    Truth { must: &BooleanBuffer::from(all) & &!nulls, may: &BooleanBuffer::from(some) & values }
                }
                Leaf::IsNull { is_negated: true, .. } => Truth { must: !nulls, may: values.clone() },
                _ => Truth { must: !values, may: nulls.clone() },
            })
        })?;
        let verdict = |truth| match truth {
            (false, _) => Verdict::None,
            (true, false) => Verdict::Some,
            (true, true) => Verdict::All,
        };
        Ok(may.iter().zip(&must).map(verdict).collect())
    }

    fn check_shape(&self, columns: usize, lengths_agree: bool) -> Result<()> {
        let fits = columns == self.columns.len() && lengths_agree;
        if fits { Ok(()) } else { Err(Error::internal("a filter was given columns of the wrong number or length")) }
    }
}

/// False for the rows of `chunk` that make `expr` other than TRUE whatever the columns that `schema` lacks hold.
///
/// Names match only exactly here, since a column that is not at hand may be the better match.
pub fn may_hold(expr: &Expr, schema: &Schema, chunk: &Chunk) -> Result<BooleanBuffer> {
    let predicate = Predicate::bind_partly(expr, schema)?;
    predicate.may_hold(&chunk.project(predicate.columns()))
}
