//! Where a job's workers and the JavaScript thread meet. JavaScript never blocks here.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Condvar, Mutex},
};

use arrow_array::RecordBatch;
use bytes::Bytes;
use napi::{
    Env, Status, check_status, sys,
    threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode},
};
use saltjoin_core::{Context, Error, Result, runtime::lock};
use serde_json::Value;

use crate::{
    arrow::Described,
    contract::{Message, Request},
};

/// Tells JavaScript to look. Unlike a pending promise, it need not keep the process alive.
pub type Waker = ThreadsafeFunction<(), (), (), Status, false, true>;

const BATCHES_PER_WAKE: usize = 16;

pub enum Reply {
    Json(String),
    Bytes(Bytes),
    Batches(Described),
}

#[derive(Default)]
struct State {
    /// Gone once the job is closed.
    waker: Option<Waker>,
    has_woken: bool,
    is_running: bool,
    messages: Vec<(Message, Option<Bytes>)>,
    last_request: u32,
    replies: HashMap<u32, Reply>,
    batches: VecDeque<RecordBatch>,
}

impl State {
    fn wake(&mut self) {
        if let (Some(waker), false) = (&self.waker, self.has_woken) {
            waker.call((), ThreadsafeFunctionCallMode::NonBlocking);
            self.has_woken = true;
        }
    }
}

pub struct Channel {
    state: Mutex<State>,
    changed: Condvar,
}

/// The workers' side.
impl Channel {
    /// Blocks until JavaScript replies. A request that fails there cancels the job instead.
    pub fn ask(&self, context: &Context, request: Request, bytes: Option<Bytes>) -> Result<Reply> {
        let mut state = lock(&self.state);
        context.check()?;
        let id = state.last_request.wrapping_add(1);
        state.last_request = id;
        state.messages.push((Message::Request { id, request }, bytes));
        state.wake();
        let mut state = context.wait(&self.changed, state, |state| state.replies.contains_key(&id))?;
        state.replies.remove(&id).ok_or_else(|| Error::internal("a reply went missing"))
    }

    /// Blocks while `limit` batches are waiting for the consumer.
    pub fn send(&self, context: &Context, batch: RecordBatch, limit: usize) -> Result<()> {
        let mut state = context.wait(&self.changed, lock(&self.state), |state| state.batches.len() < limit)?;
        state.batches.push_back(batch);
        state.wake();
        Ok(())
    }

    /// Leaves a batch without waiting. JavaScript is called once several are there, or at the end.
    pub fn leave(&self, batch: RecordBatch) {
        let mut state = lock(&self.state);
        state.batches.push_back(batch);
        if state.batches.len() >= BATCHES_PER_WAKE {
            state.wake();
        }
    }

    pub fn finish(&self, outcome: Result<Value>) {
        let message = match outcome {
            Ok(value) => Message::Done { value },
            Err(error) => Message::Failed { error },
        };
        let mut state = lock(&self.state);
        state.messages.push((message, None));
        state.is_running = false;
        state.wake();
        self.changed.notify_all();
    }
}

/// The JavaScript thread's side.
impl Channel {
    pub fn new(waker: Waker) -> Self {
        Self { state: Mutex::new(State { waker: Some(waker), ..State::default() }), changed: Condvar::new() }
    }

    /// Marks the start of an operation, which must end in [`Self::finish`].
    pub fn begin(&self) -> Result<()> {
        let mut state = lock(&self.state);
        if std::mem::replace(&mut state.is_running, true) {
            return Err(Error::internal("two operations at once"));
        }
        state.batches.clear();
        Ok(())
    }

    pub fn take_messages(&self) -> Vec<(Message, Option<Bytes>)> {
        let mut state = lock(&self.state);
        state.has_woken = false;
        std::mem::take(&mut state.messages)
    }

    pub fn take_batch(&self) -> Option<RecordBatch> {
        let batch = lock(&self.state).batches.pop_front();
        self.changed.notify_all();
        batch
    }

    pub fn reply(&self, id: u32, reply: Reply) {
        lock(&self.state).replies.insert(id, reply);
        self.changed.notify_all();
    }

    /// Has blocked workers look at their context now.
    pub fn interrupt(&self) {
        self.changed.notify_all();
    }

    pub fn keep_process_alive(&self, env: &Env, is_kept: bool) -> napi::Result<()> {
        let state = lock(&self.state);
        let Some(waker) = state.waker.as_ref().filter(|waker| !waker.aborted()) else { return Ok(()) };
        let set = if is_kept { sys::napi_ref_threadsafe_function } else { sys::napi_unref_threadsafe_function };
        // SAFETY: the function is neither released nor aborted, and this is its environment's thread.
        check_status!(unsafe { set(env.raw(), waker.raw()) })
    }

    /// Drops whatever was not collected, and wakes JavaScript no more.
    pub fn close(&self) {
        let mut state = lock(&self.state);
        *state = State { is_running: state.is_running, ..State::default() };
    }

    pub fn wait_until_idle(&self) {
        drop(self.changed.wait_while(lock(&self.state), |state| state.is_running));
    }
}
