//! Runs a plan from its sources to a sink.

use std::sync::atomic::Ordering::Relaxed;

use crate::{
    BatchStore, Context, Error, Join, Outcome, Plan, Result, Sink, Strategy,
    join::{Counters, Execution, Side},
    profile::near_misses,
    runtime::{Phase, lock},
    shuffle::materialize,
    sink::{Counted, Reorder, Reordered, RestoreOrder},
    skew::{Spread, Strategies},
    source::Projected,
};

const DRY_RUN_PARTITIONS: usize = 64;

/// Pushes the join's rows into `sink`, and finishes it. The `batched` strategy needs a `store`.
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
    plan.check(join)?;
    let (counters, earlier_output) = (Counters::default(), context.progress().output_rows);
    let reordered = Reordered(sink, Reorder::default());
    let counted = Counted(if join.keeps_order && !sink.orders_runs() { &reordered } else { sink });
    let execution = Execution {
        context,
        join,
        sink: Some(&counted),
        counters: &counters,
        load: None,
        is_ordered: false,
        seed: plan.seed,
    };
    let spread = follow(execution, plan, store)?;

    let [left_rows, right_rows] = spread.rows;
    let (left_matched, left_unmatched) = (counters.matched.load(Relaxed), counters.unmatched.load(Relaxed));
    if left_matched + left_unmatched != left_rows {
        return Err(Error::internal(format!(
            "{left_matched} matched and {left_unmatched} unmatched rows, of {left_rows}"
        )));
    }
    let warnings = [join.warnings(), near_misses(context, join, left_unmatched, left_rows)?].concat();
    context.start_phase(Phase::Write, None);
    sink.finish(context)?;
    let skipped = Side::BOTH.map(|side| {
        let mut skipped = *lock(&counters.skipped[side]);
        skipped += join.sources[side].source.filtered_out();
        skipped
    });
    Ok(Outcome {
        left_rows,
        right_rows,
        output_rows: context.progress().output_rows - earlier_output,
        left_matched,
        left_unmatched,
        exploded_rows: spread.exploded_rows,
        slices: spread.slices,
        partitions: spread.before.map(|loads| loads.count),
        before: spread.before,
        after: spread.after,
        fell_back: spread.fell_back,
        copied_row_groups: counters.copied_row_groups.load(Relaxed),
        skipped,
        workers: context.workers(),
        spilled_bytes: context.spilled_bytes(),
        reused_batches: spread.reused_batches,
        warnings,
    })
}

/// Runs a join that has no plan, only to see its rows. Both sources can be read again.
pub(crate) fn dry_run(context: &Context, join: &Join, sink: &dyn Sink) -> Result<()> {
    let (strategy, counters) = (Strategy::Broadcast { build: Side::Right }, Counters::default());
    let plan = Plan { strategy, partitions: DRY_RUN_PARTITIONS, seed: 0, hot_keys: Vec::new() };
    let execution =
        Execution { context, join, sink: Some(sink), counters: &counters, load: None, is_ordered: false, seed: 0 };
    follow(execution, &plan, None).map(drop)
}

/// A broadcast of the right side makes its rows in order. Any other result is sorted, if its order is to be kept.
fn follow(execution: Execution, plan: &Plan, store: Option<&dyn BatchStore>) -> Result<Spread> {
    let (context, mut join) = (execution.context, execution.join.clone());
    let mut has_overflowed = false;
    if let Strategy::Broadcast { build } = plan.strategy {
        context.start_phase(Phase::Build, None);
        // A stream could not be read again if it proved too large.
        complete(context, &mut join.sources[build])?;
        if (join.keeps_order || join.matcher.is_some()) && build == Side::Right {
            let execution = Execution { join: &join, is_ordered: join.keeps_order, ..execution };
            if let Some(spread) = (Strategies { execution, plan }).broadcast(build)? {
                return Ok(spread);
            }
            has_overflowed = true;
        }
    }
    if join.copies_kept_rows() {
        complete(context, &mut join.sources[Side::Right])?;
    }
    join.number_right_rows();
    let run = |execution: Execution| {
        let strategies = Strategies { execution, plan };
        if has_overflowed { strategies.fall_back() } else { strategies.run(store) }
    };
    let Some(sink) = execution.sink.filter(|_| join.keeps_order) else {
        return run(Execution { join: &join, ..execution });
    };
    let left_rows = complete(context, &mut join.sources[Side::Left])?;
    let numbered = join.with_positions();
    RestoreOrder::run(context, [&join.schema(), &numbered.schema()], left_rows, sink, |sink| {
        run(Execution { join: &numbered, sink: Some(sink), ..execution })
    })
}

/// Reads a stream to its end, and returns the number of rows.
fn complete(context: &Context, source: &mut Projected) -> Result<u64> {
    if !source.project(&[]).size(context)?.is_complete {
        *source = Projected::whole(materialize(context, source)?);
    }
    Ok(source.project(&[]).size(context)?.rows)
}
