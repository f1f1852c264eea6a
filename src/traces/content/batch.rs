//! A log of many workflows, whose tasks name their parents by number.
//!
//! Such logs have millions of tasks and are cut at both ends. So a flaw costs a task or a workflow and never the
//! whole trace, and tasks are found by sorting, which takes less memory than an index of names.

use std::collections::HashMap;

use super::{Content, Job, Step, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::input::Key;
use crate::traces::notes::Notes;

#[derive(Default)]
pub(in crate::traces) struct Batch {
    tasks: Vec<Task>,
    steps: Vec<Step>,
    workflows: HashMap<Key, u32>,
    /// The workflow of the task before, which is mostly that of the next.
    last: Option<(Key, u32)>,
    /// A task's position, and the id of a parent of it.
    parents: Vec<(u32, i64)>,
    children: Vec<(u32, i64)>,
}

#[derive(Clone, Copy)]
struct Task {
    /// Without one, nothing can wait for it.
    id: Option<i64>,
    line: Option<u64>,
}

/// Where an id names one task.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::traces) enum Ids {
    WithinWorkflow,
    /// In the whole trace too, if no two workflows share one.
    PerhapsGlobal,
}

impl Batch {
    /// Whether the task was usable. One of no length is, because it carries edges.
    pub(in crate::traces) fn add(
        &mut self,
        line: u64,
        (workflow, id): (Key, Option<i64>),
        step: Step,
        notes: &mut Notes,
    ) -> bool {
        let runtime_s = step.runtime_s.filter(|&runtime_s| runtime_s > 0.0).unwrap_or(1.0);
        let job = Job { submit_s: step.submit_s, runtime_s, cores: step.cores.unwrap_or(1.0), ..Job::default() };
        if let Some(reason) = job.fault() {
            notes.skip(reason, line);
            return false;
        }
        let number = match &self.last {
            Some((last, number)) if *last == workflow => *number,
            _ => {
                let next = self.workflows.len() as u32;
                let number = *self.workflows.entry(workflow.clone()).or_insert(next);
                self.last.insert((workflow, number)).1
            }
        };
        self.tasks.push(Task { id, line: Some(line) });
        self.steps.push(Step { workflow: number, ..step });
        true
    }

    /// Gives parents to the task that was added last.
    pub(in crate::traces) fn add_parents(&mut self, ids: impl Iterator<Item = i64>) {
        self.parents.extend(ids.map(|id| (self.tasks.len() as u32 - 1, id)));
    }

    /// The same for children, which count only if no task has a parent.
    pub(in crate::traces) fn add_children<I: Iterator<Item = i64>>(&mut self, ids: impl FnOnce() -> I) {
        if self.parents.is_empty() {
            self.children.extend(ids().map(|id| (self.tasks.len() as u32 - 1, id)));
        }
    }

    /// The trace as jobs and as workflows. Lines are reported only for a trace of one file.
    pub(in crate::traces) fn finish(mut self, ids: Ids, files: usize, notes: &mut Notes) -> Result<Content> {
        self.workflows = HashMap::new();
        if files > 1 {
            notes.file = None;
            self.tasks.iter_mut().for_each(|task| task.line = None);
        }
        let (index, positions) = self.index(notes);
        let edges = self.edges(&index, &positions, ids, notes);
        let lines = self.tasks.iter().zip(&positions).filter(|task| task.1.is_some()).map(|task| task.0.line).collect();
        let mut kept = positions.iter();
        self.steps.retain(|_| kept.next().is_some_and(Option::is_some));
        let steps = std::mem::take(&mut self.steps);
        drop((self, index, positions));

        let workflow = WorkflowDraft::linked(steps, lines, edges).finish(|_| true, notes)?;
        let jobs = workflow.to_jobs();
        jobs.describe(notes)?;
        notes.set("workflows", workflow.count());
        Ok(Content { jobs: Some(jobs.into()), workflow: Some(workflow), ..Content::default() })
    }

    /// The tasks in order of workflow and id, and where each task is once those that repeat another are gone.
    fn index(&self, notes: &mut Notes) -> (Vec<u32>, Vec<Option<u32>>) {
        let key = |&task: &u32| {
            let (step, id) = (&self.steps[task as usize], self.tasks[task as usize].id);
            (step.workflow, id, id.is_none().then_some(&step.name))
        };
        let mut index: Vec<_> = (0..self.tasks.len() as u32).collect();
        crate::budget::sort_by(&mut index, |a, b| key(a).cmp(&key(b)));
        index.dedup_by(|later, earlier| key(later) == key(earlier));
        let mut positions = vec![None; self.tasks.len()];
        index.iter().for_each(|&task| positions[task as usize] = Some(0));
        let mut next = 0..;
        for (position, task) in positions.iter_mut().zip(&self.tasks) {
            match position {
                Some(_) => *position = next.next(),
                None => notes.skip("repeated_id", task.line),
            }
        }
        (index, positions)
    }

    fn edges(&self, index: &[u32], positions: &[Option<u32>], ids: Ids, notes: &mut Notes) -> Vec<(u32, u32)> {
        let (workflow, id) = (|task: u32| self.steps[task as usize].workflow, |task: u32| self.tasks[task as usize].id);
        let members: Vec<_> = index.chunk_by(|&a, &b| workflow(a) == workflow(b)).collect();
        let everywhere = std::cell::LazyCell::new(|| {
            let all: HashMap<_, _> = index.iter().map(|&task| (id(task), task)).collect();
            (all.len() == index.len()).then_some(all)
        });
        let find = |task: u32, other: i64| {
            crate::budget::step();
            let near = members[workflow(task) as usize];
            let found = near.binary_search_by_key(&Some(other), |&task| id(task)).ok().map(|at| near[at]);
            let far = || (ids == Ids::PerhapsGlobal).then(|| everywhere.as_ref()?.get(&Some(other)).copied())?;
            positions[found.or_else(far)? as usize]
        };
        let by_parents = !self.parents.is_empty();
        let (mut edges, mut lost) = (Vec::new(), Vec::new());
        for &(task, other) in if by_parents { &self.parents } else { &self.children } {
            let Some(position) = positions[task as usize] else { continue };
            match find(task, other) {
                Some(other) => edges.push(if by_parents { (other, position) } else { (position, other) }),
                None => lost.push(task),
            }
        }
        if let Some(&first) = lost.first() {
            notes.warn(format!(
                "{} dependencies are left out, because they name tasks that are missing or were skipped. The first is of task `{}`.",
                lost.len(),
                crate::text::excerpt(&self.steps[first as usize].name)
            ));
        }
        edges
    }
}
