//! Why a trace could not be read.

use std::fmt::Display;
use std::io;

use zip::result::ZipError;

pub(super) type Result<T = ()> = std::result::Result<T, TraceError>;

/// Why a trace could not be read. Its text names the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{}{message}", file.as_ref().map_or(String::new(), |file| format!("{file}: ")))]
pub struct TraceError {
    /// The file within a folder or an archive.
    file: Option<String>,
    message: String,
    cause: Cause,
}

#[derive(Debug, PartialEq, Eq)]
enum Cause {
    Content,
    Limit,
    System,
}

impl TraceError {
    /// Whether the trace passes one of the limits of [`ReadOptions`](crate::ReadOptions).
    pub fn is_past_limit(&self) -> bool {
        self.cause == Cause::Limit
    }

    /// Whether the fault is not the file's but the machine's, such as a full disk.
    #[cfg(feature = "service")]
    pub(crate) fn is_of_the_system(&self) -> bool {
        self.cause == Cause::System
    }

    pub(super) fn new(message: impl Display) -> Self {
        Self { file: None, message: message.to_string(), cause: Cause::Content }
    }

    pub(super) fn at_line(line: u64, message: impl Display) -> Self {
        Self::new(format_args!("line {line}: {message}"))
    }

    /// `flag` is the one that moves the limit.
    pub(super) fn past_limit(message: impl Display, flag: &str) -> Self {
        Self { cause: Cause::Limit, ..Self::new(format_args!("{message}; `{flag}` moves this limit")) }
    }

    /// Names the file, unless one further in is named already.
    pub(super) fn in_file(mut self, name: &str) -> Self {
        if self.file.is_none() && !name.is_empty() {
            self.file = Some(name.replace(char::is_control, "?"));
        }
        self
    }
}

impl From<io::Error> for TraceError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::new("the archive is cut short (truncated); download it again"),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData | io::ErrorKind::Other => {
                Self::new(format_args!("the archive is cut short (truncated) or damaged: {error}"))
            }
            _ => Self { cause: Cause::System, ..Self::new(error) },
        })
    }
}

impl From<ZipError> for TraceError {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::UnsupportedArchive(_)
            | ZipError::CompressionMethodNotSupported(_)
            | ZipError::InvalidPassword => Self::new(format_args!(
                "the zip archive cannot be read ({error}); pack it with Deflate and no password"
            )),
            _ => Self::new(format_args!("the zip archive is cut short (truncated) or damaged: {error}")),
        }
    }
}
