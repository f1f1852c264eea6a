//! The Azure Public Datasets of 2017 and 2019: a table of VMs, and readings of their CPU.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{Files, Format};
use crate::traces::content::{Content, Job, JobLog, Readings, Samples, USUAL_STEP_S, Usage, UsageVm};
use crate::traces::error::Result;
use crate::traces::input::{File, Row, plain_number};
use crate::traces::notes::Notes;

pub(super) const VM_TABLE: Format =
    Format::new("azure-vmtable", |head| head.has_rows(11, is_vm), read_table).with(&READINGS);
pub(super) const READINGS: Format = Format::new("azure-cpu-readings", |head| head.has_rows(5, is_reading), read_alone);

const MB_PER_GIB: f64 = 1_073.741_824;
/// Times are rounded to the step between readings, so a VM that lived for less has no length in the table.
const SHORTEST_LIFE_S: f64 = 300.0;

struct Vm {
    name: String,
    job: Job,
    mean_cpu: f64,
    readings: Readings,
}

fn vm(row: &Row<'_>) -> Option<Vm> {
    // The top buckets of 2019 are open, and these are the sizes that Microsoft's analysis gives them.
    let bucket = |column, top: &[u8], size| if row.text(column) == top { Some(size) } else { row.number(column) };
    let (submit_s, cores, gib) = (row.number(3)?, bucket(9, b">24", 30.0)?, bucket(10, b">64", 70.0)?);
    let job =
        Job { submit_s, runtime_s: row.number(4)? - submit_s, cores, memory_mb: gib * MB_PER_GIB, ..Job::default() };
    Some(Vm { name: row.key(0)?.to_string(), job, mean_cpu: row.amount(6)? / 100.0, readings: Readings::default() })
}

fn is_vm(row: &Row<'_>) -> bool {
    vm(row).is_some() && plain_number(row.text(8)).is_none()
}

fn is_reading(row: &Row<'_>) -> bool {
    [0, 2, 3, 4].iter().all(|&column| row.amount(column).is_some()) && row.number(1).is_none() && row.key(1).is_some()
}

/// Calls `each` with the VM, line, time and mean CPU of every reading.
fn readings(
    files: &[File<'_>],
    notes: &mut Notes,
    mut each: impl FnMut(String, (u64, f64, f64), &mut Notes),
) -> Result {
    files.iter().try_for_each(|file| {
        file.bare_rows((5, is_reading), notes, |row, notes| {
            each(row.key(1)?.to_string(), (row.line, row.amount(0)?, row.amount(4)? / 100.0), notes);
            Some(())
        })
    })
}

fn read_table(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut log, mut vms, mut brief) = (JobLog::default(), Vec::new(), 0u64);
    for file in &files.own {
        file.bare_rows((11, is_vm), notes, |row, notes| {
            let mut vm = vm(row)?;
            let is_brief = (0.0..SHORTEST_LIFE_S).contains(&vm.job.runtime_s);
            if is_brief {
                vm.job.runtime_s = SHORTEST_LIFE_S;
            }
            if log.add(row.line, Job { id: notes.records as i64 - 1, ..vm.job }, notes) {
                vms.push(vm);
                brief += u64::from(is_brief);
            }
            Some(())
        })?;
    }
    if brief > 0 {
        notes.warn(format!(
            "{brief} VMs were created and deleted within one reading. They run for {SHORTEST_LIFE_S} s, as in Microsoft's analysis."
        ));
    }
    let sum = |value: fn(&Vm) -> f64| vms.iter().map(value).sum::<f64>();
    notes.set("total_cores", sum(|vm| vm.job.cores));
    notes.set("total_memory_gb", sum(|vm| vm.job.memory_mb / MB_PER_GIB));
    notes.set("mean_utilisation_percent", 100.0 * sum(|vm| vm.mean_cpu) / vms.len() as f64);
    let busy_share =
        sum(|vm| vm.mean_cpu * vm.job.cores * vm.job.runtime_s) / sum(|vm| vm.job.cores * vm.job.runtime_s);
    notes.set("core_second_weighted_utilisation_percent", 100.0 * busy_share);
    if !files.companions.is_empty() {
        join(&files.companions, &mut vms, notes)?;
    }
    notes.file = None;
    let usage = Usage::new(vms.into_iter().map(|vm| with_samples(vm, notes)).collect(), notes)?;
    Ok(Content { jobs: Some(log.finish(notes)?.into()), usage: Some(usage.into()), ..Content::default() })
}

fn join(files: &[File<'_>], vms: &mut [Vm], notes: &mut Notes) -> Result {
    let positions: HashMap<_, _> = vms.iter().enumerate().map(|(position, vm)| (vm.name.clone(), position)).collect();
    let (mut matched, mut joined) = (0u64, BTreeSet::new());
    readings(files, notes, |name, (line, time_s, cpu), notes| {
        match positions.get(&name).map(|&position| (position, &mut vms[position])) {
            None => notes.skip("vm_not_in_vmtable", line),
            Some((_, vm)) if !(0.0..vm.job.runtime_s).contains(&(time_s - vm.job.submit_s)) => {
                notes.skip("outside_the_vms_life", line)
            }
            Some((position, vm)) => {
                vm.readings.add(None, time_s, cpu, None, None);
                joined.insert(position);
                matched += 1;
            }
        }
    })?;
    notes.set("records_matching_vmtable", matched);
    notes.set("unusable_when_joined", BTreeMap::from([("vm_not_in_vmtable", notes.skipped("vm_not_in_vmtable"))]));
    if joined.len() < vms.len() {
        notes.warn(format!(
            "{} of {} VMs have no readings, so they use the table's mean CPU.",
            vms.len() - joined.len(),
            vms.len()
        ));
    }
    Ok(())
}

/// The table's mean CPU stands in before the first reading and after the last.
fn with_samples(vm: Vm, notes: &mut Notes) -> UsageVm {
    let (mut samples, life_s) = (Samples::default(), vm.job.runtime_s);
    let mut extend_to = |end_s: f64, cpu| match end_s.min(life_s) - samples.length_s() {
        length_s if length_s > 0.0 => samples.push(length_s, cpu),
        _ => {}
    };
    if let Some((first_s, read)) = vm.readings.finish(Some(USUAL_STEP_S), notes) {
        let offset_s = first_s - vm.job.submit_s;
        extend_to(offset_s, vm.mean_cpu);
        read.spans().for_each(|(_, end_s, cpu)| extend_to(offset_s + end_s, cpu));
    }
    extend_to(life_s, vm.mean_cpu);
    let memory_mb = Some(vm.job.memory_mb).filter(|&memory_mb| memory_mb > 0.0);
    UsageVm { name: vm.name, start_s: vm.job.submit_s, cores: Some(vm.job.cores), mips: None, memory_mb, samples }
}

fn read_alone(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut by_vm, mut times_s) = (BTreeMap::<String, Readings>::new(), BTreeSet::new());
    let (mut count, mut sum) = (0u64, 0.0);
    readings(&files.own, notes, |name, (line, time_s, cpu), _| {
        by_vm.entry(name).or_default().add((files.own.len() == 1).then_some(line), time_s, cpu, None, None);
        times_s.insert(time_s as u64);
        (count, sum) = (count + 1, sum + cpu);
    })?;
    notes.set("fields_per_record", BTreeMap::from([(5, count)]));
    notes.set("distinct_vms", by_vm.len());
    if times_s.len() <= 20 {
        notes.set("distinct_timestamps_s", times_s);
    }
    notes.set("mean_utilisation_percent", 100.0 * sum / count as f64);
    notes.warn("There is no vmtable beside the readings, so the scenario must give the sizes of the VMs.");
    let vms = by_vm.into_iter().filter_map(|(name, readings)| {
        let (start_s, samples) = readings.finish(Some(USUAL_STEP_S), notes)?;
        Some(UsageVm { name, start_s, samples, ..UsageVm::default() })
    });
    Ok(Content { usage: Some(Usage::new(vms.collect(), notes)?.into()), ..Content::default() })
}
