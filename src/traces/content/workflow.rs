//! A graph of tasks with their files.

use std::collections::{BTreeSet, HashMap};

use serde_json::json;

use super::{Graph, Job, JobList};
use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::error::Result;
use crate::traces::notes::Notes;
use crate::traces::profile::Profile;

#[derive(Debug, Clone)]
pub(crate) struct Workflow {
    pub steps: Vec<Step>,
    pub graph: Graph,
    /// The names of the files, by number.
    pub files: Vec<String>,
    /// The files that no step writes, each with the first size given for it.
    pub sources: Vec<FileUse>,
    /// The files that the workflow is run for.
    pub results: Vec<FileUse>,
}

/// One task of a workflow.
#[derive(Debug, Clone, Default)]
pub(crate) struct Step {
    pub name: String,
    pub runtime_s: Option<f64>,
    pub cores: Option<f64>,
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

/// A workflow as it is being read.
#[derive(Debug, Default)]
pub(in crate::traces) struct WorkflowDraft {
    pub steps: Vec<Step>,
    /// The line on which each step begins, or 0.
    lines: Vec<u64>,
    by_name: HashMap<String, usize>,
    files: Vec<(String, Option<u64>)>,
    file_numbers: HashMap<String, u32>,
    /// Parent, child, and the line that says so.
    declared: Vec<(String, String, u64)>,
    negative_sizes: u64,
}

fn located(line: u64, message: String) -> TraceError {
    if line == 0 { TraceError::new(message) } else { TraceError::at_line(line, message) }
}

impl WorkflowDraft {
    pub(in crate::traces) fn add_step(&mut self, line: u64, step: Step) -> Result<usize> {
        if self.by_name.insert(step.name.clone(), self.steps.len()).is_some() {
            return Err(located(line, format!("two tasks have the id `{}`", excerpt(&step.name))));
        }
        self.steps.push(step);
        self.lines.push(line);
        Ok(self.steps.len() - 1)
    }

    pub(in crate::traces) fn find(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    /// The step of that name, which is added if it is new.
    pub(in crate::traces) fn step_named(&mut self, line: u64, name: &str) -> Result<usize> {
        self.find(name).map_or_else(|| self.add_step(line, Step { name: name.into(), ..Step::default() }), Ok)
    }

    pub(in crate::traces) fn add_file(&mut self, step: usize, is_output: bool, name: &str, bytes: Option<f64>) {
        self.negative_sizes += u64::from(bytes.is_some_and(|bytes| bytes < 0.0));
        let bytes = bytes.map(|bytes| bytes.min(1e18) as u64);
        let file = self.file_numbers.get(name).copied().unwrap_or_else(|| {
            self.file_numbers.insert(name.into(), self.files.len() as u32);
            self.files.push((name.into(), bytes));
            self.files.len() as u32 - 1
        });
        let step = &mut self.steps[step];
        if is_output { &mut step.outputs } else { &mut step.inputs }.push(FileUse { file, bytes });
    }

    pub(in crate::traces) fn add_edge(&mut self, line: u64, parent: impl Into<String>, child: impl Into<String>) {
        self.declared.push((parent.into(), child.into(), line));
    }

    /// For formats that declare no edges: the last step to write a file precedes all that read it.
    pub(in crate::traces) fn link_by_files(&mut self) {
        let mut writers = vec![None; self.files.len()];
        for (index, step) in self.steps.iter().enumerate() {
            step.outputs.iter().for_each(|output| writers[output.file as usize] = Some(index));
        }
        for (index, step) in self.steps.iter().enumerate() {
            let parents =
                step.inputs.iter().filter_map(|input| writers[input.file as usize]).filter(|&parent| parent != index);
            self.declared
                .extend(parents.map(|parent| (self.steps[parent].name.clone(), step.name.clone(), self.lines[index])));
        }
    }

    /// Checks the graph and writes down its totals. `is_result` picks among the files that nothing reads.
    pub(in crate::traces) fn finish(mut self, is_result: fn(&str) -> bool, notes: &mut Notes) -> Result<Workflow> {
        if self.steps.is_empty() {
            return Err(notes.nothing_usable());
        }
        let graph = self.graph()?;
        self.mend(notes)?;
        let (mut is_read, mut is_written) = (vec![false; self.files.len()], vec![false; self.files.len()]);
        for step in &self.steps {
            step.inputs.iter().for_each(|input| is_read[input.file as usize] = true);
            step.outputs.iter().for_each(|output| is_written[output.file as usize] = true);
        }
        let files = || self.files.iter().zip(0..).map(|((name, bytes), file)| (name, FileUse { file, bytes: *bytes }));
        let sources = files().map(|file| file.1).filter(|used| !is_written[used.file as usize]).collect();
        let results =
            files().filter(|(name, used)| !is_read[used.file as usize] && is_result(name)).map(|file| file.1).collect();
        let files = self.files.into_iter().map(|file| file.0).collect();
        let workflow = Workflow { steps: self.steps, graph, files, sources, results };
        workflow.describe(notes);
        Ok(workflow)
    }

    fn graph(&self) -> Result<Graph> {
        let edges = self.declared.iter().map(|(parent, child, line)| match (self.find(parent), self.find(child)) {
            (Some(parent), Some(child)) => Ok((parent as u32, child as u32)),
            (_, None) => Err(located(*line, format!("the child `{}` is missing: no task has that id", excerpt(child)))),
            (None, _) => {
                let (parent, child) = (excerpt(parent), excerpt(child));
                Err(located(*line, format!("the parent `{parent}` of task `{child}` is missing: no task has that id")))
            }
        });
        Graph::new(self.steps.len(), edges.collect::<Result<_>>()?).map_err(|cycle| {
            located(self.lines[cycle[0]], Graph::describe_cycle(&cycle, |step| self.steps[step].name.clone()))
        })
    }

    /// Dropping a task would break the graph, so a negative runtime counts as 0.
    fn mend(&mut self, notes: &mut Notes) -> Result {
        let mut negative_runtimes = 0;
        for (step, &line) in self.steps.iter_mut().zip(&self.lines) {
            negative_runtimes += u64::from(step.runtime_s.is_some_and(|runtime_s| runtime_s < 0.0));
            step.runtime_s = step.runtime_s.map(|runtime_s| if runtime_s > 0.0 { runtime_s } else { 0.0 });
            step.cores = step.cores.filter(|&cores| cores > 0.0);
            if step.runtime_s > Some(1e12) || step.cores > Some(1e9) || !(0.0..=1e12).contains(&step.submit_s) {
                return Err(located(
                    line,
                    format!("a time or the cores of task `{}` are out of range", excerpt(&step.name)),
                ));
            }
            for uses in [&mut step.inputs, &mut step.outputs] {
                uses.sort_by_key(|used| used.file);
                uses.dedup_by_key(|used| used.file);
            }
        }
        if negative_runtimes + self.negative_sizes > 0 {
            notes.warn(format!(
                "{negative_runtimes} negative runtimes and {} negative sizes count as 0.",
                self.negative_sizes
            ));
        }
        Ok(())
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

    /// The steps as jobs that wait for their parents. A job's id is its name, if that is a number.
    pub(in crate::traces) fn to_jobs(&self, memory_mb: impl Fn(usize) -> f64) -> JobList {
        let jobs = self.steps.iter().enumerate().map(|(index, step)| Job {
            id: step.name.parse().unwrap_or(index as i64),
            submit_s: step.submit_s,
            runtime_s: step.runtime_s.unwrap_or(0.0),
            cores: step.cores.unwrap_or(1.0),
            memory_mb: memory_mb(index),
            priority: 0,
        });
        JobList::with_edges(jobs.collect(), self.graph.edges())
    }

    fn describe(&self, notes: &mut Notes) {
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
        notes.profile = Profile::of("tasks running on unlimited cores", greatest(&ends_s), blocks);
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
