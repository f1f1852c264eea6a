//! What does nothing changes nothing.

use serde_json::{Value, json};

use super::case::{given, or, some};
use super::edits::*;
use super::{Case, Example, Verdict, examples};
use crate::random_scenario::Dice;
use crate::support::*;

pub(super) const EXAMPLES: &[Example] = examples![
    an_unusable_datacenter,
    a_network_with_no_latency_or_limit,
    a_failure_that_never_comes,
    a_zero_price,
    a_resize_to_the_same_size,
    a_workload_on_a_datacenter_of_its_own,
];

/// It is free, clean and near, so every broker likes it. It has too few cores or too little disk for any VM.
fn an_unusable_datacenter(case: &Case, dice: &mut Dice) -> Verdict {
    let (is_first, lacks_disk) = (dice.chance(0.5), dice.chance(0.5));
    let base = case.with(|document| {
        if is_first {
            remove_chance_by_position(document);
        }
        let workloads = items_mut(document, "workloads").iter_mut();
        for workload in workloads.filter(|workload| lacks_disk && workload["type"] != "transfers") {
            workload["vm"]["disk_mb"] = json!(10);
        }
    });
    let mut site = json!({ "name": "unusable", "hosts": [{ "name": "unusable", "cpu_model": "old" }], "host_control": { "type": "on_demand" } });
    if lacks_disk {
        site["hosts"][0]["disk"] = json!({ "capacity_mb": 1 });
    } else {
        site["fill_limit"] = json!(0.001);
    }
    base.same_as(&base.with(|document| add_datacenter(document, is_first, site)), |sheet| {
        // These are shares of all hosts. A VM that fits nowhere may be given another of its reasons.
        sheet.omit(&["mean_utilisation", "utilisation", "availability", "routes"]);
        sheet.map_texts(|text| text.truncate(if text.starts_with("too_") { 3 } else { usize::MAX }));
        sheet.keep_rows(|table, row| !matches!(table, "hosts" | "datacenters") || row.text("datacenter") != "unusable");
    })
}

/// A user's request crosses the datacenter's own links only if there is a network, so they have no latency either.
fn a_network_with_no_latency_or_limit(case: &Case, _: &mut Dice) -> Verdict {
    let base = case.with(|document| {
        document["network"] = Value::Null;
        remove(document, &["upload_mb", "latency_changes", "latency_s"]);
        remove_types(document, &["latency"]);
    });
    let places: Vec<_> =
        base.list("users").iter().chain(base.list("datacenters")).map(|place| &place["name"]).collect();
    let network = json!({ "type": "matrix", "places": places, "latency_s": vec![vec![0; places.len()]; places.len()] });
    base.same_as(&base.with(|document| document["network"] = network), |sheet| sheet.omit(&["routes"]))
}

/// A run that has stalled might wait for the failure, so it must not have. Nor may work wait for the power of hosts that leave.
fn a_failure_that_never_comes(case: &Case, dice: &mut Dice) -> Verdict {
    let case = &case.with(|document| remove_types(document, &["hold"]));
    given(!case.sheet()?.has_stalled())?;
    let form = dice.int(0, 3);
    let changed = case.with(|document| {
        let (field, value) = match form {
            0 => ("host_failures", json!({ "type": "random", "up_s": 1e9, "repair_s": 1 })),
            _ => ("leave_s", json!(1e9)),
        };
        for part in items_mut(document, if form == 3 { "users" } else { "datacenters" }) {
            let part = if form == 2 { &mut part["hosts"][0] } else { part };
            if part[field].is_null() {
                part[field] = value.clone();
            }
        }
    });
    // Attempts are recorded only where something may fail.
    case.same_as(&changed, |sheet| sheet.omit(&["attempts"]))
}

fn a_zero_price(case: &Case, dice: &mut Dice) -> Verdict {
    let site = some(dice.among(0..case.list("datacenters").len()))?;
    let priced = |prices: Value, per_kwh: Value| {
        let fields = json!({ "prices": prices, "electricity_per_kwh": per_kwh });
        case.with(|document| {
            remove_types(&mut document["datacenters"][site], &["price_threshold"]);
            set_fields(&mut document["datacenters"][site], fields);
        })
    };
    let free = json!({ "vm_per_hour": 0, "core_per_hour": 0, "transfer_per_gb": 0, "per_task": 0 });
    priced(Value::Null, Value::Null).same_as(&priced(free, json!(0)), |sheet| {
        sheet.zero_undefined(&["cost", "electricity_cost", "electricity_cost_per_h"]);
        // Tasks whose transfers are billed have their attempts recorded.
        sheet.omit(if case.mentions("external_mb") { &["attempts"] } else { &[] });
    })
}

/// The VM is the first of its workload, is not a part of a wide job, and is resized by nothing else.
fn a_resize_to_the_same_size(case: &Case, dice: &mut Dice) -> Verdict {
    let base = case.with(|document| {
        keep(document, "actions", |action| action["type"] != "resize");
        remove(document, &["adds"]);
    });
    let sheet = base.sheet()?;
    let first_vms = base.list("workloads").iter().filter_map(|workload| {
        let vm = sheet.rows("vms").find(|vm| workload["name"] == vm.text("workload"))?;
        let cores = match workload["type"].as_str()? {
            "jobs" if workload["defer_for_carbon"] == true || workload["pause_above_g_per_kwh"].is_number() => {
                return None;
            }
            "jobs" if vm.number("cores") > 1.0 => return None,
            "jobs" => {
                let tasks = sheet.rows("tasks").filter(|task| workload["name"] == task.text("workload"));
                let first = tasks.min_by(|a, b| a.number("submit_s").total_cmp(&b.number("submit_s")))?;
                (first.number("cores") == vm.number("cores")).then_some(vm.number("cores"))?
            }
            "services" => vm.number("cores"),
            _ => or(&workload["vms"][0]["cores"], 1.0),
        };
        let (start_s, end_s) = (vm.number("start_s"), vm.number("end_s").min(sheet.total("simulated_s")));
        (start_s < end_s).then_some((&workload["name"], cores, start_s, end_s))
    });
    let (workload, cores, start_s, end_s) = some(dice.among(first_vms))?;
    let at_s = start_s + dice.pick(&[0.0, 0.137, 0.61]) * (end_s - start_s);
    let resize = json!({ "type": "resize", "at_s": at_s, "workload": workload, "cores": cores });
    let changed = base.with(|document| insert(document, "actions", false, resize));
    base.same_as(&changed, |sheet| sheet.omit(&["actions"]))?;
    given(changed.sheet()?.rows("actions").next_back().is_some_and(|action| action.text("state") == "finished"))
}

/// The others are tied to their datacenters and peers, and the run's length is fixed.
fn a_workload_on_a_datacenter_of_its_own(case: &Case, dice: &mut Dice) -> Verdict {
    let is_first = dice.chance(0.7);
    let sites: Vec<_> = case.list("datacenters").iter().map(|site| site["name"].clone()).collect();
    let base = case.with(|document| {
        document["duration_s"] = json!(or(&document["duration_s"], 200.0));
        name_the_targets(document);
        if is_first {
            remove_chance_by_position(document);
        }
        for workload in items_mut(document, "workloads") {
            if workload["type"] != "transfers" && workload["datacenter"].is_null() {
                workload["datacenter"] = sites[0].clone();
            }
        }
        for site in items_mut(document, "datacenters").iter_mut().filter(|site| site.get("coordinator").is_some()) {
            site["coordinator"]["peers"] = sites.iter().filter(|name| **name != site["name"]).cloned().collect();
        }
    });
    let changed = base.with(|document| {
        let instability = json!({ "noise": { "cpu": 0.1 }, "stragglers": { "probability": 0.5 } });
        let site = json!({ "name": "apart", "hosts": [{ "name": "apart", "cores": 2 }], "instability": instability });
        let generate = json!({ "count": 7, "interarrival_s": 3, "runtime_s": 8 });
        let user = &case.document["users"][0]["name"];
        let jobs =
            json!({ "type": "jobs", "name": "apart", "datacenter": "apart", "user": user, "generate": generate });
        add_datacenter(document, is_first, site);
        insert(document, "workloads", is_first, jobs);
    });
    base.same_as(&changed, |sheet| {
        sheet.keep_tables(&["tasks", "vms", "hosts", "attempts", "workflows", "migrations", "storage", "actions"]);
        // The other's instability makes the run record the attempts of all.
        sheet.omit(if base.mentions("instability") { &["vm"] } else { &["vm", "attempts"] });
        sheet.keep_rows(|_, row| row.text("workload") != "apart" && row.text("datacenter") != "apart");
        // The rows of one instant are in the order in which the workloads were asked.
        sheet.sort("attempts", |attempt| attempt.text("workload").into());
    })
}
