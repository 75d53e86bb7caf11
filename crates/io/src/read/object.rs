//! A file's bytes, wherever it is.

use std::{
    fmt::Display,
    fs::File,
    io,
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use bytes::Bytes;
use saltjoin_core::{Code, Context, Error, Result, runtime::read_exact_at};

use crate::{InputFile, Remote};

/// Names a file without holding it open.
#[derive(Clone)]
pub struct Object {
    pub path: String,
    pub size: u64,
    remote: Option<Arc<dyn Remote>>,
}

impl Object {
    pub fn new(file: &InputFile, remote: &Arc<dyn Remote>) -> Self {
        Self { path: file.path.clone(), size: file.size, remote: file.is_remote.then(|| remote.clone()) }
    }

    pub fn is_remote(&self) -> bool {
        self.remote.is_some()
    }

    pub fn open<'a>(&'a self, context: &'a Context) -> Result<OpenObject<'a>> {
        let place = match &self.remote {
            Some(remote) => Place::Remote(remote.as_ref()),
            None => Place::Local(File::open(&self.path).map_err(|cause| self.unreadable(&cause))?),
        };
        Ok(OpenObject { object: self, context, place })
    }

    /// `format` completes "is not a valid ... file".
    pub fn invalid(&self, format: &str, cause: impl Display) -> Error {
        let cause = cause.to_string();
        let (path, cause) = (&self.path, cause.trim_end_matches('.'));
        let advice = "Check that it was written and copied whole, and that its format is the one given.";
        Error::new(Code::InvalidFile, format!("{path} is not a valid {format} file: {cause}. {advice}"))
    }

    /// Runs a library's decoder, which may panic on a damaged file.
    pub fn decode<T>(&self, format: &str, decoder: impl FnOnce() -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(decoder)).unwrap_or_else(|_| Err(self.invalid(format, "its data is damaged")))
    }

    fn unreadable(&self, cause: &io::Error) -> Error {
        if cause.kind() == io::ErrorKind::UnexpectedEof {
            let message = format!("{} became shorter while it was read. Let its writer finish first.", self.path);
            return Error::new(Code::InvalidFile, message);
        }
        Error::io(format_args!("read {}", self.path), cause)
    }
}

enum Place<'a> {
    Local(File),
    Remote(&'a dyn Remote),
}

pub struct OpenObject<'a> {
    pub object: &'a Object,
    pub context: &'a Context,
    place: Place<'a>,
}

impl OpenObject<'_> {
    pub fn read(&self, range: Range<u64>) -> Result<Bytes> {
        let object = self.object;
        if range.start > range.end || range.end > object.size {
            let message = format!("{} is cut short or damaged: it refers to bytes past its end.", object.path);
            return Err(Error::new(Code::InvalidFile, message));
        }
        let length = (range.end - range.start) as usize;
        match &self.place {
            _ if length == 0 => Ok(Bytes::new()),
            Place::Local(file) => {
                let mut bytes = vec![0; length];
                read_exact_at(file, &mut bytes, range.start).map_err(|cause| object.unreadable(&cause))?;
                Ok(bytes.into())
            }
            Place::Remote(remote) => match remote.read(self.context, &object.path, range)? {
                bytes if bytes.len() == length => Ok(bytes),
                _ => Err(object.unreadable(&io::ErrorKind::UnexpectedEof.into())),
            },
        }
    }
}
