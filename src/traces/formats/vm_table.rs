//! The five-column table of VMs in Zakarya and Gillam's Table 1.
//!
//! The columns are start time, CPU, memory, network and finish time. CPU is the millions of
//! instructions that the VM executes in its life, so its width is that over its length, in cores of
//! 1,000 MIPS.

use super::{Files, Format};
use crate::traces::content::{Content, Job, JobLog};
use crate::traces::error::Result;
use crate::traces::input::Quantity::Fixed;
use crate::traces::input::{Column, Head, Row, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format =
    Format::new("vm-table", detect, read).mapping("VMs, by the instructions that they execute", COLUMNS);

const COLUMNS: &[Column] = &[
    required(&["start_time", "start", "start_s", "start_time_s"])
        .of(Fixed, "When the VM starts, in seconds")
        .in_unit("s"),
    required(&["cpu", "mips", "cpu_mips"]).of(Fixed, "The millions of instructions in its life").in_unit("MI"),
    required(&["memory", "memory_mb", "ram"]).of(Fixed, "Its memory, in MB").in_unit("MB"),
    required(&["network", "network_mb"]).of(Fixed, "What it sends, in MB").in_unit("MB"),
    required(&["finish_time", "finish", "finish_s", "finish_time_s", "end_time"])
        .of(Fixed, "When it ends, in seconds")
        .in_unit("s"),
];

fn is_record(row: &Row<'_>) -> bool {
    (0..5).all(|column| row.number(column).is_some()) && row.number(4) >= row.number(0)
}

fn detect(head: &Head) -> bool {
    head.has_columns(COLUMNS) || head.has_rows(5, is_record)
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut log, mut network_mb) = (JobLog::default(), Vec::new());
    let mut each = |row: &Row<'_>, notes: &mut Notes| {
        let (submit_s, network) = (row.number(0)?, row.number(3)?);
        let runtime_s = row.number(4)? - submit_s;
        let cores = row.number(1)? / (1000.0 * runtime_s);
        let job = Job {
            id: notes.records as i64 - 1,
            submit_s,
            runtime_s,
            cores,
            memory_mb: row.number(2)?,
            ..Job::default()
        };
        if log.add(row.line, job, notes) {
            network_mb.resize(job.id as usize, 0.0);
            network_mb.push(network.clamp(0.0, 1e12));
        }
        Some(())
    };
    for file in &files.own {
        if files.is_mapped || file.table_with(&file.head()?, COLUMNS).is_some() {
            file.rows(COLUMNS, notes, &mut each)?;
        } else {
            file.bare_rows((5, is_record), notes, &mut each)?;
            if !files.is_named {
                notes.warn("Five columns of numbers are taken for a `vm-table`: start, instructions, memory, network and finish. Name the `format` to confirm that, or map the columns.");
            }
        }
    }
    let mut jobs = log.finish(notes)?;
    notes.set("total_network_mb", network_mb.iter().fold(0.0, |sum, sent_mb| sum + sent_mb));
    if 2 * jobs.iter().filter(|job| job.cores < 0.01).count() > jobs.len() {
        notes.warn("Most VMs average less than 10 MIPS. The CPU column is read as millions of instructions over the VM's life, not as a speed.");
    }
    jobs.external_mb = network_mb;
    Ok(Content { jobs: Some(jobs.into()), ..Content::default() })
}
