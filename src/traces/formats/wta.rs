//! The Workflow Trace Archive's table of tasks.

use std::collections::BTreeSet;

use super::{Files, Format};
use crate::text::excerpt;
use crate::traces::content::{Batch, Content, Ids, Step};
use crate::traces::error::Result;
use crate::traces::input::{Column, Key, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("wta", |head| head.has_columns(COLUMNS), read);

const COLUMNS: &[Column] = &[
    required(&["id"]),
    required(&["workflow_id"]),
    required(&["ts_submit"]).in_unit("ms"),
    required(&["runtime"]).in_unit("ms"),
    optional(&["resource_amount_requested"]),
    optional(&["parents"]),
    optional(&["children"]),
    optional(&["resource_type"]),
    optional(&["memory_requested"]),
    optional(&["type"]),
];

/// What the archive's traces call a core.
const CORES: [&str; 6] = ["", "core", "cores", "cpu", "cpu-time", "thread"];
/// The types of task in its copy of Alibaba's trace.
const ALIBABAS_TYPES: [&[u8]; 4] = [b"M", b"R", b"J", b"bag"];

/// The ids in a list. In a CSV it is text, such as `[1, 2]`.
fn ids(row: &Row<'_>, column: usize) -> Option<Vec<i64>> {
    let mut ids = Vec::new();
    for key in row.keys(column) {
        match key {
            Key::Number(id) => ids.push(id),
            Key::Text(text) => {
                for id in text.split(['[', ']', '{', '}', ',']).filter(|id| !id.is_empty()) {
                    ids.push(id.trim_end_matches('.').trim_end_matches(".0").parse().ok()?);
                }
            }
        }
    }
    Some(ids)
}

fn step(row: &Row<'_>, id: i64) -> Option<Step> {
    Some(Step {
        name: id.to_string(),
        submit_s: row.date(2).or_else(|| Some(row.number(2)? / 1e3))?,
        runtime_s: Some(row.number(3)? / 1e3),
        cores: row.maybe(4)?.filter(|&cores| cores > 0.0),
        ..Step::default()
    })
}

/// What the tasks ask for that cannot be taken at its word.
#[derive(Default)]
struct Doubts {
    without_cores: u64,
    with_memory: u64,
    resources: BTreeSet<String>,
    is_alibabas: bool,
    lacks_edges: bool,
}

impl Doubts {
    fn add(&mut self, row: &Row<'_>, has_cores: bool) {
        self.without_cores += u64::from(!has_cores);
        self.with_memory += u64::from(row.number(8).is_some_and(|memory| memory > 0.0));
        self.is_alibabas |= ALIBABAS_TYPES.contains(&row.text(9));
        self.lacks_edges |= !row.has(5) && !row.has(6);
        let resource = row.text(7);
        if self.resources.len() < 3 && !CORES.iter().any(|name| resource.eq_ignore_ascii_case(name.as_bytes())) {
            self.resources.insert(excerpt(&String::from_utf8_lossy(resource)));
        }
    }

    fn report(self, notes: &mut Notes) {
        let Self { without_cores, with_memory, resources, is_alibabas, lacks_edges } = self;
        if lacks_edges {
            notes.warn("There is no column of `parents` or `children`, so no task waits for another.");
        }
        if without_cores > 0 {
            notes.warn(format!("{without_cores} tasks request no amount of a resource, and get one core."));
        }
        if with_memory > 0 {
            notes.warn(format!(
                "The `memory_requested` of {with_memory} tasks is not used, because its unit differs from trace to trace."
            ));
        }
        if !resources.is_empty() {
            notes.warn(format!("Requests for `{}` count as cores.", Vec::from_iter(resources).join("`, `")));
        }
        if is_alibabas {
            notes.warn("This looks like the archive's copy of Alibaba's trace, where a request of 100 may mean one core. Requests are read as cores; check `max_cores`.");
        }
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut batch, mut doubts) = (Batch::default(), Doubts::default());
    for file in &files.own {
        file.rows(COLUMNS, notes, |row, notes| {
            let (id, workflow, parents) = (row.integer(0)?, row.key(1)?, ids(row, 5)?);
            let step = step(row, id)?;
            let has_cores = step.cores.is_some();
            if batch.add(row.line, (workflow, Some(id)), step, notes) {
                batch.add_parents(parents.into_iter());
                batch.add_children(|| ids(row, 6).into_iter().flatten());
                doubts.add(row, has_cores);
            }
            Some(())
        })?;
    }
    doubts.report(notes);
    batch.finish(Ids::PerhapsGlobal, files.own.len(), notes)
}
