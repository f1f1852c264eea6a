//! A graph of tasks with their files.

use std::collections::BTreeSet;

use serde_json::json;

use super::memo::Memo;
use super::{Graph, Job, JobList};
use crate::traces::notes::Notes;

#[derive(Debug)]
pub(crate) struct Workflow {
    pub steps: Vec<Step>,
    pub graph: Graph,
    /// The names of the files, by number.
    pub files: Vec<String>,
    /// The files that no step writes, each with the first size given for it.
    pub sources: Vec<FileUse>,
    /// The files that the workflow is run for.
    pub results: Vec<FileUse>,
    /// What the last run has made of it.
    pub prepared: Memo,
}

/// One task of a workflow.
#[derive(Debug, Clone, Default)]
pub(crate) struct Step {
    pub name: String,
    pub runtime_s: Option<f64>,
    pub cores: Option<f64>,
    /// 0 when unknown.
    pub memory_mb: f64,
    /// A share of one GPU, or a whole number of them.
    pub gpus: f64,
    /// Which of the trace's workflows it belongs to, by a number of the reader's.
    pub workflow: u32,
    /// It starts no earlier than this, even if its parents are done.
    pub submit_s: f64,
    pub inputs: Vec<FileUse>,
    pub outputs: Vec<FileUse>,
}

/// A file as one step sees it. Steps may disagree on its size.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FileUse {
    pub file: u32,
    pub bytes: Option<u64>,
}

impl FileUse {
    /// Its size as DynamicCloudSim counts it: whole KiB, and at least one unless it is empty.
    pub(crate) fn kib(self) -> u64 {
        self.bytes.filter(|&bytes| bytes > 0).map_or(0, |bytes| (bytes / 1024).max(1))
    }
}

impl Workflow {
    /// The bytes of the files that a parent writes and its child reads, at the parent's sizes.
    pub(crate) fn edge_bytes(&self, parent: usize, child: usize) -> Option<f64> {
        let (outputs, inputs) = (&self.steps[parent].outputs, &self.steps[child].inputs);
        let find = |uses: &[FileUse], file| uses.binary_search_by_key(&file, |used| used.file).ok();
        if outputs.len() < inputs.len() {
            total_bytes(outputs.iter().filter(|output| find(inputs, output.file).is_some()))
        } else {
            total_bytes(inputs.iter().filter_map(|input| find(outputs, input.file).map(|position| &outputs[position])))
        }
    }

    /// The workflows of a trace that holds several and no files, unless one waits for another.
    pub(crate) fn separate(&self) -> Option<Vec<Self>> {
        let is_joined =
            self.graph.edges().any(|(parent, child)| self.steps[parent].workflow != self.steps[child].workflow);
        let count =
            self.steps.iter().map(|step| step.workflow as usize + 1).max().filter(|&count| count > 1 && !is_joined)?;
        let (mut parts, mut positions) = (vec![(Vec::new(), Vec::new()); count], Vec::new());
        for step in &self.steps {
            crate::budget::step();
            positions.push(parts[step.workflow as usize].0.len() as u32);
            parts[step.workflow as usize].0.push(step.clone());
        }
        for (parent, child) in self.graph.edges() {
            parts[self.steps[child].workflow as usize].1.push((positions[parent], positions[child]));
        }
        let whole = |(steps, edges): (Vec<Step>, _)| {
            let graph = Graph::new(steps.len(), edges).ok()?;
            Some(Self {
                steps,
                graph,
                files: Vec::new(),
                sources: Vec::new(),
                results: Vec::new(),
                prepared: Memo::default(),
            })
        };
        parts.into_iter().filter(|part| !part.0.is_empty()).map(whole).collect()
    }

    /// How many workflows the steps belong to.
    pub(in crate::traces) fn count(&self) -> usize {
        let mut numbers: Vec<_> =
            self.steps.chunk_by(|a, b| a.workflow == b.workflow).map(|run| run[0].workflow).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers.len()
    }

    /// The steps as jobs that wait for their parents. A job's id is its name, if that is a number.
    pub(in crate::traces) fn to_jobs(&self) -> JobList {
        let jobs = self.steps.iter().enumerate().map(|(index, step)| Job {
            id: step.name.parse().unwrap_or(index as i64),
            submit_s: step.submit_s,
            runtime_s: step.runtime_s.unwrap_or(0.0),
            cores: step.cores.unwrap_or(1.0),
            memory_mb: step.memory_mb,
            gpus: step.gpus,
            ..Job::default()
        });
        JobList::with_edges(jobs.collect(), self.graph.edges())
    }

    pub(super) fn describe(&self, notes: &mut Notes) {
        let (steps, graph) = (&self.steps, &self.graph);
        let greatest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        let runtime_s = |step: usize| steps[step].runtime_s.unwrap_or(0.0);
        let untimed = steps.iter().filter(|step| step.runtime_s.is_none()).count();
        let timed = |value: f64| (untimed < steps.len()).then_some(value);
        let ends_s = graph.longest_chains(runtime_s);
        let all = || 0..steps.len();
        notes.set("tasks", steps.len());
        notes.set("edges", graph.edge_count());
        notes.set("entry_tasks", all().filter(|&step| graph.parents(step).is_empty()).count());
        notes.set("exit_tasks", all().filter(|&step| graph.children(step).is_empty()).count());
        notes.set("levels", greatest(&graph.longest_chains(|_| 1.0)));
        notes.set("tasks_without_runtime", untimed);
        notes.set("total_runtime_s", timed(all().map(runtime_s).sum()));
        notes.set("critical_path_s", timed(greatest(&ends_s)));
        notes.set("time_span_s", timed(greatest(&ends_s)));
        notes.set("core_seconds", timed(all().map(|step| runtime_s(step) * steps[step].cores.unwrap_or(1.0)).sum()));
        notes.set("max_memory_mb", steps.iter().map(|step| step.memory_mb).fold(0.0, f64::max));
        notes.set("file_uses", steps.iter().map(|step| step.inputs.len() + step.outputs.len()).sum::<usize>());
        notes.set("distinct_files", self.files.len());
        notes.set("input_bytes", total_bytes(steps.iter().flat_map(|step| &step.inputs)));
        notes.set("output_bytes", total_bytes(steps.iter().flat_map(|step| &step.outputs)));
        notes.set(
            "edge_bytes",
            graph.edges().map(|(parent, child)| self.edge_bytes(parent, child)).sum::<Option<f64>>(),
        );
        if !self.files.is_empty() {
            notes.set("staged", self.staged_totals());
        }
        if untimed > 0 {
            notes.warn(format!(
                "{untimed} of {} tasks have no runtime, so a scenario must give a default.",
                steps.len()
            ));
        }
        let blocks = all().map(|step| (ends_s[step] - runtime_s(step), ends_s[step], 1.0));
        notes.draw_profile("tasks running on unlimited cores", greatest(&ends_s), blocks);
    }

    /// The totals with a task added to download each source and upload each result, in the units of
    /// DynamicCloudSim.
    fn staged_totals(&self) -> serde_json::Value {
        let staged = || self.sources.iter().chain(&self.results);
        let sources: BTreeSet<_> = self.sources.iter().map(|source| source.file).collect();
        let downloads_read =
            self.steps.iter().flat_map(|step| &step.inputs).filter(|input| sources.contains(&input.file)).count();
        let kib = |uses: &mut dyn Iterator<Item = &FileUse>| uses.map(|used| used.kib()).fold(0, u64::saturating_add);
        let cpu_ms = self.steps.iter().map(|step| ((step.runtime_s.unwrap_or(0.0) * 1e3).round() as u64).max(1));
        json!({
            "tasks": self.steps.len() + staged().count(),
            "downloads": self.sources.len(),
            "uploads": self.results.len(),
            "edges": self.graph.edge_count() + downloads_read + self.results.len(),
            "cpu_ms": cpu_ms.fold(staged().count() as u64, u64::saturating_add),
            "io_kib": kib(&mut self.steps.iter().flat_map(|step| step.inputs.iter().chain(&step.outputs)).chain(staged())),
            "transfer_kib": kib(&mut staged()),
        })
    }
}

/// The sum of the sizes that are known, unless there are files and none is.
fn total_bytes<'a>(uses: impl Iterator<Item = &'a FileUse>) -> Option<f64> {
    let mut uses = uses.peekable();
    if uses.peek().is_none() {
        Some(0.0)
    } else {
        uses.filter_map(|used| used.bytes).map(|bytes| bytes as f64).reduce(|a, b| a + b)
    }
}
