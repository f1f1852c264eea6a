//! What the caller may read of a run under way.

use crate::policy::Host;
use crate::scenario::spec::Spec;
use crate::sim::clock::Event;
use crate::sim::cloud::Cloud;
use crate::sim::kernel::Id;
use crate::sim::policies::views::HostViews;
use crate::sim::types::HostId;

/// A VM that has been asked for and has no host yet.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct QueuedVm {
    /// The name of its workload.
    pub workload: String,
    /// The number by which an action names it. The VMs of a wide job share theirs.
    pub vm: u32,
    /// The name of the datacenter where it waits.
    pub datacenter: String,
    /// Its cores.
    pub cores: f64,
    /// Its memory.
    pub memory_mb: f64,
    /// When it was asked for.
    pub request_s: f64,
}

pub(super) fn hosts(cloud: &Cloud) -> Vec<Host> {
    let (hosts, mut views) = (cloud.model().hardware.hosts(), HostViews::default());
    (0..hosts.inventory().host_count()).map(|host| views.of(hosts, HostId::new(host), None)).collect()
}

pub(super) fn queue(cloud: &Cloud, spec: &Spec) -> Vec<QueuedVm> {
    let retries = cloud.model().clock.upcoming().filter_map(|event| match event {
        Event::Retry(datacenter, request) => Some((datacenter, request)),
        _ => None,
    });
    let vms = cloud.admission().queued().chain(retries).flat_map(|(at, request)| request.vms().map(move |vm| (at, vm)));
    let records = cloud.vms();
    let queued = vms.filter(|&(_, vm)| records.is_queued(vm)).map(|(datacenter, vm)| QueuedVm {
        workload: spec.workloads[records.profile(vm).workload.index()].common().name.clone(),
        vm: records[vm].tag,
        datacenter: spec.datacenters[datacenter.index()].name.clone(),
        cores: records[vm].size.cores(),
        memory_mb: records[vm].size.memory_mb(),
        request_s: records[vm].request_s,
    });
    queued.collect()
}
