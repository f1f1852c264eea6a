//! Utilisation as a plain table, with a row for each VM and time.

use std::collections::HashMap;

use super::{DAY, Files, Format, base_name};
use crate::text::{excerpt, look};
use crate::traces::TraceError;
use crate::traces::content::{Content, Readings, Usage, UsageVm};
use crate::traces::error::Result;
use crate::traces::input::Quantity::{Count, DataRate, Fixed, Instant, Label, Memory, Share};
use crate::traces::input::{Column, Key, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const FORMAT: Format =
    Format::new("utilisation-csv", |head| head.has_columns(OWN_NAMES), read).mapping("Utilisation", COLUMNS);

const OWN_NAMES: &[Column] = &[
    required(&["time_s", "timestamp"]),
    required(&["cpu", "utilisation", "utilization", "cpu_utilisation", "cpu_utilization", "cpu_percent", "cpu %"]),
];

/// Meters overshoot a little. Past this, a column is more likely in another unit.
const MOST_SHARE: f64 = 1.1;

#[rustfmt::skip]
const COLUMNS: &[Column] = &[
    required(&["time_s", "timestamp", "datetime", "datetime_utc", "time", "ts", "date", "t"])
        .of(Instant, "When the reading was taken"),
    optional(&[
        "vm", "vm_id", "vm_name", "host", "host_id", "hostname", "machine", "machine_id", "instance", "instance_id",
        "server", "server_id", "node", "node_id", "container", "container_id", "pod", "id", "name",
    ]).of(Label, "The VM that the reading belongs to").or("one VM for each file"),
    required(&[
        "cpu", "utilisation", "utilization", "cpu_utilisation", "cpu_utilization", "cpu_util", "cpu_usage", "cpu_used",
        "avg_cpu", "cpu_avg", "mean_cpu", "cpu_mean", "util", "cpu_load?", "usage?", "load?",
    ]).of(Share, "The share of its CPU in use"),
    optional(&[
        "memory", "memory_utilisation", "memory_utilization", "mem_", "ram_", "memory_util_", "mem_util_",
        "memory_usage_", "mem_usage_",
    ]).of(Share, "The share of its memory in use").or("not known"),
    optional(&["network_mb_per_s", "network_", "net_"]).of(DataRate, "What it sends and receives").or("not known"),
    optional(&["cores", "cpus", "vcpus", "ncpus", "num_cores", "num_cpus", "cpu_cores", "cpu_count", "core_count"])
        .of(Count, "Its cores").or("the scenario's"),
    optional(&["mips"]).of(Fixed, "The speed of each core").or("the scenario's"),
    optional(&["memory_mb", "memory_", "mem_", "ram_"]).of(Memory, "Its memory").or("the scenario's"),
    DAY,
];

/// The shares above 1 in one file.
#[derive(Default)]
struct Excess {
    count: u64,
    first_line: u64,
    refusal: Option<TraceError>,
}

impl Excess {
    #[inline]
    fn hold(&mut self, row: &Row<'_>, column: usize, share: f64) -> f64 {
        if share > 1.0 {
            self.note(row, column, share);
        }
        share.min(1.0)
    }

    #[cold]
    fn note(&mut self, row: &Row<'_>, column: usize, share: f64) {
        self.first_line = if self.count == 0 { row.line } else { self.first_line };
        self.count += 1;
        if share > MOST_SHARE && self.refusal.is_none() {
            let (field, name) = (COLUMNS[column].field(), excerpt(row.name(column)));
            let message = format!(
                "a share is above 1 (100%): `{name}` comes to {share}. If it holds percentages, call it \
                 `{field}_percent`, or map it as `{field}={name}:percent`"
            );
            self.refusal = Some(TraceError::at_line(row.line, message));
        }
    }
}

/// A file's name, or that of its folder if it is one of the parts that Spark or pyarrow make of a table.
fn series_name(path: &str) -> &str {
    match base_name(path) {
        name if name.starts_with("part-") => {
            path.rsplit('/').skip(1).find(|folder| !folder.contains('=')).unwrap_or("")
        }
        name => name,
    }
}

fn read(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut vms, mut positions, mut is_resized) = (Vec::<(UsageVm, Readings)>::new(), HashMap::new(), false);
    for file in &files.own {
        let mut excess = Excess::default();
        file.rows(COLUMNS, notes, |row, _| {
            let (time_s, cpu, memory, network) = (
                row.time_on_day(0, 8).or_else(|| row.time(0))?,
                row.amount(2)?,
                row.maybe_amount(3)?,
                row.maybe_amount(4)?,
            );
            let size = |column| row.maybe_amount(column).map(|size| size.filter(|size| (1e-6..=1e9).contains(size)));
            let (cores, mips, memory_mb) = (size(5)?, size(6)?, size(7)?);
            let key = if row.has(1) { row.key(1)? } else { Key::Text(series_name(file.name()).into()) };
            let (cpu, memory) = (excess.hold(row, 2, cpu), memory.map(|memory| excess.hold(row, 3, memory)));
            let position = *positions.entry(key).or_insert_with_key(|key| {
                let name = Some(key.to_string()).filter(|name| !name.is_empty()).unwrap_or_else(|| "0".into());
                vms.push((UsageVm { name, ..UsageVm::default() }, Readings::default()));
                vms.len() - 1
            });
            let (vm, readings) = &mut vms[position];
            if cores.is_some() || mips.is_some() || memory_mb.is_some() {
                for (kept, size) in [(&mut vm.cores, cores), (&mut vm.mips, mips), (&mut vm.memory_mb, memory_mb)] {
                    is_resized |= size.is_some_and(|size| *kept.get_or_insert(size) != size);
                }
            }
            readings.add((files.own.len() == 1).then_some(row.line), time_s, cpu, memory, network);
            Some(())
        })?;
        match excess {
            Excess { refusal: Some(error), .. } => return Err(error.in_file(file.name())),
            Excess { count: 0, .. } => {}
            Excess { count, first_line, .. } => {
                notes.warn(format!("Shares just above 100% are capped at 100%: {count}, first at line {first_line}."));
            }
        }
    }
    let vms = vms.into_iter().filter_map(|(vm, readings)| {
        readings.finish(None, notes).map(|(start_s, samples)| UsageVm { start_s, samples, ..vm })
    });
    let vms: Vec<_> = vms.collect();
    if vms.len() > 1 && vms.iter().all(|vm| vm.samples.cpu.len() == 1) {
        notes.warn(
            "Each VM has only one sample. If the column of VMs merely numbers the rows, map `vm=` to leave it out.",
        );
    }
    let mut looks = HashMap::new();
    if let Some((first, second)) = vms.iter().find_map(|vm| Some((looks.insert(look(&vm.name), &vm.name)?, &vm.name))) {
        let (first, second) = (excerpt(first), excerpt(second));
        notes.warn(format!("`{first}` and `{second}` are taken as different VMs, though they look alike."));
    }
    if is_resized {
        notes.warn("The cores, MIPS or memory of a VM differ between its rows. Those of its first row are its size.");
    }
    Ok(Content { usage: Some(Usage::new(vms, notes)?.into()), ..Content::default() })
}
