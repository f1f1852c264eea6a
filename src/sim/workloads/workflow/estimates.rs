//! What a planner is told of a workflow: its work, perhaps distorted, and the VMs' lasting speeds.

use rand::RngExt;

use super::dag::{Dag, Speeds, time_s};
use super::slots::{Slots, Worker};
use crate::math::StandardNormal;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::forecast::{known_speeds, link_between, pace_by_width};
use crate::sim::hardware::{End, Link};
use crate::sim::kernel::Stream;
use crate::sim::policies::scheduling::Estimates;
use crate::sim::types::{GpuRoom, PerResource, StorageId, VmId};
use crate::sim::workloads::pool::Room;
use crate::traces::content::Graph;

pub(super) struct PlannerView<'a> {
    cloud: &'a Cloud,
    dag: &'a Dag,
    arrival_s: f64,
    workers: &'a [Worker],
    slots: Vec<u32>,
    speeds: Vec<Speeds>,
    /// If nothing else sets a task's time: the VMs' paces by column, for vector instructions, and their least cores.
    columns: Option<([Vec<f64>; 3], f64)>,
    /// Those of the running VMs.
    rooms: Vec<Room>,
    /// For each task, the factors on its work. Empty without distortion.
    errors: Vec<PerResource>,
    flow_mb_per_s: f64,
    mean_link: (f64, f64),
}

pub(super) fn speeds(cloud: &Cloud, state: &Worker, store: Option<StorageId>) -> Speeds {
    let (model, cores) = (cloud.model(), cloud.vms()[state.vm].size.cores());
    if !state.is_running {
        return Speeds { cores, paces: [1.0; 3], pace_by_width: None, gpu_speed: 1.0, store_links: None };
    }
    let host = End::Host(model.vms.guest_of(state.vm).host);
    let links = |store| [model.hardware.link(store, host), model.hardware.link(host, store)];
    let paces = known_speeds(state.vm, &model.vms, cloud.inventory()).map(f64::recip);
    let pace_by_width = pace_by_width(state.vm, &model.vms, cloud.inventory());
    let gpu_speed = cloud.inventory().kind(model.vms.guest_of(state.vm).host).gpus.speed;
    Speeds { cores, paces, pace_by_width, gpu_speed, store_links: store.map(End::Store).map(links) }
}

fn link(cloud: &Cloud, from: VmId, to: VmId) -> Link {
    link_between(from, to, &cloud.model().vms, &cloud.model().hardware)
}

/// The latency and the seconds for one MB between two running VMs, as means.
pub(super) fn mean_link(cloud: &Cloud, slots: &Slots, flow_mb_per_s: f64) -> (f64, f64) {
    let running: Vec<_> = slots.workers.iter().filter(|state| state.is_running).map(|state| state.vm).collect();
    // Each VM and the next stand for all the pairs.
    let links = running.iter().zip(running.iter().cycle().skip(1)).map(|(&from, &to)| link(cloud, from, to));
    let share = (running.len() as f64).recip();
    links.fold((0.0, 0.0), |sum, link| {
        (sum.0 + share * link.latency_s, sum.1 + share / link.mb_per_s.min(flow_mb_per_s))
    })
}

impl<'a> PlannerView<'a> {
    pub(super) fn new(
        cloud: &'a Cloud,
        dag: &'a Dag,
        arrival_s: f64,
        slots: &'a Slots,
        store: Option<StorageId>,
        flow_mb_per_s: f64,
    ) -> Self {
        // A planner keeps a timetable for each slot, so it is shown no more than all the tasks could fill.
        let shown = |state: &Worker| if state.is_running { state.slots.min(slots.all_tasks_width) } else { 0 };
        let mean_link = mean_link(cloud, slots, flow_mb_per_s);
        let speeds: Vec<_> = slots.workers.iter().map(|state| speeds(cloud, state, store)).collect();
        let columns = speeds.iter().all(|vm| vm.pace_by_width.is_none() && vm.store_links.is_none()).then(|| {
            let least_cores = speeds.iter().map(|vm| vm.cores).fold(f64::MAX, f64::min);
            (std::array::from_fn(|kind| speeds.iter().map(|vm| vm.paces[kind]).collect()), least_cores)
        });
        Self {
            cloud,
            dag,
            arrival_s,
            workers: &slots.workers,
            slots: slots.workers.iter().map(shown).collect(),
            speeds,
            columns,
            rooms: slots.running_rooms(),
            errors: Vec::new(),
            flow_mb_per_s,
            // A mean of 0 would say that no transfer takes any time.
            mean_link: (mean_link.0, mean_link.1.max(1e-300)),
        }
    }

    #[inline(always)]
    fn estimator(&self, task: usize) -> impl Fn(usize, &Speeds) -> f64 {
        self.dag.estimator(task, self.errors_of(task))
    }

    #[inline(always)]
    fn errors_of(&self, task: usize) -> PerResource {
        self.errors.get(task).copied().unwrap_or([1.0; 3])
    }

    pub(super) fn distort(&mut self, distortion: f64, stream: &mut Stream) {
        let mut error = |_| (1.0 + distortion * stream.sample::<f64, _>(StandardNormal)).max(0.0);
        self.errors =
            self.dag.nodes.iter().take_while(|_| distortion > 0.0).map(|_| std::array::from_fn(&mut error)).collect();
    }
}

impl Estimates for PlannerView<'_> {
    fn graph(&self) -> &Graph {
        &self.dag.graph
    }

    fn slots(&self) -> &[u32] {
        &self.slots
    }

    fn slots_for(&self, task: usize, vm: usize) -> usize {
        let (node, state) = (&self.dag.nodes[task], &self.workers[vm]);
        if self.slots[vm] == 1 {
            return 1;
        }
        // As wide as it must be for no more such tasks to be planned side by side than the memory and the GPUs hold.
        let at_once = if node.memory > 0 { (state.memory / node.memory).max(1) } else { i64::MAX - 1 };
        let at_once = if node.gpus.parts > 0 {
            at_once.min(GpuRoom::new(state.gpu_parts).times(node.gpus.parts).max(1))
        } else {
            at_once
        };
        let for_room = i64::from(self.slots[vm]) / (at_once + 1) + 1;
        state.slots_for(node.cores).max(for_room as u32).min(self.slots[vm]) as usize
    }

    fn may_take(&self, task: usize, vm: usize) -> bool {
        // A task that no VM holds has been rejected, and may be planned anywhere.
        let task = self.dag.nodes[task].room();
        self.slots[vm] > 0 && (self.workers[vm].room().holds(task) || !self.rooms.iter().any(|room| room.holds(task)))
    }

    fn release_s(&self, task: usize) -> f64 {
        self.cloud.now().max(self.arrival_s + self.dag.nodes[task].release_s)
    }

    fn run_s(&self, task: usize, vm: usize) -> f64 {
        self.estimator(task)(vm, &self.speeds[vm])
    }

    fn runs_s(&self, task: usize, times_s: &mut Vec<f64>) {
        times_s.clear();
        if let Some(([cpu, io, external], least_cores)) = &self.columns
            && let Some(work) = self.dag.common_work(task, self.errors_of(task), *least_cores)
        {
            let paces = cpu.iter().zip(io).zip(external);
            return times_s.extend(paces.map(|((&cpu, &io), &external)| time_s(work, [cpu, io, external])));
        }
        let estimate_s = self.estimator(task);
        times_s.extend(self.speeds.iter().enumerate().map(|(vm, speeds)| estimate_s(vm, speeds)));
    }

    fn has_transfers(&self, task: usize) -> bool {
        self.dag.needs.get(task).is_some_and(|inputs| !inputs.is_empty())
    }

    fn transfer_s(&self, parent: usize, child: usize, between: Option<(usize, usize)>) -> f64 {
        let inputs = self.dag.inputs(parent, child);
        if inputs.is_empty() || between.is_some_and(|(from, to)| from == to) {
            return 0.0;
        }
        let total_mb = inputs.iter().map(|input| input.size_mb).sum::<f64>();
        let Some((from, to)) = between else { return self.mean_link.0 + total_mb * self.mean_link.1 };
        let Link { latency_s, mb_per_s } = link(self.cloud, self.workers[from].vm, self.workers[to].vm);
        let largest_mb = inputs.iter().map(|input| input.size_mb).fold(0.0, f64::max);
        latency_s + (total_mb / mb_per_s).max(largest_mb / self.flow_mb_per_s)
    }

    fn check(&self) -> Result<(), RunError> {
        self.cloud.check()
    }
}
