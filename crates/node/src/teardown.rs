//! Stops workers before their JavaScript environment, and with it the memory they read, goes away.

use std::{
    cell::RefCell,
    sync::{Arc, Weak},
};

use napi::Env;
use saltjoin_core::Context;

use crate::channel::Channel;

/// A job outlives its JavaScript object while a worker still holds these.
type Watched = (Weak<Context>, Weak<Channel>);

thread_local! {
    /// `None` until this thread's environment has the hook.
    static JOBS: RefCell<Option<Vec<Watched>>> = const { RefCell::new(None) };
}

pub fn watch(env: &Env, context: &Arc<Context>, channel: &Arc<Channel>) -> napi::Result<()> {
    JOBS.with_borrow_mut(|jobs| {
        if jobs.is_none() {
            env.add_env_cleanup_hook((), |()| stop_all())?;
        }
        let jobs = jobs.get_or_insert_default();
        jobs.retain(|(context, _)| context.strong_count() > 0);
        jobs.push((Arc::downgrade(context), Arc::downgrade(channel)));
        Ok(())
    })
}

fn stop_all() {
    let jobs = JOBS.take().unwrap_or_default();
    jobs.iter().filter_map(|(context, _)| context.upgrade()).for_each(|context| context.cancel());
    for channel in jobs.iter().filter_map(|(_, channel)| channel.upgrade()) {
        channel.close();
        channel.interrupt();
        channel.wait_until_idle();
    }
}
