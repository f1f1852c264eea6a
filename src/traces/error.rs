//! Why a trace could not be read.

use std::io;

/// Why a trace could not be read. Its text names the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct TraceError {
    message: String,
}

impl TraceError {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into() }
    }

    pub(super) fn at_line(line: u64, message: impl std::fmt::Display) -> Self {
        Self::new(format!("line {line}: {message}"))
    }

    pub(super) fn io(error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::new("the archive is cut short; download it again"),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                Self::new(format!("the archive is damaged: {error}"))
            }
            _ => Self::new(error.to_string()),
        }
    }
}
