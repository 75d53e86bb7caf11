//! The subset of SQL that filters rows.
//!
//! [`parse`] turns text into an [`Expr`], which is plain data. [`Predicate::bind`] checks it against a
//! schema. The predicate then [tests](Predicate::test) rows, or [judges](Predicate::judge) whole zones of
//! them by their [`Bounds`]. [`may_hold`] does with only some of the columns.
//!
//! Binding pushes every NOT down to the comparisons, after which FALSE and NULL need not be told
//! apart: all three ways to evaluate ask only where a condition must be TRUE, and where it may be.
//!
//! - `tree`, `parse`: the language;
//! - `bind`: names and types;
//! - `filter`, `like`: one column against constants, in the column's own representation;
//! - `term`, `value`, `decimal`: everything else, a value at a time;
//! - `predicate`: AND and OR, and the public face;
//! - `condition`: a predicate over both sides of a join.

mod bind;
mod column;
mod condition;
mod decimal;
mod filter;
mod like;
mod parse;
mod predicate;
mod term;
mod tree;
mod value;

pub use condition::PairCondition;
pub use parse::parse;
pub use predicate::{Bounds, Predicate, Verdict, may_hold};
pub use tree::{Comparison, Expr, Literal, Operator, Place, Qualifier};
