//! Runs a [`Plan`].
//!
//! `routes` cuts the join into pairs of operands, with the help of `partition` and `tiles`. `pair`
//! makes each pair fit in memory, `build`, `probe`, `expand` and `cross` match its rows, and `output`
//! assembles them. `splice` is a short cut from file to file.

mod build;
mod cross;
mod expand;
mod marks;
mod output;
mod pair;
mod partition;
mod plan;
mod probe;
mod routes;
mod run;
mod spec;
mod splice;
mod tiles;

use std::sync::atomic::Ordering::Relaxed;

use arrow_array::RecordBatch;
pub use plan::{BatchStore, HotKey, Loads, MOST_PARTITIONS, Outcome, Plan, Route, SaltRange};
use run::{Operand, Run, Settled};
pub(crate) use spec::domain_of;
pub use spec::{How, Join, JoinSpec, Origin, OutputColumn, Side};

use crate::{Context, Error, Fill, Result, Sink, columns::logical_bytes, runtime::Phase, source::Encoded};

/// Pushes the join's rows into `sink`, and finishes it. The `batched` route needs a `store`.
///
/// # Errors
/// The first failure of a source, the sink, the store or the spill file, or the job's cancellation.
pub fn execute(
    context: &Context,
    join: &Join,
    plan: &Plan,
    sink: &dyn Sink,
    store: Option<&dyn BatchStore>,
) -> Result<Outcome> {
    plan.check()?;
    let (settled, earlier_output) = (Settled::default(), context.progress().output_rows);
    let output = output::Output { context, join, sink: Some(&Counted(sink)) };
    let spread = Run { context, join, output, settled: &settled, seed: plan.seed }.follow(plan, store)?;

    let [left_rows, right_rows] = spread.rows;
    let (left_matched, left_unmatched) = (settled.matched.load(Relaxed), settled.unmatched.load(Relaxed));
    if left_matched + left_unmatched != left_rows {
        return Err(Error::internal(format!(
            "{left_matched} matched and {left_unmatched} unmatched rows, of {left_rows}"
        )));
    }
    context.start_phase(Phase::Write, None);
    sink.finish(context)?;
    Ok(Outcome {
        left_rows,
        right_rows,
        output_rows: context.progress().output_rows - earlier_output,
        left_matched,
        left_unmatched,
        exploded_rows: spread.exploded_rows,
        before: spread.before,
        after: spread.after,
        spilled_bytes: context.spilled_bytes(),
        reused_batches: spread.reused_batches,
        warnings: [join.warnings(), spread.warnings].concat(),
    })
}

struct Counted<'a>(&'a dyn Sink);

impl Sink for Counted<'_> {
    fn push(&self, context: &Context, batch: RecordBatch) -> Result<()> {
        context.count_output(batch.num_rows(), batch.columns().iter().map(|column| logical_bytes(column)).sum());
        self.0.push(context, batch)
    }

    fn can_splice(&self, copies: &[Option<Encoded>], other_bytes: usize) -> bool {
        self.0.can_splice(copies, other_bytes)
    }

    fn splice(&self, context: &Context, copies: Vec<Option<Encoded>>, fill: Fill) -> Result<()> {
        self.0.splice(context, copies, &|sink| fill(&Counted(sink)))
    }
}
