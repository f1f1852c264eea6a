//! The formats of the Parallel Workloads Archive (SWF) and the Grid Workloads Archive (GWF).
//!
//! Both have one job to a line, and they agree on the first eleven fields.

use std::collections::BTreeMap;

use super::swf_links::{Links, Part};
use super::{Files, Format, MB_PER_KIB};
use crate::traces::content::{Content, Job, JobLog, Naming};
use crate::traces::error::Result;
use crate::traces::input::{Head, field_starts, is_title, leading_number, words};
use crate::traces::notes::Notes;

pub(super) const SWF: Format = Format::new("swf", is_swf, read);
pub(super) const GWF: Format = Format::new("gwf-archive", is_gwf, read);

const SWF_FIELDS: usize = 18;
const GWF_FIELDS: usize = 29;
/// The report counts wider lines as this wide.
const MOST_COUNTED: usize = 100;
/// The comments that are reported. They are never trusted.
const HEADER_KEYS: [&str; 4] = ["MaxJobs", "UnixStartTime", "MaxNodes", "MaxProcs"];

pub(super) fn has_record(head: &Head) -> bool {
    head.lines().any(|line| record(line).is_some())
}

fn is_swf(head: &Head) -> bool {
    head.lines().any(|line| record(line).is_some() || header(line).is_some())
        || head.lines().take(20).filter(|line| line.starts_with(b"; ")).count() > 10
}

fn is_gwf(head: &Head) -> bool {
    head.lines()
        .find_map(record)
        .map_or_else(|| head.contains("Grid Workloads Format"), |record| record.fields == GWF_FIELDS)
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut log, mut comments, mut widths) = (JobLog::default(), BTreeMap::new(), [0u64; MOST_COUNTED + 1]);
    let mut links = Links::default();
    for file in &files.own {
        let mut started = false;
        file.lines(notes, |number, line, notes| {
            if let Some(Record { mut job, fields, is_part, user_at }) = record(line) {
                job.user = user(&line[user_at..], &mut log.naming);
                widths[fields.min(MOST_COUNTED)] += 1;
                let preceding = preceding(line, fields);
                if is_part {
                    links.parts.push(Part {
                        job,
                        preceding,
                        line: number,
                        file: notes.file.clone(),
                        before: log.len(),
                    });
                } else if log.add(number, job, notes)
                    && let Some(preceding) = preceding
                {
                    links.preceding.push((log.len() - 1, preceding));
                }
            } else if matches!(line.trim_ascii_start().first(), Some(b';' | b'#')) || !started && is_title(line) {
                comments.extend(header(line));
                return Ok(());
            } else {
                notes.skip("malformed", number);
            }
            started = true;
            notes.records += 1;
            Ok(())
        })?;
    }
    notes.set("header", comments);
    notes.set(
        "fields_per_record",
        widths.into_iter().enumerate().filter(|width| width.1 > 0).collect::<BTreeMap<_, _>>(),
    );
    Ok(Content { jobs: Some(links.finish(log, notes)?.into()), ..Content::default() })
}

fn header(line: &[u8]) -> Option<(&'static str, String)> {
    let comment = line.trim_ascii_start().strip_prefix(b";")?.trim_ascii_start();
    HEADER_KEYS.into_iter().find_map(|key| {
        let value = words(comment.strip_prefix(key.as_bytes())?.strip_prefix(b":")?).next()?;
        Some((key, crate::text::excerpt(&String::from_utf8_lossy(value))))
    })
}

struct Record {
    job: Job,
    /// How many its line has.
    fields: usize,
    /// Whether it is one stretch of a job that was preempted: its status is 2, 3 or 4.
    is_part: bool,
    /// Where its user is in the line.
    user_at: usize,
}

#[inline(always)]
fn record(line: &[u8]) -> Option<Record> {
    let (starts, fields) = field_starts::<12>(line);
    if fields < SWF_FIELDS {
        return None;
    }
    macro_rules! field {
        ($number:literal) => {
            leading_number(line.get(starts[$number - 1]..)?)
        };
    }
    let cores = match field!(5)? {
        allocated if allocated > 0.0 => allocated,
        _ => field!(8)?,
    };
    let kib_per_core = field!(10).filter(|&requested| requested > 0.0).or_else(|| field!(7)).unwrap_or(0.0);
    let memory_mb = kib_per_core * cores * MB_PER_KIB;
    let job = Job {
        id: field!(1)? as i64,
        submit_s: field!(2)? + 0.0,
        runtime_s: field!(4)?,
        cores,
        memory_mb,
        estimate_s: field!(9).map_or(0.0, Job::estimate),
        recorded_wait_s: field!(3).and_then(Job::wait),
        ..Job::default()
    };
    let is_part = matches!(line[starts[10]], b'2'..=b'4') && matches!(field!(11), Some(2.0 | 3.0 | 4.0));
    Some(Record { job, fields, is_part, user_at: starts[11] })
}

/// The user that `rest` opens with: a number in SWF, and any word in GWF.
#[inline(always)]
fn user(rest: &[u8], naming: &mut Naming) -> u32 {
    match leading_number(rest) {
        Some(number) => naming.numbered_user(number),
        None => words(rest).next().map_or(0, |name| naming.user(&crate::text::lenient(name))),
    }
}

/// The number of the job that this one followed, and the think time between them. GWF has other fields there.
#[inline]
fn preceding(line: &[u8], fields: usize) -> Option<(i64, f64)> {
    let names_none = || line.strip_suffix(b"-1").is_some_and(|rest| rest.trim_ascii_end().ends_with(b"-1"));
    if fields == SWF_FIELDS && names_none() || fields == GWF_FIELDS { None } else { read_preceding(line) }
}

#[inline(never)]
fn read_preceding(line: &[u8]) -> Option<(i64, f64)> {
    let (starts, _) = field_starts::<SWF_FIELDS>(line);
    let number = leading_number(&line[starts[16]..]).filter(|&number| number > 0.0)?;
    Some((number as i64, leading_number(&line[starts[17]..]).map_or(0.0, |think_s| think_s.clamp(0.0, 1e12))))
}
