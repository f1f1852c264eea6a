//! What a planner is told of a workflow: its work, perhaps distorted, and the VMs' lasting speeds.

use rand::RngExt;

use super::dag::Dag;
use super::slots::{Slots, Worker};
use crate::math::StandardNormal;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::forecast::{known_speeds, link_between};
use crate::sim::kernel::Stream;
use crate::sim::policies::scheduling::Estimates;
use crate::sim::types::{PerResource, VmId};
use crate::traces::content::Graph;

pub(super) struct PlannerView<'a> {
    cloud: &'a Cloud,
    dag: &'a Dag,
    arrival_s: f64,
    workers: &'a [Worker],
    slots: Vec<u32>,
    /// For each VM: itself, its cores, and the seconds that a unit of each kind of work takes.
    vms: Vec<(VmId, f64, PerResource)>,
    /// For each task, the factors on its work. Empty without distortion.
    errors: Vec<PerResource>,
    flow_mb_per_s: f64,
    mean_link: (f64, f64),
}

/// The seconds that a unit of each kind of work takes on a VM.
pub(super) fn paces(cloud: &Cloud, state: &Worker) -> PerResource {
    if state.is_running {
        known_speeds(state.vm, &cloud.model().vms, cloud.inventory()).map(f64::recip)
    } else {
        [1.0; 3]
    }
}

fn link(cloud: &Cloud, from: VmId, to: VmId) -> (f64, f64) {
    link_between(from, to, &cloud.model().vms, &cloud.model().hardware)
}

/// The latency and the seconds for one MB between two running VMs, as means.
pub(super) fn mean_link(cloud: &Cloud, slots: &Slots, flow_mb_per_s: f64) -> (f64, f64) {
    let running: Vec<_> = slots.workers.iter().filter(|state| state.is_running).map(|state| state.vm).collect();
    // Each VM and the next stand for all the pairs.
    let links = running.iter().zip(running.iter().cycle().skip(1)).map(|(&from, &to)| link(cloud, from, to));
    let share = (running.len() as f64).recip();
    links.fold((0.0, 0.0), |sum, link| (sum.0 + share * link.0, sum.1 + share / link.1.min(flow_mb_per_s)))
}

impl<'a> PlannerView<'a> {
    pub(super) fn new(cloud: &'a Cloud, dag: &'a Dag, arrival_s: f64, slots: &'a Slots, flow_mb_per_s: f64) -> Self {
        let vm = |state: &Worker| (state.vm, cloud.vms()[state.vm].size.cores(), paces(cloud, state));
        let mean_link = mean_link(cloud, slots, flow_mb_per_s);
        Self {
            cloud,
            dag,
            arrival_s,
            workers: &slots.workers,
            slots: slots.workers.iter().map(|state| if state.is_running { state.slots } else { 0 }).collect(),
            vms: slots.workers.iter().map(vm).collect(),
            errors: Vec::new(),
            flow_mb_per_s,
            // A mean of 0 would say that no transfer takes any time.
            mean_link: (mean_link.0, mean_link.1.max(1e-300)),
        }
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
        self.workers[vm].slots_for(self.dag.nodes[task].cores) as usize
    }

    fn release_s(&self, task: usize) -> f64 {
        self.cloud.now().max(self.arrival_s + self.dag.nodes[task].release_s)
    }

    fn run_s(&self, task: usize, vm: usize) -> f64 {
        let (_, cores, paces) = self.vms[vm];
        self.dag.nodes[task].estimate_s(vm, cores, paces, self.errors.get(task).copied().unwrap_or([1.0; 3]))
    }

    fn transfer_s(&self, parent: usize, child: usize, between: Option<(usize, usize)>) -> f64 {
        let inputs = self.dag.inputs(parent, child);
        if inputs.is_empty() || between.is_some_and(|(from, to)| from == to) {
            return 0.0;
        }
        let total_mb = inputs.iter().map(|input| input.size_mb).sum::<f64>();
        let Some((from, to)) = between else { return self.mean_link.0 + total_mb * self.mean_link.1 };
        let (latency_s, mb_per_s) = link(self.cloud, self.vms[from].0, self.vms[to].0);
        let largest_mb = inputs.iter().map(|input| input.size_mb).fold(0.0, f64::max);
        latency_s + (total_mb / mb_per_s).max(largest_mb / self.flow_mb_per_s)
    }

    fn check(&self) -> Result<(), RunError> {
        self.cloud.check()
    }
}
