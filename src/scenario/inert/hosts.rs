//! Hosts and stores, with their devices.

use serde_json::Value;

use super::facts::{Fact, Fact::*, Scope, Survey};
use super::{At, Found, Rule, rules};
use crate::scenario::presets::presets;
use crate::scenario::spec::{
    Datacenter, Disk, Governor, HostGroup, Link, Network, Power, PowerStates, Serve, Sharing, Storage,
};

const HOSTS: &[Rule<HostGroup>] = rules! {
    inert "/units_per_core" "no workload here has `compute_units`"
        => |it, s| it.units_per_core != 1.0 && !s.here.has(ComputeUnits);
    inert "/cpu_model" "no workload here has `applications`"
        => |it, s| it.cpu_model.is_some() && s.here.none(&[Applications, Scripts]);
    inert "/memory_overcommit" "without `memory_mb` the hosts' memory is unlimited"
        => |it, _| it.memory_overcommit != 1.0 && it.memory_mb.is_none();
    inert "/memory_overcommit" "no VM here reserves memory"
        => |it, s| it.memory_overcommit != 1.0 && s.here.none(&[VmMemory, Scripts]);
    inert "/join_s" "the datacenter itself joins at that time or later"
        => |it, s| it.stay.join_s > 0.0 && it.stay.join_s <= s.stay.join_s;
    inert "/leave_s" "the datacenter itself leaves at that time or earlier"
        => |it, s| it.stay.leave_s.is_some_and(|leave_s| leave_s >= s.stay.leaves_s());
    inert "/power/governor" "there is only one frequency"
        => |it, _| matches!(&it.power, Some(Power::Dvfs { frequencies, governor, .. })
            if frequencies.len() == 1 && !matches!(governor, Governor::OnDemand { threshold: 1.0 }));

    inert "/power_states" "no `host_control` or action puts a host to sleep"
        => |it, s| s.here.none(&[GoesOff, Suspends, SleepsOwn]) && states(it, |it| {
            let changes = [&it.switch_on, &it.switch_off, &it.suspend, &it.resume];
            it.off_w + it.suspended_w > 0.0 || !it.own.is_empty() || changes.iter().any(|steps| !steps.is_empty())
        });
    inert "/power_states/off_w" "sleeping hosts are never off"
        => |it, s| sleeps_but(GoesOff, s) && states(it, |it| it.off_w > 0.0);
    inert "/power_states/switch_on" "sleeping hosts are never off"
        => |it, s| sleeps_but(GoesOff, s) && states(it, |it| !it.switch_on.is_empty());
    inert "/power_states/switch_off" "sleeping hosts are never off"
        => |it, s| sleeps_but(GoesOff, s) && states(it, |it| !it.switch_off.is_empty());
    inert "/power_states/suspended_w" "sleeping hosts are never suspended"
        => |it, s| sleeps_but(Suspends, s) && states(it, |it| it.suspended_w > 0.0);
    inert "/power_states/suspend" "sleeping hosts are never suspended"
        => |it, s| sleeps_but(Suspends, s) && states(it, |it| !it.suspend.is_empty());
    inert "/power_states/resume" "sleeping hosts are never suspended"
        => |it, s| sleeps_but(Suspends, s) && states(it, |it| !it.resume.is_empty());

    inert "/power_states/own" "no `host_control` or action names such a state"
        => |it, s| sleeps_but(SleepsOwn, s) && !it.own_states().is_empty();
    limited "/gpus" "stay idle, because no VM here asks for a GPU" => |it, s| it.gpus.is_some() && !s.here.has(GpuWork);
    inert "/core_off_saves_w" "no action switches cores" => |it, s| it.core_off_saves_w > 0.0 && !s.here.has(SwitchesCores);
    inert "/labels" "no workload `requires` a label, and no script reads them"
        => |it, s| !it.labels.is_empty() && s.anywhere.none(&[Requires, Scripts]);
    limited "/serve" "treats all VMs equally, because on a space-shared host every VM has its own cores"
        => |it, _| it.serve != Serve::Equally && it.sharing == Sharing::Space;
    limited "/serve" "treats all VMs equally, because no VM or job here has a `priority`"
        => |it, s| it.serve != Serve::Equally && !s.here.has(Ranks);
    inert "/io_mb_per_s" "no task has an `io_mb` or a file" => |it, s| it.io_mb_per_s.is_some() && !s.anywhere.has(IoWork);
    inert "/external_mb_per_s" "no workload exchanges data with the outside"
        => |it, s| it.external_mb_per_s.is_some() && !s.anywhere.has(ExternalWork);
    inert "/network/latency_s" "no image, data, transfer or migration crosses the link"
        => |it, s| it.network.is_some_and(|it| it.link.latency_s > 0.0) && has_no_flows(s);
    inert "/network/in_mb_per_s" "nothing crosses the link or reserves any of it"
        => |it, s| plain_link(it.network).in_mb_per_s.is_some() && has_no_traffic(s);
    inert "/network/out_mb_per_s" "nothing crosses the link or reserves any of it"
        => |it, s| plain_link(it.network).out_mb_per_s.is_some() && has_no_traffic(s);
    inert "/disk/capacity_mb" "no VM here uses disk space"
        => |it, s| it.disk.is_some_and(|disk| disk.capacity_mb.is_some()) && !s.here.has(VmDisk);
    inert "/disk/read_mb_per_s" "a host's disk is read only to resume a VM or to move its disk"
        => |it, s| plain_disk(it.disk).read_mb_per_s.is_some()
            && !(s.here.has(SuspendsVms) || sleeps_to_disk(it) || s.here.has(VmDisk) && s.here.has(Migrates));
    inert "/disk/write_mb_per_s" "a host's disk is written only for an image, or to suspend a VM or move its disk"
        => |it, s| plain_disk(it.disk).write_mb_per_s.is_some() && s.here.none(&[SuspendsVms, VmDisk]) && !sleeps_to_disk(it);
};

const STORE: &[Rule<Storage>] = rules! {
    limited "/drives" "draw nothing, because no workload uses the store" => |it, s| it.drives.is_some() && s.here.none(&[Read, Written]);
    inert "/capacity_mb" "no workload uses the store"
        => |it, s| it.disk.capacity_mb.is_some() && s.here.none(&[Read, Written]);
    inert "/network/latency_s" "no workload uses the store"
        => |it, s| it.network.is_some_and(|it| it.link.latency_s > 0.0) && s.here.none(&[Read, Written]);
    inert "/read_mb_per_s" "no workload reads from the store"
        => |it, s| plain_disk(Some(it.disk)).read_mb_per_s.is_some() && !s.here.has(Read);
    inert "/network/out_mb_per_s" "no workload reads from the store"
        => |it, s| plain_link(it.network).out_mb_per_s.is_some() && !s.here.has(Read);
    inert "/write_mb_per_s" "no workload writes to the store"
        => |it, s| plain_disk(Some(it.disk)).write_mb_per_s.is_some() && !s.here.has(Written);
    inert "/network/in_mb_per_s" "no workload writes to the store"
        => |it, s| plain_link(it.network).in_mb_per_s.is_some() && !s.here.has(Written);
};

fn states(group: &HostGroup, holds: fn(&PowerStates) -> bool) -> bool {
    group.power_states.as_ref().is_some_and(holds)
}

/// Whether hosts sleep, but never in one way.
fn sleeps_but(way: Fact, scope: &Scope<'_>) -> bool {
    !scope.here.none(&[GoesOff, Suspends, SleepsOwn]) && !scope.here.has(way)
}

fn sleeps_to_disk(group: &HostGroup) -> bool {
    group.own_states().iter().any(|state| state.to_disk)
}

fn has_no_flows(scope: &Scope<'_>) -> bool {
    !scope.has_flows() && scope.here.none(&[Uploads, Scripts])
}

fn has_no_traffic(scope: &Scope<'_>) -> bool {
    has_no_flows(scope) && scope.here.none(&[VmBandwidth, WatchesBandwidth])
}

/// A device with a `power` must state its bandwidths, so those get no warning.
fn plain_link(network: Option<Network>) -> Link {
    network.filter(|network| network.power.is_none()).unwrap_or_default().link
}

fn plain_disk(disk: Option<Disk>) -> Disk {
    disk.filter(|disk| disk.power.is_none()).unwrap_or_default()
}

pub(super) fn check(at: At<'_>, site: &Datacenter, survey: &Survey<'_>, scope: &Scope<'_>, found: &mut Found) {
    let preset = |given: &Value| Some(presets().get(given["preset"].as_str()?)?["host"].clone());
    for (index, group) in site.hosts.iter().enumerate() {
        let at = &|| format!("{}/hosts/{index}", at());
        found.check_beside_preset(at, group, group.preset.is_some().then_some(preset), scope, HOSTS);
    }
    for (index, store) in site.storage.iter().enumerate() {
        let here = survey.stores.get(store.name.as_str()).copied().unwrap_or_default();
        found.check(&|| format!("{}/storage/{index}", at()), store, &Scope { here, ..*scope }, STORE);
    }
}
