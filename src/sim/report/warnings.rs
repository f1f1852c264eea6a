//! What a reader of the figures should know.

use std::collections::{BTreeMap, BTreeSet};

use super::records::Records;
use crate::Traces;
use crate::scenario::spec::{HostControl, Overload, Placement, Spec, Workload};
use crate::scenario::trace_uses;
use crate::sim::kernel::Id;
use crate::sim::types::{Reason, Status, WorkloadId};

pub(super) fn collect(spec: &Spec, traces: &Traces, records: &Records, summary: &super::Summary) -> Vec<String> {
    let mut warnings = unphysical(spec);
    for name in trace_uses(spec).iter().map(|used| used.name).collect::<BTreeSet<_>>() {
        let Some(info) = traces.get(name).map(|trace| trace.info()) else { continue };
        warnings.extend(info.warnings.iter().map(|warning| format!("Trace `{name}`: {warning}")));
        if info.unusable > 0 {
            let (unusable, all, reasons) = (info.unusable, info.records, info.skipped_in_words());
            warnings.push(format!("Trace `{name}`: {unusable} of {all} records were skipped: {reasons}."));
        }
    }

    let pooled = records.vms().profiles().iter().any(|profile| !profile.per_task);
    let vms = records.vms().all().ids().take_while(|_| pooled).filter_map(|id| {
        let (status, profile) = (records.vms()[id].status, records.vms().profile(id));
        let cut_off = matches!(status, Status::Unfinished(Reason::RunEnded | Reason::UnderWay | Reason::NotSubmitted));
        (!profile.per_task && !cut_off).then_some((profile.workload, status, id.index() as i64))
    });
    warnings.extend(unhappy_ends(records, "VM", vms));
    let any_lost = summary.get("tasks_finished") != Some(records.model.tasks.all().len() as f64);
    let tasks =
        records.model.tasks.all().iter().take_while(|_| any_lost).map(|task| (task.workload, task.status, task.id));
    warnings.extend(unhappy_ends(records, "task", tasks));

    let refused = records.actions.iter().enumerate().filter_map(|(position, &(at_s, kind, status))| {
        let (name, why) = status.reason().filter(|&reason| reason != Reason::UnderWay)?.words();
        Some(format!("Action {position} ({kind} at {at_s} s) was not done ({name}): {why}."))
    });
    warnings.extend(refused.take(20));

    let overfull = spec.datacenters.iter().zip(&records.sites).any(|(site, record)| {
        !site.ignore_memory_after_placement
            && site.hosts.iter().all(|group| record.peak_memory_share > group.memory_overcommit)
    });
    if overfull {
        warnings.push(
            "VMs used more memory than their host has (see `peak_memory_share`); swapping is not modelled.".into(),
        );
    }

    let unmetered: usize = records.inventory().kinds().iter().filter(|kind| !kind.metered).map(|kind| kind.count).sum();
    if records.basis.metered && unmetered > 0 {
        let all = records.inventory().host_count();
        warnings.push(format!("{unmetered} of {all} hosts have no `power`, so their energy is not counted."));
    }
    for (field, given) in [
        ("carbon", spec.datacenters.iter().filter(|site| site.carbon.is_some()).count()),
        ("electricity_per_kwh", spec.datacenters.iter().filter(|site| site.electricity_per_kwh.is_some()).count()),
    ] {
        if given > 0 && !records.basis.metered {
            warnings.push(format!("`{field}` gives no figure, because nothing has a `power` model."));
        } else if given > 0 && given < spec.datacenters.len() {
            warnings.push(format!(
                "Only {given} of {} datacenters have `{field}`, so its total leaves out the rest.",
                spec.datacenters.len()
            ));
        }
    }
    let supplies = spec.datacenters.iter().flat_map(|site| {
        let given = [site.solar_w.is_some(), site.wind_w.is_some(), site.battery.is_some(), site.power_cap.is_some()];
        ["solar_w", "wind_w", "battery", "power_cap"]
            .into_iter()
            .zip(given)
            .filter_map(|(field, is_given)| is_given.then_some(field))
    });
    for field in supplies.filter(|_| !records.basis.metered).collect::<BTreeSet<_>>() {
        warnings.push(format!("`{field}` gives no figure, because nothing has a `power` model."));
    }
    if let Some(asked_s) = spec.metrics.interval_s.filter(|&asked_s| asked_s != records.history.interval_s) {
        let used_s = records.history.interval_s;
        warnings.push(format!(
            "The series have a point every {used_s} s, not {asked_s} s, to stay within the limit on samples."
        ));
    }
    warnings.extend(crate::scenario::inert_fields(spec, traces, records.actions.iter().map(|action| action.1)));
    warnings
}

/// One sentence for each workload and reason, naming the first task or VM that met it.
fn unhappy_ends(records: &Records, noun: &str, ends: impl Iterator<Item = (WorkloadId, Status, i64)>) -> Vec<String> {
    let mut groups = BTreeMap::new();
    for (workload, status, id) in ends {
        if let Some(reason) = status.reason() {
            groups.entry((workload, status, reason)).or_insert((id, 0u64)).1 += 1;
        }
    }
    let sentences = groups.into_iter().map(|((workload, status, reason), (first, count))| {
        let who = match count {
            1 => format!("{noun} {first}"),
            _ => format!("{count} {noun}s (the first is {noun} {first})"),
        };
        let (name, why) = reason.words();
        let verb = if matches!(status, Status::Failed(_)) {
            ""
        } else if count == 1 {
            "was "
        } else {
            "were "
        };
        format!("Workload `{}`: {who} {verb}{} ({name}): {why}.", records.workload_name(workload), status.name())
    });
    sentences.collect()
}

/// A sentence for each option that is on and departs from physics or from a published method.
fn unphysical(spec: &Spec) -> Vec<String> {
    let sites = || spec.datacenters.iter();
    let consolidations = || sites().filter_map(|site| site.consolidation.as_ref());
    let placements =
        || sites().map(|site| &site.placement).chain(consolidations().filter_map(|rounds| rounds.placement.as_ref()));
    let options = [
        (
            spec.workloads
                .iter()
                .any(|workload| matches!(workload, Workload::Services(services) if services.destroy_when_idle)),
            "`destroy_when_idle` is on: idle services are destroyed and their later demand is lost, so energy is too low.",
        ),
        (
            sites().any(|site| site.ignore_memory_after_placement),
            "`ignore_memory_after_placement` is on: hosts may hold more than their memory (see `peak_memory_share`), so energy is too low.",
        ),
        (
            sites().any(|site| site.count_migration_as_overload),
            "`count_migration_as_overload` is on: `slatah` and `slav` mostly measure migration, not overload.",
        ),
        (
            placements().any(|placement| matches!(placement, Placement::MinPower { ignore_wake_power: true, .. })),
            "`ignore_wake_power` is on: `min_power` assumes that waking a host costs no power.",
        ),
        (
            placements()
                .any(|placement| matches!(placement, Placement::MinPower { price_from_measured_load: true, .. })),
            "`price_from_measured_load` is on: `min_power` counts planned VMs again for each later VM, which spreads VMs over more hosts.",
        ),
        (
            consolidations()
                .any(|rounds| matches!(rounds.overload, Overload::Lr(fit) | Overload::Lrr(fit) if fit.unweighted)),
            "`unweighted` is on: `lr` and `lrr` are both plain least squares, not the published method.",
        ),
        (
            sites().any(|site| site.consolidation.is_some() && matches!(site.host_control, HostControl::AlwaysOn)),
            "A datacenter has `consolidation`, but its `host_control` is `always_on`, so emptied hosts stay on.",
        ),
    ];
    options.into_iter().filter(|option| option.0).map(|option| option.1.into()).collect()
}
