//! Encodes a row group on each worker. Flat numbers and text, the bulk of most results, go through
//! [`encode`]; every other column goes through the library.

use std::{
    io, iter,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, FieldRef, Fields, Schema, SchemaRef};
use parquet::{
    arrow::{
        ARROW_SCHEMA_META_KEY, ArrowSchemaConverter,
        arrow_writer::{
            ArrowColumnChunk, ArrowColumnWriter, ArrowLeafColumn, ArrowRowGroupWriterFactory, compute_leaves,
        },
        encode_arrow_schema,
    },
    basic::{ColumnOrder, Compression as Codec},
    errors::ParquetError,
    file::{
        metadata::KeyValue,
        properties::{EnabledStatistics, WriterProperties},
        statistics::Statistics,
        writer::SerializedFileWriter,
    },
    schema::types::{ColumnDescPtr, SchemaDescriptor},
};
use saltjoin_core::{
    Code, Context, Error, Result,
    columns::{plain_type, unordered, with_type},
    source::Encoded,
};

use super::{
    annotations::{for_writing, regrouped},
    copied::{CopiedChunk, StoredChunk},
    encode::{self, Compressor, FlatColumn, STEP_ROWS},
    statistics::{declare_type_order, portable},
    stored::{stored_type, unfit_type},
};
use crate::{
    Compression, metadata,
    read::fit_column,
    types::{convert, rewrite},
    write::{Encoding, OutputStream},
};

/// Smaller row groups are better merged than copied.
const MIN_COPIED_ROWS: u64 = 1 << 13;
/// Fewer rows than this cannot show that a dictionary is useless.
const MIN_TRIAL_ROWS: usize = 1 << 10;
const MIN_GROUP_ROWS: usize = 1 << 15;
const GROUP_ROWS: usize = 1 << 20;
/// The least that keeps a footer from outgrowing the data, and the most that stays near the caches.
const GROUP_BYTES: std::ops::RangeInclusive<usize> = 256 << 10..=32 << 20;
const PAGE_BYTES: std::ops::RangeInclusive<usize> = 8 << 10..=256 << 10;

pub struct ParquetEncoding {
    /// The columns as the file holds them.
    stored: SchemaRef,
    declared: Fields,
    /// For each column, whether any row group so far may have a null.
    has_nulls: Vec<AtomicBool>,
    columns: SchemaDescriptor,
    properties: Arc<WriterProperties>,
    /// Their writers use dictionaries, and do not.
    factories: [ArrowRowGroupWriterFactory; 2],
    codec: Codec,
    block_bytes: usize,
    group_bytes: usize,
    page_bytes: usize,
}

enum Column {
    Flat(Box<dyn FlatColumn>),
    Library { open: Vec<ArrowColumnWriter>, sealed: Vec<ArrowColumnChunk> },
}

pub struct RowGroup {
    columns: Vec<Column>,
    /// For each column, the chunk that takes its place in this group.
    copies: Vec<Option<CopiedChunk>>,
    compressor: Compressor,
    rows: usize,
}

impl ParquetEncoding {
    pub fn new(schema: &Schema, compression: Option<Compression>, block_bytes: usize) -> Result<Self> {
        if schema.fields().is_empty() {
            return Err(Error::new(Code::InvalidOption, "A Parquet file needs at least one column. Select one."));
        }
        let stored = schema.fields().iter().map(stored_field).collect::<Result<Vec<_>>>()?;
        let stored = Arc::new(Schema::new(stored));
        let bare = ArrowSchemaConverter::new().convert(&stored).map_err(explain)?.root_schema_ptr();
        let nodes = bare.get_fields().iter().zip(schema.fields()).map(|(node, field)| for_writing(node, field));
        let root = nodes.collect::<Result<_, _>>().and_then(|nodes| regrouped(&bare, nodes, None));
        let columns = SchemaDescriptor::new(root.map_err(explain)?);
        let codec = match compression.unwrap_or(Compression::Snappy) {
            Compression::Snappy => Codec::SNAPPY,
            Compression::Zstd => Codec::ZSTD(Default::default()),
            Compression::Gzip => Codec::GZIP(Default::default()),
            Compression::Lz4 => Codec::LZ4_RAW,
            Compression::Brotli => Codec::BROTLI(Default::default()),
            Compression::None => Codec::UNCOMPRESSED,
        };
        // Growing buffers hold up to twice what they use, and dictionaries have hash tables besides.
        let group_bytes = (block_bytes / 4).clamp(*GROUP_BYTES.start(), *GROUP_BYTES.end());
        let page_bytes = (group_bytes / (4 * columns.num_columns())).clamp(*PAGE_BYTES.start(), *PAGE_BYTES.end());
        let properties = WriterProperties::builder()
            .set_created_by(format!("saltjoin version {}", env!("CARGO_PKG_VERSION")))
            .set_compression(codec)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .set_data_page_size_limit(page_bytes)
            // A row group ends first, so no chunk has both encodings.
            .set_dictionary_page_size_limit(usize::MAX);
        let [coded, plain] = [true, false].map(|has_dictionary| {
            let properties = Arc::new(properties.clone().set_dictionary_enabled(has_dictionary).build());
            let model = SerializedFileWriter::new(io::sink(), columns.root_schema_ptr(), properties)?;
            ArrowRowGroupWriterFactory::try_new(&model, stored.clone())
        });
        let (factories, properties) =
            ([coded.map_err(explain)?, plain.map_err(explain)?], Arc::new(properties.build()));
        Ok(Self {
            stored,
            declared: schema.fields().clone(),
            has_nulls: schema.fields().iter().map(|_| AtomicBool::new(false)).collect(),
            columns,
            properties,
            factories,
            codec,
            block_bytes,
            group_bytes,
            page_bytes,
        })
    }

    fn leaf_of(&self, root: usize) -> Option<&ColumnDescPtr> {
        let mut leaves = self.columns.columns().iter().enumerate();
        leaves.find(|(leaf, _)| self.columns.get_column_root_idx(*leaf) == root).map(|(_, column)| column)
    }

    /// Gives the library's columns the writers for a new row group, with a dictionary unless that makes `trial` larger.
    fn open_writers(&self, group: &mut RowGroup, trial: &RecordBatch) -> Result<()> {
        if !group.columns.iter().any(|column| matches!(column, Column::Library { .. })) {
            return Ok(());
        }
        let new_writers = || {
            let [coded, plain] =
                self.factories.each_ref().map(|factory| factory.create_column_writers(0).map_err(explain));
            Ok::<_, Error>(coded?.into_iter().zip(plain?).map(<[_; 2]>::from))
        };
        let mut writers = new_writers()?.zip(new_writers()?).enumerate().peekable();
        let mut arrays = trial.columns().iter();
        for (root, (column, copy)) in group.columns.iter_mut().zip(&group.copies).enumerate() {
            let own: Vec<_> =
                iter::from_fn(|| writers.next_if(|(leaf, _)| self.columns.get_column_root_idx(*leaf) == root))
                    .collect();
            let (Some(array), Column::Library { open, .. }) = (copy.is_none().then(|| arrays.next()).flatten(), column)
            else {
                continue;
            };
            for ((_, ([coded, plain], mut tried)), values) in
                own.into_iter().zip(leaves_of(&self.stored.fields()[root], array)?)
            {
                tried.iter_mut().try_for_each(|writer| writer.write(&values)).map_err(explain)?;
                let [coded_bytes, plain_bytes] = tried.map(|writer| writer.get_estimated_total_bytes());
                let is_useless = trial.num_rows() >= MIN_TRIAL_ROWS && 100 * coded_bytes > 104 * plain_bytes;
                open.push(if is_useless { plain } else { coded });
            }
        }
        Ok(())
    }
}

/// A row group merges the dictionaries of many batches, which narrow codes may not cover and which have no order.
fn readable_fields(fields: &Fields) -> Fields {
    let widen = &mut |data_type| match data_type {
        DataType::Dictionary(codes, values) if codes.primitive_width() < Some(4) => {
            DataType::Dictionary(Box::new(DataType::Int32), values)
        }
        other => other,
    };
    fields.iter().map(|field| unordered(field).with_data_type(rewrite(unordered(field).data_type(), widen))).collect()
}

fn stored_field(field: &FieldRef) -> Result<FieldRef> {
    let unsupported = |what: &dyn std::fmt::Display| {
        let advice = "Write an Arrow file, or leave the column out with `select`.";
        let message = format!("Parquet cannot hold column \"{}\", which has {what}. {advice}", field.name());
        Error::new(Code::UnsupportedType, message)
    };
    if let Some(unfit) = unfit_type(field.data_type()) {
        return Err(unsupported(&format_args!("the type {unfit}")));
    }
    Ok(with_type(field, stored_type(&plain_type(field.data_type()))))
}

fn leaves_of(field: &FieldRef, array: &ArrayRef) -> Result<Vec<ArrowLeafColumn>> {
    let array =
        convert(array, field.data_type()).map_err(|error| error.about(format_args!("Column \"{}\"", field.name())))?;
    compute_leaves(field, &array).map_err(explain)
}

fn close_portably(writer: ArrowColumnWriter) -> Result<ArrowColumnChunk, ParquetError> {
    let mut chunk = writer.close()?;
    let metadata = &mut chunk.close_mut().metadata;
    if let Some(statistics) = metadata.statistics() {
        let statistics = portable(statistics, metadata.column_descr(), ColumnOrder::IEEE_754_TOTAL_ORDER);
        *metadata = metadata.clone().into_builder().set_statistics(statistics).build()?;
    }
    Ok(chunk)
}

fn explain(cause: ParquetError) -> Error {
    match &cause {
        ParquetError::External(inner) if inner.is::<io::Error>() => {
            inner.downcast_ref().map_or_else(|| Error::internal(&cause), |inner| Error::io("write Parquet", inner))
        }
        ParquetError::NYI(_) => Error::new(Code::UnsupportedType, format!("Parquet cannot hold the result: {cause}.")),
        _ => Error::internal(cause),
    }
}

impl Encoding for ParquetEncoding {
    type Block = RowGroup;
    type File = SerializedFileWriter<OutputStream>;

    fn new_block(&self) -> Result<RowGroup> {
        let library = || Column::Library { open: Vec::new(), sealed: Vec::new() };
        let mut columns: Vec<_> = self.stored.fields().iter().map(|_| library()).collect();
        let compressor = Compressor::new(self.codec)?;
        for (leaf, descriptor) in self.columns.columns().iter().enumerate().filter(|_| Compressor::has(self.codec)) {
            let root = self.columns.get_column_root_idx(leaf);
            if let Some(column) = encode::column(self.stored.field(root).data_type(), descriptor, self.page_bytes) {
                columns[root] = Column::Flat(column);
            }
        }
        Ok(RowGroup { copies: columns.iter().map(|_| None).collect(), columns, compressor, rows: 0 })
    }

    fn encode(&self, group: &mut RowGroup, batch: &RecordBatch) -> Result<usize> {
        let rows = batch.num_rows().min(STEP_ROWS).min(self.page_bytes / size_of::<u64>());
        if group.rows == 0 {
            self.open_writers(group, &batch.slice(0, rows))?;
        }
        let columns = group.columns.iter_mut().zip(self.stored.fields()).zip(&group.copies);
        for (((column, field), _), array) in columns.filter(|(_, copy)| copy.is_none()).zip(batch.columns()) {
            let about = |error: Error| error.about(format_args!("Column \"{}\"", field.name()));
            let array = array.slice(0, rows);
            match column {
                Column::Flat(column) => {
                    let array = fit_column(&array, field.data_type());
                    array.and_then(|array| column.write(&array, &mut group.compressor)).map_err(about)?;
                }
                Column::Library { open, .. } => {
                    let leaves = leaves_of(field, &array)?;
                    open.iter_mut().zip(&leaves).try_for_each(|(writer, leaf)| writer.write(leaf)).map_err(explain)?;
                }
            }
        }
        group.rows += rows;
        Ok(rows)
    }

    fn takes_dictionaries(&self) -> bool {
        true
    }

    fn min_block_rows(&self) -> usize {
        MIN_GROUP_ROWS
    }

    fn can_copy(&self, copies: &[Option<Encoded>], other_bytes: usize) -> bool {
        let mut bytes = other_bytes;
        let mut chunks = copies
            .iter()
            .enumerate()
            .filter_map(|(root, copy)| Some((root, copy.as_ref()?.downcast_ref::<StoredChunk>())))
            .peekable();
        chunks.peek().is_some()
            && chunks.all(|(root, chunk)| {
                let Some((chunk, leaf)) = chunk.zip(self.leaf_of(root)) else { return false };
                bytes += chunk.bytes();
                chunk.rows >= MIN_COPIED_ROWS
                    && bytes <= self.block_bytes / 2
                    && chunk.fits(leaf, self.declared[root].data_type(), self.codec)
            })
    }

    fn add_copies(&self, context: &Context, group: &mut RowGroup, copies: Vec<Option<Encoded>>) -> Result<()> {
        for (root, copy) in copies.iter().enumerate() {
            let chunk = copy.as_ref().and_then(|copy| copy.downcast_ref::<StoredChunk>()).zip(self.leaf_of(root));
            group.copies[root] = chunk.map(|(chunk, leaf)| chunk.copy(context, leaf, self.codec)).transpose()?;
        }
        Ok(())
    }

    fn is_full(&self, group: &RowGroup) -> bool {
        let used = group.columns.iter().map(|column| match column {
            Column::Flat(column) => column.used_bytes(),
            Column::Library { open, .. } => open.iter().map(ArrowColumnWriter::get_estimated_total_bytes).sum(),
        });
        group.rows >= GROUP_ROWS
            || used.sum::<usize>() >= self.group_bytes
            || group.columns.iter().any(|column| matches!(column, Column::Flat(column) if column.is_full()))
    }

    fn held_bytes(&self, group: &RowGroup) -> usize {
        let held = group.columns.iter().map(|column| match column {
            Column::Flat(column) => column.held_bytes(),
            Column::Library { open, .. } => open.iter().map(ArrowColumnWriter::memory_size).sum(),
        });
        held.sum::<usize>()
            + group.copies.iter().flatten().map(|copy| copy.pages.len()).sum::<usize>()
            + group.compressor.held_bytes()
    }

    fn seal(&self, group: &mut RowGroup) -> Result<()> {
        for column in &mut group.columns {
            match column {
                Column::Flat(column) => column.seal(&mut group.compressor)?,
                Column::Library { open, sealed } => {
                    *sealed = open.drain(..).map(close_portably).collect::<Result<_, _>>().map_err(explain)?;
                }
            }
        }
        Ok(())
    }

    fn start(&self, stream: OutputStream) -> Result<Self::File> {
        SerializedFileWriter::new(stream, self.columns.root_schema_ptr(), self.properties.clone()).map_err(explain)
    }

    fn append(&self, file: &mut Self::File, group: &mut RowGroup) -> Result<()> {
        let mut writer = file.next_row_group().map_err(explain)?;
        let appended = group.columns.iter_mut().zip(&mut group.copies).try_for_each(|(column, copy)| {
            match (column, copy.take()) {
                (_, Some(CopiedChunk { pages, close })) => writer.append_column(&pages, close),
                (Column::Flat(column), _) => column.append(&mut writer, self.codec),
                (Column::Library { sealed, .. }, _) => {
                    sealed.drain(..).try_for_each(|chunk| chunk.append_to_row_group(&mut writer))
                }
            }
        });
        group.rows = 0;
        let written = appended.and_then(|()| writer.close()).map_err(explain)?;
        for (leaf, chunk) in written.columns().iter().enumerate() {
            let has_nulls = chunk.statistics().and_then(Statistics::null_count_opt) != Some(0);
            self.has_nulls[self.columns.get_column_root_idx(leaf)].fetch_or(has_nulls, Relaxed);
        }
        Ok(())
    }

    fn end(&self, file: &mut Self::File) -> Result<()> {
        let entries = metadata::for_output(&self.declared, |column| self.has_nulls[column].load(Relaxed));
        // pyarrow takes these from the Arrow schema, and other readers from the footer.
        let schema = Schema { fields: readable_fields(&self.declared), metadata: entries.iter().cloned().collect() };
        for (key, value) in
            entries.into_iter().chain([(ARROW_SCHEMA_META_KEY.to_owned(), encode_arrow_schema(&schema))])
        {
            file.append_key_value_metadata(KeyValue::new(key, value));
        }
        file.inner_mut().hold();
        file.finish().map_err(explain)?;
        declare_type_order(file.inner_mut().unsent(), self.columns.num_columns())
    }

    fn stream(file: &mut Self::File) -> &mut OutputStream {
        file.inner_mut()
    }
}
