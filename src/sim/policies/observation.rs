//! What a learning agent sees at a decision: rows of numbers, and the actions that it may take.
//!
//! The numbers are those of a policy's views. They are written straight from the cloud, since making the views of a
//! hundred hosts takes several times as long as a step may.

use super::views::megabytes;
use crate::policy::{Pool, Vm};
use crate::sim::hardware::{Bookmark, Hosts, Inventory, Standing};
use crate::sim::kernel::Id;
use crate::sim::types::{CORE, HostId, Request};
use crate::sim::vms::VmRecords;

pub(crate) const HOST_COLUMNS: [&str; 14] = [
    "fits",
    "asleep",
    "cores",
    "mips",
    "free_cores",
    "free_memory_mb",
    "free_gpus",
    "load",
    "utilisation",
    "power_w",
    "vm_cores",
    "vm_memory_mb",
    "vm_gpus",
    "vm_estimate_s",
];
pub(crate) const JOB_COLUMNS: [&str; 9] =
    ["fits", "waited_s", "estimate_s", "cores", "memory_mb", "gpus", "priority", "free_cores", "queue_length"];
pub(crate) const POOL_COLUMNS: [&str; 6] = ["time_s", "queue_length", "utilisation", "added", "idle", "starting"];

#[derive(Default)]
pub(crate) struct Observation {
    /// Row after row.
    pub values: Vec<f32>,
    pub mask: Vec<bool>,
    /// How far the rows of the hosts follow the changes of their room.
    bookmark: Bookmark,
    /// The MIPS of each host.
    capacities: Vec<f64>,
    /// Whether each job in the window fits. It is filled before they are shown.
    pub fitting: Vec<bool>,
    jobs: Vec<ShownJob>,
}

#[derive(PartialEq)]
struct ShownJob {
    request: Request,
    submit_s: f64,
    /// From `estimate_s` to `priority`.
    columns: [f32; 5],
}

impl ShownJob {
    fn new(request: Request, records: &VmRecords) -> Self {
        let (vm, size) = (request.first, records.queued_size(request));
        let (gpus, priority) = (records.queued_gpus(request), records[vm].priority.into());
        let columns = [records.estimate_s(vm), size.cores(), size.memory_mb(), gpus, priority].map(finite);
        Self { request, submit_s: records.submit_s(vm), columns }
    }
}

/// What has no limit or is not known is infinite in a view, which no learner can take.
#[inline]
fn finite(value: f64) -> f32 {
    let value = value as f32;
    if value.is_finite() { value } else { -1.0 }
}

/// The columns from `asleep` to `load`.
fn room_of(id: HostId, inventory: &Inventory) -> [f32; 7] {
    let (kind, free) = (inventory.kind(id), inventory.free(id).size);
    [
        f32::from(inventory.standing(id) == Standing::Asleep),
        kind.cores as f32,
        kind.mips as f32,
        (free.cpu as f64 / CORE as f64) as f32,
        finite(megabytes(free.memory)),
        inventory.gpus().of(id).map_or(0, |gpus| gpus.room.whole.max(0)) as f32,
        inventory.load(id) as f32,
    ]
}

impl Observation {
    /// A row for each host. The mask has been filled.
    pub(crate) fn show_hosts(&mut self, hosts: &Hosts, vm: &Vm) {
        let (inventory, of_vm) = (hosts.inventory(), [vm.cores, vm.memory_mb, vm.gpus, vm.estimate_s].map(finite));
        let all = (0..self.mask.len()).map(HostId::new);
        self.values.resize(all.len() * HOST_COLUMNS.len(), 0.0);
        let rows: &mut [[f32; HOST_COLUMNS.len()]] = self.values.as_chunks_mut().0;
        let show_room = |id: HostId| rows[id.index()][1..8].copy_from_slice(&room_of(id, inventory));
        if let Some(changed) = inventory.changed(&mut self.bookmark) {
            changed.iter().copied().for_each(show_room);
        } else {
            all.clone().for_each(show_room);
            self.capacities = all.clone().map(|id| inventory.kind(id).capacity()).collect();
        }
        for ((row, id), (&fits, capacity)) in rows.iter_mut().zip(all).zip(self.mask.iter().zip(&self.capacities)) {
            debug_assert_eq!(row[1..8], room_of(id, inventory));
            let state = hosts.get(id);
            (row[0], row[8], row[9]) = (f32::from(fits), (state.load() / capacity) as f32, state.power_w as f32);
            row[10..].copy_from_slice(&of_vm);
        }
    }

    /// A row for each of `window` places in the queue, of which the first are taken by the `line`.
    pub(crate) fn show_jobs(
        &mut self,
        (line, window): (impl Iterator<Item = Request>, usize),
        [now_s, free_cores, queue_length]: [f64; 3],
        records: &VmRecords,
    ) {
        // What does not change while a job waits is kept from the last observation, less the jobs that have left.
        let mut count = 0;
        for request in line {
            if self.jobs.get(count).is_none_or(|job| job.request != request || request.count > 1) {
                match self.jobs.iter().skip(count).position(|job| job.request == request && request.count == 1) {
                    Some(left) => drop(self.jobs.drain(count..count + left)),
                    None => {
                        self.jobs.truncate(count);
                        self.jobs.push(ShownJob::new(request, records));
                    }
                }
            }
            debug_assert!(self.jobs[count] == ShownJob::new(request, records));
            count += 1;
        }
        self.jobs.truncate(count);
        self.values.resize(window * JOB_COLUMNS.len(), 0.0);
        let (rows, empty) = self.values.as_chunks_mut::<{ JOB_COLUMNS.len() }>().0.split_at_mut(count);
        for ((row, job), &fits) in rows.iter_mut().zip(&self.jobs).zip(&self.fitting) {
            let [estimate_s, cores, memory_mb, gpus, priority] = job.columns;
            let waited_s = (now_s - job.submit_s) as f32;
            *row = [
                f32::from(fits),
                waited_s,
                estimate_s,
                cores,
                memory_mb,
                gpus,
                priority,
                free_cores as f32,
                queue_length as f32,
            ];
        }
        empty.as_flattened_mut().fill(0.0);
        self.mask.clear();
        self.mask.resize(count, true);
        self.mask.resize(window, false);
    }

    /// The mask says whether the pool can shrink, stay and grow.
    pub(crate) fn show_pool(&mut self, pool: &Pool, now_s: f64, [may_shrink, may_grow]: [bool; 2]) {
        let [queue_length, added, idle, starting] =
            [pool.queue_length, pool.added, pool.idle, pool.starting].map(|count| count as f32);
        let row: [f32; POOL_COLUMNS.len()] =
            [now_s as f32, queue_length, finite(pool.utilisation), added, idle, starting];
        (self.values, self.mask) = (row.into(), vec![may_shrink, true, may_grow]);
    }
}
