//! WfCommons' WfFormat, versions 1.2 to 1.5.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;

use super::{Files, Format};
use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::content::{Content, Step, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new(
    "wfformat",
    |head| {
        head.text().trim_ascii_start().starts_with(b"{")
            && (head.contains("\"schemaVersion\"") || head.contains("\"workflow\""))
    },
    read,
);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Document {
    schema_version: String,
    #[serde(alias = "wms")]
    runtime_system: Option<System>,
    workflow: Section,
}

#[derive(Deserialize)]
struct System {
    name: Option<String>,
}

/// The workflow itself up to 1.4. In 1.5 it is split into a specification and an execution.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Section {
    #[serde(alias = "jobs")]
    tasks: Vec<Task>,
    files: Vec<File>,
    #[serde(alias = "makespanInSeconds")]
    makespan: Option<f64>,
    specification: Option<Box<Section>>,
    execution: Option<Box<Section>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Task {
    id: Option<String>,
    name: Option<String>,
    parents: Vec<String>,
    children: Vec<String>,
    #[serde(alias = "runtimeInSeconds")]
    runtime: Option<f64>,
    #[serde(alias = "coreCount")]
    cores: Option<f64>,
    /// In KB, up to version 1.3.
    memory: Option<f64>,
    memory_in_bytes: Option<f64>,
    files: Vec<File>,
    input_files: Vec<String>,
    output_files: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct File {
    #[serde(alias = "id")]
    name: String,
    link: String,
    #[serde(alias = "sizeInBytes")]
    size: Option<f64>,
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let workflow = files.only()?.with_text(|text| {
        let invalid = |error| TraceError::new(format_args!("not a valid WfFormat document: {error}"));
        let Document { schema_version, runtime_system, workflow } = serde_json::from_str(text).map_err(invalid)?;
        notes.set("schema_version", &schema_version);
        notes.set("system", runtime_system.and_then(|system| system.name).as_deref().map(excerpt));
        let draft = match schema_version.as_str() {
            "1.2" | "1.3" | "1.4" => from_tasks(&workflow, notes)?,
            "1.5" => from_sections(
                &workflow.specification.unwrap_or_default(),
                &workflow.execution.unwrap_or_default(),
                notes,
            )?,
            other => {
                return Err(TraceError::new(format_args!(
                    "schemaVersion `{}` is not one of 1.2 to 1.5",
                    excerpt(other)
                )));
            }
        };
        notes.records = draft.steps.len() as u64;
        draft.finish(|_| true, notes)
    })?;
    Ok(Content { workflow: Some(workflow), ..Content::default() })
}

/// `run` holds the task's measurements.
fn add(draft: &mut WorkflowDraft, name: Option<&String>, task: &Task, run: Option<&Task>) -> Result<usize> {
    let name =
        name.ok_or_else(|| TraceError::new(format_args!("task number {} has no id or name", draft.steps.len() + 1)))?;
    task.parents.iter().for_each(|parent| draft.add_edge(None, parent, name));
    let (runtime_s, cores) = run.map_or((None, None), |run| (run.runtime, run.cores));
    let memory_mb = run.and_then(|run| run.memory_in_bytes.or(run.memory.map(|kb| kb * 1e3))).unwrap_or(0.0) / 1e6;
    draft.add_step(None, Step { name: name.clone(), runtime_s, cores, memory_mb, ..Step::default() })
}

/// For a document in which no task has `parents`.
fn link_by_children(draft: &mut WorkflowDraft, tasks: &[Task]) {
    if tasks.iter().all(|task| task.parents.is_empty()) {
        for (step, task) in tasks.iter().enumerate() {
            task.children.iter().for_each(|child| draft.add_edge(None, draft.steps[step].name.clone(), child));
        }
    }
}

/// Tasks go by name, unless only their ids tell them apart or match their `parents`.
fn from_tasks(workflow: &Section, notes: &mut Notes) -> Result<WorkflowDraft> {
    let mut draft = WorkflowDraft::default();
    let ids: HashSet<_> = workflow.tasks.iter().filter_map(|task| task.id.as_ref()).collect();
    let names: HashSet<_> = workflow.tasks.iter().filter_map(|task| task.name.as_ref()).collect();
    let are_keys = |keys: &HashSet<&String>| {
        keys.len() == workflow.tasks.len()
            && workflow.tasks.iter().flat_map(|task| &task.parents).all(|parent| keys.contains(parent))
    };
    let by_id = !are_keys(&names) && are_keys(&ids);
    for task in &workflow.tasks {
        let step = add(&mut draft, if by_id { &task.id } else { &task.name }.as_ref(), task, Some(task))?;
        task.files.iter().for_each(|file| draft.add_file(step, file.link == "output", &file.name, file.size));
    }
    link_by_children(&mut draft, &workflow.tasks);
    notes.set("recorded_makespan_s", workflow.makespan);
    Ok(draft)
}

fn from_sections(specification: &Section, execution: &Section, notes: &mut Notes) -> Result<WorkflowDraft> {
    let runs: HashMap<_, _> = execution.tasks.iter().map(|run| (&run.id, run)).collect();
    let sizes: HashMap<_, _> = specification.files.iter().map(|file| (&file.name, file.size)).collect();
    let mut draft = WorkflowDraft::default();
    for task in &specification.tasks {
        let step = add(&mut draft, task.id.as_ref(), task, runs.get(&task.id).copied())?;
        for (is_output, names) in [(false, &task.input_files), (true, &task.output_files)] {
            names.iter().for_each(|name| draft.add_file(step, is_output, name, sizes.get(name).copied().flatten()));
        }
    }
    link_by_children(&mut draft, &specification.tasks);
    notes.set("total_file_bytes", specification.files.iter().filter_map(|file| file.size).sum::<f64>());
    notes.set("recorded_makespan_s", execution.makespan);
    Ok(draft)
}
