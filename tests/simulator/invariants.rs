//! What must hold for any scenario, checked on random ones.

use std::collections::BTreeMap;

use nephos::{Cell, Report};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::random_scenario::{TRACES, random_scenario};
use crate::support::*;

fn workload_named<'a>(document: &'a Value, name: &str) -> &'a Value {
    &document["workloads"][name["workload-".len()..].parse::<usize>().unwrap()]
}

fn list(workload: &Value) -> &Value {
    &workload[workload["type"].as_str().unwrap().replace("workflow", "tasks")]
}

/// The listed task behind each row of the table of tasks.
fn listed_tasks<'a>(document: &'a Value, report: &Report) -> Vec<&'a Value> {
    let rows = report.texts("tasks", "workload").into_iter().zip(report.numbers("tasks", "task"));
    rows.map(|(name, id)| {
        let workload = workload_named(document, &name);
        list(workload).as_array().map_or(&Value::Null, |listed| &listed[id as usize % listed.len()])
    })
    .collect()
}

fn assert_nothing_vanishes(document: &Value, report: &Report) {
    let size = |workload: &Value| {
        // The trace has two services.
        let listed = list(workload).as_array().map_or(if workload["trace"].is_null() { 1 } else { 2 }, Vec::len);
        workload["count"].as_u64().unwrap_or(1) * listed as u64
    };
    let lists = document["workloads"].as_array().unwrap().iter().map(size);
    let ends = ["tasks_finished", "tasks_rejected", "tasks_failed", "tasks_unfinished"];
    assert_eq!(ends.map(|name| report.figure(name)).iter().sum::<f64>(), lists.sum::<u64>() as f64);
    for table in ["tasks", "vms"] {
        for (state, reason) in report.texts(table, "state").iter().zip(report.texts(table, "reason")) {
            let stated = match state.as_str() {
                "finished" | "unused" => reason.is_empty(),
                "rejected" | "failed" | "unfinished" => !reason.is_empty(),
                _ => false,
            };
            assert!(stated, "{table}: {state} ({reason})");
        }
    }
    assert!(report.summary().iter().all(|(_, value)| value.is_none_or(|value| value.is_finite() && value >= 0.0)));
}

/// Hosts do the work of the tasks that finished, and no more than that of those begun, beside what
/// booting and moving VMs add.
fn assert_work_is_conserved(document: &Value, report: &Report) {
    let (mut finished, mut begun) = (0.0, 0.0);
    let states = report.texts("tasks", "state").into_iter().zip(report.numbers("tasks", "start_s"));
    for (task, (state, start_s)) in listed_tasks(document, report).into_iter().zip(states) {
        let instructions = 1000.0 * task["runtime_s"].as_f64().unwrap_or(0.0) * task["cores"].as_f64().unwrap_or(0.0);
        finished += if state == "finished" { instructions } else { 0.0 };
        begun += if start_s.is_nan() { 0.0 } else { instructions };
    }
    for services in document["workloads"].as_array().unwrap().iter().filter(|workload| workload["type"] == "services") {
        begun += services["count"].as_f64().unwrap_or(2.0) * services["lifetime_s"].as_f64().unwrap() * 2.0 * 2500.0;
    }
    begun += report.figure("sla_penalty_s") * 2.0 * 2500.0;
    // What failures cost: work lost, booting again, and checkpoints.
    begun += 1000.0 * (report.figure("lost_core_seconds") + 2.0 * report.figure("vm_restarts"));
    begun += 1000.0
        * 2.0
        * 6.0
        * (report.figure("host_failures")
            + f64::from(document["datacenters"].to_string().contains(r#""leave_s":45"#))
            + f64::from(document["datacenters"].to_string().contains(r#""leave_s":55"#)));
    begun *= if document.to_string().contains("cost_s") { 1.125 } else { 1.0 };
    for (workload, host) in report.texts("vms", "workload").iter().zip(report.texts("vms", "host")) {
        begun += if host.is_empty() {
            0.0
        } else {
            1000.0 * workload_named(document, workload)["vm"]["boot_s"].as_f64().unwrap()
        };
    }
    if report.figure("migrations") > 0.0
        && document["datacenters"].as_array().unwrap().iter().any(|site| site["migration"]["type"] == "simple")
    {
        begun *= 2.0;
    }
    if document["datacenters"].as_array().unwrap().iter().any(|site| !site["instability"].is_null()) {
        // Three factors of at most 1.25 each; at worst a straggler with two long failures.
        (finished, begun) = (finished / 2.0, begun * 2.0 * 2.0 * 6.0);
    }
    if document.to_string().contains("applications") {
        // Runtimes of 8 to 12.5 s stand for one of 10 s, whatever the host's MIPS are.
        (finished, begun) = (finished * 0.8, begun * 1.25 * 2.5);
    }
    begun *= 1.0 + report.figure("copies");
    let done: f64 = report
        .numbers("hosts", "core_seconds")
        .iter()
        .zip(report.numbers("hosts", "mips"))
        .map(|(s, mips)| s * mips)
        .sum();
    assert!(done >= finished * (1.0 - 1e-9) && done <= begun * (1.0 + 1e-9), "{finished} <= {done} <= {begun}");
}

/// The spans in which each VM surely held its memory on a host: the host, the start, the end and the MB.
fn stays(report: &Report) -> Vec<(String, f64, f64, f64)> {
    let moves =
        |column| if report.figure("migrations") > 0.0 { report.numbers("migrations", column) } else { Vec::new() };
    let (moved, move_starts, move_ends) = (moves("vm"), moves("start_s"), moves("end_s"));
    let (ends, memory) = (report.numbers("vms", "end_s"), report.numbers("vms", "memory_mb"));
    let mut stays = Vec::new();
    for (vm, (host, mut since)) in
        report.texts("vms", "host").into_iter().zip(report.numbers("vms", "start_s")).enumerate()
    {
        for index in (0..moved.len()).filter(|&index| moved[index] == vm as f64) {
            let place = |column| report.texts("migrations", column).remove(index);
            stays.push((place("from"), since, move_ends[index], memory[vm]));
            stays.push((place("to"), move_starts[index], move_ends[index], memory[vm]));
            since = move_ends[index];
        }
        stays.push((host, since, ends[vm], memory[vm]));
    }
    stays
}

fn assert_memory_is_conserved(document: &Value, report: &Report) {
    if document.to_string().contains("ignore_memory_after_placement") {
        return;
    }
    // Where room follows use, a VM that comes to use more can take a host past its memory, and the run says so.
    let follows_use = document["datacenters"].as_array().unwrap().iter().any(|site| site["placement_by"] == "use");
    if follows_use
        && document["workloads"].as_array().unwrap().iter().any(|workload| !workload["demand"]["memory"].is_null())
    {
        return assert!(
            report.figure("peak_memory_share") <= 1.0 || report.warnings().iter().any(|words| words.contains("memory"))
        );
    }
    assert!(report.figure("peak_memory_share") <= 1.0);
    // A suspended or lost VM holds no memory, and the tables do not say for how long.
    if report.figure("host_failures") > 0.0
        || report.figure("vm_restarts") > 0.0
        || document["actions"].as_array().unwrap().iter().any(|action| action["type"] == "suspend")
    {
        return;
    }
    let limits: BTreeMap<_, _> =
        report.texts("hosts", "host").into_iter().zip(report.numbers("hosts", "memory_mb")).collect();
    let stays = stays(report);
    for (host, time, ..) in stays.iter().filter(|stay| limits.get(&stay.0).is_some_and(|limit| !limit.is_nan())) {
        let present = stays.iter().filter(|stay| stay.0 == *host && (stay.1..stay.2).contains(time));
        assert!(present.map(|stay| stay.3).sum::<f64>() <= limits[host] + 1e-6, "{host} at {time}");
    }
}

/// No task starts before its parents have finished, and no workflow beats its critical path.
fn assert_order_is_kept(document: &Value, report: &Report) {
    let (workloads, names, starts, finishes) = (
        report.texts("tasks", "workload"),
        report.texts("tasks", "name"),
        report.numbers("tasks", "start_s"),
        report.finishes(),
    );
    for child in (0..names.len()).filter(|&row| !names[row].is_empty() && !starts[row].is_nan()) {
        let edges = workload_named(document, &workloads[child])["edges"].as_array().unwrap();
        for edge in edges.iter().filter(|edge| edge["to"] == *names[child]) {
            // Parents are listed before their children, so the nearest is of the same arrival.
            let parent = (0..child).rfind(|&row| workloads[row] == workloads[child] && edge["from"] == *names[row]);
            assert!(finishes[parent.unwrap()] <= starts[child]);
        }
    }
    assert!(report.summary().get("critical_path_s") <= report.summary().get("mean_workflow_s").map(|s| s + 1e-9));
}

fn assert_meters_add_up(document: &Value, report: &Report) {
    let sum = |table, column| report.numbers(table, column).iter().sum::<f64>();
    assert_close(sum("datacenters", "energy_kwh"), report.figure("energy_kwh"));
    assert_close(sum("datacenters", "carbon_kg"), report.figure("carbon_kg"));
    if document.to_string().contains("grid") {
        let kwh = report.figure("energy_kwh");
        assert!((0.0999 * kwh..=0.4001 * kwh).contains(&report.figure("carbon_kg")));
    } else {
        assert_close(report.figure("carbon_kg"), 0.25 * report.figure("energy_kwh"));
    }
    assert_close(sum("datacenters", "cost"), report.figure("cost"));
    assert!(sum("vms", "cost") <= sum("users", "cost") + 1e-9 && sum("users", "cost") <= report.figure("cost") + 1e-9);
    assert_close(sum("hosts", "energy_kwh"), report.figure("host_energy_kwh"));
    assert_close(sum("vms", "energy_kwh"), sum("hosts", "vm_energy_kwh"));
    assert_close(sum("hosts", "core_seconds"), report.figure("core_seconds"));
    assert!(sum("hosts", "shortfall_mi") <= report.figure("shortfall_mi") * (1.0 + 1e-9) + 1e-6);
    assert!(report.numbers("hosts", "mean_utilisation").iter().all(|share| share.is_nan() || *share <= 1.0 + 1e-9));
    let (times, powers) = (report.numbers("series", "time_s"), report.numbers("series", "power_w"));
    if times.len() > 1 {
        assert_close(
            times.windows(2).zip(&powers[1..]).map(|(span, watts)| (span[1] - span[0]) * watts).sum(),
            report.joules(),
        );
    }
}

fn table_cells(report: &Report) -> Vec<Cell<'_>> {
    let cells = report.tables().flat_map(|table| {
        (0..table.rows()).flat_map(move |row| (0..table.columns().len()).map(move |column| table.cell(row, column)))
    });
    cells.collect()
}

#[test]
fn the_random_scenarios_use_every_field_of_the_parts_that_interact() {
    let schema: Value = serde_json::from_str(include_str!("../../openapi/scenario.schema.json")).unwrap();
    let drawn: String = (0..300).map(|seed| random_scenario(seed).to_string()).collect();
    let mut unused = Vec::new();
    for part in ["Datacenter", "Racks", "Consolidation", "Prices", "VmOptions", "VmGroup", "Workload"] {
        let part = &schema["$defs"][part];
        let forms = part["oneOf"].as_array().into_iter().flatten().chain([part]);
        let fields = forms.filter_map(|form| form["properties"].as_object()).flat_map(|fields| fields.keys());
        unused.extend(fields.filter(|field| !drawn.contains(&format!("\"{field}\":"))));
    }
    // These only decide which tasks there are and how long, before the run begins.
    let of_sources =
        ["generate", "reference_mips", "window", "sample", "first", "largest_machine", "default_runtime_s"];
    unused.retain(|field| !of_sources.contains(&field.as_str()));
    assert!(unused.is_empty(), "add {unused:?} to the random scenarios");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_scenario_keeps_the_invariants(seed: u64) {
        let mut document = random_scenario(seed);
        let report = run_with(&document, &TRACES);
        assert_nothing_vanishes(&document, &report);
        assert_work_is_conserved(&document, &report);
        assert_memory_is_conserved(&document, &report);
        assert_order_is_kept(&document, &report);
        assert_meters_add_up(&document, &report);

        // A second run, from the resolved scenario and at another interval, gives the same bits.
        document = serde_json::to_value(scenario(&document)).unwrap();
        document["metrics"]["interval_s"] = json!(3.7);
        let again = run_with(&document, &TRACES);
        assert_eq!(report.summary(), again.summary());
        assert_eq!(table_cells(&report), table_cells(&again));
    }
}
