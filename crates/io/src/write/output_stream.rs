//! Where an output file's bytes go.

use std::{
    fs::File,
    io::{self, Write},
    sync::Arc,
    thread::{self, JoinHandle},
};

use saltjoin_core::{Context, Error, Result};

use crate::Remote;

/// Gathers small writes into few system calls, while staying in cache.
const LOCAL_BUFFER_BYTES: usize = 256 << 10;

const BYTES_BETWEEN_SYNCS: u64 = 16 << 20;

enum Place {
    Local(File),
    Remote(Arc<dyn Remote>),
}

/// Bytes for a remote file wait in memory until [`OutputStream::send`], which has the job's context.
pub struct OutputStream {
    pub path: String,
    pub size: u64,
    place: Place,
    buffer: Vec<u8>,
    is_holding: bool,
    /// The size at which the last early sync began, and its thread.
    syncing: Option<(u64, JoinHandle<io::Result<()>>)>,
}

impl OutputStream {
    pub fn create(path: String, remote: Option<Arc<dyn Remote>>) -> Result<Self> {
        let place = match remote {
            Some(remote) => Place::Remote(remote),
            None => Place::Local(File::create(&path).map_err(|cause| unwritable(&path, &cause))?),
        };
        Ok(Self { path, size: 0, place, buffer: Vec::new(), is_holding: false, syncing: None })
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.size += bytes.len() as u64;
        match &mut self.place {
            Place::Local(file) if !self.is_holding && self.buffer.len() + bytes.len() > LOCAL_BUFFER_BYTES => {
                let written = file.write_all(&self.buffer).and_then(|()| file.write_all(bytes));
                self.buffer.clear();
                written.map_err(|cause| unwritable(&self.path, &cause))
            }
            _ => {
                self.buffer.extend_from_slice(bytes);
                Ok(())
            }
        }
    }

    /// Keeps all further bytes in [`OutputStream::unsent`].
    pub fn hold(&mut self) {
        self.is_holding = true;
    }

    pub fn unsent(&mut self) -> &mut [u8] {
        &mut self.buffer
    }

    pub fn send(&mut self, context: &Context) -> Result<()> {
        match &mut self.place {
            _ if self.buffer.is_empty() => Ok(()),
            Place::Remote(remote) => remote.append(context, &self.path, std::mem::take(&mut self.buffer).into()),
            Place::Local(file) => {
                let written = file.write_all(&self.buffer);
                self.buffer.clear();
                written.map_err(|cause| unwritable(&self.path, &cause))
            }
        }
    }

    /// Has the disk take what was sent while the join goes on, which leaves little for the final sync.
    pub fn sync_early(&mut self) -> Result<()> {
        let (since, is_idle) = self.syncing.as_ref().map_or((0, true), |(size, thread)| (*size, thread.is_finished()));
        if is_idle && self.size >= since + BYTES_BETWEEN_SYNCS {
            self.end_sync()?;
            if let Place::Local(file) = &self.place {
                let thread = file.try_clone().and_then(|file| thread::Builder::new().spawn(move || file.sync_data()));
                self.syncing = thread.ok().map(|thread| (self.size, thread));
            }
        }
        Ok(())
    }

    /// The system reports a failed write only once, so the final sync would not see it.
    fn end_sync(&mut self) -> Result<()> {
        match self.syncing.take().and_then(|(_, thread)| thread.join().ok()) {
            Some(Err(cause)) if !matches!(cause.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => {
                Err(unwritable(&self.path, &cause))
            }
            _ => Ok(()),
        }
    }

    pub fn close(&mut self, context: &Context) -> Result<()> {
        self.send(context)?;
        match &self.place {
            Place::Remote(remote) => remote.close(context, &self.path),
            Place::Local(_) => self.end_sync(),
        }
    }
}

impl Write for OutputStream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.put(bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn unwritable(path: &str, cause: &io::Error) -> Error {
    let mut error = Error::io(format_args!("write {path}"), cause);
    if error.code == saltjoin_core::Code::DiskFull {
        error.message.push_str(" Free some space, or write to another disk.");
    }
    error
}
