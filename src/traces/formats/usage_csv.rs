//! Utilisation as a plain table, with a row for each VM and time.

use std::collections::HashMap;

use super::{Files, Format, base_name};
use crate::traces::TraceError;
use crate::traces::content::{Content, Readings, Usage, UsageVm};
use crate::traces::error::Result;
use crate::traces::input::{Column, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format =
    Format::new("utilisation-csv", |head| head.has_columns(&[TIME, required(ANY_CPU)]), read);

const TIME: Column = required(&["time_s", "timestamp"]);
const ANY_CPU: &[&str] =
    &["cpu", "utilisation", "utilization", "cpu_utilisation", "cpu_utilization", "cpu_percent", "cpu %"];
const COLUMNS: &[Column] = &[
    TIME,
    optional(&["vm", "vm_id", "id", "name"]),
    optional(ANY_CPU.split_at(5).0),
    optional(ANY_CPU.split_at(5).1),
    optional(&["memory", "memory_utilisation", "memory_utilization"]),
    optional(&["memory_percent", "memory %"]),
    optional(&["network_mb_per_s"]),
    optional(&["cores"]),
    optional(&["mips"]),
    optional(&["memory_mb"]),
];

/// A share from a column of fractions, or else from the column of percentages after it.
fn share(row: &Row<'_>, column: usize) -> Option<Option<f64>> {
    if row.has(column) {
        row.maybe_amount(column)
    } else {
        Some(row.maybe_amount(column + 1)?.map(|percent| percent / 100.0))
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut vms, mut positions) = (Vec::<(UsageVm, Readings)>::new(), HashMap::new());
    for file in &files.own {
        let mut past_one = None;
        file.rows(COLUMNS, notes, |row, _| {
            let (time_s, cpu, memory, network) = (row.time(0)?, share(row, 2)??, share(row, 4)?, row.maybe_amount(6)?);
            let size = |column| row.maybe_amount(column).map(|size| size.filter(|size| (1e-6..=1e9).contains(size)));
            let (cores, mips, memory_mb) = (size(7)?, size(8)?, size(9)?);
            let name = if row.has(1) { row.key(1)?.to_string() } else { base_name(file.name()).to_owned() };
            past_one = past_one.or((cpu.max(memory.unwrap_or(0.0)) > 1.0).then_some(row.line));
            let position = *positions.entry(name).or_insert_with_key(|name| {
                vms.push((
                    UsageVm { name: if name.is_empty() { "0" } else { name }.into(), ..UsageVm::default() },
                    Readings::default(),
                ));
                vms.len() - 1
            });
            let (vm, readings) = &mut vms[position];
            (vm.cores, vm.mips, vm.memory_mb) = (vm.cores.or(cores), vm.mips.or(mips), vm.memory_mb.or(memory_mb));
            readings.add((files.own.len() == 1).then_some(row.line), time_s, cpu, memory, network);
            Some(())
        })?;
        if let Some(line) = past_one {
            let message = "a share is above 1 (100%); `cpu` and `memory` are fractions, and `cpu_percent` and `memory_percent` percentages";
            return Err(TraceError::at_line(line, message).in_file(file.name()));
        }
    }
    let vms = vms.into_iter().filter_map(|(vm, readings)| {
        readings.finish(None, notes).map(|(start_s, samples)| UsageVm { start_s, samples, ..vm })
    });
    Ok(Content { usage: Some(Usage::new(vms.collect(), notes)?.into()), ..Content::default() })
}
