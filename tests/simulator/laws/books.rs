//! The books balance.

use serde_json::{Value, json};

use super::case::{INTERVAL_S, failed, given, or, some};
use super::edits::*;
use super::sheet::Row;
use super::{Case, Example, Sheet, Verdict, ensure, equal, examples, within};
use crate::random_scenario::Dice;
use crate::support::*;

pub(super) const OF_ONE_RUN: &[Example] = examples![
    nothing_vanishes,
    tables_add_up,
    series_add_up,
    data_sent_is_received,
    finished_work_was_done,
    what_is_watched_adds_up
];

pub(super) const EXAMPLES: &[Example] = examples![
    work_done_is_useful_lost_or_wasted,
    work_asked_for_is_done_or_short,
    a_run_cut_off_is_the_start_of_the_longer_one,
];

const ENDS: [&str; 4] = ["finished", "rejected", "failed", "unfinished"];

fn nothing_vanishes(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    for workload in case.list("workloads") {
        let (kind, count) = (workload["type"].as_str().unwrap(), or(&workload["count"], 1.0));
        let listed = |field: &str| items(&workload[field]).len() as f64;
        let asked = match kind {
            // The traces have two services, two tasks of a workflow, and five jobs.
            "services" => or(&workload["count"], 2.0),
            "workflow" => count * or(&workload["generate"]["tasks"], listed("tasks") + 2.0 * listed("traces")),
            _ if workload["trace"].is_string() => 5.0,
            _ => or(&workload["generate"]["count"], listed(kind)),
        };
        let rows = sheet.rows("tasks").filter(|task| workload["name"] == task.text("workload")).count();
        // Each input and each result may get a task that stages it.
        let staging = if kind == "workflow" && case.mentions("external_mb_per_s") { 2.0 * asked } else { 0.0 };
        within("rows of tasks", rows as f64, asked, asked + staging)?;
    }
    for state in ENDS {
        let rows = sheet.rows("tasks").filter(|task| task.text("state") == state).count();
        equal(state, sheet.total(&format!("tasks_{state}")), rows as f64)?;
    }
    for row in ["tasks", "vms", "attempts", "migrations"].into_iter().flat_map(|table| sheet.rows(table)) {
        let (state, reason) = (row.text("state"), row.text("reason"));
        let is_stated = match state {
            "finished" | "unused" => reason.is_empty(),
            _ => state == "cancelled" || ENDS.contains(&state) && !reason.is_empty(),
        };
        ensure(is_stated, "a state", || format!("{state} ({reason})"))?;
    }
    case.report()?.summary().iter().try_for_each(|(name, figure)| {
        let is_signed = ["electricity_cost", "battery_gain_kwh"].contains(&name);
        ensure(figure.is_none_or(|figure| figure.is_finite() && (figure >= 0.0 || is_signed)), name, || {
            format!("{figure:?}")
        })
    })
}

fn tables_add_up(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    for (figure, table, column) in [
        ("energy_kwh", "datacenters", "energy_kwh"),
        ("cooling_energy_kwh", "datacenters", "cooling_energy_kwh"),
        ("host_energy_kwh", "datacenters", "host_energy_kwh"),
        ("host_energy_kwh", "hosts", "energy_kwh"),
        ("gpu_energy_kwh", "hosts", "gpu_energy_kwh"),
        ("carbon_kg", "datacenters", "carbon_kg"),
        ("cost", "datacenters", "cost"),
        ("electricity_cost", "datacenters", "electricity_cost"),
        ("core_seconds", "datacenters", "core_seconds"),
        ("core_seconds", "hosts", "core_seconds"),
        ("host_shutdowns", "hosts", "shutdowns"),
        ("shortfall_mi", "vms", "shortfall_mi"),
        ("sla_penalty_s", "vms", "penalty_s"),
        ("migration_downtime_s", "migrations", "downtime_s"),
        ("migrations_recovered", "migrations", "recovered"),
    ] {
        // A thousandfold, so that the tolerance is small beside a kWh too.
        equal(&format!("{table}.{column}"), 1e3 * sheet.sum(table, column), 1e3 * sheet.total(figure))?;
    }
    for table in ["migrations", "attempts"] {
        equal(table, sheet.rows(table).count() as f64, sheet.total(table))?;
    }
    let joules = |table, column| 3.6e6 * sheet.sum(table, column);
    equal("the VMs' energy", joules("vms", "energy_kwh"), joules("hosts", "vm_energy_kwh"))?;
    equal("the stores' energy", joules("storage", "energy_kwh"), joules("datacenters", "storage_energy_kwh"))?;
    equal("the moves' energy", sheet.sum("migrations", "energy_j"), joules("summary", "migration_energy_kwh"))?;
    within("hosts.shortfall_mi", sheet.sum("hosts", "shortfall_mi"), 0.0, sheet.total("shortfall_mi"))?;
    if !case.list("users").is_empty() {
        // Transfers belong to no user.
        let least = if case.mentions("transfers") { sheet.sum("vms", "cost") } else { sheet.total("cost") };
        within("users.cost", sheet.sum("users", "cost"), least, sheet.total("cost"))?;
    }
    for site in sheet.rows("datacenters").filter(|site| site.number("energy_kwh") > 0.0) {
        let spec = case.named("datacenters", site.text("datacenter"));
        let parts = ["host", "storage", "control", "cooling"].map(|part| site.number(&format!("{part}_energy_kwh")));
        equal(
            "the parts of a datacenter's energy",
            3.6e6 * parts.iter().sum::<f64>(),
            3.6e6 * site.number("energy_kwh"),
        )?;
        // The traces go from 100 to 400.
        let [least, most] = [100.0, 400.0]
            .map(|g_per_kwh| or(&spec["carbon"]["g_per_kwh"], g_per_kwh) * site.number("grid_energy_kwh"));
        if spec["carbon"].is_object() {
            within("carbon", 1e6 * site.number("carbon_kg"), 1e3 * least, 1e3 * most)?;
        }
    }
    let waits: Vec<_> = sheet.rows("tasks").map(|task| task.number("wait_s")).filter(|wait| !wait.is_nan()).collect();
    equal("tasks.wait_s", waits.iter().sum(), sheet.total("mean_wait_s") * waits.len() as f64)?;
    let slowdowns = sheet.rows("tasks").filter(|task| task.number("bounded_slowdown") >= 1.0).count() as f64;
    equal("tasks that ended", slowdowns, sheet.total("tasks_finished") + sheet.total("tasks_failed"))?;
    equal(
        "tasks.bounded_slowdown",
        sheet.sum("tasks", "bounded_slowdown"),
        sheet.total("mean_bounded_slowdown") * slowdowns,
    )?;
    within("p95_wait_s", sheet.total("p95_wait_s"), sheet.total("p50_wait_s"), sheet.total("p99_wait_s"))?;
    let last_s = sheet.rows("tasks").map(|task| task.number("finish_s"));
    equal("the last finish", last_s.fold(0.0, f64::max), sheet.total("makespan_s"))
}

fn series_add_up(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    given(sheet.total("simulated_s") > 0.0)?;
    for (column, total) in [
        ("power_w", 3.6e6 * sheet.total("energy_kwh")),
        ("carbon_kg_per_h", 3600.0 * sheet.total("carbon_kg")),
        ("utilisation", sheet.total("core_seconds") / sheet.sum("hosts", "cores")),
        ("shortfall_mips", sheet.total("shortfall_mi")),
        ("active_hosts", sheet.sum("hosts", "active_s")),
        ("active_hosts", sheet.total("mean_active_hosts") * sheet.total("simulated_s")),
        ("hosts_on", sheet.sum("hosts", "on_s")),
        ("gpu_share", sheet.total("mean_gpu_share") * sheet.total("simulated_s")),
        ("gpu_fragmentation", sheet.total("mean_gpu_fragmentation") * sheet.total("simulated_s")),
        ("overloaded_hosts", sheet.sum("hosts", "overloaded_s")),
    ] {
        equal(&format!("series.{column}"), sheet.integral(column), total)?;
    }
    let last = some(sheet.rows("series").next_back())?;
    equal("the last point", last.number("time_s"), sheet.total("simulated_s"))?;
    ["migrations", "sla_violations", "host_shutdowns"]
        .into_iter()
        .try_for_each(|count| equal(&format!("series.{count}"), last.number(count), sheet.total(count)))
}

/// Energy that is spent at one instant is in no reading.
fn what_is_watched_adds_up(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    let name = some(case.document["metrics"]["watch_hosts"][0].as_str())?;
    let host = some(sheet.rows("hosts").find(|host| host.text("host") == name))?;
    let integral = |name: &str, column: &str| {
        let rows: Vec<_> = sheet.rows("watched").filter(|row| row.text("host") == name).collect();
        let ends_s = rows.iter().skip(1).map(|row| row.number("time_s")).chain([sheet.total("simulated_s")]);
        rows.iter().zip(ends_s).map(|(row, end_s)| row.number(column) * (end_s - row.number("time_s"))).sum::<f64>()
    };
    equal("a watched host's work", integral(name, "used_mips"), host.number("core_seconds") * host.number("mips"))?;
    let is_steady = !case.mentions("migration_energy") && !case.mentions("energy_j");
    let holds =
        |what, joules: f64, kwh: f64| within(what, joules, if is_steady { 3.6e6 * kwh } else { 0.0 }, 3.6e6 * kwh);
    holds("a watched host's energy", integral(name, "power_w"), host.number("energy_kwh"))?;
    match (case.document["metrics"]["watch_vms"][0]["workload"].as_str(), case.mentions("vm_energy")) {
        (Some(name), true) if case.named("workloads", name)["vms"].is_array() => {
            let vm = some(sheet.rows("vms").find(|vm| vm.text("workload") == name))?;
            holds("a watched VM's energy", integral("", "power_w"), vm.number("energy_kwh"))
        }
        _ => Ok(()),
    }
}

/// What users upload has no sender in the tables.
fn data_sent_is_received(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    let sent = sheet.sum("hosts", "sent_mb") + sheet.sum("storage", "read_mb");
    let received = sheet.sum("hosts", "received_mb") + sheet.sum("storage", "written_mb");
    let upload_mb = |vm: Row<'_>| or(&case.named("workloads", vm.text("workload"))["vm"]["upload_mb"], 0.0);
    let uploads = sheet.rows("vms").map(upload_mb).sum::<f64>() * (1.0 + sheet.total("vm_restarts"));
    within("data received", received, sent, sent + uploads)?;
    equal("transferred_mb", sheet.total("transferred_mb"), received)
}

fn work_mi(case: &Case, row: Row<'_>) -> f64 {
    let task = case.task(row);
    1000.0 * or(&task["runtime_s"], 0.0) * or(&task["cores"], 1.0)
}

/// How many times its host's speed a VM can work at: three factors of instability, an application's runtimes of
/// 8 s for 10 s whatever the MIPS, and a fast GPU.
pub(super) fn best_luck(case: &Case) -> f64 {
    let factor = |word, factor| if case.mentions(word) { factor } else { 1.0 };
    factor("instability", 1.25 * 1.25 * 1.25) * factor("applications", 1.25) * factor("A100", 2.0)
}

fn finished_work_was_done(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    let finished = sheet.rows("tasks").filter(|task| task.text("state") == "finished");
    let useful_mi = finished.map(|task| work_mi(case, task)).sum::<f64>() / best_luck(case);
    within("work done", sheet.done_mi(), useful_mi, f64::INFINITY)
}

/// Exact, but for attempts that were cut short, which did from none to all of their work. Tasks are listed, and hosts
/// do nothing else: no boots, checkpoints' costs, services, `simple` moves or changes of speed.
fn work_done_is_useful_lost_or_wasted(case: &Case, _: &mut Dice) -> Verdict {
    let base = case.with(|document| {
        let is_listed = |workload: &Value| ["generate", "trace", "traces"].iter().all(|key| workload[key].is_null());
        keep_workloads(document, |workload| workload["type"] != "services" && is_listed(workload));
        remove(
            document,
            &["boot_s", "cost_s", "applications", "heterogeneity", "noise", "baseline", "stragglers", "speed"],
        );
        // Lost files count as lost work, whether or not they are made again in the end.
        if document["workloads"].to_string().contains("local") {
            remove(document, &["lose_data"]);
        }
        remove_types(document, &["simple"]);
    });
    given(!base.list("workloads").is_empty())?;
    let sheet = base.sheet()?;
    let factor = if base.mentions("runtime_factor") { 2.0 } else { 1.0 };
    let lost_mi = 1000.0 * sheet.total("lost_core_seconds");
    let (mut least, mut unknown) = (lost_mi, 0.0);
    for task in sheet.rows("tasks").filter(|task| !task.number("start_s").is_nan()) {
        match task.text("state") {
            "finished" => least += work_mi(&base, task),
            _ => unknown += factor * work_mi(&base, task),
        }
    }
    for attempt in sheet.rows("attempts") {
        // Each part of a wide job has attempts of its own, and the tables do not give its share.
        let is_job = base.named("workloads", attempt.text("workload"))["type"] == "jobs";
        let is_whole = !is_job
            || sheet.rows("attempts").all(|other| {
                ["workload", "task"].iter().any(|key| other.differs(attempt, key)) || !other.differs(attempt, "vm")
            });
        match (attempt.text("state"), attempt.text("reason")) {
            (_, "task_failure") if is_whole => least += factor * work_mi(&base, attempt),
            ("finished", _) | (_, "host_down" | "preempted") => {}
            _ => unknown += factor * work_mi(&base, attempt),
        }
    }
    base.check(|_| within("work done", sheet.done_mi(), least, least + unknown))
}

/// Services of a steady demand and a set speed, which are neither booted, suspended, resized nor moved by `simple`.
fn work_asked_for_is_done_or_short(case: &Case, _: &mut Dice) -> Verdict {
    let base = case.with(|document| {
        keep_workloads(document, |workload| workload["type"] == "services" && workload["trace"].is_null());
        keep(document, "actions", |action| action["type"] == "migrate" || action["type"] == "switch_host");
        remove(document, &["boot_s", "compute_units"]);
        remove_types(document, &["simple"]);
        for services in items_mut(document, "workloads") {
            services["demand"]["cpu"] = json!(0.75);
            services["sizes"] = json!([{ "cores": 2, "mips": 800, "memory_mb": services["sizes"][0]["memory_mb"] }]);
        }
    });
    given(!base.list("workloads").is_empty())?;
    let sheet = base.sheet()?;
    let lives = sheet.rows("tasks").filter(|task| !task.number("start_s").is_nan()).map(|task| {
        let user: &Value = &base.named("workloads", task.text("workload"))["user"];
        let leave_s = or(&base.named("users", user.as_str().unwrap_or_default())["leave_s"], f64::INFINITY);
        task.number("finish_s").min(leave_s).min(sheet.total("simulated_s")) - task.number("start_s")
    });
    let asked_mi = 0.75 * 2.0 * 800.0 * lives.sum::<f64>();
    base.check(|_| equal("work done and short", sheet.done_mi() + sheet.total("shortfall_mi"), asked_mi))
}

/// The cut is at a point of the series, before the end and at no event.
fn a_run_cut_off_is_the_start_of_the_longer_one(case: &Case, dice: &mut Dice) -> Verdict {
    let end_s = case.sheet()?.total("simulated_s");
    let cut_s = some(dice.among((1..12).map(|point| f64::from(point) * INTERVAL_S).filter(|&time_s| time_s < end_s)))?;
    let cut = case.with(|document| document["duration_s"] = json!(cut_s));
    cut.check(|_| super::audit(&cut))?;
    let by_name = |task: Row<'_>| format!("{} {}", task.text("workload"), task.number("task"));
    // A move spends its energy when it ends, or is cut off.
    let is_spent = |row: Row<'_>| row.text("state") == "unfinished" && row.number("energy_j") > 0.0;
    let last_point_s = if cut.sheet()?.rows("migrations").any(is_spent) { cut_s - INTERVAL_S } else { cut_s };
    case.same_as(&cut, |sheet| {
        sheet.keep_tables(&["series", "tasks"]);
        // It counts the rejections that are still to come.
        sheet.omit(&["rejection_rate"]);
        sheet.keep_rows(|table, row| match table {
            "series" => row.number("time_s") <= last_point_s + 1e-9,
            _ => row.number("finish_s") <= cut_s + 1e-9,
        });
        sheet.sort("tasks", by_name);
        // Where only starts or moves take energy, it is undefined in a run that has had none.
        sheet.zero_undefined(&["power_w", "energy_kwh", "carbon_kg_per_h"]);
        sheet.zero_undefined(&super::supply::SERIES);
        // The host of a task is the last that its VM had.
        sheet.map_texts(|text| {
            text.truncate(if text.starts_with("rig") || text.starts_with("host-") { 0 } else { usize::MAX })
        });
    })?;
    let mut run = case.start()?;
    run.run_until(cut_s).map_err(failed)?;
    given(!run.is_over())?;
    let (mut ours, mut theirs) = (cut.sheet()?.clone(), Sheet::new(&run.report()));
    for sheet in [&mut ours, &mut theirs] {
        // A service asks for its life up to `duration_s`.
        sheet.omit(&["undone_share", "rejection_rate"]);
        sheet.sort("tasks", by_name);
        // What is unfinished in a run that goes on has a reason of its own.
        sheet.map_texts(|text| {
            if text == "under_way" || text == "not_submitted" {
                *text = "run_ended".into()
            }
        });
    }
    cut.check(|_| ours.agrees_with(&theirs))
}
