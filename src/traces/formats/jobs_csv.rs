//! Jobs as a plain table.

use super::{Files, Format};
use crate::traces::content::{Content, Job, JobLog};
use crate::traces::error::Result;
use crate::traces::input::{Column, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format = Format::new("csv", |head| head.has_columns(COLUMNS), read);

const COLUMNS: &[Column] = &[
    required(&["submit_s"]),
    required(&["runtime_s"]),
    optional(&["cores"]),
    optional(&["memory_mb"]),
    optional(&["id", "job", "job_id", "task"]),
    optional(&["priority"]),
];

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut log, mut warned) = (JobLog::default(), false);
    for file in &files.own {
        file.rows(COLUMNS, notes, |row, notes| {
            let priority = row.maybe(5).map(|priority| priority.unwrap_or(0.0));
            if !warned && priority.is_none_or(|priority| priority != f64::from(priority as u8)) {
                warned = true;
                notes.warn(format!(
                    "The priority on line {} is not a whole number from 0 to 255. Such numbers are cut to fit, and text counts as 0.",
                    row.line
                ));
            }
            let job = Job {
                submit_s: row.number(0).or_else(|| row.date(0))?,
                runtime_s: row.number(1)?,
                cores: row.maybe(2)?.unwrap_or(1.0),
                memory_mb: row.maybe(3)?.unwrap_or(0.0),
                id: row.has(4).then(|| row.integer(4)).flatten().unwrap_or(notes.records as i64 - 1),
                priority: priority.unwrap_or(0.0) as u8,
            };
            log.add(row.line, job, notes);
            Some(())
        })?;
    }
    Ok(Content { jobs: Some(log.finish(notes)?.into()), ..Content::default() })
}
