//! Alibaba's GPU cluster of 2023 (Weng and others, USENIX ATC 2023): its pods and its nodes.

use std::collections::{HashMap, HashSet};

use super::{Files, Format};
use crate::traces::content::{Content, Job, JobLog, MachineEvent, Machines, NO_GPU_REQUEST, is_gpu_request};
use crate::traces::error::Result;
use crate::traces::input::{Column, Row, optional, required};
use crate::traces::notes::Notes;

pub(super) const PODS: Format = Format::new("alibaba2023-pods", |head| head.has_columns(POD_COLUMNS), read_pods);
pub(super) const NODES: Format = Format::new("alibaba2023-nodes", |head| head.has_columns(NODE_COLUMNS), read_nodes);

const NAME: usize = 0;
const CPU: usize = 1;
const MEMORY: usize = 2;
const GPUS: usize = 3;
const MODELS: usize = 4;
const SHARE: usize = 5;
const CREATED: usize = 6;
const DELETED: usize = 7;
const SCHEDULED: usize = 8;

const POD_COLUMNS: &[Column] = &[
    optional(&["name"]),
    required(&["cpu_milli"]).in_unit("millicores"),
    required(&["memory_mib"]).in_unit("MiB"),
    required(&["num_gpu"]),
    optional(&["gpu_spec"]),
    required(&["gpu_milli"]),
    optional(&["creation_time"]).in_unit("s"),
    optional(&["deletion_time"]).in_unit("s"),
    optional(&["scheduled_time"]).in_unit("s"),
];
const NODE_COLUMNS: &[Column] = &[
    required(&["sn"]),
    required(&["cpu_milli"]).in_unit("millicores"),
    required(&["memory_mib"]).in_unit("MiB"),
    required(&["gpu"]),
    optional(&["model"]),
];

/// The paper's experiment takes every pod, so those that give no runtime or CPU are given these.
const UNTIMED_S: f64 = 86_400.0;
const SHORTEST_S: f64 = 1.0;
const LEAST_CORES: f64 = 1e-6;

/// Cores and MB.
fn size(row: &Row<'_>) -> Option<(f64, f64)> {
    Some((row.amount(CPU)? / 1e3, row.amount(MEMORY)? * 1_048_576.0 / 1e6))
}

#[derive(Default)]
struct Pods {
    log: JobLog,
    untimed: u64,
    unscheduled: u64,
    without_length: u64,
    without_cpu: u64,
}

impl Pods {
    fn add(&mut self, row: &Row<'_>, notes: &mut Notes) -> Option<()> {
        let ((cores, memory_mb), count) = (size(row)?, row.amount(GPUS)?);
        let share = row.maybe_amount(SHARE)?.unwrap_or(1e3) / 1e3;
        let submit_s = if row.has(CREATED) { row.amount(CREATED)? } else { 0.0 };
        let (start_s, end_s) = (row.maybe_amount(SCHEDULED)?, row.maybe_amount(DELETED)?);
        let is_share = count == 1.0 && share > 0.0 && share < 1.0;
        if !(count == 0.0 || is_share || share == 1.0 && count >= 1.0 && is_gpu_request(count)) {
            notes.skip(NO_GPU_REQUEST, row.line);
            return Some(());
        }
        let runtime_s = end_s.map_or(UNTIMED_S, |end_s| end_s - start_s.unwrap_or(submit_s));
        let number = row.label(NAME).and_then(|name| name.rsplit('-').next()?.parse::<i64>().ok());
        let models = row.label(MODELS).filter(|_| count > 0.0);
        let job = Job {
            id: number.unwrap_or(notes.records as i64 - 1),
            submit_s,
            runtime_s: if runtime_s == 0.0 { SHORTEST_S } else { runtime_s },
            cores: cores.max(LEAST_CORES),
            memory_mb,
            gpus: count * share,
            gpu_models: models.map_or(0, |models| self.log.naming.gpu_models(models.split('|'))),
            recorded_wait_s: start_s.filter(|_| row.has(CREATED)).and_then(|start_s| Job::wait(start_s - submit_s)),
            ..Job::default()
        };
        if self.log.add(row.line, job, notes) {
            self.untimed += u64::from(end_s.is_none());
            self.unscheduled += u64::from(end_s.is_some() && start_s.is_none());
            self.without_length += u64::from(runtime_s == 0.0);
            self.without_cpu += u64::from(cores == 0.0);
            if !row.has(CREATED) && self.log.len() == 1 {
                notes.warn("There is no `creation_time`, so every pod is submitted at 0, in the order of the file.");
            }
        }
        Some(())
    }
}

fn read_pods(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let mut pods = Pods::default();
    // The published lists are variations on the same pods.
    files.only()?.rows(POD_COLUMNS, notes, |row, notes| pods.add(row, notes))?;
    for (count, rule) in [
        (pods.untimed, "Pods without a `deletion_time` run for a day (86,400 s)"),
        (pods.unscheduled, "Pods that were never scheduled run for as long as they existed"),
        (pods.without_length, "Pods of no length run for 1 s"),
        (pods.without_cpu, "Pods that ask for no CPU take a millionth of a core"),
    ] {
        if count > 0 {
            notes.warn(format!("{rule}: {count}."));
        }
    }
    notes.set("never_scheduled", pods.unscheduled);
    Ok(Content { jobs: Some(pods.log.finish(notes)?.into()), ..Content::default() })
}

fn read_nodes(files: &Files<'_>, notes: &mut Notes) -> Result<Content> {
    let (mut events, mut models, mut names) = (Vec::new(), Vec::<String>::new(), HashSet::new());
    let mut positions = HashMap::new();
    files.only()?.rows(NODE_COLUMNS, notes, |row, notes| {
        let (name, (cores, memory_mb), gpus) = (row.key(NAME)?, size(row)?, row.amount(GPUS)?);
        if gpus.fract() != 0.0 || !is_gpu_request(gpus) || cores == 0.0 || cores > 1e9 || memory_mb > 1e12 {
            notes.skip("out_of_range", row.line);
        } else if !names.insert(name) {
            notes.skip("repeated_id", row.line);
        } else {
            let platform = row.label(MODELS).filter(|_| gpus > 0.0).map(|model| {
                *positions.entry(model.into_owned()).or_insert_with_key(|model: &String| {
                    models.push(model.clone());
                    models.len() as u32 - 1
                })
            });
            let (machine, capacity) = (events.len() as i64, Some((cores, memory_mb)));
            events.push(MachineEvent { time_s: 0.0, machine, present: true, capacity, platform, gpus: gpus as u32 });
        }
        Some(())
    })?;
    Ok(Content { machines: Some(Machines::fixed(events, models, notes)?), ..Content::default() })
}
