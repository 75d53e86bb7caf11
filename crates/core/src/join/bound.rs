//! Two sources, bound to their keys and to the columns of the result.

use std::{
    ops::Range,
    sync::{Arc, Mutex},
};

use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::{How, JoinSpec, Origin, OutputColumn, Side};
use crate::{
    Code, Error, Result, Source,
    columns::{
        Chunk, fields_within,
        meaning::{type_name, with_distinct_ids},
        unordered,
    },
    keys::{Domain, Folding, KeyEncoder, merged_field},
    matcher::{Choice, Condition, Matcher, Order},
    source::{Added, Extended, Projected},
};

#[derive(Clone)]
pub struct Join {
    pub(crate) how: How,
    pub keeps_order: bool,
    /// The columns that each side reads. All other column numbers here refer to these.
    pub(crate) sources: [Projected; 2],
    pub(crate) keys: [Vec<usize>; 2],
    pub(crate) encoder: KeyEncoder,
    pub(crate) matcher: Option<Matcher>,
    /// How many of each side's first columns decide what matches.
    pub(crate) compared: [usize; 2],
    /// Whether the first of those is a constant that stands in for a key.
    is_keyless: bool,
    /// The column with each row's position in its source, once that is read.
    positions: [Option<usize>; 2],
    pub(crate) folding: Folding,
    /// What the profile saw of each side's keys, for explaining unmatched rows later.
    pub(crate) sampled_keys: Arc<Mutex<Option<[Vec<Chunk>; 2]>>>,
    pub(crate) skew_on: Vec<usize>,
    pub(crate) origins: Vec<Origin>,
    schema: SchemaRef,
}

impl Join {
    /// # Errors
    /// When two key columns cannot be compared, or `spec` names a column that does not exist.
    pub fn new(left: Arc<dyn Source>, right: Arc<dyn Source>, spec: &JoinSpec) -> Result<Self> {
        Self::with_condition([left, right], spec, None)
    }

    /// `condition` is that of `spec`, bound to the sources.
    ///
    /// # Errors
    /// As [`Self::new`], and when the ordering columns cannot be compared.
    pub fn with_condition(
        mut sources: [Arc<dyn Source>; 2],
        spec: &JoinSpec,
        condition: Option<Arc<dyn Condition>>,
    ) -> Result<Self> {
        let (mut on, is_keyless) = ([spec.left_on.clone(), spec.right_on.clone()], spec.left_on.is_empty());
        check_numbers(spec, &sources.each_ref().map(|source| source.schema()))?;
        if is_keyless {
            on = sources.each_ref().map(|source| vec![source.schema().fields().len()]);
            sources = sources.map(|source| Arc::new(Extended(source, Added::Constant)) as _);
        }
        let schemas = sources.each_ref().map(|source| source.schema());
        let key_fields = |key: usize| Side::BOTH.map(|side| schemas[side].field(on[side][key]));
        let folding = Folding { case: spec.ignore_case, spaces: spec.trim_keys, ..Folding::default() };
        let domains = (0..on[0].len()).map(|key| domain_of(key_fields(key), folding)).collect::<Result<_>>()?;

        let mut sources = sources.map(|source| Projected { source, columns: Vec::new() });
        let keys = Side::BOTH.map(|side| on[side].iter().map(|&column| sources[side].include(column)).collect());
        let matcher = Matcher::new(spec, condition, &mut sources)?;
        let compared = sources.each_ref().map(|source| source.columns.len());
        let padded = |side: Side, column: usize| {
            let field = schemas[side].field(column);
            let is_padded = spec.how.keeps_unmatched(side.other());
            field.clone().with_nullable(field.is_nullable() || is_padded)
        };
        let columns = spec.output.iter().map(|OutputColumn { name, origin }| {
            let (field, origin) = match *origin {
                Origin::Left { column } => {
                    (padded(Side::Left, column), Origin::Left { column: sources[Side::Left].include(column) })
                }
                Origin::Right { column } => {
                    (padded(Side::Right, column), Origin::Right { column: sources[Side::Right].include(column) })
                }
                Origin::Key { key, spelling } => {
                    let [left, right] = key_fields(key);
                    // Only text holds both that spelling and the right's values.
                    match spelling.filter(|&column| schemas[0].field(column).data_type() == &DataType::Utf8) {
                        Some(column) => (
                            schemas[0].field(column).clone(),
                            Origin::Key { key, spelling: Some(sources[Side::Left].include(column)) },
                        ),
                        None => (key_field(spec.how, [left, right]), Origin::Key { key, spelling: None }),
                    }
                }
                Origin::Indicator => (Field::new("", DataType::Utf8, false), *origin),
                Origin::Unused => (Field::new("", DataType::Null, true), *origin),
            };
            (Arc::new(unordered(&field).with_name(name)), origin)
        });
        let (fields, origins): (Vec<_>, Vec<_>) = columns.unzip();
        Ok(Self {
            how: spec.how,
            keeps_order: spec.keep_order,
            sources,
            keys,
            encoder: KeyEncoder::new(domains, spec.nulls_equal),
            matcher,
            compared,
            is_keyless,
            positions: [None; 2],
            folding,
            sampled_keys: Arc::default(),
            skew_on: if is_keyless { vec![0] } else { spec.skew_on.clone() },
            origins,
            schema: Arc::new(Schema::new(with_distinct_ids(fields))),
        })
    }

    /// Takes over what the profile saw of `other`, which has the same keys and rows.
    #[must_use]
    pub fn profiled_as(self, other: &Self) -> Self {
        Self { sampled_keys: other.sampled_keys.clone(), ..self }
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// What the result cannot keep of its columns, and the intervals that were seen to be flawed.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let fields = Side::BOTH
            .into_iter()
            .flat_map(|side| self.payload(side).into_iter().map(move |column| self.sources[side].field(column)));
        // Polars keeps an enum's order in the field's metadata.
        let loses_order = |field: &Field| {
            field.dict_is_ordered() == Some(true) && !field.metadata().keys().any(|key| key.starts_with("_PL_ENUM"))
        };
        let ordered = fields.filter(|field| fields_within(field).into_iter().any(loses_order));
        ordered
            .map(|field| format!("Column \"{}\" keeps its values, but not the order of its categories.", field.name()))
            .chain(self.order().into_iter().flat_map(|order| order.warnings(&self.sources)))
            .collect()
    }

    /// The same join, with only the output columns whose numbers pass `keeps`.
    pub(crate) fn with_only(&self, keeps: impl Fn(usize) -> bool) -> Self {
        let kept = (0..self.origins.len()).filter(|&column| keeps(column));
        let (origins, fields): (_, Vec<_>) =
            kept.map(|column| (self.origins[column], self.schema.fields()[column].clone())).unzip();
        Self { origins, schema: Arc::new(Schema::new(fields)), ..self.clone() }
    }

    /// The same join, whose output ends with each row's position in the left source and, if it pairs rows, in the right.
    pub(crate) fn with_positions(&self) -> Self {
        let (mut join, mut fields) = (self.clone(), self.schema.fields().to_vec());
        for side in Side::BOTH.into_iter().filter(|&side| side == Side::Left || self.how.pairs_rows()) {
            let column = join.read_positions(side);
            join.origins.push([Origin::Left { column }, Origin::Right { column }][side]);
            fields.push(Arc::new(Field::new(["\0left", "\0right"][side], DataType::UInt64, true)));
        }
        Self { schema: Arc::new(Schema::new(fields)), ..join }
    }

    fn read_positions(&mut self, side: Side) -> usize {
        let source = &mut self.sources[side];
        *self.positions[side].get_or_insert_with(|| {
            let added = source.source.schema().fields().len();
            source.source = Arc::new(Extended(source.source.clone(), Added::Position));
            source.include(added)
        })
    }

    /// Has the right rows carry their positions through a shuffle, if the matcher will need them: to break ties, or
    /// to know the copies of one row in several slices.
    pub(crate) fn number_right_rows(&mut self) {
        if self.matcher.as_ref().is_some_and(Matcher::breaks_ties) || self.copies_kept_rows() {
            let position = Some(self.read_positions(Side::Right));
            self.matcher.iter_mut().for_each(|matcher| matcher.position = position);
        }
    }

    /// Whether slices would copy right rows that come out even without a match.
    pub(crate) fn copies_kept_rows(&self) -> bool {
        self.order().is_some() && self.how.keeps_unmatched(Side::Right)
    }

    /// Whether all the left rows of a key are decided by the same one of its right rows.
    pub(crate) fn needs_one_right_row(&self) -> bool {
        self.matcher.as_ref().map_or(!self.how.pairs_rows(), Matcher::only_chooses)
    }

    pub(crate) fn order(&self) -> Option<&Order> {
        self.matcher.as_ref()?.order.as_ref()
    }

    /// What an index adds to each row of a table.
    pub(crate) fn index_bytes_per_row(&self) -> usize {
        self.matcher.as_ref().map_or(0, Matcher::bytes_per_row)
    }

    /// The distinct key columns, which are the first that a side reads.
    pub(crate) fn key_columns(&self, side: Side) -> Vec<usize> {
        (0..=self.keys[side].iter().copied().fold(0, usize::max)).collect()
    }

    /// The keys and the ordering columns, which are the first that a side reads.
    pub(crate) fn located_by(&self, side: Side) -> Vec<usize> {
        let ordering = self.order().into_iter().flat_map(|order| &order.columns[side]);
        (0..=self.keys[side].iter().chain(ordering).copied().fold(0, usize::max)).collect()
    }

    /// The columns by which a message tells of a row.
    pub(crate) fn shown_columns(&self, side: Side) -> Range<usize> {
        usize::from(self.is_keyless)..self.compared[side]
    }

    /// An inner join without a choice, which outputs each side's shown columns and then both positions.
    pub(crate) fn every_pair(&self) -> Self {
        let columns =
            Side::BOTH.into_iter().flat_map(|side| self.shown_columns(side).map(move |column| (side, column)));
        let (origins, fields): (_, Vec<_>) = columns
            .map(|(side, column)| {
                ([Origin::Left { column }, Origin::Right { column }][side], self.sources[side].field(column))
            })
            .unzip();
        let matcher = self.matcher.clone().map(|matcher| Matcher { choice: Choice::All, ..matcher });
        Self { how: How::Inner, matcher, origins, schema: Arc::new(Schema::new(fields)), ..self.clone() }
            .with_positions()
    }

    /// An encoder of the same keys that overlooks other differences in text.
    pub(crate) fn folded_encoder(&self, folding: Folding) -> Result<KeyEncoder> {
        let domains = (0..self.encoder.domains.len()).map(|key| {
            let [left, right] = Side::BOTH.map(|side| self.sources[side].field(self.keys[side][key]));
            domain_of([&left, &right], folding)
        });
        Ok(KeyEncoder::new(domains.collect::<Result<_>>()?, self.encoder.nulls_equal))
    }

    /// Clears bits of every hash, so that tests can make them collide.
    #[doc(hidden)]
    pub fn mask_hashes(&mut self, mask: u64) {
        self.encoder.hash_mask = mask;
    }

    /// Whether a hot key is a whole key, rather than a value that several keys share.
    pub(crate) fn skews_on_whole_key(&self) -> bool {
        self.skew_on.iter().copied().eq(0..self.encoder.domains.len())
    }

    /// Whether the rows of side `present` can fill a merged key alone. The right can where equal keys look the same.
    pub(crate) fn key_comes_from(&self, present: Side, key: usize) -> bool {
        let [left, right] = Side::BOTH.map(|side| self.sources[side].field(self.keys[side][key]));
        let fits = self.how.keeps_unmatched(Side::Right) || left.data_type() == right.data_type();
        present == Side::Left || (fits && !self.encoder.domains[key].blurs_values())
    }

    /// The columns that the result takes from a side as they are, in ascending order.
    pub(crate) fn payload(&self, side: Side) -> Vec<usize> {
        let columns = self.origins.iter().filter_map(|origin| match (*origin, side) {
            (Origin::Left { column }, Side::Left) | (Origin::Right { column }, Side::Right) => Some(column),
            _ => None,
        });
        columns.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }

    pub(crate) fn skew_columns(&self, side: Side) -> Vec<usize> {
        self.skew_on.iter().map(|&key| self.keys[side][key]).collect()
    }
}

fn check_numbers(spec: &JoinSpec, schemas: &[SchemaRef; 2]) -> Result<()> {
    let keys = spec.left_on.len();
    let exists = |side: Side, column: usize| column < schemas[side].fields().len();
    let is_sound = keys == spec.right_on.len()
        && spec
            .left_on
            .iter()
            .zip(&spec.right_on)
            .all(|(&left, &right)| exists(Side::Left, left) && exists(Side::Right, right))
        && spec.skew_on.is_empty() == (keys == 0)
        && spec.order.iter().all(|order| {
            Side::BOTH.into_iter().all(|side| order.columns()[side].iter().all(|&column| exists(side, column)))
        })
        && spec.condition.iter().flat_map(|condition| &condition.columns).all(|own| exists(own.side, own.column))
        && spec.skew_on.iter().all(|&key| key < keys)
        && spec.output.iter().all(|column| match column.origin {
            Origin::Left { column } => exists(Side::Left, column),
            Origin::Right { column } => exists(Side::Right, column) && spec.how.pairs_rows(),
            Origin::Key { key, spelling } => key < keys && spelling.is_none_or(|column| exists(Side::Left, column)),
            Origin::Indicator | Origin::Unused => true,
        });
    if is_sound { Ok(()) } else { Err(Error::internal("a join names a column that does not exist")) }
}

/// # Errors
/// When a column cannot be a key, or the two cannot be compared.
pub(crate) fn domain_of([left, right]: [&Field; 2], folding: Folding) -> Result<Domain> {
    for field in [left, right] {
        if Domain::of(field, field).is_none() {
            let (name, own) = (field.name(), type_name(field));
            let message = format!(
                "Column \"{name}\" has type {own}, which cannot be a key. Join on another column, or convert it."
            );
            return Err(Error::new(Code::UnsupportedType, message));
        }
    }
    Domain::folded(left, right, folding).ok_or_else(|| {
        let [left, right] = [left, right].map(|field| format!("\"{}\" ({})", field.name(), type_name(field)));
        let message =
            format!("The left key {left} cannot be compared with the right key {right}. Convert one of them.");
        Error::new(Code::IncompatibleKeys, message)
    })
}

fn key_field(how: How, [left, right]: [&Field; 2]) -> Field {
    if !how.keeps_unmatched(Side::Right) {
        return left.clone();
    }
    merged_field(left, right).with_nullable(left.is_nullable() || right.is_nullable())
}
