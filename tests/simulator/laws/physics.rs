//! Nothing beats physics.

use serde_json::{Value, json};

use super::books::best_luck;
use super::case::{failed, given, or};
use super::edits::remove;
use super::sheet::Row;
use super::{Case, Example, Sheet, Verdict, equal, examples, within};
use crate::random_scenario::Dice;
use crate::support::*;

pub(super) const OF_ONE_RUN: &[Example] = examples![
    no_task_beats_its_work_and_data,
    no_task_beats_its_parents,
    no_host_gives_more_than_it_has,
    no_host_holds_more_memory_than_it_has,
    no_host_gives_more_gpus_than_it_has,
    no_job_outruns_its_limit,
    nothing_outlasts_its_user,
];

pub(super) const EXAMPLES: &[Example] = examples![what_has_ended_holds_sends_and_costs_nothing];

const ANY: f64 = f64::INFINITY;

/// The group of a host, or null.
fn group_of<'a>(case: &'a Case, host: &str) -> &'a Value {
    let mut groups = case.list("datacenters").iter().flat_map(|site| items(&site["hosts"]));
    groups
        .find(|group| group["name"] == host || group["name"] == host.split('-').next().unwrap())
        .unwrap_or(&Value::Null)
}

fn may_lose_hosts(case: &Case) -> bool {
    let sites = case.document["datacenters"].to_string();
    sites.contains("host_failures") || sites.contains("leave_s") || sites.contains("machines")
}

fn store(case: &Case) -> &Value {
    &case.document["datacenters"][0]["storage"][0]
}

fn least_transfer_s(case: &Case, flow: &Value) -> f64 {
    let limit = |end: &str, link: &str, disk: &str| match flow[end].as_str().unwrap() {
        "store" => or(&store(case)[disk], ANY),
        host => or(&group_of(case, host)["network"][link], ANY),
    };
    let ends = limit("from", "out_mb_per_s", "read_mb_per_s").min(limit("to", "in_mb_per_s", "write_mb_per_s"));
    or(&flow["size_mb"], 0.0) / ends.min(or(&flow["max_mb_per_s"], ANY))
}

fn no_task_beats_its_work_and_data(case: &Case, _: &mut Dice) -> Verdict {
    let (sheet, luck) = (case.sheet()?, best_luck(case) * if case.mentions("core_mips") { 1.5 } else { 1.0 });
    let (is_steady, is_resized) = (!case.mentions("instability"), case.has_action("resize") || case.mentions("adds"));
    let stayed = ["migrations", "vm_restarts", "copies", "attempts_failed"].iter().all(|name| sheet.total(name) == 0.0);
    for row in sheet.rows("tasks").filter(|task| task.text("state") == "finished") {
        let (workload, task) = (case.named("workloads", row.text("workload")), case.task(row));
        let may_have_run = |host: &Row<'_>| !stayed || host.text("host") == row.text("host");
        let mips = sheet.rows("hosts").filter(may_have_run).map(|host| host.number("mips")).fold(0.0, f64::max);
        let vm = sheet.rows("vms").find(|vm| vm.number("vm") == row.number("vm"));
        // A VM that is narrower than its task slows it, unless it is one of the parts of a job.
        let is_whole = !is_resized && stayed && (workload["type"] != "jobs" || workload["instance_types"].is_array());
        let squeeze = vm.filter(|_| is_whole).map_or(1.0, |vm| (row.number("cores") / vm.number("cores")).max(1.0));
        let work_s = or(&task["runtime_s"], 0.0) * squeeze * 1000.0 / mips / luck;
        let least_s = match workload["type"].as_str().unwrap() {
            "transfers" => least_transfer_s(case, task),
            "services" => 0.0,
            "workflow" if is_steady && task.is_object() => {
                let edges = items(&workload["edges"]).iter();
                let own = edges.filter(|edge| edge["from"] == task["name"] || edge["to"] == task["name"]);
                let files = own.map(|edge| &edge["size_mb"]).chain([&task["input_mb"], &task["output_mb"]]);
                work_s.max(files.map(|size| or(size, 0.0)).sum::<f64>() / or(&workload["io_mb_per_s"], ANY))
            }
            _ => {
                let moving_s = |size: &str, rate: &str| or(&workload["data"][size], 0.0) / or(&store(case)[rate], ANY);
                moving_s("input_mb", "read_mb_per_s") + work_s + moving_s("output_mb", "write_mb_per_s")
            }
        };
        within("a task's length", row.number("finish_s") - row.number("start_s"), least_s, ANY)?;
        within("a task's start", row.number("start_s"), row.number("submit_s"), ANY)?;
    }
    Ok(())
}

fn no_task_beats_its_parents(case: &Case, _: &mut Dice) -> Verdict {
    given(case.mentions("edges"))?;
    let sheet = case.sheet()?;
    for workload in case.list("workloads") {
        // The rows of one name are those of the workflow's arrivals, in order.
        let named = |name: &Value| -> Vec<_> {
            let tasks = sheet.rows("tasks");
            tasks.filter(|task| workload["name"] == task.text("workload") && name == task.text("name")).collect()
        };
        for edge in items(&workload["edges"]) {
            let pairs = named(&edge["from"]).into_iter().zip(named(&edge["to"]));
            for (parent, child) in pairs.filter(|pair| !pair.1.number("start_s").is_nan()) {
                within("a parent's finish", parent.number("finish_s"), 0.0, child.number("start_s"))?;
            }
        }
    }
    within("critical_path_s", sheet.total("critical_path_s"), 0.0, sheet.total("mean_workflow_s"))
}

fn no_host_gives_more_than_it_has(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    let end_s = sheet.total("simulated_s");
    for host in sheet.rows("hosts") {
        let (group, site) = (group_of(case, host.text("host")), case.named("datacenters", host.text("datacenter")));
        let from_s = or(&group["join_s"], 0.0).max(or(&site["join_s"], 0.0));
        let to_s = or(&group["leave_s"], end_s).min(or(&site["leave_s"], end_s)).min(end_s);
        within("hosts.on_s", host.number("on_s"), 0.0, (to_s - from_s).max(0.0))?;
        let busy_s = host.number("on_s").min(host.number("active_s"));
        within("hosts.core_seconds", host.number("core_seconds"), 0.0, host.number("cores") * busy_s)?;
        within("hosts.overloaded_s", host.number("overloaded_s"), 0.0, host.number("active_s"))?;
        for (column, link) in [("sent_mb", "out_mb_per_s"), ("received_mb", "in_mb_per_s")] {
            within(column, host.number(column), 0.0, group["network"][link].as_f64().map_or(ANY, |rate| rate * end_s))?;
        }
    }
    within("storage.used_mb", sheet.sum("storage", "used_mb"), 0.0, or(&store(case)["capacity_mb"], ANY))?;
    within("peak_busy_cores", sheet.total("peak_busy_cores"), 0.0, sheet.sum("hosts", "cores"))
}

/// The spans in which each VM surely held some resource of a host: the host, the start, the end and the amount.
fn stays<'a>(sheet: &'a Sheet, resource: &str) -> Vec<(&'a str, f64, f64, f64)> {
    let mut stays = Vec::new();
    for vm in sheet.rows("vms") {
        let (mut since_s, amount) = (vm.number("start_s"), vm.number(resource));
        for trip in sheet.rows("migrations").filter(|trip| trip.number("vm") == vm.number("vm")) {
            stays.push((trip.text("from"), since_s, trip.number("end_s"), amount));
            stays.push((trip.text("to"), trip.number("start_s"), trip.number("end_s"), amount));
            since_s = trip.number("end_s");
        }
        stays.push((vm.text("host"), since_s, vm.number("end_s"), amount));
    }
    stays
}

fn no_host_holds_more_memory_than_it_has(case: &Case, _: &mut Dice) -> Verdict {
    given(!case.mentions("ignore_memory_after_placement"))?;
    let sheet = case.sheet()?;
    // Where room follows use, a VM that comes to use more can take a host past its memory, and the run says so.
    if case.mentions("use") && case.mentions("memory") {
        let is_warned = case.report()?.warnings().iter().any(|words| words.contains("memory"));
        let groups = case.list("datacenters").iter().flat_map(|site| items(&site["hosts"]));
        let most = groups.map(|group| or(&group["memory_overcommit"], 1.0)).fold(1.0, f64::max);
        return within("peak_memory_share", sheet.total("peak_memory_share"), 0.0, if is_warned { ANY } else { most });
    }
    // A VM that is suspended, lost or resized holds another amount, and the tables do not say for how long.
    let is_told = !["suspend", "resize"].iter().any(|kind| case.has_action(kind)) && !may_lose_hosts(case);
    let stays = if is_told { stays(sheet, "memory_mb") } else { Vec::new() };
    for host in sheet.rows("hosts").filter(|host| !host.number("memory_mb").is_nan()) {
        let limit_mb = host.number("memory_mb") * or(&group_of(case, host.text("host"))["memory_overcommit"], 1.0);
        within("hosts.peak_memory_mb", host.number("peak_memory_mb"), 0.0, limit_mb)?;
        let here = || stays.iter().filter(|stay| stay.0 == host.text("host"));
        for (_, time_s, ..) in here() {
            let held_mb = here().filter(|stay| (stay.1..stay.2).contains(time_s)).map(|stay| stay.3).sum();
            within("the memory of a host's VMs", held_mb, 0.0, limit_mb)?;
        }
    }
    Ok(())
}

fn no_host_gives_more_gpus_than_it_has(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    within(
        "GPUs reserved and in fragments",
        sheet.total("mean_gpu_share") + sheet.total("mean_gpu_fragmentation"),
        0.0,
        1.0,
    )?;
    within("peak_gpu_share", sheet.total("peak_gpu_share"), sheet.total("mean_gpu_share"), 1.0)?;
    let stays = if case.has_action("suspend") || may_lose_hosts(case) { Vec::new() } else { stays(sheet, "gpus") };
    for host in sheet.rows("hosts") {
        let gpus = host.number("gpus");
        let here = || stays.iter().filter(|stay| stay.0 == host.text("host"));
        for (_, time_s, ..) in here() {
            let held = here().filter(|stay| (stay.1..stay.2).contains(time_s)).map(|stay| stay.3).sum();
            within("the GPUs of a host's VMs", held, 0.0, gpus)?;
        }
        // Each draws from 10 W to 80 W.
        let (joules, gpu_s) = (3.6e6 * host.number("gpu_energy_kwh"), gpus * host.number("on_s"));
        within("hosts.gpu_energy_kwh", joules.max(0.0), 10.0 * gpu_s, 80.0 * gpu_s)?;
    }
    Ok(())
}

/// A job that begins again has its whole limit anew.
fn no_job_outruns_its_limit(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    let starts = 1.0 + sheet.total("preemptions") + sheet.total("attempts_failed") + sheet.total("vm_restarts");
    for job in sheet.rows("tasks").filter(|job| job.number("estimate_s") + job.number("run_s") > 0.0) {
        let (limit_s, kills) =
            (job.number("estimate_s"), case.named("workloads", job.text("workload"))["overrun"] == "kill");
        let least_s = if job.text("reason") == "killed_at_estimate" { limit_s } else { 0.0 };
        within("tasks.run_s", job.number("run_s"), least_s, if kills { starts * limit_s } else { ANY })?;
    }
    Ok(())
}

fn nothing_outlasts_its_user(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    for (table, column) in [("tasks", "finish_s"), ("tasks", "start_s"), ("attempts", "end_s"), ("vms", "end_s")] {
        for row in sheet.rows(table).filter(|row| !row.number(column).is_nan()) {
            let workload = case.named("workloads", row.text("workload"));
            let leave_s = or(&case.named("users", workload["user"].as_str().unwrap_or_default())["leave_s"], ANY);
            let shutdown_s = if table == "vms" { or(&workload["vm"]["shutdown_s"], 0.0) } else { 0.0 };
            let last_s = sheet.total("simulated_s").min(leave_s + shutdown_s);
            within(&format!("{table}.{column}"), row.number(column), 0.0, last_s)?;
        }
    }
    Ok(())
}

/// A run that ends by itself, and has not stalled, is kept going for a while.
fn what_has_ended_holds_sends_and_costs_nothing(case: &Case, _: &mut Dice) -> Verdict {
    let base = case.with(|document| {
        document["duration_s"] = Value::Null;
        // The last shutdown is billed whole, which a host that is lost after the end would cut short.
        if may_lose_hosts(case) {
            remove(document, &["shutdown_s"]);
        }
    });
    let ended = base.sheet()?;
    given(!ended.has_stalled())?;
    let end_s = ended.total("simulated_s");
    let longer = base.with(|document| document["duration_s"] = json!(end_s + 40.0));
    let mut run = longer.start()?;
    run.run_until(end_s + 20.0).map_err(failed)?;
    equal("VMs in the queue", run.queue().len() as f64, 0.0)?;
    for host in run.hosts() {
        equal("VMs on a host", host.vms as f64, 0.0)?;
        equal("a host's reserved CPU", host.load, 0.0)?;
        equal("a host's busy CPU", host.utilisation, 0.0)?;
    }
    let later = Sheet::new(&run.finish().map_err(failed)?);
    for name in
        ["cost", "core_seconds", "transferred_mb", "shortfall_mi", "lost_core_seconds", "vm_restarts", "vms_started"]
    {
        equal(name, later.total(name), ended.total(name))?;
    }
    let last = later.rows("series").next_back().unwrap();
    [
        "queue_length",
        "running_tasks",
        "waiting_vms",
        "running_vms",
        "active_hosts",
        "migrating_vms",
        "network_mb_per_s",
    ]
    .into_iter()
    .try_for_each(|column| equal(&format!("series.{column}"), last.number(column), 0.0))?;
    equal("series.gpu_share", last.number("gpu_share").max(0.0), 0.0)
}
