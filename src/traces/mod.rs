//! Trace files, read into a few types that know nothing of their format.

mod error;
mod info;
mod jobs;
mod lines;
mod plain_csv;
mod swf;
mod unpack;

use std::{collections::BTreeMap, path::Path, sync::Arc};

pub use error::TraceError;
pub(crate) use info::{TraceInfo, TraceKind};
pub(crate) use jobs::{Job, JobList};

/// A trace that has been read. Runs only borrow it, so any number of them can share one.
#[derive(Debug)]
pub struct Trace {
    info: TraceInfo,
    jobs: JobList,
}

impl Trace {
    /// Reads a trace file. Its format and compression are told from its content.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, TraceError> {
        unpack::with_text(path.as_ref(), |head, text| {
            if let Some(header) = plain_csv::Header::find(head) {
                plain_csv::read(&header, text)
            } else if swf::detect(head) {
                swf::read(text)
            } else {
                Err(TraceError::new(
                    "the format is not recognised; expected SWF, or CSV with the header `submit_s,runtime_s`",
                ))
            }
        })
    }

    pub(crate) fn info(&self) -> &TraceInfo {
        &self.info
    }

    pub(crate) fn jobs(&self) -> &JobList {
        &self.jobs
    }

    /// About how much memory the trace holds.
    #[cfg_attr(not(feature = "service"), expect(dead_code))]
    pub(crate) fn memory_bytes(&self) -> usize {
        self.jobs.memory_bytes()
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

    pub(crate) fn get(&self, name: &str) -> Option<&Trace> {
        self.0.get(name).map(Arc::as_ref)
    }
}
