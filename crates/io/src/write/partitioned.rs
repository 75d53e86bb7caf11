//! Writes a result into `column=value` folders.
//!
//! A file open for each value would not fit in memory, so rows are first shuffled by the number of
//! their folder. A group that holds several folders is shuffled again, which keeps its order as a sort
//! would not. Each worker then has one file open at a time.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    io::ErrorKind,
    sync::{Arc, Mutex},
};

use arrow_array::{RecordBatch, RecordBatchOptions, cast::AsArray, types::UInt32Type};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use saltjoin_core::{
    Code, Context, Error, Result, Sink,
    columns::Chunk,
    runtime::lock,
    shuffle::{Partition, PartitionWriter, Shuffle},
    source::Projected,
};

use super::{FileSink, folder_names::FolderNames};
use crate::{FileOutput, Remote, Written, WrittenFile};

/// More would make each worker gather a longer run of rows, even for a handful of values.
const MAX_GROUPS: usize = 256;

/// One partitioned output.
pub struct FolderWriter<'a> {
    context: &'a Context,
    output: FileOutput,
    remote: Arc<dyn Remote>,
    is_ordered: bool,
    /// The columns that name the folders, and those that the files store.
    by: Vec<usize>,
    stored: Vec<usize>,
    stored_schema: SchemaRef,
    names: FolderNames,
    /// The stored columns, then the folder's number.
    shuffled_schema: Schema,
    groups: usize,
    /// A result without rows has no folder, so its one file has every column.
    empty: FileSink,
    files: Mutex<Vec<WrittenFile>>,
    warnings: Mutex<BTreeSet<String>>,
}

/// Some rows, and the ascending numbers of the folders that they go to.
struct Group {
    partition: Partition,
    numbers: Vec<u32>,
}

impl<'a> FolderWriter<'a> {
    /// The folders go where the split target of `output` would have its parts. With `is_ordered`, batches
    /// must come one at a time, and each folder's rows keep their order.
    ///
    /// # Errors
    /// When a column of `by` cannot name a folder, and as [`FileSink::create`].
    pub fn new(
        context: &'a Context,
        schema: SchemaRef,
        by: Vec<usize>,
        output: FileOutput,
        remote: Arc<dyn Remote>,
        is_ordered: bool,
    ) -> Result<Self> {
        let stored: Vec<_> = (0..schema.fields().len()).filter(|column| !by.contains(column)).collect();
        let stored_schema = Arc::new(schema.project(&stored)?);
        let number = Arc::new(Field::new("", DataType::UInt32, false));
        Ok(Self {
            names: FolderNames::new(context, &by.iter().map(|&column| schema.field(column)).collect::<Vec<_>>())?,
            shuffled_schema: Schema::new(stored_schema.fields().iter().cloned().chain([number]).collect::<Vec<_>>()),
            groups: context.memory.max_partitions().min(MAX_GROUPS),
            empty: FileSink::create(context, schema, output.clone(), remote.clone())?,
            files: Mutex::default(),
            warnings: Mutex::default(),
            context,
            output,
            remote,
            is_ordered,
            by,
            stored,
            stored_schema,
        })
    }

    /// The types that the folders' names do not tell.
    pub fn partition_types(&self) -> BTreeMap<String, String> {
        self.names.types()
    }

    /// Has `run` push a result into a sink and finish it, and returns what it does and the files.
    pub fn write<T>(&self, run: impl FnOnce(&dyn Sink) -> Result<T>) -> Result<(T, Written)> {
        let shuffle = Shuffle::new(self.context, &self.shuffled_schema, self.groups);
        let outcome = run(&PartitionedSink { writer: self, shuffle: &shuffle, idle: Mutex::default() })?;
        let mut files = std::mem::take(&mut *lock(&self.files));
        files.sort_unstable_by(|first, second| first.path.cmp(&second.path));
        Ok((outcome, Written { files, warnings: lock(&self.warnings).iter().cloned().collect() }))
    }

    /// A hot value is among the first to appear, so those keep a group to themselves and are shuffled once.
    fn first_group(&self, number: u32) -> u32 {
        let half = self.groups as u32 / 2;
        if number < half { number } else { half + number % half }
    }

    /// Groups too large to share out get every worker in turn, and the others one worker each.
    fn write_groups(&self, mut groups: Vec<Group>, paths: &[String], workers: usize) -> Result<()> {
        groups.retain(|group| !group.numbers.is_empty());
        groups.sort_by_cached_key(|group| Reverse(group.partition.rows()));
        let share = groups.iter().map(|group| group.partition.rows()).sum::<u64>() / (2 * workers as u64);
        let large = groups.partition_point(|group| !self.is_ordered && group.partition.rows() > share);
        groups.drain(..large).try_for_each(|group| self.write_group(group, paths, workers))?;
        self.context.map(workers, groups, |group| self.write_group(group, paths, 1)).map(drop)
    }

    fn write_group(&self, Group { partition, numbers }: Group, paths: &[String], workers: usize) -> Result<()> {
        let (context, rows) = (self.context, Projected::whole(Arc::new(partition)));
        if let [number] = numbers[..] {
            return self.write_folder(&rows, &paths[number as usize], workers);
        }
        let count = numbers.len().min(self.groups);
        let group_of = |number: u32| (numbers.partition_point(|&other| other < number) % count) as u32;
        let shuffle = Shuffle::new(context, &self.shuffled_schema, count);
        let shufflers = { rows }.drain(
            context,
            workers,
            || shuffle.writer(),
            |shuffler, morsel| push_numbered(shuffler, morsel.chunk, group_of),
        )?;
        self.write_groups(groups_of(shuffle.finish(shufflers)?, numbers.iter().copied(), group_of), paths, workers)
    }

    fn write_folder(&self, rows: &Projected, path: &str, workers: usize) -> Result<()> {
        let (context, mut output) = (self.context, self.output.clone());
        output.target.path.insert_str(self.root().len(), path);
        let sink = FileSink::create(context, self.stored_schema.clone(), output, self.remote.clone())?;
        let rows = rows.project(&(0..self.stored.len()).collect::<Vec<_>>());
        let (schema, options) = (rows.schema(), RecordBatchOptions::new().with_match_field_names(false));
        rows.drain(
            context,
            workers,
            || (),
            |(), morsel| {
                context.advance(morsel.chunk.rows);
                sink.push(context, RecordBatch::try_new_with_options(schema.clone(), morsel.chunk.columns, &options)?)
            },
        )?;
        self.close(&sink)
    }

    fn close(&self, sink: &FileSink) -> Result<()> {
        sink.finish(self.context)?;
        let Written { files, warnings } = sink.written();
        lock(&self.files).extend(files);
        lock(&self.warnings).extend(warnings);
        Ok(())
    }

    fn root(&self) -> &str {
        self.output.target.path.trim_end_matches(|letter| letter != '/')
    }

    /// Makes each folder exactly once, so one that exists is another's under a spelling that the disk takes for the same.
    fn make_folders(&self, paths: &[String]) -> Result<()> {
        let folders = paths.iter().flat_map(|path| path.match_indices('/').map(|(end, _)| &path[..end]));
        for folder in folders.collect::<BTreeSet<_>>() {
            self.context.check()?;
            std::fs::create_dir(format!("{}{folder}", self.root())).map_err(|cause| match cause.kind() {
                ErrorKind::AlreadyExists => Error::new(
                    Code::IoError,
                    format!(
                        "This disk cannot tell the folder {folder} from that of another value, which differs only in \
                         case or in how its accents are encoded. Write to a disk that can, or to S3."
                    ),
                ),
                _ => Error::io(format_args!("make the folder {folder}"), &cause),
            })?;
        }
        Ok(())
    }
}

fn push_numbered(shuffler: &mut PartitionWriter, chunk: Chunk, group_of: impl Fn(u32) -> u32) -> Result<()> {
    let numbers = chunk.columns[chunk.columns.len() - 1].as_primitive::<UInt32Type>();
    let groups = numbers.values().iter().map(|&number| group_of(number)).collect();
    shuffler.push(chunk, groups)
}

fn groups_of(
    partitions: Vec<Partition>,
    numbers: impl Iterator<Item = u32>,
    group_of: impl Fn(u32) -> u32,
) -> Vec<Group> {
    let mut groups: Vec<_> = partitions.into_iter().map(|partition| Group { partition, numbers: Vec::new() }).collect();
    numbers.for_each(|number| groups[group_of(number) as usize].numbers.push(number));
    groups
}

struct PartitionedSink<'a> {
    writer: &'a FolderWriter<'a>,
    shuffle: &'a Shuffle<'a>,
    /// Batches that come one at a time all go through the same shuffler, and so keep their order.
    idle: Mutex<Vec<PartitionWriter<'a>>>,
}

impl Sink for PartitionedSink<'_> {
    fn push(&self, _: &Context, batch: RecordBatch) -> Result<()> {
        let (writer, whole) = (self.writer, Chunk::from(batch));
        let mut chunk = whole.project(&writer.stored);
        chunk.columns.push(Arc::new(writer.names.number(&whole.project(&writer.by))?));
        let mut shuffler = lock(&self.idle).pop().unwrap_or_else(|| self.shuffle.writer());
        for piece in chunk.split_rows() {
            push_numbered(&mut shuffler, piece, |number| writer.first_group(number))?;
        }
        lock(&self.idle).push(shuffler);
        Ok(())
    }

    fn finish(&self, context: &Context) -> Result<()> {
        let (writer, paths) = (self.writer, self.writer.names.paths()?);
        if paths.is_empty() {
            return writer.close(&writer.empty);
        }
        if !writer.output.target.is_remote {
            writer.make_folders(&paths)?;
        }
        let shufflers = std::mem::take(&mut *lock(&self.idle));
        let groups =
            groups_of(self.shuffle.finish(shufflers)?, 0..paths.len() as u32, |number| writer.first_group(number));
        writer.write_groups(groups, &paths, context.threads)
    }
}
