//! A file's bytes, wherever it is.

use std::{
    fmt::Display,
    fs::File,
    io::{self, BufRead, Read, Seek, SeekFrom},
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use bytes::{Buf, Bytes};
use saltjoin_core::{Code, Context, Error, Result, runtime::read_exact_at};

use crate::{InputFile, Remote};

/// Names a file without holding it open.
#[derive(Clone)]
pub struct Object {
    pub path: String,
    pub size: u64,
    home: Home,
}

#[derive(Clone)]
enum Home {
    Disk,
    Remote(Arc<dyn Remote>),
    /// A file without a name, made from the one that `path` names.
    Temporary(Arc<File>),
}

impl Object {
    pub fn new(file: &InputFile, remote: &Arc<dyn Remote>) -> Self {
        let home = if file.is_remote { Home::Remote(remote.clone()) } else { Home::Disk };
        Self { path: file.path.clone(), size: file.size, home }
    }

    pub fn temporary(path: String, file: File, size: u64) -> Self {
        Self { path, size, home: Home::Temporary(Arc::new(file)) }
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.home, Home::Remote(_))
    }

    pub fn open<'a>(&'a self, context: &'a Context) -> Result<OpenObject<'a>> {
        let place = match &self.home {
            Home::Remote(remote) => Place::Remote(remote.as_ref()),
            Home::Temporary(file) => Place::Local(file.clone()),
            Home::Disk => Place::Local(Arc::new(File::open(&self.path).map_err(|cause| self.unreadable(&cause))?)),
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

    /// For a failure of an [`ObjectReader`], or of a decoder that reads one.
    pub fn explain(&self, format: &str, cause: &io::Error) -> Error {
        let own = cause.get_ref().and_then(|inner| inner.downcast_ref::<Error>());
        own.cloned().unwrap_or_else(|| self.invalid(format, format_args!("it cannot be decoded ({cause})")))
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
    Local(Arc<File>),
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

/// Reads an object through `std::io`, `step` bytes at a time. [`Object::explain`] gives its errors back.
pub struct ObjectReader<'a> {
    file: OpenObject<'a>,
    step: u64,
    /// Where `held` ends.
    next: u64,
    held: Bytes,
}

impl<'a> ObjectReader<'a> {
    pub fn new(file: OpenObject<'a>, step: usize) -> Self {
        Self { file, step: step as u64, next: 0, held: Bytes::new() }
    }

    pub fn position(&self) -> u64 {
        self.next - self.held.len() as u64
    }
}

impl BufRead for ObjectReader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.held.is_empty() && self.next < self.file.object.size {
            let end = self.file.object.size.min(self.next + self.step);
            self.held =
                self.file.context.check().and_then(|()| self.file.read(self.next..end)).map_err(io::Error::other)?;
            self.next = end;
        }
        Ok(&self.held)
    }

    fn consume(&mut self, length: usize) {
        self.held.advance(length);
    }
}

impl Read for ObjectReader<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let object = self.file.object;
        if let Place::Local(file) = &self.file.place
            && self.held.is_empty()
            && into.len() as u64 >= self.step
        {
            let length = object.size.saturating_sub(self.next).min(into.len() as u64);
            read_exact_at(file, &mut into[..length as usize], self.next)
                .map_err(|cause| io::Error::other(object.unreadable(&cause)))?;
            self.next += length;
            return Ok(length as usize);
        }
        let length = self.fill_buf()?.read(into)?;
        self.consume(length);
        Ok(length)
    }
}

impl Seek for ObjectReader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.file.object.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position().checked_add_signed(offset),
        };
        let position = position.ok_or(io::ErrorKind::InvalidInput)?;
        if (self.position()..self.next).contains(&position) {
            self.consume((position - self.position()) as usize);
        } else {
            (self.next, self.held) = (position, Bytes::new());
        }
        Ok(position)
    }
}
