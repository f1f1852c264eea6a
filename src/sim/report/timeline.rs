//! The events as others want them: as a trace for Perfetto, and as decisions in words.

use std::collections::HashMap;
use std::io::{self, Write};

use serde_json::json;

use super::Report;
use super::events::Event;
use super::records::Records;
use crate::scenario::spec::Entity;
use crate::sim::kernel::Id;
use crate::sim::types::VmId;

/// After these a task or a VM is in no state.
const LAST: [&str; 5] = ["finished", "unfinished", "failed", "rejected", "ended"];
/// These leave it in the state that it had.
const PASSING: [&str; 6] =
    ["resized", "attempt_started", "attempt_ended", "move_started", "move_finished", "move_failed"];

fn vm_name(vm: VmId, records: &Records) -> String {
    format!("VM {} of `{}`", records.vms()[vm].tag, records.workload_name(records.vms().profile(vm).workload))
}

/// Its name, which does not depend on the other tasks and VMs of the run.
fn subject(event: &Event, records: &Records) -> String {
    match (event.task, event.vm) {
        (Some(task), _) => {
            let task = &records.model.tasks[task];
            format!("task {} of `{}`", task.id, records.workload_name(task.workload))
        }
        (_, Some(vm)) => vm_name(vm, records),
        _ => match event.datacenter {
            Some(id) => format!("the battery of `{}`", records.datacenter_name(id)),
            None => event.host.map(|host| records.inventory().name(host)).unwrap_or_default(),
        },
    }
}

/// The state that a task enters when its last attempt ends, or when it has one again. `vms` are those of its attempts.
fn follow_attempts(event: &Event, vms: &mut Vec<Option<VmId>>) -> Option<&'static str> {
    match &*event.name {
        "started" | "attempt_started" => {
            vms.push(event.vm);
            (vms.len() == 1 && event.name != "started").then_some("started")
        }
        "attempt_ended" => {
            vms.swap_remove(vms.iter().position(|&vm| vm == event.vm)?);
            vms.is_empty().then_some("interrupted")
        }
        _ => None,
    }
}

impl Report {
    /// In Chrome's JSON format, with a track for each entity and a slice for each of its states. A second is a second.
    pub(crate) fn write_perfetto(&self, mut out: impl Write) -> io::Result<()> {
        let (records, mut open, mut attempts) = (&self.records, HashMap::new(), HashMap::new());
        let has_batteries = records.events.iter().any(|event| event.entity == Entity::Datacenter);
        let kinds = ["Tasks", "VMs", "Hosts"].into_iter().chain(has_batteries.then_some("Batteries")).zip(1..);
        let kinds = kinds.map(|(name, pid)| {
            json!({ "ph": "M", "name": "process_name", "pid": pid, "args": { "name": name } }).to_string()
        });
        write!(out, "[{}", kinds.collect::<Vec<_>>().join(",\n"))?;
        for event in &records.events {
            crate::budget::step();
            let number = event.task.map(Id::index).or(event.vm.map(Id::index)).or(event.host.map(Id::index));
            let number = number.or(event.datacenter.map(Id::index)).unwrap_or(0);
            // Perfetto takes a thread's number to be unique among all processes.
            let (pid, tid) = (event.entity as usize + 1, 4 * number + event.entity as usize + 5);
            let (ts, host) = (1e6 * event.time_s, event.host.map(|host| records.inventory().name(host)));
            let args = json!({ "host": host, "vm": event.vm.map(Id::index), "cause": event.cause });
            let state = event.task.and_then(|task| follow_attempts(event, attempts.entry(task).or_default()));
            let is_passing = state.is_none() && PASSING.contains(&&*event.name);
            let is_last = event.entity != Entity::Host && LAST.contains(&&*event.name);
            if !open.contains_key(&(pid, tid)) {
                write!(
                    out,
                    ",\n{}",
                    json!({ "ph": "M", "name": "thread_name", "pid": pid, "tid": tid, "args": { "name": subject(event, records) } })
                )?;
            }
            let is_open = open.entry((pid, tid)).or_insert(false);
            if !is_passing && std::mem::replace(is_open, !is_last) {
                write!(out, ",\n{}", json!({ "ph": "E", "pid": pid, "tid": tid, "ts": ts }))?;
            }
            let phase = if is_passing || is_last { "i" } else { "B" };
            write!(
                out,
                ",\n{}",
                json!({ "ph": phase, "name": state.unwrap_or(&event.name), "pid": pid, "tid": tid, "ts": ts, "args": args })
            )?;
        }
        let mut left: Vec<_> = open.into_iter().filter_map(|(track, is_open)| is_open.then_some(track)).collect();
        left.sort_unstable();
        for (pid, tid) in left {
            write!(out, ",\n{}", json!({ "ph": "E", "pid": pid, "tid": tid, "ts": 1e6 * records.events_until_s }))?;
        }
        writeln!(out, "]").and_then(|()| out.flush())
    }

    /// What the policies decided, each with its time, in order.
    #[cfg(feature = "service")]
    pub(crate) fn decisions(&self) -> Vec<(f64, String)> {
        let words = |event: &Event| {
            let (who, host) =
                (subject(event, &self.records), event.host.map(|host| self.records.inventory().name(host)));
            Some(match (event.entity, &*event.name) {
                (Entity::Vm, "placed") => format!("{who} is placed on {}", host?),
                (Entity::Vm, "move_started") => format!("{who} begins to move to {} ({})", host?, event.cause?),
                (Entity::Vm, "requested") => format!("{who} is asked for"),
                (Entity::Vm, "resized") => {
                    let [cores, mips, memory_mb] = event.size;
                    let speed = if mips > 0.0 { format!(" of {mips} MIPS") } else { String::new() };
                    format!("{who} is resized to {cores} cores{speed} and {memory_mb} MB")
                }
                (Entity::Vm, "suspended" | "paused") | (Entity::Task, "rejected") => {
                    format!("{who} is {}", event.name)
                }
                (Entity::Task, "started" | "attempt_started") => {
                    format!("{who} starts in {} on {}", vm_name(event.vm?, &self.records), host?)
                }
                (Entity::Host, state) if event.time_s > 0.0 => format!("{who} is now `{state}`"),
                (Entity::Vm, "resumed") if event.cause == Some("carbon") => format!("{who} ends its pause"),
                // One that begins at rest has done nothing yet.
                (Entity::Datacenter, state) if event.time_s > 0.0 || state.ends_with("charging") => {
                    format!("{who} is now {}", state.trim_start_matches("battery_"))
                }
                _ => return None,
            })
        };
        self.records.events.iter().filter_map(|event| Some((event.time_s, words(event)?))).collect()
    }
}
