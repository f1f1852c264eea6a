//! Each change of a task, a VM, a host or a battery, gathered from the records once the run is over.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::records::Records;
use crate::budget;
use crate::scenario::spec::{Entity, Focus};
use crate::sim::hardware::{Outage, PowerState};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{DatacenterId, HostId, Status, TaskId, VmId};
use crate::sim::vms::{Change, DELAYS, Delay};

pub(super) const MOST_EVENTS: usize = 1_000_000;
const DELAY_NAMES: [&str; DELAYS] = ["queue", "parents", "deferral", "host", "image", "boot", "data", "lost_host"];

#[derive(Debug, Clone)]
pub(super) struct Event {
    pub time_s: f64,
    turn: Turn,
    pub entity: Entity,
    pub task: Option<TaskId>,
    pub vm: Option<VmId>,
    pub host: Option<HostId>,
    pub datacenter: Option<DatacenterId>,
    pub name: Cow<'static, str>,
    pub cause: Option<&'static str>,
    /// The cores, MIPS and MB of a VM that is resized.
    #[cfg_attr(not(feature = "service"), expect(dead_code, reason = "only the service compares runs"))]
    pub size: [f32; 3],
}

/// The order within an instant. An entity's own events keep theirs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Finish,
    Release,
    Host,
    Arrival,
    Placement,
    Start,
    Last,
    Battery,
}

impl Event {
    fn new(time_s: f64, turn: Turn, entity: Entity, name: &'static str) -> Self {
        Self {
            time_s,
            turn,
            entity,
            task: None,
            vm: None,
            host: None,
            datacenter: None,
            name: name.into(),
            cause: None,
            size: [0.0; 3],
        }
    }

    fn of_vm(time_s: f64, turn: Turn, vm: VmId, name: &'static str) -> Self {
        Self { vm: Some(vm), ..Self::new(time_s, turn, Entity::Vm, name) }
    }

    fn because(self, cause: Option<&'static str>) -> Self {
        Self { cause, ..self }
    }

    /// Whether its VM is on its host from now on.
    fn is_arrival(&self) -> bool {
        ["placed", "move_finished"].contains(&&*self.name)
    }
}

fn reason(status: Status) -> Option<&'static str> {
    status.reason().map(|reason| reason.words().0)
}

fn of_tasks(records: &Records, events: &mut Vec<Event>) {
    let (tasks, end_s) = (&records.model.tasks, records.history.end_s());
    let mut first_vms = vec![None; tasks.all().len()];
    let mut last_vms = first_vms.clone();
    records.model.attempts.log().iter().for_each(|attempt| last_vms[attempt.task.index()] = Some(attempt.vm));
    records.model.attempts.log().iter().rev().for_each(|attempt| first_vms[attempt.task.index()] = Some(attempt.vm));
    let event =
        |time_s, turn, task, vm, name| Event { task: Some(task), vm, ..Event::new(time_s, turn, Entity::Task, name) };
    let mut endings = Vec::new();
    let ending = |start_s, end_s| if start_s < end_s { Turn::Finish } else { Turn::Last };
    for (id, task) in tasks.all().ids().zip(tasks.all().iter()) {
        budget::step();
        let dropped_s = tasks.dropped_s.as_ref().and_then(|times_s| times_s.get(&id));
        let is_submitted =
            task.submit_s <= end_s && reason(task.status) != Some("not_submitted") || dropped_s.is_some();
        if is_submitted && task.submit_s < NEVER {
            events.push(event(task.submit_s, Turn::Arrival, id, None, "submitted"));
        }
        if let Some(parts) = records.delays.of(id, &records.model) {
            let longest = (0..DELAYS).filter(|&part| parts[part] > 0.0).max_by(|&a, &b| parts[a].total_cmp(&parts[b]));
            let started = event(task.start_s, Turn::Start, id, first_vms[id.index()].or(task.vm), "started");
            events.push(started.because(longest.map(|part| DELAY_NAMES[part])));
        }
        // One that can never run is rejected ahead of its time.
        let over_s = dropped_s
            .map_or(tasks.end_s(id), |&at_s| if task.submit_s < NEVER { at_s.max(task.submit_s) } else { at_s });
        if over_s < NEVER && (dropped_s.is_some() || !matches!(task.status, Status::Unfinished(_))) {
            // A job that was preempted ends on another VM than its first.
            let vm = task.vm.filter(|&vm| records.vms()[vm].end_s >= over_s).or(last_vms[id.index()]).or(task.vm);
            let over = event(over_s, ending(task.start_s, over_s), id, vm, task.status.name());
            endings.push(over.because(reason(task.status)));
        }
    }
    for attempt in records.model.attempts.log().iter() {
        budget::step();
        let (task, vm) = (attempt.task, Some(attempt.vm));
        if attempt.start_s > tasks[task].start_s || attempt.is_copy {
            let cause = if attempt.is_copy && !attempt.is_resumed {
                "copy"
            } else if attempt.is_resumed || attempt.number == 1 {
                "restart"
            } else {
                "retry"
            };
            events.push(event(attempt.start_s, Turn::Start, task, vm, "attempt_started").because(Some(cause)));
        }
        if matches!(attempt.status, Status::Failed(_) | Status::Unused) {
            let ended = event(attempt.end_s, ending(attempt.start_s, attempt.end_s), task, vm, "attempt_ended");
            events.push(ended.because(reason(attempt.status).or(Some("cancelled"))));
        }
    }
    events.append(&mut endings);
}

fn of_vms(records: &Records, events: &mut Vec<Event>) {
    let vms = records.vms();
    let requested = vms.all().ids().filter(|&vm| vms[vm].request_s < NEVER);
    events.extend(requested.map(|vm| Event::of_vm(vms[vm].request_s, Turn::Arrival, vm, "requested")));
    let mut last: Vec<_> = vms.all().iter().map(|vm| (vm.request_s, Turn::Arrival, "")).collect();
    for &(time_s, vm, change) in vms.changes.iter().flatten() {
        budget::step();
        let (last_s, last_turn, last_name) = last[vm.index()];
        let is_acted = || records.actions.contains(&(time_s, "resize", Status::Finished));
        let (turn, name, cause) = match change {
            Change::Placed(_) => (Turn::Placement, "placed", (last_name == "lost").then_some("restart")),
            Change::Waits(Delay::Host) => (Turn::Placement, "waiting_for_host", None),
            Change::Waits(Delay::Data) => (Turn::Placement, "uploading", None),
            Change::Waits(Delay::Image) => (Turn::Placement, "copying_image", None),
            Change::Lapsed => {
                last[vm.index()].2 = "lapsed";
                continue;
            }
            Change::Waits(Delay::Boot) if time_s < vms.profile(vm).not_before_s => (Turn::Placement, "reserved", None),
            Change::Waits(Delay::Boot) if last_name == "booting" => continue,
            Change::Waits(Delay::Boot) => (Turn::Placement, "booting", None),
            Change::Waits(Delay::LostHost) => {
                (Turn::Arrival, "lost", Some(if last_name == "lapsed" { "reservation_lapsed" } else { "host_down" }))
            }
            Change::Waits(_) => (Turn::Arrival, "queued", Some("reservation_lapsed")),
            Change::Runs => (Turn::Placement, "running", None),
            Change::Suspended => (Turn::Last, "suspended", Some("action")),
            Change::Resumed => (Turn::Placement, "resumed", Some("action")),
            Change::Paused(true) => (Turn::Last, "paused", Some("carbon")),
            Change::Paused(false) => (Turn::Placement, "resumed", Some("carbon")),
            Change::Resized(_) => (Turn::Last, "resized", Some(if is_acted() { "action" } else { "autoscaler" })),
            Change::Ended => {
                let name = if matches!(vms[vm].status, Status::Rejected(_)) { "rejected" } else { "ended" };
                (if last_s == time_s { Turn::Last } else { Turn::Release }, name, reason(vms[vm].status))
            }
        };
        let turn = if last_s == time_s { turn.max(last_turn) } else { turn };
        let host = if let Change::Placed(host) = change { Some(host) } else { None };
        let size = if let Change::Resized(size) = change { size } else { [0.0; 3] };
        events.push(Event { host, cause, size, ..Event::of_vm(time_s, turn, vm, name) });
        last[vm.index()] = (time_s, turn, name);
    }
    for migration in records.model.migrations.all().iter() {
        let event = |time_s, turn, name, cause| Event {
            host: Some(migration.to),
            cause,
            ..Event::of_vm(time_s, turn, migration.vm, name)
        };
        events.push(event(migration.start_s, Turn::Last, "move_started", Some(migration.cause.name())));
        let turn = if migration.start_s < migration.end_s { Turn::Finish } else { Turn::Last };
        events.extend(match migration.status {
            Status::Finished => Some(event(migration.end_s, turn, "move_finished", Some(migration.cause.name()))),
            Status::Failed(_) => Some(event(migration.end_s, turn, "move_failed", reason(migration.status))),
            _ => None,
        });
    }
}

/// Each host has an event for its state at `from_s`. A state that lasts no time has none.
fn of_hosts(records: &Records, wanted: impl Iterator<Item = HostId>, from_s: f64, events: &mut Vec<Event>) {
    let hosts = records.model.hardware.hosts();
    let mut changes = hosts.history.clone().unwrap_or_default();
    budget::sort_by(&mut changes, |a, b| a.1.cmp(&b.1));
    let name = |(state, outage): (PowerState, Outage)| match outage {
        Outage { absent: true, .. } => "absent".into(),
        Outage { failed: true, .. } => "failed".into(),
        _ => state.name(records.inventory().sleep_names()),
    };
    for host in wanted {
        budget::step();
        let own =
            changes[changes.partition_point(|change| change.1 < host)..].iter().take_while(|change| change.1 == host);
        let now = (NEVER, (hosts.get(host).switch.state, hosts.get(host).outage));
        let (mut since_s, mut shown) = (0.0, None);
        for (until_s, state) in own.map(|change| (change.0, change.2)).chain([now]) {
            if until_s > from_s.max(since_s) && shown.is_none_or(|shown| name(shown) != name(state)) {
                let was_down = shown
                    .replace(state)
                    .map(|old: (PowerState, Outage)| old.1)
                    .filter(|old| old.is_down() && !state.1.is_down());
                let cause = was_down.map(|old| if old.absent { "joined" } else { "repaired" });
                let event = Event::new(since_s, Turn::Host, Entity::Host, "");
                events.push(Event { host: Some(host), name: name(state).into(), cause, ..event });
            }
            since_s = until_s;
        }
    }
}

/// Each battery has an event for its state at `from_s`, as a host has.
fn of_batteries(records: &Records, from_s: f64) -> Vec<Event> {
    let changes = records.model.hardware.energy().history.iter().flat_map(|history| &history.changes);
    let mut earlier = BTreeSet::new();
    let wanted: Vec<_> = changes.rev().filter(|change| change.0 > from_s || earlier.insert(change.1)).collect();
    let event = |&(time_s, id, name)| Event {
        datacenter: Some(id),
        ..Event::new(time_s, Turn::Battery, Entity::Datacenter, name)
    };
    wanted.into_iter().rev().map(event).collect()
}

/// All the VMs that a job has asked for, whether or not it ran on them.
fn vms_of_job(row: usize, records: &Records) -> impl Iterator<Item = VmId> {
    let (tasks, vms) = (&records.model.tasks, records.vms());
    let job = tasks
        .all()
        .ids()
        .nth(row)
        .filter(|&id| tasks.job(id).is_some())
        .map(|id| (tasks[id].workload, tasks[id].position));
    vms.all().ids().filter(move |&vm| vms.profile(vm).per_task && Some((vms.profile(vm).workload, vms[vm].tag)) == job)
}

/// The events in focus, in order of time, and when the first was left out.
pub(super) fn collect(records: &Records, focus: &Focus) -> (Vec<Event>, Option<f64>) {
    let (mut events, from_s) = (Vec::new(), focus.from_s.unwrap_or(0.0));
    let all_hosts = (0..records.inventory().host_count()).map(HostId::new);
    let host = focus.host.as_ref().map(|name| all_hosts.clone().find(|&host| records.inventory().name(host) == *name));
    budget::reserve::<[Event; 4]>(records.model.tasks.all().len() + records.vms().all().len());
    events.extend(of_batteries(records, from_s));
    of_hosts(records, all_hosts.filter(|&id| host.is_none_or(|host| host == Some(id))), from_s, &mut events);
    if focus.entity.is_none_or(|entity| entity < Entity::Host) {
        of_tasks(records, &mut events);
        of_vms(records, &mut events);
    }
    budget::sort_by(&mut events, |a, b| a.time_s.total_cmp(&b.time_s).then(a.turn.cmp(&b.turn)));
    let is_task = |event: &Event| event.task.map(Id::index) == focus.task;
    let mut its_vms: BTreeSet<_> =
        events.iter().filter(|event| focus.task.is_some() && is_task(event)).filter_map(|event| event.vm).collect();
    its_vms.extend(focus.task.into_iter().flat_map(|task| vms_of_job(task, records)));
    // Each VM's last host, and whether it is still there. A task may start at the instant at which its VM is lost.
    let mut homes = vec![(None, false); records.vms().all().len()];
    events.retain_mut(|event| {
        let (last, is_there) = event.vm.map_or((None, false), |vm| homes[vm.index()]);
        let home = last.filter(|_| is_there || event.entity == Entity::Task);
        event.host = event.host.or(home);
        if let Some(vm) = event.vm.filter(|_| event.is_arrival() || ["lost", "queued"].contains(&&*event.name)) {
            homes[vm.index()] = (event.host, event.is_arrival());
        }
        (event.time_s >= from_s || event.entity >= Entity::Host)
            && focus.to_s.is_none_or(|to_s| event.time_s <= to_s)
            && focus.entity.is_none_or(|entity| entity == event.entity)
            && focus.vm.is_none_or(|vm| event.vm.map(Id::index) == Some(vm))
            && host.is_none_or(|host| host.is_some() && (event.host == host || home == host))
            && (focus.task.is_none()
                || is_task(event)
                || event.entity == Entity::Vm && event.vm.is_some_and(|vm| its_vms.contains(&vm)))
    });
    let full_s = events.get(MOST_EVENTS).map(|event| event.time_s);
    events.truncate(MOST_EVENTS);
    events.shrink_to_fit();
    (events, full_s)
}
