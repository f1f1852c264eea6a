//! Trace files, read into a few types that know nothing of their format.
//!
//! [`input`] turns bytes into files, lines and rows, however they were packed and saved. Each of
//! the [`formats`] turns those into [`content`], which is all that the simulator sees.

pub(crate) mod content;
mod error;
mod formats;
mod info;
mod input;
mod mapping;
mod notes;
mod profile;

use std::{collections::BTreeMap, path::Path, sync::Arc};

pub use error::TraceError;
pub(crate) use formats::{Preview, preview};
pub(crate) use formats::{check_name as check_format, names as format_names};
pub(crate) use info::{TraceInfo, TraceKind};
pub(crate) use input::{Grid, Numbers, Origin, unix_seconds};
pub(crate) use mapping::Mapping;

use crate::allocator;
use content::Content;

/// A trace that has been read. Runs only borrow it, so any number of them can share one.
#[derive(Debug)]
pub struct Trace {
    info: TraceInfo,
    content: Content,
    /// What the allocator counted for it, or 0.
    held_bytes: usize,
}

/// How a trace is read, and how large it may be.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The name of the format. Left out, it is told from the content.
    pub format: Option<String>,
    /// The most bytes, once unpacked.
    pub max_unpacked_bytes: u64,
    /// The most lines or rows.
    pub max_lines: u64,
    /// The most entries in folders and archives.
    pub max_files: u64,
    /// The most layers of compression and archives around a file.
    pub max_nesting: u32,
    /// Which columns hold which fields, where their names do not tell.
    pub(crate) columns: Mapping,
    /// Whether its report shows its load over time, which a run has no use for.
    pub(crate) with_profile: bool,
    /// The most jobs in a log of them, where a run will take all.
    pub(crate) max_tasks: u64,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            format: None,
            max_unpacked_bytes: 4_000_000_000,
            max_lines: 200_000_000,
            max_files: 100_000,
            max_nesting: 5,
            columns: Mapping::default(),
            with_profile: true,
            max_tasks: u64::MAX,
        }
    }
}

impl ReadOptions {
    /// Says which column of a table holds a field, and perhaps in which unit, as in `submit_s=arrival:ms`.
    pub fn map_column(&mut self, mapping: &str) -> Result<(), TraceError> {
        self.columns.add(mapping).map_err(TraceError::new)
    }
}

impl Trace {
    /// Reads a file or a folder. Its format and its packing are told from its content.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, TraceError> {
        Self::read_with(path, &ReadOptions::default())
    }

    /// Reads a file or a folder as the options say.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, TraceError> {
        let before = allocator::held();
        let trace = formats::read(path.as_ref(), options)?;
        Ok(Self { held_bytes: allocator::held().wrapping_sub(before).max(0) as usize, ..trace })
    }

    pub(crate) fn info(&self) -> &TraceInfo {
        &self.info
    }

    pub(crate) fn content(&self) -> &Content {
        &self.content
    }

    /// About how much memory the trace holds.
    pub(crate) fn memory_bytes(&self) -> usize {
        if self.held_bytes > 0 { self.held_bytes } else { self.content.memory_bytes() }
    }
}

/// The traces of a run, under the names that its scenario uses.
#[derive(Debug, Clone, Default)]
pub struct Traces(BTreeMap<String, Arc<Trace>>);

impl Traces {
    /// No traces.
    pub fn new() -> Self {
        Self::default()
    }

    /// Binds `name` to a trace, in place of any earlier one.
    pub fn insert(&mut self, name: impl Into<String>, trace: impl Into<Arc<Trace>>) {
        self.0.insert(name.into(), trace.into());
    }

    pub(crate) fn memory_bytes(&self) -> u64 {
        self.0.values().map(|trace| trace.memory_bytes() as u64).sum()
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Trace> {
        self.0.get(name).map(Arc::as_ref)
    }
}
