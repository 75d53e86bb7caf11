use std::{fmt, io};

use arrow_schema::ArrowError;
use serde::Serialize;
use ts_rs::TS;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. These become the `code` of a `JoinError`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Code {
    Aborted,
    DiskFull,
    FileNotFound,
    IncompatibleKeys,
    InvalidArrow,
    InvalidFile,
    InvalidOption,
    InvalidSource,
    IoError,
    ResultTooLarge,
    SchemaMismatch,
    TooManyRows,
    UnknownColumn,
    UnsupportedType,
    ValidationFailed,
    /// A value does not fit the type that must hold it.
    ValueOutOfRange,
    /// A fault in saltjoin itself, never in the caller's input.
    Internal,
}

#[derive(Clone, Debug, Serialize, TS)]
#[ts(rename = "Failure")]
pub struct Error {
    pub code: Code,
    pub message: String,
}

impl Error {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub fn internal(message: impl fmt::Display) -> Self {
        Self::new(Code::Internal, format!("saltjoin failed unexpectedly; please report this: {message}"))
    }

    /// Describes a failed I/O call; `action` completes "Cannot ...".
    pub fn io(action: impl fmt::Display, cause: &io::Error) -> Self {
        if let Some(own) = cause.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            return own.clone();
        }
        let code = match cause.kind() {
            io::ErrorKind::NotFound => Code::FileNotFound,
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => Code::DiskFull,
            _ => Code::IoError,
        };
        Self::new(code, format!("Cannot {action}: {cause}."))
    }

    /// Puts the subject of the failure, such as a column, in front of the message.
    #[must_use]
    pub fn about(self, subject: impl fmt::Display) -> Self {
        Self::new(self.code, format!("{subject}: {}", self.message))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<ArrowError> for Error {
    fn from(cause: ArrowError) -> Self {
        match cause {
            ArrowError::DictionaryKeyOverflowError | ArrowError::OffsetOverflowError(_) => {
                Self::new(Code::ValueOutOfRange, cause.to_string())
            }
            _ => Self::internal(cause),
        }
    }
}
