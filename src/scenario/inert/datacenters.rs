//! A datacenter's policies, links and prices.

use super::facts::{Fact::*, Scope, Survey, consolidates, host_count};
use super::{Found, Rule, hosts, instability, rules, supply};
use crate::scenario::spec::{
    Billing, Consolidation, Datacenter, HostControl, HostGroup, HostOrder, Link, Migration, Overload, Placement,
    PlacementBy, Prices, Queue, QueueOrder, Selection, Sensor, Sharing, Underload,
};

const DATACENTER: &[Rule<Datacenter>] = rules! {
    inert "/host_order" "there is only one group of hosts"
        => |it, _| it.host_order != HostOrder::Grouped && it.hosts.len() == 1 && it.hosts[0].trace.is_none();
    inert "/host_order" "each group has one host, so they take turns already"
        => |it, _| it.host_order == HostOrder::Interleaved && it.hosts.iter().all(|group| group.most_hosts() == 1);
    inert "/placement" "no VM can be placed in this datacenter"
        => |it, s| chooses(&it.placement) && !s.here.has(Vms);
    inert "/placement" "there is only one host to choose"
        => |it, s| chooses(&it.placement) && host_count(it) == 1 && !s.here.has(GpuWork);
    inert "/placement" "every rack has a placement of its own"
        => |it, _| chooses(&it.placement)
            && !it.racks.is_empty()
            && it.racks.iter().all(|racks| racks.placement.is_some())
            && it.consolidation.as_ref().is_none_or(|rounds| rounds.placement.is_some());
    inert "/placement" "nothing here draws power, so every host ties and the first is chosen"
        => |it, s| matches!(it.placement, Placement::MinPower { .. }) && !s.here.has(DrawsPower);
    limited "/placement" "chooses the first host with room, because no VM here has GPUs"
        => |it, s| matches!(it.placement, Placement::GpuPacking | Placement::GpuClustering) && !s.here.has(GpuWork);
    limited "/placement" "chooses the first host with room, because no host here has GPUs"
        => |it, s| matches!(it.placement, Placement::Fgd) && !s.here.has(HostGpus);
    inert "/placement_stages" "no host ever sleeps, so one stage is the same as two"
        => |it, s| it.placement_stages == 1 && s.here.none(&[GoesOff, Suspends, SleepsOwn, Scripts]);
    inert "/queue" "no VM is ever requested from this datacenter"
        => |it, s| !matches!(it.queue, Queue::Fifo | Queue::Script(_)) && !s.here.has(Vms);
    limited "/queue" "treats all VMs equally, because no VM or job here has a `priority`"
        => |it, s| it.queue.order() == QueueOrder::Priority && !s.here.has(Ranks);
    limited "/queue/preempt" "preempts nothing, because only jobs are preempted, and none runs here"
        => |it, s| it.queue.preempts() && !s.here.has(OwnVms);
    inert "/queue/half_life_s" "the `order` is not `fair_share`"
        => |it, _| matches!(it.queue, Queue::Easy { ordered, .. } | Queue::Conservative(ordered)
            if ordered.order != QueueOrder::FairShare && ordered.half_life_s != 604_800.0);
    inert "/host_control" "every rack has a host control of its own"
        => |it, s| !matches!(it.host_control, HostControl::AlwaysOn)
            && !s.here.has(Scripts)
            && !it.racks.is_empty()
            && it.racks.iter().all(|racks| racks.host_control.is_some());
    inert "/reservation_timeout_s" "no host ever sleeps, so no VM waits for one"
        => |it, s| it.reservation_timeout_s.is_some() && s.here.none(&[GoesOff, Suspends, SleepsOwn]);
    inert "/reservation_timeout_s" "hosts wake at once: no step of their `power_states` takes time"
        => |it, s| it.reservation_timeout_s.is_some() && !s.here.has(SlowSwitching);
    inert "/consolidation" "there is no second host to migrate a VM to"
        => |it, s| it.consolidation.is_some() && host_count(it) == 1 && !s.here.has(Scripts);
    inert "/consolidation" "its `overload` and its `underload` are both `none`"
        => |it, s| it.consolidation.is_some() && !consolidates(it) && !s.here.has(Scripts);
    inert "/consolidation" "the run ends before the first round"
        => |it, s| !s.here.has(Scripts) && it.consolidation.as_ref().is_some_and(|rounds| {
            !rounds.auto_migration && s.spec.duration_s.is_some_and(|duration_s| duration_s < rounds.interval_s)
        });
    limited "/consolidation/overload" "finds no host overloaded, because no host's VMs can ask for more than its `threshold`"
        => |it, s| is_never_overloaded(it) && s.spec.datacenters.len() == 1;
    inert "/consolidation/within_rack" "there is only one rack"
        => |it, _| it.consolidation.as_ref().is_some_and(|rounds| rounds.within_rack) && has_one_rack(it);
    inert "/migration" "no consolidation, coordinator or action migrates a VM from here"
        => |it, s| !matches!(it.migration, Migration::Live) && !s.here.has(Migrates);
    inert "/migration_energy" "no consolidation, coordinator or action migrates a VM from here"
        => |it, s| it.migration_energy.is_some() && !s.here.has(Migrates);
    inert "/count_migration_as_overload" "no consolidation, coordinator or action migrates a VM"
        => |it, s| it.count_migration_as_overload && !s.anywhere.has(Migrates);
    inert "/coordinator/sensor/migrate_every_s" "the reserved share of the CPU is at most 1, so it never exceeds the `threshold`"
        => |it, s| it.placement_by == PlacementBy::Reservation
            && !s.here.has(LosesHosts)
            && it.coordinator.as_ref().is_some_and(|coordinator| {
                matches!(coordinator.sensor, Sensor::Utilisation { threshold: 1.0, migrate_every_s: Some(_) })
            });
    limited "/coordinator/sensor" "sheds only VMs that find no room, because nothing here draws power"
        => |it, s| it.coordinator.as_ref().is_some_and(|it| matches!(it.sensor, Sensor::Power { .. })) && !s.here.has(DrawsPower);
    inert "/ignore_memory_after_placement" "no VM here has memory or bandwidth"
        => |it, s| it.ignore_memory_after_placement && s.here.none(&[VmMemory, VmBandwidth]);
    inert "/latency_s" "no image, data, transfer or migration flows between hosts or stores"
        => |it, s| it.latency_s > 0.0 && !s.has_flows() && !s.here.has(Scripts);
    inert "/uplink" "it carries only traffic with other datacenters and from users, and there is none"
        => |it, s| is_set(it.uplink) && !crosses_datacenters(s) && !s.here.has(Uploads);
    inert "/uplink/out_mb_per_s" "nothing flows to another datacenter, and users only send"
        => |it, s| it.uplink.is_some_and(|link| link.out_mb_per_s.is_some()) && !crosses_datacenters(s);
    inert "/labels" "no workload `requires` a label, and no script reads them"
        => |it, s| !it.labels.is_empty() && s.anywhere.none(&[Requires, Scripts]);
    inert "/lose_data" "no host fails or leaves" => |it, s| it.lose_data && !s.here.has(LosesHosts);
    inert "/pue" "nothing here draws power"
        => |it, s| it.pue.values().fixed() != Some(1.0) && !s.here.has(DrawsPower);
    inert "/control_j_per_vm" "no VM is ever placed here"
        => |it, s| it.control_j_per_vm > 0.0 && !s.here.has(Vms);
};

const RACKS: &[Rule<Option<Link>>] = rules! {
    inert "/uplink" "no image, data, transfer or migration enters or leaves a rack" => |&it, _| is_set(it);
};

const CONSOLIDATION: &[Rule<Consolidation>] = rules! {
    // `mc` has demand summed by VM and not by host, whose rounding can break a tie.
    inert "/selection" "the `overload` is `none`, so no VM is ever selected"
        => |it, _| matches!(it.overload, Overload::None)
            && !matches!(it.selection, Selection::Mmt | Selection::Mc | Selection::Script(_));
    inert "/auto_migration" "the `overload` is `none`, so no host is ever overloaded"
        => |it, _| it.auto_migration && matches!(it.overload, Overload::None);
    inert "/all_resources" "this `overload` looks at CPU alone, and the `underload` is `none`"
        => |it, _| it.all_resources
            && matches!(it.overload, Overload::Iqr { .. } | Overload::Mad { .. } | Overload::Lr(_) | Overload::Lrr(_))
            && matches!(it.underload, Underload::None)
            && !matches!(it.selection, Selection::Mnm | Selection::Script(_));
    limited "/selection" "migrates no VM, because nothing draws power, so no migration can save energy"
        => |it, s| matches!(it.selection, Selection::Cmcr { .. }) && !s.here.has(DrawsPower);
    limited "/underload" "migrates no VM, because nothing draws power, so no migration can save energy"
        => |it, s| matches!(it.underload, Underload::All { .. } | Underload::Cmcr { .. }) && !s.here.has(DrawsPower);
};

const PRICES: &[Rule<Prices>] = rules! {
    inert "/vm_per_hour" "no VM runs here" => |it, s| it.vm_per_hour > 0.0 && !s.here.has(Vms);
    inert "/core_per_hour" "no VM runs here" => |it, s| it.core_per_hour > 0.0 && !s.here.has(Vms);
    inert "/per_task" "no task starts on a VM here" => |it, s| it.per_task > 0.0 && !s.here.has(Vms);
    inert "/memory_per_gb_hour" "no VM here has memory"
        => |it, s| it.memory_per_gb_hour > 0.0 && !s.here.has(VmMemory);
    inert "/storage_per_gb_hour" "no VM here has a `disk_mb` or an `image`"
        => |it, s| it.storage_per_gb_hour > 0.0 && !s.here.has(VmDisk);
    inert "/transfer_per_gb" "no workload sends data, and migrations and the traffic of services are free"
        => |it, s| it.transfer_per_gb > 0.0 && s.anywhere.none(&[DataFlows, ExternalChannel, ExternalCharge, Uploads]);
    inert "/memory_per_gb" "no VM here has memory" => |it, s| it.memory_per_gb > 0.0 && !s.here.has(VmMemory);
    inert "/storage_per_gb" "no VM here has a `disk_mb` or an `image`" => |it, s| it.storage_per_gb > 0.0 && !s.here.has(VmDisk);
    inert "/unit_s" "nothing here has an hourly price" => |it, s| it.unit_s.is_some() && s.here.none(&[HourlyPrice, Rentals]);
    inert "/minimum_s" "nothing here has an hourly price" => |it, s| it.minimum_s > 0.0 && s.here.none(&[HourlyPrice, Rentals]);
    inert "/billing" "nothing here has an hourly price"
        => |it, s| matches!(it.billing, Billing::StartedHour) && s.here.none(&[HourlyPrice, Rentals]);
};

fn chooses(placement: &Placement) -> bool {
    !matches!(placement, Placement::FirstFit | Placement::Script(_))
}

fn has_one_rack(site: &Datacenter) -> bool {
    matches!(&site.racks[..], [racks] if racks.count == 1)
}

/// Whether the threshold is the user's own, and no lower than all that VMs may reserve.
fn is_never_overloaded(site: &Datacenter) -> bool {
    let Some(Consolidation { overload: Overload::Thr { threshold }, all_resources: false, .. }) = site.consolidation
    else {
        return false;
    };
    // A VM that is on its way asks for the speed of its source, and time-shared reservations are rounded down.
    let stays_below = |group: &HostGroup| {
        let margin = if group.sharing == Sharing::Time { 1.01 } else { 1.0 };
        group.mips == site.hosts[0].mips
            && group.core_mips.is_empty()
            && threshold >= margin * group.cpu_overcommit * site.fill_limit
    };
    threshold != 0.8 && site.placement_by == PlacementBy::Reservation && site.hosts.iter().all(stays_below)
}

fn is_set(link: Option<Link>) -> bool {
    link.is_some_and(|link| link.in_mb_per_s.or(link.out_mb_per_s).is_some() || link.latency_s > 0.0)
}

/// A script's view of a link counts as a flow.
fn crosses_datacenters(scope: &Scope<'_>) -> bool {
    scope.spec.datacenters.len() > 1 && (scope.has_flows() || scope.here.has(Scripts))
}

pub(super) fn check(survey: &Survey<'_>, found: &mut Found) {
    for (index, (site, &here)) in survey.whole.spec.datacenters.iter().zip(&survey.datacenters).enumerate() {
        let (at, scope) = (&|| format!("/datacenters/{index}"), &Scope { here, stay: site.stay, ..survey.whole });
        found.check(at, site, scope, DATACENTER);
        if let Some(rounds) = &site.consolidation {
            found.check(&|| at() + "/consolidation", rounds, scope, CONSOLIDATION);
        }
        if let Some(prices) = &site.prices {
            found.check(&|| at() + "/prices", prices, scope, PRICES);
        }
        let leaves_a_rack =
            scope.has_flows() && (!has_one_rack(site) || here.has(Stores)) || crosses_datacenters(scope);
        if !leaves_a_rack && here.none(&[Uploads, Scripts]) {
            for (index, racks) in site.racks.iter().enumerate() {
                found.check(&|| format!("{}/racks/{index}", at()), &racks.uplink, scope, RACKS);
            }
        }
        instability::check(at, site, scope, found);
        supply::check(at, site, scope, found);
        hosts::check(at, site, survey, scope, found);
    }
}
