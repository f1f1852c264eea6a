//! Counts that must stay within the limits of [`ReadOptions`].

use std::borrow::Borrow;
use std::cell::Cell;
use std::io::{self, Read};

use crate::traces::error::Result;
use crate::traces::{ReadOptions, TraceError};

#[derive(Clone)]
pub(super) struct Meter {
    used: Cell<u64>,
    most: u64,
    refusal: fn(u64) -> TraceError,
}

impl Meter {
    pub(super) fn bytes(options: &ReadOptions) -> Self {
        Self::new(options.max_unpacked_bytes, |most| {
            let megabytes = most as f64 / 1e6;
            TraceError::past_limit(format_args!("the trace unpacks to more than {megabytes} MB"), "--max-unpacked-mb")
        })
    }

    pub(super) fn lines(options: &ReadOptions) -> Self {
        Self::new(options.max_lines, |most| {
            TraceError::past_limit(format_args!("the trace has more than {most} lines"), "--max-lines")
        })
    }

    pub(super) fn files(options: &ReadOptions) -> Self {
        Self::new(options.max_files, |most| {
            TraceError::past_limit(format_args!("the trace has more than {most} files"), "--max-files")
        })
    }

    fn new(most: u64, refusal: fn(u64) -> TraceError) -> Self {
        Self { used: Cell::new(0), most, refusal }
    }

    /// Refuses an amount that would pass the limit, without counting it.
    #[inline]
    pub(super) fn check(&self, more: u64) -> Result {
        if self.used.get().saturating_add(more) > self.most { Err((self.refusal)(self.most)) } else { Ok(()) }
    }

    #[inline]
    pub(super) fn charge(&self, more: u64) -> Result {
        crate::budget::steps(more as usize);
        self.check(more).map(|()| self.used.set(self.used.get().saturating_add(more)))
    }

    /// The stream, with its bytes charged as they are read.
    pub(super) fn watch<'a>(&'a self, inner: impl Read + 'a) -> impl Read + 'a {
        Metered { inner, meter: self }
    }

    /// The same, for a meter that has no other use.
    pub(super) fn guard<'a>(self, inner: impl Read + 'a) -> impl Read + 'a {
        Metered { inner, meter: self }
    }
}

struct Metered<R, M> {
    inner: R,
    meter: M,
}

impl<R: Read, M: Borrow<Meter>> Read for Metered<R, M> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.meter.borrow().charge(read as u64).map_err(io::Error::other)?;
        Ok(read)
    }
}
