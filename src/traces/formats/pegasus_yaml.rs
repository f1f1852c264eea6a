//! The workflows of Pegasus 5 in YAML or JSON, with their catalogs inside or beside them.

use std::collections::HashMap;

use super::pegasus::{Catalog, Profiles, Program, Setting};
use super::yaml::{self, Node};
use super::{Files, Format};
use crate::text::excerpt;
use crate::traces::TraceError;
use crate::traces::content::{Content, Step, WorkflowDraft};
use crate::traces::error::Result;
use crate::traces::input::{Head, plain_number};
use crate::traces::notes::Notes;

pub(super) const WORKFLOW: Format = Format::new("pegasus-yaml", is_workflow, read).with(&CATALOG);
pub(super) const CATALOG: Format = Format::new(
    "pegasus-catalog",
    |head| has_key(head, "pegasus") && (has_key(head, "transformations") || has_key(head, "replicas")),
    |_, _| Err(TraceError::new("this is a Pegasus catalog without its workflow; give the folder that holds both")),
);

/// Whether a line opens with the key, or a document in braces has it anywhere.
fn has_key(head: &Head, key: &str) -> bool {
    let text = head.text();
    memchr::memmem::find_iter(text, key).any(|at| {
        let (before, after) = (&text[..at], &text[at + key.len()..]);
        let (before, after) = match (before, after) {
            ([before @ .., b'"' | b'\''], [b'"' | b'\'', after @ ..]) => (before, after),
            unquoted => unquoted,
        };
        after.trim_ascii_start().starts_with(b":")
            && match before.trim_ascii_end() {
                _ if matches!(before, [] | [.., b'\n' | b'\r']) => true,
                [.., b'{' | b','] => text.trim_ascii_start().starts_with(b"{"),
                _ => false,
            }
    })
}

/// A long catalog can push the jobs out of the head, and sorted keys the version.
fn is_workflow(head: &Head) -> bool {
    let has = |key| has_key(head, key);
    has("jobDependencies")
        || has("pegasus") && ["jobs", "replicaCatalog", "transformationCatalog", "siteCatalog"].into_iter().any(has)
        || has("jobs") && head.contains("lfn") && head.contains("uses") && !head.contains("schemaVersion")
}

#[derive(Default)]
struct Reader {
    draft: WorkflowDraft,
    catalog: Catalog,
    sizes: HashMap<String, f64>,
}

fn program(node: &Node<'_>) -> Program {
    Program::new(|key| node.get(key)?.as_text())
}

fn profiles(node: &Node<'_>) -> Result<Profiles> {
    let mut profiles = Profiles::default();
    // A value that is no text is kept, to be named as no number if it is needed.
    let setting = |value: &Node<'_>| Setting::new(value.as_text().unwrap_or("…"), value.line);
    for (namespace, entries) in node.map("profiles")? {
        for (key, value) in entries.entries(namespace)?.iter().filter(|entry| entries.get(&entry.0).is_some()) {
            profiles.add(namespace, key, || setting(value));
        }
    }
    node.map("metadata")?.iter().for_each(|(key, value)| profiles.add_metadata(key, || setting(value)));
    Ok(profiles)
}

fn bytes(file: &Node<'_>) -> Result<Option<f64>> {
    let Some(size) = file.get("size").or_else(|| file.get("metadata")?.get("size")) else { return Ok(None) };
    let text = size.text("size")?;
    let not_a_number = || TraceError::at_line(size.line, format_args!("the size `{}` is not a number", excerpt(text)));
    plain_number(text.trim().as_bytes()).ok_or_else(not_a_number).map(Some)
}

impl Reader {
    fn add_catalog(&mut self, catalog: &Node<'_>) -> Result {
        for transformation in catalog.list("transformations")? {
            let mut all = profiles(transformation)?;
            transformation.list("sites")?.iter().try_for_each(|site| profiles(site).map(|more| all.inherit(&more)))?;
            self.catalog.add(program(transformation), &all);
        }
        for replica in catalog.list("replicas")? {
            if let Some(bytes) = bytes(replica)? {
                self.sizes.entry(replica.need("lfn")?.into()).or_insert(bytes);
            }
        }
        Ok(())
    }

    fn add_job(&mut self, job: &Node<'_>) -> Result<(Program, Profiles)> {
        let step = self.draft.add_step(job.line, Step { name: job.need("id")?.into(), ..Step::default() })?;
        for file in job.list("uses")? {
            let name = file.need("lfn")?;
            let bytes = bytes(file)?.or(self.sizes.get(name).copied());
            let directions: &[bool] = match file.need("type")?.to_ascii_lowercase().as_str() {
                "input" => &[false],
                "output" => &[true],
                "inout" => &[false, true],
                "checkpoint" | "none" => &[],
                other => {
                    let message =
                        format!("the type `{}` is not input, output, inout, checkpoint or none", excerpt(other));
                    return Err(TraceError::at_line(file.line, message));
                }
            };
            directions.iter().for_each(|&is_output| self.draft.add_file(step, is_output, name, bytes));
        }
        Ok((program(job), profiles(job)?))
    }

    fn add_edges(&mut self, document: &Node<'_>, notes: &mut Notes) -> Result {
        let parents = document.list("jobDependencies")?;
        for parent in parents {
            let id = parent.need("id")?;
            for child in parent.list("children")? {
                self.draft.add_edge(child.line, id, child.text("children")?);
            }
        }
        if parents.is_empty() && self.draft.steps.len() > 1 {
            self.draft.link_by_files();
            notes.warn("There are no `jobDependencies`, so a job waits only for those that write its inputs.");
        }
        Ok(())
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut beside = Reader::default();
    for file in &files.companions {
        file.with_text(|text| beside.add_catalog(&yaml::parse(text)?))?;
    }
    let workflow = files.only()?.with_text(|text| {
        let (document, mut reader) = (yaml::parse(text)?, Reader::default());
        for catalog in ["transformationCatalog", "replicaCatalog"].into_iter().filter_map(|key| document.get(key)) {
            reader.add_catalog(catalog)?;
        }
        reader.catalog.inherit(beside.catalog);
        beside.sizes.into_iter().for_each(|(name, bytes)| _ = reader.sizes.entry(name).or_insert(bytes));
        reader.catalog.defaults = profiles(&document)?.without_metadata();
        let jobs = document.list("jobs")?.iter().map(|job| reader.add_job(job)).collect::<Result<Vec<_>>>()?;
        reader.catalog.apply(&jobs, &mut reader.draft.steps, notes)?;
        reader.add_edges(&document, notes)?;
        notes.records = jobs.len() as u64;
        notes.set("pegasus_version", document.get("pegasus").and_then(Node::as_text).map(excerpt));
        reader.draft.finish(|_| true, notes)
    })?;
    Ok(Content { workflow: Some(workflow), ..Content::default() })
}
