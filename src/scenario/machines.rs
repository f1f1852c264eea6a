//! The hosts that a trace of machines stands for.

use std::collections::{BTreeMap, HashMap};

use super::ScenarioErrors;
use super::spec::{HUGE, HostGroup, Spec};
use crate::Traces;
use crate::text::excerpt;
use crate::traces::content::Machines;

/// The limit on a datacenter's groups of hosts.
const MOST_SIZES: usize = 20_000;

/// Replaces each group that has a `trace` by a group for each size of machine. Also gives warnings.
pub(super) fn expand(spec: &Spec, traces: &Traces) -> Result<(Spec, Vec<String>), ScenarioErrors> {
    let (mut spec, mut warnings) = (spec.clone(), Vec::new());
    for (d, site) in spec.datacenters.iter_mut().enumerate() {
        for (g, group) in std::mem::take(&mut site.hosts).into_iter().enumerate() {
            let Some(name) = &group.trace else {
                site.hosts.push(group);
                continue;
            };
            let machines = traces.get(name).and_then(|trace| trace.content().machines.as_ref());
            let (groups, notes) = groups(&group, machines.expect("validation checked the trace"))
                .map_err(|(field, fault)| ScenarioErrors::one(format!("/datacenters/{d}/hosts/{g}/{field}"), fault))?;
            site.hosts.extend(groups);
            warnings.extend(notes.into_iter().map(|note| format!("Trace `{name}`: {note}.")));
        }
    }
    Ok((spec, warnings))
}

#[derive(Default)]
struct Machine {
    platform: Option<u32>,
    /// As the run begins, or else the first that is known.
    size: Option<(f64, f64)>,
    is_resized: bool,
    is_present_at_first: bool,
    /// When it comes (`true`) and goes, on the run's clock.
    changes: Vec<(f64, bool)>,
}

/// The machines that are present at some time from `offset_s` on, in the order in which the trace first names them.
fn follow(trace: &Machines, offset_s: f64) -> Vec<Machine> {
    let (mut machines, mut positions) = (Vec::<Machine>::new(), HashMap::new());
    for event in trace.events.iter().take_while(|event| event.time_s <= HUGE) {
        crate::budget::step();
        let position = *positions.entry(event.machine).or_insert(machines.len());
        machines.resize_with(machines.len().max(position + 1), Machine::default);
        let (machine, time_s) = (&mut machines[position], event.time_s - offset_s);
        machine.platform = machine.platform.or(event.platform);
        if time_s <= 0.0 {
            (machine.is_present_at_first, machine.size) = (event.present, event.capacity.or(machine.size));
            continue;
        }
        machine.size = machine.size.or(event.capacity);
        machine.is_resized |= event.capacity.is_some() && event.capacity != machine.size;
        if event.present != machine.changes.last().map_or(machine.is_present_at_first, |last| last.1) {
            // A state that lasts no time does not count.
            if machine.changes.pop_if(|last| last.0 == time_s).is_none() {
                machine.changes.push((time_s, event.present));
            }
        }
    }
    machines.retain(|machine| machine.is_present_at_first || !machine.changes.is_empty());
    machines
}

/// An error is a field of the group, with its fault.
fn groups(like: &HostGroup, trace: &Machines) -> Result<(Vec<HostGroup>, Vec<String>), (&'static str, String)> {
    let mut machines = follow(trace, like.trace_offset_s);
    if let Some(name) = &like.platform {
        let platform = trace.platforms.iter().position(|known| known == name).ok_or_else(|| {
            let known: Vec<_> = trace.platforms.iter().take(10).map(|known| format!("`{}`", excerpt(known))).collect();
            (
                "platform",
                format!(
                    "the trace has no such platform; it has {}",
                    if known.is_empty() { "none".into() } else { known.join(", ") }
                ),
            )
        })?;
        machines.retain(|machine| machine.platform == Some(platform as u32));
    }
    let (mut groups, mut positions, mut sizeless, mut rounded) = (Vec::new(), BTreeMap::new(), 0, 0);
    for machine in &machines {
        let Some((cpu, memory)) =
            machine.size.filter(|size| size.0 > 0.0 && (size.1 > 0.0 || like.memory_mb.is_none()))
        else {
            sizeless += 1;
            continue;
        };
        let (exact, memory_mb) = (cpu * f64::from(like.cores), like.memory_mb.map(|most_mb| memory * most_mb));
        let cores = exact.round().clamp(1.0, super::spec::MOST_CORES);
        rounded += usize::from((cores - exact).abs() > 1e-9);
        let position = *positions.entry((cores as u32, memory_mb.map(f64::to_bits))).or_insert(groups.len());
        if position == MOST_SIZES {
            return Err(("trace", format!("its machines have more than {MOST_SIZES} sizes")));
        }
        if position == groups.len() {
            groups.push(HostGroup {
                trace: None,
                platform: None,
                trace_offset_s: 0.0,
                count: 0,
                cores: cores as u32,
                memory_mb,
                ..like.clone()
            });
        }
        let HostGroup { count, comings_and_goings, .. } = &mut groups[position];
        let changes =
            (!machine.is_present_at_first).then_some((0.0, false)).into_iter().chain(machine.changes.iter().copied());
        comings_and_goings.extend(changes.map(|(time_s, comes)| (time_s, *count as u32, comes)));
        *count += 1;
    }
    if groups.is_empty() {
        return Err(("trace", "it has no machine of a known size from `trace_offset_s` on".into()));
    }
    let notes = [
        (sizeless, "machines have no size, and are left out"),
        (rounded, "machines would have a part of a core, and have the nearest whole number; choose other `cores`"),
        (
            machines.iter().filter(|machine| machine.is_resized).count(),
            "machines change their size, but keep the one that they begin with",
        ),
    ];
    Ok((groups, notes.into_iter().filter(|note| note.0 > 0).map(|(count, words)| format!("{count} {words}")).collect()))
}
