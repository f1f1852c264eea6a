//! What is recorded of attempts and of workflows.

use std::sync::Arc;

use crate::sim::kernel::NEVER;
use crate::sim::types::{Status, TaskId, VmId, WorkloadId};
use crate::traces::content::Graph;

/// One try at a task. A cancelled one is [`Status::Unused`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct AttemptRecord {
    pub task: TaskId,
    pub vm: VmId,
    pub number: u32,
    pub is_copy: bool,
    /// Whether it takes up an earlier row after a host failure.
    pub is_resumed: bool,
    pub start_s: f64,
    pub end_s: f64,
    pub status: Status,
}

/// One arrival of a workflow. Its tasks have consecutive records.
#[derive(Debug, Clone)]
pub(crate) struct WorkflowRecord {
    pub workload: WorkloadId,
    pub number: u32,
    pub first: TaskId,
    pub names: Arc<TaskNames>,
    pub graph: Arc<Graph>,
    /// The trace that it is from.
    pub trace: Option<Arc<str>>,
    pub submit_s: f64,
    pub finished: usize,
    last_finish_s: f64,
    /// The sum of its successful attempts, and their longest chain.
    busy_s: f64,
    chain_s: f64,
}

/// The names of a workflow's tasks, end to end.
#[derive(Debug, Default)]
pub(crate) struct TaskNames {
    text: String,
    ends: Vec<usize>,
}

impl TaskNames {
    pub(crate) fn push(&mut self, parts: &[&str]) {
        self.text.extend(parts.iter().copied());
        self.ends.push(self.text.len());
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn get(&self, index: usize) -> Option<&str> {
        let end = *self.ends.get(index)?;
        Some(&self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..end])
    }
}

impl WorkflowRecord {
    pub(crate) fn new(
        workload: WorkloadId,
        number: u32,
        first: TaskId,
        (names, graph): (Arc<TaskNames>, Arc<Graph>),
        trace: Option<Arc<str>>,
        submit_s: f64,
    ) -> Self {
        Self {
            workload,
            number,
            first,
            names,
            graph,
            trace,
            submit_s,
            finished: 0,
            last_finish_s: NEVER,
            busy_s: 0.0,
            chain_s: 0.0,
        }
    }

    pub(super) fn count_finish(&mut self, now: f64, took_s: f64, chain_s: f64) {
        (self.finished, self.last_finish_s) = (self.finished + 1, now);
        (self.busy_s, self.chain_s) = (self.busy_s + took_s, self.chain_s.max(chain_s));
    }

    /// This and the figures below are defined only once all its tasks have finished.
    pub(crate) fn makespan_s(&self) -> Option<f64> {
        (self.finished == self.names.len()).then(|| (self.last_finish_s - self.submit_s).max(0.0))
    }

    pub(crate) fn critical_path_s(&self) -> Option<f64> {
        self.makespan_s().map(|_| self.chain_s)
    }

    pub(crate) fn speed_up(&self) -> Option<f64> {
        self.makespan_s().filter(|&makespan_s| makespan_s > 0.0).map(|makespan_s| self.busy_s / makespan_s)
    }
}
