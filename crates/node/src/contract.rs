//! The plain data that crosses to JavaScript as JSON, and its declaration in TypeScript.

use std::{
    any::TypeId,
    collections::{BTreeMap, HashSet},
    path::PathBuf,
};

use napi_derive::napi;
use saltjoin_core::{
    Error, Outcome, Plan,
    join::JoinSpec,
    profile::{Cardinality, DiagnoseSpec, KeyDistribution, PairChecks, Profile},
    runtime::{Phase, Progress},
};
use saltjoin_expr::Expr;
use saltjoin_io::{Compression, FileOutput, FileSet, OutputTarget, ReadWarning, Written, WrittenFile};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use ts_rs::{Config, TS, TypeVisitor};

use crate::arrow::FieldJson;

#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct JobSettings {
    pub threads: usize,
    pub memory_limit: f64,
    /// Whether the limit is the whole process's.
    pub is_shared: bool,
    pub spill_folder: PathBuf,
}

/// Sources, joins and streams go by number.
#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase", deny_unknown_fields)]
pub enum Operation {
    OpenBatches {
        fields: Vec<FieldJson>,
        #[ts(optional)]
        stream: Option<u32>,
    },
    OpenFiles {
        files: Box<FileSet>,
        keys: Vec<FileKey>,
        #[ts(optional)]
        filter: Option<Expr>,
    },
    /// Takes the head of another job's result, which is likely to have `expected_rows` rows in all.
    OpenResult {
        exchange: usize,
        verdict: u32,
        #[ts(optional)]
        expected_rows: Option<f64>,
    },
    /// Pushes the result into the exchange that `connect` made.
    Feed {
        run: Run,
    },
    Materialize {
        source: usize,
    },
    Digest {
        source: usize,
    },
    Profile {
        join: usize,
        detection: DetectionJson,
        seed: u64,
    },
    Cardinality {
        join: usize,
    },
    CheckPairs {
        join: usize,
        checks: PairChecks,
    },
    Diagnose {
        source: usize,
        spec: DiagnoseSpec,
    },
    Stream {
        run: Run,
    },
    Collect {
        run: Run,
        max_bytes: f64,
    },
    Write {
        run: Run,
        output: FileOutput,
        #[ts(optional)]
        partition_by: Option<Vec<usize>>,
    },
    WriteBuckets {
        source: usize,
        on: Vec<usize>,
        targets: Vec<OutputTarget>,
        #[ts(optional)]
        compression: Option<Compression>,
    },
}

/// A key column, and the other side's if that is open.
#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[ts(optional_fields)]
pub struct FileKey {
    pub name: String,
    pub like: Option<(usize, usize)>,
    pub is_guess: bool,
}

#[derive(Deserialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase", deny_unknown_fields)]
pub enum DetectionJson {
    /// Estimates from a sample; reads next to nothing.
    Sample,
    /// Finds keys in a sample, then counts their rows on each side that is small or whose estimate is weak.
    Count,
    /// Counts every key, and lists those with more than `rows` rows on a side.
    Threshold { rows: f64 },
    /// Counts the given keys, which are listed in their order.
    Known { fields: Vec<FieldJson> },
}

#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Run {
    pub join: usize,
    pub plan: Plan,
    pub has_store: bool,
}

/// A new source or join.
#[derive(Serialize, TS)]
pub struct Opened {
    pub number: usize,
    pub fields: Vec<FieldJson>,
}

/// What opening files has shown.
#[derive(Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct OpenedFiles {
    #[serde(flatten)]
    pub opened: Opened,
    /// The columns whose types were inferred from text.
    pub inferred: Vec<usize>,
    pub warnings: Vec<ReadWarning>,
    /// Whether only some of the text was read, so that the source's size is an estimate.
    pub is_preview: bool,
}

/// How a job knows another's result: by its exchange, and by a source with its columns and no rows.
#[derive(Serialize, TS)]
pub struct Connection {
    pub exchange: usize,
    pub number: usize,
}

#[derive(Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct OpenedResult {
    pub number: usize,
    pub is_complete: bool,
}

#[derive(Serialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(optional_fields)]
pub struct WriteOutcome {
    pub outcome: Outcome,
    pub written: Written,
    /// The type of each column that went into `column=value` folders, as arrow-rs prints it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[ts(type = "Record<string, string>", optional)]
    pub partition_types: Option<BTreeMap<String, String>>,
}

#[derive(Serialize, TS)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    pub progress: Progress,
    /// In milliseconds. A phase can occur more than once.
    pub phase_times: Vec<(Phase, f64)>,
}

/// What a worker needs of JavaScript.
#[derive(Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Request {
    Pull { stream: u32 },
    Read { path: String, start: u64, end: u64 },
    Append { path: String },
    Close { path: String },
    Find { batch: usize },
    Target { batch: usize },
    Record { batch: usize, files: Vec<WrittenFile> },
}

#[derive(Serialize, TS)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Message {
    /// A worker is blocked until the reply to `id` comes.
    Request {
        id: u32,
        request: Request,
    },
    Done {
        #[ts(type = "unknown")]
        value: Value,
    },
    Failed {
        error: Error,
    },
}

struct Declarations {
    config: Config,
    seen: HashSet<TypeId>,
    by_name: BTreeMap<String, String>,
}

impl TypeVisitor for Declarations {
    fn visit<T: TS + 'static + ?Sized>(&mut self) {
        // Only the types that derive `TS` have a path.
        if T::output_path().is_some() && self.seen.insert(TypeId::of::<T>()) {
            let text = format!("{}export {}\n", T::docs().unwrap_or_default(), T::decl(&self.config));
            self.by_name.insert(T::ident(&self.config), text);
            T::visit_dependencies(self);
        }
    }
}

/// What `scripts/write-addon-types.mjs` saves.
#[napi]
pub fn declare_types() -> String {
    let config = Config::new().with_large_int("number");
    let mut all = Declarations { config, seen: HashSet::new(), by_name: BTreeMap::new() };
    <(JobSettings, JoinSpec, Operation, Message, Status)>::visit_generics(&mut all);
    <(Opened, OpenedFiles, Connection, OpenedResult, WriteOutcome, Profile, Cardinality, KeyDistribution)>::visit_generics(
        &mut all,
    );
    all.by_name.into_values().collect::<Vec<_>>().join("\n")
}
