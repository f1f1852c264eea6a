//! The hosts that a trace of machines stands for.

use std::collections::{BTreeMap, HashMap};

use super::ScenarioErrors;
use super::spec::{HUGE, HostGpus, HostGroup, MOST_GPU_MODELS, Spec};
use crate::Traces;
use crate::text::excerpt;
use crate::traces::content::Machines;

/// The limit on a datacenter's groups of hosts.
const MOST_SIZES: usize = 20_000;

/// Replaces each group that has a `trace` by a group for each size of machine. Also gives warnings.
pub(super) fn expand(spec: &Spec, traces: &Traces) -> Result<(Spec, Vec<String>), ScenarioErrors> {
    let (mut spec, mut warnings) = (spec.clone(), Vec::new());
    for (d, site) in spec.datacenters.iter_mut().enumerate() {
        let mut order = Vec::new();
        for (g, group) in std::mem::take(&mut site.hosts).into_iter().enumerate() {
            let Some(name) = &group.trace else {
                order.extend(std::iter::repeat_n(site.hosts.len() as u32, group.count as usize));
                site.hosts.push(group);
                continue;
            };
            let machines = traces.get(name).and_then(|trace| trace.content().machines.as_ref());
            let Expanded { groups, positions, notes } = groups(&group, machines.expect("validation checked the trace"))
                .map_err(|(field, fault)| ScenarioErrors::one(format!("/datacenters/{d}/hosts/{g}/{field}"), fault))?;
            order.extend(positions.into_iter().map(|position| (site.hosts.len() + position) as u32));
            site.hosts.extend(groups);
            warnings.extend(notes.into_iter().map(|note| format!("Trace `{name}`: {note}.")));
        }
        site.listed_order = order;
    }
    let models = spec.gpu_models().len();
    if models > MOST_GPU_MODELS {
        let fault = format!("with their traces the hosts have {models} GPU models; the limit is {MOST_GPU_MODELS}");
        return Err(ScenarioErrors::one("/datacenters", fault));
    }
    Ok((spec, warnings))
}

#[derive(Default)]
struct Machine {
    platform: Option<u32>,
    gpus: u32,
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
        (machine.platform, machine.gpus) = (machine.platform.or(event.platform), event.gpus);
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

struct Expanded {
    groups: Vec<HostGroup>,
    /// The group of each machine.
    positions: Vec<usize>,
    notes: Vec<String>,
}

/// An error is a field of the group, with its fault.
fn groups(like: &HostGroup, trace: &Machines) -> Result<Expanded, (&'static str, String)> {
    let misplaced = match trace.is_absolute {
        true => [("cores", like.cores != 1), ("memory_mb", like.memory_mb.is_some())]
            .into_iter()
            .find(|field| field.1 && like.preset.is_none()),
        false => Some(("gpus", true)).filter(|_| like.gpus.is_some()),
    };
    if let Some((field, _)) = misplaced {
        return Err((
            field,
            if trace.is_absolute {
                "the trace gives the hosts' sizes; remove this field"
            } else {
                "the trace's machines have no GPUs; remove this field"
            }
            .into(),
        ));
    }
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
    let (mut groups, mut known, mut positions, mut sizeless, mut rounded) =
        (Vec::new(), BTreeMap::new(), Vec::new(), 0, 0);
    for machine in &machines {
        let Some((cpu, memory)) = machine
            .size
            .filter(|size| size.0 > 0.0 && (size.1 > 0.0 || like.memory_mb.is_none() && !trace.is_absolute))
        else {
            sizeless += 1;
            continue;
        };
        let (exact, memory_mb) = if trace.is_absolute {
            (cpu, Some(memory))
        } else {
            (cpu * f64::from(like.cores), like.memory_mb.map(|most_mb| memory * most_mb))
        };
        let model = machine.platform.filter(|_| machine.gpus > 0).map(|platform| &trace.platforms[platform as usize]);
        let cores = exact.round().clamp(1.0, super::spec::MOST_CORES);
        rounded += usize::from((cores - exact).abs() > 1e-9);
        let position =
            *known.entry((cores as u32, memory_mb.map(f64::to_bits), machine.gpus, model)).or_insert(groups.len());
        positions.push(position);
        if position == MOST_SIZES {
            return Err(("trace", format!("its machines have more than {MOST_SIZES} sizes")));
        }
        if position == groups.len() {
            let gpus = (machine.gpus > 0).then(|| HostGpus {
                count: machine.gpus.min(1024),
                model: model.cloned(),
                ..like.gpus.clone().unwrap_or_default()
            });
            groups.push(HostGroup {
                gpus,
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
        (rounded, "machines have a fractional number of cores, which is rounded to the nearest whole number"),
        (
            machines.iter().filter(|machine| machine.is_resized).count(),
            "machines change their size in the trace, but keep their first size in the run",
        ),
    ];
    let notes = notes.into_iter().filter(|note| note.0 > 0).map(|(count, words)| format!("{count} {words}")).collect();
    Ok(Expanded { groups, positions, notes })
}
