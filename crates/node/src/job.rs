//! The addon's one export. `src/native/binding.ts` declares it.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use napi::{
    Env,
    bindgen_prelude::{BufferSlice, Object, Uint8Array, Unknown},
};
use napi_derive::napi;
use saltjoin_core::{
    Budget, Code, Context, Error, Result,
    runtime::{Settings, catch_panic, spawn},
};
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::{
    allocator::{note_activity, suit_limit},
    arrow::{Described, Exporter, Fate, PinnedBuffers},
    channel::{Channel, Reply, Waker},
    contract::{JobSettings, Operation, Status},
    operation::Workspace,
    teardown,
};

/// Batches up to this weight are checked on the JavaScript thread, in about the time of a hop to a worker.
const MAX_INLINE_WEIGHT: usize = 512 << 10;

static SHARED_BUDGET: OnceLock<Arc<Budget>> = OnceLock::new();

#[napi]
pub struct Job {
    /// Gone once the job is closed.
    workspace: Option<Arc<Workspace>>,
    pinned: Arc<PinnedBuffers>,
    /// That of the latest operation.
    exporter: Option<Exporter>,
}

#[napi]
impl Job {
    #[napi(constructor, catch_unwind)]
    pub fn new(env: &Env, settings: String, waker: Waker) -> napi::Result<Self> {
        let JobSettings { threads, memory_limit, is_shared, spill_folder } = parse(&settings).map_err(to_js)?;
        suit_limit((!is_shared).then_some(memory_limit as usize));
        let new_budget = || Budget::new(memory_limit as usize);
        let budget = if is_shared { SHARED_BUDGET.get_or_init(new_budget).clone() } else { new_budget() };
        let context = Arc::new(Context::new(Settings { threads: threads.max(1), budget, spill_folder }));
        let (channel, pinned) = (Arc::new(Channel::new(waker)), Arc::<PinnedBuffers>::default());
        teardown::watch(env, &context, &channel)?;
        let workspace = Some(Arc::new(Workspace::new(context, channel)));
        Ok(Self { workspace, exporter: None, pinned })
    }

    /// Returns the outcome of small work at once. Otherwise a message will tell how it ended.
    #[napi(catch_unwind)]
    pub fn start(
        &mut self,
        env: &Env,
        operation: String,
        words: &[f64],
        anchors: Vec<Uint8Array>,
    ) -> napi::Result<Option<String>> {
        let batches = (!words.is_empty()).then(|| self.read(words, anchors)).transpose()?;
        let (workspace, operation) = (self.workspace()?.clone(), parse(&operation).map_err(to_js)?);
        let is_small = batches.as_ref().is_some_and(|batches| batches.weight <= MAX_INLINE_WEIGHT);
        if is_small && matches!(operation, Operation::OpenBatches { .. }) {
            return Ok(Some(workspace.perform(operation, batches, 1).map_err(to_js)?.to_string()));
        }
        let (channel, threads) = (workspace.channel.clone(), workspace.context.threads);
        channel.begin().map_err(to_js)?;
        let fate = match operation {
            Operation::Collect { .. } => Fate::Kept,
            _ => Fate::Dropped { garbage_bytes: workspace.context.memory.garbage() },
        };
        // SAFETY: an environment finalizes its jobs before it ends.
        self.exporter = Some(unsafe { Exporter::new(*env, self.pinned.clone(), fate) });
        let work = move || {
            let outcome =
                catch_panic(|| workspace.context.while_busy(true, || workspace.perform(operation, batches, threads)));
            // A library may have wrapped the job's first failure in one of its own.
            outcome.or_else(|error| workspace.context.check().and(Err(error)))
        };
        let finished = channel.clone();
        if let Err(error) = spawn(threads, work, move |outcome| finished.finish(outcome)) {
            channel.finish(Err(error));
        }
        Ok(None)
    }

    #[napi(catch_unwind)]
    pub fn bind(&self, left: u32, right: u32, spec: String) -> napi::Result<String> {
        let spec = parse(&spec).map_err(to_js)?;
        Ok(self.workspace()?.bind(left as usize, right as usize, &spec).map_err(to_js)?.to_string())
    }

    #[napi(catch_unwind)]
    pub fn connect(&self, join: u32, consumer: &Job) -> napi::Result<String> {
        // The result may hold slices of the tables that this job reads.
        consumer.pinned.include(&self.pinned);
        Ok(self.workspace()?.connect(join as usize, consumer.workspace()?).map_err(to_js)?.to_string())
    }

    #[napi(catch_unwind)]
    pub fn take_messages<'env>(&self, env: &'env Env) -> napi::Result<Vec<Object<'env>>> {
        let messages = self.workspace()?.channel.take_messages().into_iter().map(|(message, bytes)| {
            let mut object = Object::new(env)?;
            object.set("json", json!(message).to_string())?;
            if let Some(bytes) = bytes {
                object.set("bytes", BufferSlice::copy_from(env, bytes)?)?;
            }
            Ok(object)
        });
        messages.collect()
    }

    #[napi(catch_unwind)]
    pub fn take_batch<'env>(&mut self, env: &'env Env) -> napi::Result<Option<Vec<Unknown<'env>>>> {
        let batch = self.workspace()?.channel.take_batch();
        batch.zip(self.exporter.as_mut()).map(|(batch, exporter)| exporter.export(env, &batch)).transpose()
    }

    #[napi(catch_unwind)]
    pub fn reply_json(&self, id: u32, json: String) -> napi::Result<()> {
        self.reply(id, Reply::Json(json))
    }

    #[napi(catch_unwind)]
    pub fn reply_bytes(&self, id: u32, bytes: Uint8Array) -> napi::Result<()> {
        self.reply(id, Reply::Bytes(Bytes::from_owner(bytes)))
    }

    #[napi(catch_unwind)]
    pub fn reply_batches(&self, id: u32, words: &[f64], anchors: Vec<Uint8Array>) -> napi::Result<()> {
        self.reply(id, Reply::Batches(self.read(words, anchors)?))
    }

    #[napi(catch_unwind)]
    pub fn keep_process_alive(&self, env: &Env, is_kept: bool) -> napi::Result<()> {
        self.workspace.as_ref().map_or(Ok(()), |workspace| workspace.channel.keep_process_alive(env, is_kept))
    }

    #[napi(catch_unwind)]
    pub fn status(&self) -> napi::Result<String> {
        let context = &self.workspace()?.context;
        Ok(json!(Status { progress: context.progress(), phase_times: context.phase_times() }).to_string())
    }

    #[napi(catch_unwind)]
    pub fn cancel(&self) {
        if let Some(workspace) = &self.workspace {
            workspace.context.cancel();
            workspace.channel.interrupt();
        }
    }

    /// Frees everything that no worker still holds, without waiting.
    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        self.cancel();
        self.exporter = None;
        if let Some(workspace) = self.workspace.take() {
            Channel::close(&workspace.channel);
            note_activity();
        }
    }
}

impl Job {
    fn workspace(&self) -> napi::Result<&Arc<Workspace>> {
        self.workspace.as_ref().ok_or_else(|| to_js(Error::new(Code::Aborted, "The join was cancelled.")))
    }

    fn reply(&self, id: u32, reply: Reply) -> napi::Result<()> {
        self.workspace()?.channel.reply(id, reply);
        Ok(())
    }

    fn read(&self, words: &[f64], anchors: Vec<Uint8Array>) -> napi::Result<Described> {
        // SAFETY: `src/arrow/borrow.ts` measures each `ArrayBuffer` and guards it against transfer
        // and resizing, and no JavaScript runs between there and here.
        unsafe { Described::read(words, anchors, &self.pinned) }.map_err(to_js)
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.close();
    }
}

fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json)
        .map_err(|cause| Error::new(Code::InvalidOption, format!("A setting is not valid: {cause}.")))
}

/// The error's code and message travel as JSON.
pub(crate) fn to_js(error: Error) -> napi::Error {
    napi::Error::from_reason(json!(error).to_string())
}
