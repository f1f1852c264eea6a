//! A workflow as it is being read, and the checks that make it a [`Workflow`].

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::graph::{Graph, Tangle, components};
use super::workflow::{FileUse, Step, Workflow};
use crate::budget;
use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::error::Result;
use crate::traces::notes::Notes;

/// The reason under which the records of a workflow that can never finish are counted.
pub(in crate::traces) const HAS_CYCLE: &str = "workflow_with_cycle";
/// Names go into tables of results, which a server decodes by the thousand rows and outside any budget.
const MOST_NAME_BYTES: usize = 1000;

#[derive(Debug, Default)]
pub(in crate::traces) struct WorkflowDraft {
    pub steps: Vec<Step>,
    /// Whether the steps may belong to many workflows, and the trace does not say which.
    pub is_mixed: bool,
    /// The line on which each step begins, if the format has lines.
    lines: Vec<Option<u64>>,
    by_name: HashMap<String, usize>,
    files: Vec<(String, Option<u64>)>,
    file_numbers: HashMap<String, u32>,
    /// Parent, child, and the line that says so.
    declared: Vec<(String, String, Option<u64>)>,
    /// The edges whose ends are known, by position.
    edges: Vec<(u32, u32)>,
    negative_sizes: u64,
}

fn located(line: Option<u64>, message: String) -> TraceError {
    match line {
        Some(line) => TraceError::at_line(line, message),
        None => TraceError::new(message),
    }
}

impl WorkflowDraft {
    /// From steps that are linked already. They cannot be found by name.
    pub(super) fn linked(steps: Vec<Step>, lines: Vec<Option<u64>>, edges: Vec<(u32, u32)>) -> Self {
        Self { steps, lines, edges, ..Self::default() }
    }

    pub(in crate::traces) fn add_step(&mut self, line: impl Into<Option<u64>>, step: Step) -> Result<usize> {
        let line = line.into();
        budget::step();
        let Entry::Vacant(place) = self.by_name.entry(step.name.clone()) else {
            return Err(located(line, format!("two tasks have the id `{}`", excerpt(&step.name))));
        };
        place.insert(self.steps.len());
        self.steps.push(step);
        self.lines.push(line);
        Ok(self.steps.len() - 1)
    }

    pub(in crate::traces) fn find(&self, name: &str) -> Option<usize> {
        budget::step();
        self.by_name.get(name).copied()
    }

    /// The step of that name, which is added if it is new.
    pub(in crate::traces) fn step_named(&mut self, line: u64, name: &str) -> Result<usize> {
        self.find(name).map_or_else(|| self.add_step(line, Step { name: name.into(), ..Step::default() }), Ok)
    }

    pub(in crate::traces) fn add_file(&mut self, step: usize, is_output: bool, name: &str, bytes: Option<f64>) {
        budget::steps(1 + name.len() / 64);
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

    pub(in crate::traces) fn add_edge(
        &mut self,
        line: impl Into<Option<u64>>,
        parent: impl Into<String>,
        child: impl Into<String>,
    ) {
        let (parent, child) = (parent.into(), child.into());
        budget::steps(1 + (parent.len() + child.len()) / 64);
        self.declared.push((parent, child, line.into()));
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
            self.edges.extend(parents.map(|parent| (parent as u32, index as u32)));
        }
    }

    /// Checks the graph and writes down its totals. `is_result` picks among the files that nothing reads.
    pub(in crate::traces) fn finish(mut self, is_result: fn(&str) -> bool, notes: &mut Notes) -> Result<Workflow> {
        if self.steps.is_empty() {
            return Err(notes.nothing_usable());
        }
        let graph = self.graph(notes)?;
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
        let workflow = Workflow { steps: self.steps, graph, files, sources, results, prepared: Default::default() };
        workflow.describe(notes);
        Ok(workflow)
    }

    fn graph(&mut self, notes: &mut Notes) -> Result<Graph> {
        let edges = self.declared.iter().map(|(parent, child, line)| match (self.find(parent), self.find(child)) {
            (Some(parent), Some(child)) => Ok((parent as u32, child as u32)),
            (_, None) => Err(located(*line, format!("the child `{}` is missing: no task has that id", excerpt(child)))),
            (None, _) => {
                let (parent, child) = (excerpt(parent), excerpt(child));
                Err(located(*line, format!("the parent `{parent}` of task `{child}` is missing: no task has that id")))
            }
        });
        let edges: Vec<_> = edges.collect::<Result<_>>()?;
        self.edges.extend(edges);
        Graph::sorted(self.steps.len(), &self.edges).or_else(|tangle| {
            self.skip_tangled(&tangle, notes)?;
            Ok(Graph::sorted(self.steps.len(), &self.edges).expect("no task that a cycle held up is left"))
        })
    }

    /// Skips each workflow that a cycle holds up, unless that leaves none.
    fn skip_tangled(&mut self, tangle: &Tangle, notes: &mut Notes) -> Result {
        let cycle = Graph::describe_cycle(&tangle.cycle, |step| self.steps[step].name.clone());
        let workflows = match self.is_mixed {
            true => components(self.steps.len(), &self.edges),
            false => self.steps.iter().map(|step| step.workflow).collect(),
        };
        let mut is_tangled = vec![false; workflows.iter().max().map_or(0, |&last| last as usize + 1)];
        tangle.stuck.iter().for_each(|&step| is_tangled[workflows[step] as usize] = true);
        let is_kept: Vec<_> = workflows.iter().map(|&workflow| !is_tangled[workflow as usize]).collect();
        if !is_kept.contains(&true) {
            return Err(located(self.lines[tangle.cycle[0]], cycle));
        }
        let skipped = is_tangled.iter().filter(|&&is_tangled| is_tangled).count();
        notes.set("workflows_with_cycle", skipped);
        notes.warn(match skipped {
            1 => format!("One workflow is skipped, because {cycle}."),
            _ => format!("{skipped} workflows are skipped. In the first, {cycle}."),
        });

        let mut positions = Vec::with_capacity(is_kept.len());
        let (steps, lines) = (std::mem::take(&mut self.steps), std::mem::take(&mut self.lines));
        for ((step, line), is_kept) in steps.into_iter().zip(lines).zip(is_kept) {
            positions.push(is_kept.then_some(self.steps.len() as u32));
            if is_kept {
                self.steps.push(step);
                self.lines.push(line);
            } else {
                notes.skip(HAS_CYCLE, line);
            }
        }
        let moved = |&(parent, child): &(u32, u32)| positions[parent as usize].zip(positions[child as usize]);
        self.edges = self.edges.iter().filter_map(moved).collect();
        Ok(())
    }

    /// Dropping a task would break the graph, so a negative runtime counts as 0.
    fn mend(&mut self, notes: &mut Notes) -> Result {
        let mut negative_runtimes = 0;
        for (step, &line) in self.steps.iter_mut().zip(&self.lines) {
            negative_runtimes += u64::from(step.runtime_s.is_some_and(|runtime_s| runtime_s < 0.0));
            step.runtime_s = step.runtime_s.map(|runtime_s| if runtime_s > 0.0 { runtime_s } else { 0.0 });
            step.cores = step.cores.filter(|&cores| cores > 0.0);
            step.memory_mb = step.memory_mb.clamp(0.0, 1e12);
            if step.runtime_s > Some(1e12) || step.cores > Some(1e9) || !(0.0..=1e12).contains(&step.submit_s) {
                return Err(located(
                    line,
                    format!("a time or the cores of task `{}` are out of range", excerpt(&step.name)),
                ));
            }
            if step.name.len() > MOST_NAME_BYTES {
                let name = excerpt(&step.name);
                return Err(located(
                    line,
                    format!("the id `{name}` has more than {MOST_NAME_BYTES} bytes; shorten it"),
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
