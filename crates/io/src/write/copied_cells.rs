//! From text to text of the same kind, neighbouring columns go through the join as one, already as they will be written.

use std::sync::Arc;

use saltjoin_core::{
    Source,
    join::{JoinSpec, Origin, OutputColumn, Side},
};

use crate::{FileSource, Format, formats::text::Span, read::file::CellRun};

/// A join that gives the same output as another, if its sink has the `spans`.
pub struct CopiedCells {
    /// For each side, the source that replaces its own.
    pub sources: [Option<Arc<dyn Source>>; 2],
    pub spec: JoinSpec,
    pub spans: Vec<Span>,
}

impl CopiedCells {
    /// `None` unless some columns can be copied from `files`, which are the sides that are files.
    pub fn plan(files: [Option<&FileSource>; 2], spec: &JoinSpec, format: Format) -> Option<Self> {
        if matches!(format, Format::Parquet | Format::Arrow) {
            return None;
        }
        let copyable = |origin: Origin| {
            let (side, column) = match origin {
                Origin::Left { column } => (Side::Left, column),
                Origin::Right { column } => (Side::Right, column),
                Origin::Key { key, spelling } if !spec.how.keeps_unmatched(Side::Right) => {
                    let is_text = |&column: &usize| {
                        files[0].is_some_and(|left| left.schema().field(column).data_type().is_string())
                    };
                    (Side::Left, spelling.filter(is_text).unwrap_or(spec.left_on[key]))
                }
                _ => return None,
            };
            files[side]?.can_copy(column, format).then_some((side, column))
        };
        let origins: Vec<_> = spec.output.iter().map(|column| copyable(column.origin)).collect();
        let (mut runs, mut output, mut spans) = ([Vec::new(), Vec::new()], Vec::new(), Vec::<Span>::new());
        for alike in origins.chunk_by(|one, next| one.zip(*next).is_some_and(|(one, next)| one.0 == next.0)) {
            let start = spans.last().map_or(0, |span| span.columns.end);
            let own = &spec.output[start..start + alike.len()];
            spans.push(Span { columns: start..start + alike.len(), is_copied: alike[0].is_some() });
            let Some((side, _)) = alike[0] else {
                output.push(own[0].clone());
                continue;
            };
            let column = files[side]?.schema().fields().len() + runs[side].len();
            let origin = [Origin::Left { column }, Origin::Right { column }][side];
            output.push(OutputColumn { name: own[0].name.clone(), origin });
            let names = own.iter().map(|column| column.name.clone()).collect();
            runs[side].push(CellRun {
                columns: alike.iter().flatten().map(|(_, column)| *column).collect(),
                names,
                format,
            });
        }
        let source = |side: Side| match &runs[side][..] {
            [] => Some(None),
            runs => Some(Some(Arc::new(files[side]?.with_runs(runs)?) as Arc<dyn Source>)),
        };
        let sources = [source(Side::Left)?, source(Side::Right)?];
        sources.iter().any(Option::is_some).then(|| Self { sources, spec: JoinSpec { output, ..spec.clone() }, spans })
    }
}
