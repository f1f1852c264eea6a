//! WfCommons' WfFormat, versions 1.0 to 1.6.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::io::BufReader;

use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::{Files, Format};
use crate::budget::Paced;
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

const LATEST_MINOR_VERSION: u32 = 6;

/// WfCommons' migration tool leaves many fields under both their old and their new name, so neither is an alias.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Document {
    schema_version: Value,
    runtime_system: Option<System>,
    wms: Option<System>,
    workflow: Section,
}

#[derive(Deserialize)]
struct System {
    name: Option<String>,
}

/// The workflow itself up to 1.4. From 1.5 it is split into a specification and an execution.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Section {
    #[serde(alias = "jobs")]
    tasks: Vec<Task>,
    #[serde(deserialize_with = "list")]
    files: Vec<File>,
    makespan_in_seconds: Option<f64>,
    makespan: Option<f64>,
    specification: Option<Box<Section>>,
    execution: Option<Box<Section>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Task {
    id: Option<String>,
    name: Option<String>,
    #[serde(deserialize_with = "list")]
    parents: Vec<String>,
    #[serde(deserialize_with = "list")]
    children: Vec<String>,
    runtime_in_seconds: Option<f64>,
    runtime: Option<f64>,
    core_count: Option<f64>,
    cores: Option<f64>,
    memory_in_bytes: Option<f64>,
    /// Up to version 1.3, in KB. The migration tool takes those for 1,000 bytes.
    memory: Option<f64>,
    #[serde(deserialize_with = "list")]
    files: Vec<File>,
    #[serde(deserialize_with = "list")]
    input_files: Vec<String>,
    #[serde(deserialize_with = "list")]
    output_files: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct File {
    id: Option<String>,
    name: String,
    path: Option<String>,
    link: String,
    size_in_bytes: Option<f64>,
    size: Option<f64>,
}

/// A list for which `null` may stand.
fn list<'de, D: Deserializer<'de>, T: Deserialize<'de>>(value: D) -> std::result::Result<Vec<T>, D::Error> {
    Option::deserialize(value).map(Option::unwrap_or_default)
}

impl File {
    /// Its id, or else its path and name: tasks in different folders often write files of one name.
    fn key(&self) -> Cow<'_, str> {
        match (&self.id, self.path.as_deref()) {
            (Some(id), _) => id.into(),
            (None, None | Some("")) => self.name.as_str().into(),
            (None, Some(path)) => {
                format!("{}/{}", path.trim_end_matches('/'), self.name.trim_start_matches('/')).into()
            }
        }
    }

    fn bytes(&self) -> Option<f64> {
        self.size_in_bytes.or(self.size)
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let workflow = files.only()?.with_text(|text| {
        let invalid = |error| TraceError::new(format_args!("not a valid WfFormat document: {error}"));
        let Document { schema_version, runtime_system, wms, mut workflow } =
            serde_json::from_reader(BufReader::new(Paced(text.as_bytes()))).map_err(invalid)?;
        check_version(&schema_version, notes)?;
        notes.set("system", runtime_system.or(wms).and_then(|system| system.name).as_deref().map(excerpt));
        // Generators have written either layout under either version.
        let (draft, run) = match workflow.specification.take() {
            Some(specification) => {
                let execution = *workflow.execution.unwrap_or_default();
                (from_sections(&specification, &execution, notes)?, execution)
            }
            None => (from_tasks(&workflow)?, workflow),
        };
        notes.set("recorded_makespan_s", run.makespan_in_seconds.or(run.makespan));
        notes.records = draft.steps.len() as u64;
        draft.finish(|_| true, notes)
    })?;
    Ok(Content { workflow: Some(workflow), ..Content::default() })
}

fn check_version(version: &Value, notes: &mut Notes) -> Result {
    let version = excerpt(version.to_string().trim_matches('"'));
    let Some(minor) = version.strip_prefix("1.").and_then(|rest| rest.split('.').next()?.parse::<u32>().ok()) else {
        return Err(TraceError::new(format_args!(
            "schemaVersion `{version}` is not one of 1.0 to 1.{LATEST_MINOR_VERSION}"
        )));
    };
    if minor > LATEST_MINOR_VERSION {
        notes.warn(format!("Version {version} is read as 1.{LATEST_MINOR_VERSION}, the latest that is known."));
    }
    notes.set("schema_version", version);
    Ok(())
}

/// `run` holds the task's measurements.
fn add(draft: &mut WorkflowDraft, name: Option<&String>, task: &Task, run: Option<&Task>) -> Result<usize> {
    let name =
        name.ok_or_else(|| TraceError::new(format_args!("task number {} has no id or name", draft.steps.len() + 1)))?;
    task.parents.iter().for_each(|parent| draft.add_edge(None, parent, name));
    let (runtime_s, cores) =
        run.map_or((None, None), |run| (run.runtime_in_seconds.or(run.runtime), run.core_count.or(run.cores)));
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
fn from_tasks(workflow: &Section) -> Result<WorkflowDraft> {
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
        for file in &task.files {
            draft.add_file(step, file.link.eq_ignore_ascii_case("output"), &file.key(), file.bytes());
        }
    }
    link_by_children(&mut draft, &workflow.tasks);
    Ok(draft)
}

fn from_sections(specification: &Section, execution: &Section, notes: &mut Notes) -> Result<WorkflowDraft> {
    let runs: HashMap<_, _> = execution.tasks.iter().map(|run| (&run.id, run)).collect();
    let sizes: HashMap<_, _> = specification.files.iter().map(|file| (file.key(), file.bytes())).collect();
    let mut draft = WorkflowDraft::default();
    for task in &specification.tasks {
        let step = add(&mut draft, task.id.as_ref(), task, runs.get(&task.id).copied())?;
        for (is_output, names) in [(false, &task.input_files), (true, &task.output_files)] {
            names
                .iter()
                .for_each(|name| draft.add_file(step, is_output, name, sizes.get(name.as_str()).copied().flatten()));
        }
    }
    link_by_children(&mut draft, &specification.tasks);
    let is_known = |run: &&Task| run.id.as_deref().and_then(|id| draft.find(id)).is_some();
    match execution.tasks.len() - runs.values().copied().filter(is_known).count() {
        0 => {}
        unused => notes.warn(format!(
            "{unused} tasks of the execution are not used: their ids are repeated, or are not in the specification."
        )),
    }
    notes.set("total_file_bytes", specification.files.iter().filter_map(File::bytes).sum::<f64>());
    Ok(draft)
}
