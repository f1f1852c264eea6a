//! What is kept of a run once it is over. The summary, the series and the tables are views of it.

use super::recorder::History;
use crate::scenario::spec::Spec;
use crate::sim::cloud::{Cloud, DatacenterId, Hosts, Ledger, Tasks, Vms, WorkloadId};
use crate::sim::kernel::Id;

#[derive(Debug)]
pub(super) struct Records {
    pub ledger: Ledger,
    pub hosts: Hosts,
    pub vms: Vms,
    pub tasks: Tasks,
    pub history: History,
    /// The cores of all hosts.
    pub cores: f64,
    /// Whether any host has a power model. Without one, energy is unknown rather than zero.
    pub metered: bool,
    datacenters: Vec<String>,
    workloads: Vec<String>,
}

impl Records {
    pub(super) fn new(spec: &Spec, cloud: Cloud, history: History) -> Self {
        let Cloud { ledger, hosts, vms, tasks, .. } = cloud;
        Self {
            cores: ledger.kinds.iter().map(|kind| kind.cores * kind.hosts.len() as f64).sum(),
            metered: ledger.kinds.iter().any(|kind| kind.power.is_some()),
            datacenters: spec.datacenters.iter().map(|datacenter| datacenter.name.clone()).collect(),
            workloads: spec.workloads.iter().map(|workload| workload.common().name.clone()).collect(),
            ledger,
            hosts,
            vms,
            tasks,
            history,
        }
    }

    pub(super) fn datacenter_name(&self, id: DatacenterId) -> &str {
        &self.datacenters[id.index()]
    }

    pub(super) fn workload_name(&self, id: WorkloadId) -> &str {
        &self.workloads[id.index()]
    }
}
