//! The Standard Workload Format of the Parallel Workloads Archive.

use std::io::Read;

use super::jobs::{Job, JobLog};
use super::lines::{field_starts, for_each_line, leading_number};
use super::{Trace, TraceError};

const FIELDS: usize = 18;
const MB_PER_KB: f64 = 1024e-6;

pub(super) fn detect(head: &[u8]) -> bool {
    let mut lines = head.split(|&byte| byte == b'\n' || byte == b'\r');
    head.trim_ascii_start().starts_with(b";") || lines.any(|line| record(line).is_some())
}

pub(super) fn read(text: &mut dyn Read) -> Result<Trace, TraceError> {
    let mut log = JobLog::default();
    for_each_line(text, |number, line| match record(line) {
        None if matches!(line.trim_ascii_start().first(), None | Some(b';')) => {}
        record => log.add(number, record),
    })?;
    log.finish("swf")
}

fn record(line: &[u8]) -> Option<Job> {
    let (starts, count) = field_starts::<10>(line);
    if count < FIELDS {
        return None;
    }
    let field = |number: usize| leading_number(&line[starts[number - 1]..]);
    let positive_else = |first: usize, second: usize| match field(first)? {
        value if value > 0.0 => Some(value),
        _ => field(second),
    };
    let cores = positive_else(5, 8)?;
    let memory_mb = positive_else(10, 7)? * cores * MB_PER_KB;
    Some(Job { id: field(1)? as i64, submit_s: field(2)?, runtime_s: field(4)?, cores, memory_mb })
}
