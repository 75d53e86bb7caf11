//! Resolves names, checks types, and pushes NOT down to the comparisons.

mod names;
mod operand;

use arrow_schema::Schema;
use saltjoin_core::{Result, columns::meaning::type_name};

use self::{names::find_column, operand::Operand};
use crate::{
    Comparison, Expr, Literal, Operator, Place,
    column::{Column, Type},
    filter::{Filter, Test},
    like::Pattern,
    predicate::{Leaf, Node},
    term::{Computed, Question, Term},
    tree::MAX_DEPTH,
    value::Value,
};

/// Returns the condition and the columns that it reads. When `is_partial`, the schema may lack some.
pub fn bind(expr: &Expr, schema: &Schema, is_partial: bool) -> Result<(Node, Vec<usize>)> {
    if let Some(place) = expr.place_below(MAX_DEPTH) {
        return Err(place.too_deep());
    }
    let mut binder = Binder { schema, is_partial, columns: Vec::new() };
    // Only a lone literal has no place.
    let root = binder.condition(expr, false, &Place { position: 1, excerpt: "…".to_owned() })?;
    Ok((root, binder.columns))
}

struct Binder<'a> {
    schema: &'a Schema,
    is_partial: bool,
    columns: Vec<usize>,
}

impl Binder<'_> {
    /// What is TRUE where `expr` is, or where it is FALSE if `is_negated`.
    fn condition(&mut self, expr: &Expr, is_negated: bool, outer: &Place) -> Result<Node> {
        let place = expr.place().unwrap_or(outer);
        let site = Site { is_negated, place };
        match expr {
            Expr::Not { operand, .. } => self.condition(operand, !is_negated, place),
            Expr::And { operands, .. } | Expr::Or { operands, .. } => {
                let nodes = operands.iter().map(|operand| self.condition(operand, is_negated, place));
                let nodes = nodes.collect::<Result<_>>()?;
                Ok(if matches!(expr, Expr::And { .. }) { site.and(nodes) } else { site.or(nodes) })
            }
            _ if self.lacks_column(expr)? => Ok(Leaf::Unknown.into()),
            Expr::Compare { operator, left, right, .. } => {
                site.compare(self.operand(left, place)?, *operator, self.operand(right, place)?)
            }
            Expr::Between { operand, low, high, .. } => {
                let operand = self.operand(operand, place)?;
                let low = site.compare(operand.clone(), Comparison::AtLeast, self.operand(low, place)?)?;
                Ok(site.and(vec![low, site.compare(operand, Comparison::AtMost, self.operand(high, place)?)?]))
            }
            Expr::In { operand, list, .. } => {
                let operand = self.operand(operand, place)?;
                site.among(operand, list.iter().map(|item| self.operand(item, place)).collect::<Result<_>>()?)
            }
            Expr::Like { operand, pattern, escape, .. } => {
                site.like(self.operand(operand, place)?, self.operand(pattern, place)?, *escape)
            }
            Expr::IsNull { operand, .. } => Ok(match &**operand {
                Expr::Column { name, place, .. } => Leaf::IsNull { slot: self.slot(name, place)?, is_negated }.into(),
                operand => site.computed(self.operand(operand, place)?.term, Question::IsNull),
            }),
            _ => match self.operand(expr, place)? {
                flag @ Operand { of: Type::Boolean | Type::Null, .. } => {
                    site.compare(flag, Comparison::Equal, Operand::literal(&Literal::Boolean { value: true }, place)?)
                }
                other => Err(place.invalid(format!("Expected a condition, not {}.", other.of.name()))),
            },
        }
    }

    /// Also refuses qualifiers, whether or not their columns are at hand.
    fn lacks_column(&self, expr: &Expr) -> Result<bool> {
        match expr {
            Expr::Column { qualifier: Some(_), place, .. } => {
                Err(place.invalid("A filter reads one source, so its columns take no \"left.\" or \"right.\"."))
            }
            Expr::Column { name, .. } => Ok(self.is_partial && self.schema.fields().find(name).is_none()),
            _ => expr.children().into_iter().try_fold(false, |lacks, child| Ok(lacks | self.lacks_column(child)?)),
        }
    }

    fn slot(&mut self, name: &str, place: &Place) -> Result<usize> {
        let index = find_column(self.schema, name, place)?;
        Ok(self.columns.iter().position(|&known| known == index).unwrap_or_else(|| {
            self.columns.push(index);
            self.columns.len() - 1
        }))
    }

    fn operand(&mut self, expr: &Expr, outer: &Place) -> Result<Operand> {
        match expr {
            Expr::Literal { value } => Operand::literal(value, outer),
            Expr::Column { name, place, .. } => {
                let slot = self.slot(name, place)?;
                let field = self.schema.field(self.columns[slot]);
                match Column::new(slot, field) {
                    Some(Column { of: Type::Null, .. }) => Ok(Operand::NULL),
                    Some(column) => Ok(Operand { of: column.of, term: Term::Column(column) }),
                    None => Err(place.invalid(format!(
                        "Column {name:?} has the type {}, which takes only IS NULL and IS NOT NULL.",
                        type_name(field)
                    ))),
                }
            }
            Expr::Negate { operand, place } => {
                let operand = self.operand(operand, place)?;
                let (of, minus_one) = (operand.of, Operand::constant(Value::Exact((-1).into()), Type::Exact));
                if !of.is_number() && !matches!(of, Type::Duration | Type::Null) {
                    return Err(place.invalid(format!("Cannot negate {}.", of.name())));
                }
                Ok(Operand { of, ..operand.apply(Operator::Multiply, minus_one, place)? })
            }
            Expr::Arithmetic { operator, left, right, place } => match (months_of(left), operator, months_of(right)) {
                (_, Operator::Add | Operator::Subtract, Some(interval)) => self.shift(left, *operator, interval, place),
                (Some(interval), Operator::Add, _) => self.shift(right, *operator, interval, place),
                _ => self.operand(left, place)?.apply(*operator, self.operand(right, place)?, place),
            },
            _ => Err(expr.place().unwrap_or(outer).invalid("Expected a value, not a condition.")),
        }
    }

    /// Adds or subtracts an interval with months, which have no fixed length.
    fn shift(&mut self, expr: &Expr, operator: Operator, interval: (i32, &str), place: &Place) -> Result<Operand> {
        let Operand { term, of } = self.operand(expr, place)?.read_as_time(Type::Instant, place)?;
        if !matches!(of, Type::Instant | Type::Null) {
            return Err(place.invalid(format!("Cannot move {} by months or years.", of.name())));
        }
        let months = if operator == Operator::Add { interval.0 } else { interval.0.saturating_neg() };
        let rest = Operand::literal(&Literal::Interval { months: 0, nanos: interval.1.to_owned() }, place)?;
        Operand::folded(Term::AddMonths(term.into(), months), of, place)?.apply(operator, rest, place)
    }
}

/// The months and nanoseconds of an interval that has months.
fn months_of(expr: &Expr) -> Option<(i32, &str)> {
    match expr {
        Expr::Literal { value: Literal::Interval { months, nanos } } if *months != 0 => Some((*months, nanos)),
        _ => None,
    }
}

/// Where a condition stands, and whether that is under an odd number of NOTs.
#[derive(Clone, Copy)]
struct Site<'a> {
    is_negated: bool,
    place: &'a Place,
}

impl Site<'_> {
    fn and(self, nodes: Vec<Node>) -> Node {
        if self.is_negated { Node::Or(nodes) } else { Node::And(nodes) }
    }

    fn or(self, nodes: Vec<Node>) -> Node {
        if self.is_negated { Node::And(nodes) } else { Node::Or(nodes) }
    }

    fn filter(self, column: &Column, test: Test) -> Node {
        Leaf::Filter(Filter::new(column, test, self.is_negated)).into()
    }

    fn computed(self, operand: Term, question: Question) -> Node {
        let answer = match (&operand, &question) {
            (Term::Constant(value), Question::IsNull) => matches!(value, Value::Null),
            (Term::Constant(value), Question::Compare(operator, Term::Constant(other))) => {
                operator.accepts(value.compare(other))
            }
            _ => {
                let computed = Computed { operand, question, is_negated: self.is_negated };
                return Leaf::Computed(computed, self.place.clone()).into();
            }
        };
        Node::constant(answer != self.is_negated)
    }

    fn check_comparable(self, left: Type, right: Type) -> Result<()> {
        use Type::{Binary, Uuid};
        if left == right
            || left.is_number() && right.is_number()
            || matches!((left, right), (Uuid, Binary) | (Binary, Uuid))
        {
            return Ok(());
        }
        Err(self.place.invalid(format!("Cannot compare {} with {}.", left.name(), right.name())))
    }

    fn compare(self, left: Operand, operator: Comparison, right: Operand) -> Result<Node> {
        if left.of == Type::Null || right.of == Type::Null {
            return Ok(Node::constant(false));
        }
        if matches!(left.term, Term::Constant(_)) && !matches!(right.term, Term::Constant(_)) {
            return self.compare(right, operator.swapped(), left);
        }
        let right = right.beside(left.of, self.place)?;
        let left = left.beside(right.of, self.place)?;
        self.check_comparable(left.of, right.of)?;
        let may_be_no_uuid = |side: &Operand| match &side.term {
            Term::Constant(value) => side.of == Type::Uuid && value.bytes().is_empty(),
            term => matches!(term, Term::TextAsUuid(_)),
        };
        let is_equality = matches!(operator, Comparison::Equal | Comparison::NotEqual);
        if !is_equality && (may_be_no_uuid(&left) || may_be_no_uuid(&right)) {
            return Err(self.place.invalid("Text that may not be a UUID has no order among UUIDs."));
        }
        Ok(match (left.term, right.term) {
            (Term::Column(column), Term::Constant(constant)) if is_equality => {
                let site = Self { is_negated: self.is_negated != (operator == Comparison::NotEqual), ..self };
                site.filter(&column, Test::among(&column, &[constant]))
            }
            (Term::Column(column), Term::Constant(constant)) => {
                self.filter(&column, Test::ordered(&column, operator, &constant))
            }
            (left, right) => self.computed(left, Question::Compare(operator, right)),
        })
    }

    /// The constants make one set, and anything else a comparison of its own.
    fn among(self, operand: Operand, list: Vec<Operand>) -> Result<Node> {
        let (mut constants, mut nodes) = (Vec::new(), Vec::new());
        let varies = !matches!(operand.term, Term::Constant(_));
        for item in list {
            let item = if varies { item.beside(operand.of, self.place)? } else { item };
            match item.term {
                Term::Constant(value) if varies && item.of != Type::Null => {
                    self.check_comparable(operand.of, item.of)?;
                    constants.push(value);
                }
                _ => nodes.push(self.compare(operand.clone(), Comparison::Equal, item)?),
            }
        }
        match operand.term {
            _ if constants.is_empty() => {}
            Term::Column(column) => nodes.push(self.filter(&column, Test::among(&column, &constants))),
            term => {
                constants.sort_by(Value::compare);
                nodes.push(self.computed(term, Question::Among(constants)));
            }
        }
        Ok(self.or(nodes))
    }

    fn like(self, operand: Operand, pattern: Operand, escape: Option<char>) -> Result<Node> {
        if let Some(other) = [operand.of, pattern.of].into_iter().find(|of| !matches!(of, Type::Text | Type::Null)) {
            return Err(self.place.invalid(format!("LIKE takes text, not {}.", other.name())));
        }
        let pattern = match pattern.term {
            Term::Constant(Value::Null) => return Ok(Node::constant(false)),
            Term::Constant(text) => Pattern::new(&String::from_utf8_lossy(text.bytes()), escape)
                .ok_or_else(|| self.place.invalid("The escape character must be followed by %, _ or itself."))?,
            _ => return Err(self.place.invalid("The pattern of LIKE cannot be a column.")),
        };
        Ok(match operand.term {
            Term::Column(column) => {
                // The prefix is what prunes.
                let prefix = (pattern.is_prefix() || !pattern.prefix().is_empty())
                    .then(|| Test::starting_with(pattern.prefix()));
                let tests = prefix.into_iter().chain((!pattern.is_prefix()).then_some(Test::Like(pattern)));
                self.and(tests.map(|test| self.filter(&column, test)).collect())
            }
            Term::Constant(text @ Value::Bytes(_)) => Node::constant(pattern.matches(text.bytes()) != self.is_negated),
            _ => Node::constant(false),
        })
    }
}
