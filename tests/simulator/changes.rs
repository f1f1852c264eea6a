//! Every change, to every kind of workload, in every phase of its VM, as every meter sees it.
//!
//! Left alone, a VM takes 10 s for each step: its host wakes until 10 s, its upload lasts until 20, its image until 30,
//! its delay until 40 and its boot until 50. Its task reads until 60, computes until 160 and writes until 170, and the
//! VM has shut down at 180. Every flow is 1,000 MB at 100 MB/s. A service lives from 50 to 170 s. So does a workflow's
//! task, which computes all that time, and reads and writes in the first 10 s.

use serde_json::{Value, json};

use crate::laws::{Case, Sheet, Stop, Verdict, audit, ensure, equal, within};
use crate::support::*;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Job,
    WideJob,
    SpacePool,
    TimePool,
    Service,
    PlannedWorkflow,
    QueuedWorkflow,
}

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Phase {
    Queued,
    WaitingForHost,
    Uploading,
    CopyingImage,
    Deploying,
    Booting,
    Reading,
    Computing,
    Writing,
    Saving,
    Suspended,
    Restoring,
    Migrating,
    ShuttingDown,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Change {
    None,
    Resize,
    Suspend,
    Move,
    HostLoss,
    UserLeaves,
}

const KINDS: [Kind; 7] = [
    Kind::Job,
    Kind::WideJob,
    Kind::SpacePool,
    Kind::TimePool,
    Kind::Service,
    Kind::PlannedWorkflow,
    Kind::QueuedWorkflow,
];

/// Each phase, with a time within it.
const PHASES: [(Phase, f64); 14] = [
    (Phase::Queued, 5.0),
    (Phase::WaitingForHost, 5.0),
    (Phase::Uploading, 15.0),
    (Phase::CopyingImage, 25.0),
    (Phase::Deploying, 35.0),
    (Phase::Booting, 45.0),
    (Phase::Reading, 55.0),
    (Phase::Computing, 100.0),
    (Phase::Writing, 165.0),
    (Phase::Saving, 105.0),
    (Phase::Suspended, 120.0),
    (Phase::Restoring, 135.0),
    (Phase::Migrating, 115.0),
    (Phase::ShuttingDown, 175.0),
];

const HOSTS: [&str; 5] = ["a", "b", "c", "d", "e"];

/// One cell of the table.
#[derive(Debug, Clone, Copy)]
struct Meeting {
    kind: Kind,
    phase: Phase,
    change: Change,
    at_s: f64,
}

fn workload(kind: Kind) -> Value {
    let task = |cores, memory_mb| json!([{ "runtime_s": 100, "cores": cores, "memory_mb": memory_mb }]);
    let data = json!({ "storage": "store", "input_mb": 1000, "output_mb": 1000 });
    let vms = |sharing| json!([{ "cores": 2, "memory_mb": 1000, "sharing": sharing }]);
    let pool = |sharing| json!({ "type": "tasks", "vms": vms(sharing), "tasks": task(2, 1000), "data": data });
    let workflow = |scheduler| {
        let tasks = json!([{ "name": "only", "runtime_s": 120, "cores": 2, "input_mb": 1000, "output_mb": 1000 }]);
        json!({ "type": "workflow", "vms": vms("time"), "tasks": tasks, "scheduler": { "type": scheduler }, "data": { "type": "shared", "storage": "store" } })
    };
    let mut workload = match kind {
        Kind::Job => json!({ "type": "jobs", "jobs": task(2, 1000), "data": data }),
        Kind::WideJob => json!({ "type": "jobs", "jobs": task(8, 2000), "data": data }),
        Kind::SpacePool => pool("space"),
        Kind::TimePool => pool("time"),
        Kind::Service => {
            json!({ "type": "services", "count": 1, "lifetime_s": 120, "sizes": [{ "cores": 2, "memory_mb": 1000 }] })
        }
        Kind::PlannedWorkflow => workflow("heft"),
        Kind::QueuedWorkflow => workflow("greedy"),
    };
    let vm = json!({ "upload_mb": 1000, "image": { "size_mb": 1000, "storage": "store" }, "delay_s": 10, "boot_s": 10, "shutdown_s": 10 });
    set_fields(&mut workload, json!({ "name": "subject", "user": "owner", "vm": vm }));
    workload
}

/// Jobs that each take all of a host's cores, memory and disk for 10 s.
fn fillers(name: &str, count: usize, start_s: f64) -> Value {
    let jobs = vec![json!({ "runtime_s": 10, "cores": 4, "memory_mb": 4000 }); count];
    json!({ "type": "jobs", "name": name, "user": "other", "start_s": start_s, "jobs": jobs, "vm": { "disk_mb": 4000 } })
}

/// How much of a span has passed at a time.
fn passed(time_s: f64, from_s: f64, to_s: f64) -> f64 {
    time_s.clamp(from_s, to_s) - from_s
}

impl Meeting {
    /// Hosts draw 100 W and 50 W for each busy core, and a second of a VM costs 1.
    fn case(self) -> Case {
        let hosts = HOSTS.map(|name| json!({
            "name": name, "cores": 4, "memory_mb": 4000, "power": { "type": "linear", "idle_w": 100, "max_w": 300 },
            "network": { "in_mb_per_s": 100, "out_mb_per_s": 100 }, "disk": { "capacity_mb": 4000, "read_mb_per_s": 100, "write_mb_per_s": 100 },
            "power_states": { "switch_on": [{ "duration_s": 10, "power_w": 0 }] }
        }));
        let mut document = json!({
            "datacenters": [{
                "name": "site", "hosts": hosts, "storage": [{ "name": "store" }], "host_control": { "type": "on_demand" },
                "prices": { "vm_per_hour": 3600 }, "carbon": { "type": "constant", "g_per_kwh": 500 }
            }],
            "users": [{ "name": "owner" }, { "name": "other" }], "workloads": [workload(self.kind)], "metrics": { "vm_energy": true },
            "network": { "type": "matrix", "places": ["site", "owner", "other"], "latency_s": vec![[0; 3]; 3] }
        });
        let act = |kind, at_s: f64| json!({ "type": kind, "at_s": at_s, "workload": "subject" });
        let mut actions = match self.phase {
            Phase::Saving | Phase::Suspended | Phase::Restoring => vec![act("suspend", 100.0), act("resume", 130.0)],
            // The target wakes until 110 s, and then memory and image take 20 s.
            Phase::Migrating => vec![act("migrate", 100.0)],
            _ => Vec::new(),
        };
        if self.phase == Phase::Queued {
            document["workloads"] = json!([fillers("blockers", HOSTS.len(), 0.0), workload(self.kind)]);
            document["workloads"][1]["start_s"] = json!(1);
        }
        if self.phase == Phase::ShuttingDown {
            // Nothing that is due after the last task happens, unless the run is kept going.
            document["duration_s"] = json!(1020);
        }
        match self.change {
            Change::None => {}
            Change::Resize => {
                actions.push(act("resize", self.at_s));
                set_fields(actions.last_mut().unwrap(), json!({ "cores": self.new_cores(), "memory_mb": 3000 }));
            }
            Change::Suspend if self.is_running() => {
                actions.extend([act("suspend", self.at_s), act("resume", self.at_s + 30.0)])
            }
            Change::Suspend => actions.push(act("suspend", self.at_s)),
            Change::Move => actions.push(act("migrate", self.at_s)),
            Change::HostLoss => document["datacenters"][0]["hosts"][0]["leave_s"] = json!(self.at_s),
            Change::UserLeaves => document["users"][0]["leave_s"] = json!(self.at_s),
        }
        document["actions"] = json!(actions);
        Case::new(document)
    }

    fn is_running(self) -> bool {
        (Phase::Reading..=Phase::Writing).contains(&self.phase)
    }

    fn is_workflow(self) -> bool {
        matches!(self.kind, Kind::PlannedWorkflow | Kind::QueuedWorkflow)
    }

    fn vms(self) -> f64 {
        if self.kind == Kind::WideJob { 2.0 } else { 1.0 }
    }

    /// The cores of each VM.
    fn cores(self) -> f64 {
        2.0 * self.vms()
    }

    /// A wide job's VMs fill their hosts, so they are halved. Others are doubled.
    fn new_cores(self) -> f64 {
        8.0 / self.cores()
    }

    /// When the VM is stopped by what puts it in its phase, and when it goes on.
    fn pause(self) -> (f64, f64) {
        match self.phase {
            Phase::Saving | Phase::Suspended | Phase::Restoring => (100.0, 140.0),
            Phase::Migrating => (110.0, 130.0),
            _ => (0.0, 0.0),
        }
    }

    /// How long the task or the service has computed by a time, if nothing is changed.
    fn computed_s(self, time_s: f64) -> f64 {
        let paused_s = passed(time_s, self.pause().0, self.pause().1);
        match self.kind {
            Kind::Service => passed(time_s, 50.0, 170.0) - paused_s,
            _ if self.is_workflow() => passed(time_s - paused_s, 50.0, 170.0),
            _ => passed(time_s - paused_s, 60.0, 160.0),
        }
    }

    /// The data that has moved by a time, if nothing is changed.
    fn moved_mb(self, time_s: f64) -> f64 {
        let (from_s, to_s) = self.pause();
        let copied_s = if self.phase == Phase::Migrating { passed(time_s, from_s, to_s) } else { 0.0 };
        let own_s = match self.kind {
            Kind::Service => 0.0,
            _ if self.is_workflow() => 2.0 * passed(time_s, 50.0, 60.0),
            _ => passed(time_s, 50.0, 60.0) + passed(time_s - (to_s - from_s), 160.0, 170.0),
        };
        100.0 * (self.vms() * (passed(time_s, 10.0, 30.0) + copied_s) + own_s)
    }

    /// The meters if nothing is changed before `end_s`, when all ends.
    fn until(self, end_s: f64) -> Meters {
        let (from_s, to_s) = self.pause();
        let finish_s = if self.kind == Kind::Service { 170.0 } else { 170.0 + to_s - from_s };
        let stopped_s = if self.phase == Phase::Migrating { passed(end_s, from_s, to_s) } else { 0.0 };
        Meters {
            finish_s: if finish_s <= end_s { finish_s } else { f64::NAN },
            core_seconds: self.vms() * (passed(end_s, 40.0, 50.0) + self.cores() * self.computed_s(end_s)),
            cost: self.vms() * passed(end_s, 50.0, finish_s + 10.0),
            moved_mb: self.moved_mb(end_s),
            short_core_seconds: self.vms() * self.cores() * stopped_s,
            lost_core_seconds: 0.0,
            memory_mb: 1000.0,
        }
    }

    fn expected(self) -> Meters {
        let (mut meters, at_s) = (self.until(f64::INFINITY), self.at_s);
        let (vms, cores, is_service) = (self.vms(), self.cores(), self.kind == Kind::Service);
        match self.change {
            Change::UserLeaves if self.phase != Phase::ShuttingDown => {
                meters = self.until(at_s);
                // A VM that is up shuts down as usual.
                meters.cost += if self.is_running() || self.phase == Phase::Migrating { vms * 10.0 } else { 0.0 };
            }
            Change::HostLoss => return self.after_host_loss(),
            _ if !self.is_running() => {}
            Change::Resize => {
                meters.memory_mb = 3000.0;
                match self.kind {
                    Kind::Service => meters.core_seconds += 2.0 * (170.0 - at_s),
                    Kind::WideJob => meters.delay(vms, 100.0 - self.computed_s(at_s)),
                    _ => {}
                }
            }
            // Saving and waiting take 30 s, and restoring 10.
            Change::Suspend if is_service => {
                meters.core_seconds -= cores * passed(170.0, at_s, at_s + 40.0);
                // One whose life ends meanwhile has nothing to shut down.
                meters.cost -= if at_s + 40.0 > 170.0 { 10.0 } else { 0.0 };
            }
            Change::Move if is_service => {
                let stopped_s = passed(170.0, at_s + 10.0, at_s + 30.0);
                meters.core_seconds -= cores * stopped_s;
                meters.short_core_seconds += cores * stopped_s;
                meters.moved_mb += 100.0 * stopped_s;
            }
            Change::Suspend => meters.delay(vms, 40.0),
            // The task ends before the target is awake.
            Change::Move if self.phase == Phase::Writing => {}

            Change::Move => {
                meters.delay(vms, 20.0);
                meters.moved_mb += vms * 2000.0;
                meters.short_core_seconds += vms * cores * 20.0;
            }
            Change::None | Change::UserLeaves => {}
        }
        meters
    }

    /// One VM is lost, and takes the 50 s of a new one to be up again.
    fn after_host_loss(self) -> Meters {
        let (whole, before, at_s) = (self.until(f64::INFINITY), self.until(self.at_s), self.at_s);
        if self.phase == Phase::ShuttingDown {
            return Meters { cost: whole.cost - 5.0, ..whole };
        }
        // One that is suspended waits to be resumed. One that is being moved finds its target awake.
        let wanted_s = if matches!(self.phase, Phase::Saving | Phase::Suspended) { 130.0 } else { at_s };
        let (cores, up_s) = (self.cores(), wanted_s + if self.phase == Phase::Migrating { 40.0 } else { 50.0 });
        // The other part of a wide job completes its move.
        let other_move_s = if self.phase == Phase::Migrating { (self.vms() - 1.0) * (130.0 - at_s) } else { 0.0 };
        let (boots_s, booted_mb) = (passed(at_s, 40.0, 50.0) + 10.0, 100.0 * passed(at_s, 10.0, 30.0) + 2000.0);
        if self.kind == Kind::Service {
            // Its lifetime runs on from when it was first up.
            let end_s = if at_s < 50.0 { up_s + 120.0 } else { 170.0 };
            let has_time = up_s < end_s;
            return Meters {
                finish_s: end_s,
                core_seconds: before.core_seconds + passed(end_s, up_s - 10.0, up_s) + cores * (end_s - up_s).max(0.0),
                cost: before.cost + if has_time { end_s + 10.0 - up_s } else { 0.0 },
                moved_mb: before.moved_mb + 100.0 * passed(end_s, up_s - 40.0, up_s - 20.0),
                short_core_seconds: before.short_core_seconds
                    + if at_s < 50.0 { 0.0 } else { cores * passed(end_s, wanted_s, up_s) },
                ..whole
            };
        }
        let lost_core_seconds = cores * self.computed_s(at_s);
        let finish_s = up_s + 120.0;
        Meters {
            finish_s,
            core_seconds: whole.core_seconds - 10.0 + boots_s + lost_core_seconds,
            cost: passed(at_s, 50.0, 1e9) + 130.0 + (self.vms() - 1.0) * (finish_s + 10.0 - 50.0),
            moved_mb: before.moved_mb - 100.0 * self.vms() * passed(at_s, 10.0, 30.0)
                + booted_mb
                + 2000.0 * self.vms()
                + 100.0 * other_move_s,
            short_core_seconds: before.short_core_seconds + cores * other_move_s,
            lost_core_seconds,
            ..whole
        }
    }

    fn check(self) -> Verdict {
        let case = self.case();
        audit(&case)?;
        let sheet = case.sheet()?;
        let joules = 100.0 * sheet.sum("hosts", "on_s") + 50.0 * sheet.total("core_seconds");
        equal("joules", 3.6e6 * sheet.total("energy_kwh"), joules)?;
        equal("carbon", 3.6e6 * sheet.total("carbon_kg"), 0.5 * joules)?;
        if matches!(self.change, Change::Resize | Change::Suspend | Change::Move) && !self.is_running() {
            let state = sheet.rows("actions").next_back().unwrap().text("state");
            ensure(state == "rejected", "the action", || state.into())?;
            case.same_as(&Self { change: Change::None, ..self }.case(), |sheet| sheet.omit(&["actions"]))?;
        }
        if self.phase == Phase::Queued {
            self.check_queued(sheet)?;
        } else {
            self.expected().check(sheet)?;
        }
        self.probe(&case)
    }

    /// The blockers hold every host until 20 s, and take 40 core seconds and cost 10 each.
    fn check_queued(self, sheet: &Sheet) -> Verdict {
        let own = if self.change == Change::UserLeaves { self.until(0.0) } else { self.until(f64::INFINITY) };
        // A VM that starts at 20 s finds its host on. After a loss the blocker that lost its host takes one of four.
        let finish_s = own.finish_s + 10.0;
        Meters { finish_s, core_seconds: own.core_seconds + 200.0, cost: own.cost + 50.0, memory_mb: 4000.0, ..own }
            .check(sheet)
    }

    /// Long afterwards, every host that is left has all its room and all its link to give.
    fn probe(self, case: &Case) -> Verdict {
        let hosts = &HOSTS[usize::from(self.change == Change::HostLoss)..];
        let flows = hosts.iter().flat_map(|&host| [(host, "store"), ("store", host)]);
        let flows: Vec<_> = flows.map(|(from, to)| json!({ "from": from, "to": to, "size_mb": 1000 })).collect();
        let transfers = json!({ "type": "transfers", "name": "flows", "start_s": 1010, "transfers": flows });
        let probed = case.with(|document| {
            document["workloads"].as_array_mut().unwrap().extend([fillers("probes", hosts.len(), 1000.0), transfers]);
        });
        // A run that ends with its last task does not meter the energy of the last shutdown.
        let unprobed = case.with(|document| document["duration_s"] = json!(1020));
        let (before, after) = (unprobed.sheet()?, probed.sheet()?);
        for task in after.rows("tasks").filter(|task| matches!(task.text("workload"), "probes" | "flows")) {
            equal(&format!("the finish of {}", task.text("workload")), task.number("finish_s"), 1020.0)?;
        }

        // Each host is on for 10 s, with one VM of 4 busy cores and two flows.
        let added = |name| (after.total(name) - before.total(name)) / hosts.len() as f64;
        equal("later cost", added("cost"), 10.0)?;
        equal("later joules", 3.6e6 * added("energy_kwh"), 3000.0)?;
        equal("later data", added("transferred_mb"), 2000.0)?;
        equal("later shortfall", added("shortfall_mi"), 0.0)
    }
}

#[derive(Debug, Clone, Copy)]
struct Meters {
    /// NaN if the task does not finish.
    finish_s: f64,
    core_seconds: f64,
    cost: f64,
    moved_mb: f64,
    short_core_seconds: f64,
    lost_core_seconds: f64,
    /// The most that a host holds.
    memory_mb: f64,
}

impl Meters {
    fn delay(&mut self, vms: f64, delay_s: f64) {
        self.finish_s += delay_s;
        self.cost += vms * delay_s;
    }

    fn check(self, sheet: &Sheet) -> Verdict {
        let task = sheet.rows("tasks").find(|task| task.text("workload") == "subject").unwrap();
        let peak_mb = sheet.rows("hosts").map(|host| host.number("peak_memory_mb")).fold(0.0, f64::max);
        let verdicts = [
            equal("finish_s", task.number("finish_s"), self.finish_s),
            equal("core_seconds", sheet.total("core_seconds"), self.core_seconds),
            equal("cost", sheet.total("cost"), self.cost),
            equal("transferred_mb", sheet.total("transferred_mb"), self.moved_mb),
            equal("shortfall_mi", sheet.total("shortfall_mi"), 1000.0 * self.short_core_seconds),
            equal("lost_core_seconds", sheet.total("lost_core_seconds"), self.lost_core_seconds),
            within("peak memory", peak_mb, self.memory_mb, self.memory_mb),
        ];
        let faults: Vec<_> = verdicts.into_iter().filter_map(words).collect();
        ensure(faults.is_empty(), "meters", || faults.join("; "))
    }
}

fn words(verdict: Verdict) -> Option<String> {
    let Err(Stop::Broken { what, how }) = verdict else { return None };
    Some(format!("{what}: {}", how.lines().next().unwrap_or_default()))
}

fn assert_row_holds(change: Change) {
    let meetings = KINDS.into_iter().flat_map(|kind| PHASES.map(|(phase, at_s)| Meeting { kind, phase, change, at_s }));
    let faults: Vec<_> = meetings.filter_map(|meeting| Some((meeting, words(meeting.check())?))).collect();
    let lines: Vec<_> =
        faults.iter().map(|(meeting, fault)| format!("{:?}, {:?}: {fault}", meeting.kind, meeting.phase)).collect();
    assert!(faults.is_empty(), "\n{}\nThe first is {}", lines.join("\n"), faults[0].0.case().document);
}

#[test]
fn no_change() {
    assert_row_holds(Change::None);
}

#[test]
fn a_resize() {
    assert_row_holds(Change::Resize);
}

#[test]
fn a_suspension() {
    assert_row_holds(Change::Suspend);
}

#[test]
fn a_move() {
    assert_row_holds(Change::Move);
}

#[test]
fn the_loss_of_a_host() {
    assert_row_holds(Change::HostLoss);
}

#[test]
fn a_user_who_leaves() {
    assert_row_holds(Change::UserLeaves);
}
