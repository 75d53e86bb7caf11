use std::{
    collections::HashMap,
    fs,
    ops::Range,
    sync::{Arc, Mutex},
};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::DataType;
use bytes::Bytes;
use saltjoin_core::{
    Budget, Context, Result, Sink, Source,
    columns::{CHUNK_ROWS, Chunk, meaning::PANDAS_DTYPE_KEY, relabel, to_plain},
    runtime::Settings,
    source::{Morsel, drain},
};
use saltjoin_io::{FileOutput, FileSet, FileSink, Format, InputFile, OutputTarget, Remote, Written};
use tempfile::TempDir;

#[derive(Default)]
pub struct Store {
    pub objects: Mutex<HashMap<String, Vec<u8>>>,
    pub reads: Mutex<Vec<Range<u64>>>,
    pub closed: Mutex<Vec<String>>,
}

impl Remote for Store {
    fn read(&self, _: &Context, path: &str, range: Range<u64>) -> Result<Bytes> {
        self.reads.lock().unwrap().push(range.clone());
        Ok(Bytes::copy_from_slice(&self.objects.lock().unwrap()[path][range.start as usize..range.end as usize]))
    }

    fn append(&self, _: &Context, path: &str, bytes: Bytes) -> Result<()> {
        self.objects.lock().unwrap().entry(path.into()).or_default().extend_from_slice(&bytes);
        Ok(())
    }

    fn close(&self, _: &Context, path: &str) -> Result<()> {
        self.closed.lock().unwrap().push(path.into());
        Ok(())
    }
}

pub struct Bench {
    pub threads: usize,
    pub limit: usize,
    pub store: Arc<Store>,
    folder: TempDir,
}

impl Bench {
    pub fn new(threads: usize, limit: usize) -> Self {
        Self { threads, limit, store: Arc::default(), folder: TempDir::new().unwrap() }
    }

    pub fn roomy() -> Self {
        Self::new(2, 1 << 30)
    }

    /// A failure ends a context, so each step gets its own.
    pub fn context(&self) -> Context {
        let spill_folder = self.folder.path().into();
        Context::new(Settings { threads: self.threads, budget: Budget::new(self.limit), spill_folder })
    }

    pub fn path(&self, name: &str) -> String {
        self.folder.path().join(name).to_str().unwrap().into()
    }

    pub fn output(&self, name: &str, format: Format) -> FileOutput {
        let target = OutputTarget {
            path: self.path(name),
            is_remote: false,
            is_split: false,
            suffix: String::new(),
            is_synced: false,
        };
        FileOutput { target, format, compression: None, escape_formulas: None }
    }

    pub fn write_to(&self, output: FileOutput, batches: &[RecordBatch]) -> Result<Written> {
        let context = self.context();
        let sink = FileSink::create(&context, batches[0].schema(), output, self.store.clone())?;
        batches.iter().filter(|batch| batch.num_rows() > 0).try_for_each(|batch| sink.push(&context, batch.clone()))?;
        sink.finish(&context)?;
        Ok(sink.written())
    }

    pub fn write(&self, name: &str, format: Format, batch: &RecordBatch) -> InputFile {
        let written = self.write_to(self.output(name, format), std::slice::from_ref(batch)).unwrap();
        input(&written.files[0].path)
    }

    pub fn save(&self, name: &str, bytes: impl AsRef<[u8]>) -> InputFile {
        fs::write(self.path(name), bytes).unwrap();
        input(&self.path(name))
    }

    pub fn upload(&self, file: &InputFile) -> InputFile {
        self.store.objects.lock().unwrap().insert(file.path.clone(), fs::read(&file.path).unwrap());
        InputFile { is_remote: true, ..file.clone() }
    }

    pub fn open_set(&self, files: FileSet, types: &[(String, DataType)]) -> Result<Arc<dyn Source>> {
        let hint = |(name, other_type): (String, DataType)| saltjoin_io::KeyHint { name, other_type, is_guess: false };
        let keys: Vec<_> = types.iter().cloned().map(hint).collect();
        Ok(Arc::new(saltjoin_io::open(&self.context(), files, &keys, None, self.store.clone())?.source))
    }

    pub fn open(&self, format: Format, files: &[InputFile]) -> Result<Arc<dyn Source>> {
        self.open_set(FileSet::new(files.to_vec(), format), &[])
    }

    /// Scans `columns`, and checks the promises of `Source` on the way.
    pub fn scan(&self, source: &dyn Source, columns: &[usize]) -> Result<Vec<Chunk>> {
        let context = self.context();
        let scan = source.scan(&context, columns.into())?;
        let keep = |kept: &mut Vec<Morsel>, morsel| {
            kept.push(morsel);
            Ok(())
        };
        let mut morsels: Vec<_> =
            drain(&context, self.threads, &*scan, Vec::new, keep)?.into_iter().flatten().collect();
        morsels.sort_by_key(|morsel| morsel.position);
        let mut next = 0;
        for Morsel { chunk, position } in &morsels {
            assert_eq!(*position, next);
            assert!(
                (1..=CHUNK_ROWS).contains(&chunk.rows) && (chunk.rows == 1 || chunk.bytes() <= context.chunk_bytes)
            );
            next += chunk.rows as u64;
        }
        assert_eq!(source.size(&context, columns)?.rows, next);
        Ok(morsels.into_iter().map(|morsel| morsel.chunk).collect())
    }

    /// Every column, in its plain form.
    pub fn columns(&self, source: &dyn Source) -> Result<Vec<ArrayRef>> {
        match self.scan(source, &(0..source.schema().fields().len()).collect::<Vec<_>>())? {
            chunks if chunks.is_empty() => Ok(Vec::new()),
            chunks => Chunk::concat(&chunks)?.columns.iter().map(to_plain).collect(),
        }
    }

    pub fn assert_holds(&self, source: &dyn Source, batch: &RecordBatch) {
        // An output tells pandas how to read its nullable columns.
        let mut fields: Vec<_> = source.schema().fields().iter().map(|field| (**field).clone()).collect();
        fields.iter_mut().for_each(|field| field.metadata_mut().retain(|key, _| key != PANDAS_DTYPE_KEY));
        assert_eq!(&arrow_schema::Fields::from(fields), batch.schema().fields());
        for ((read, column), field) in
            self.columns(source).unwrap().iter().zip(batch.columns()).zip(batch.schema().fields())
        {
            assert!(read == &to_plain(column).unwrap(), "column {} differs", field.name());
        }
    }

    /// Each column as `name: type = value|value`.
    pub fn describe(&self, source: &dyn Source) -> Vec<String> {
        let (options, columns) = (FormatOptions::new().with_null("∅"), self.columns(source).unwrap());
        let schema = source.schema();
        let each = schema.fields().iter().enumerate().map(|(index, field)| {
            let values = columns.get(index).map_or_else(Vec::new, |column| {
                // The formatter knows no zones by name.
                let column = match column.data_type() {
                    DataType::Timestamp(unit, Some(_)) => {
                        relabel(column, &DataType::Timestamp(*unit, Some("+00:00".into()))).unwrap()
                    }
                    _ => column.clone(),
                };
                let formatter = ArrayFormatter::try_new(&column, &options).unwrap();
                (0..column.len()).map(|row| formatter.value(row).to_string()).collect()
            });
            format!("{}: {} = {}", field.name(), field.data_type(), values.join("|"))
        });
        each.collect()
    }
}

pub fn input(path: &str) -> InputFile {
    let size = fs::metadata(path).unwrap().len();
    InputFile { path: path.into(), size, is_remote: false, partition: Vec::new(), bucket: None }
}

pub fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

pub fn random(stream: u64, row: usize) -> u64 {
    saltjoin_core::keys::mix(stream, row as u64)
}
