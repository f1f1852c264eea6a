//! A forecast alone comes true. These draw scenarios of their own, with no contention and no chance.

use serde_json::{Value, json};

use super::case::{given, some};
use super::edits::remove;
use super::{Case, Example, Verdict, equal, examples, within};
use crate::random_scenario::Dice;
use crate::support::*;

pub(super) const EXAMPLES: &[Example] = examples![
    deferral_misses_no_feasible_deadline on a_deferred_job,
    pauses_miss_no_feasible_deadline on a_paused_job,
    the_instance_is_the_cheapest_that_is_in_time on a_rented_job,
    a_plan_is_no_worse_than_one_vm on a_small_graph,
];

/// One job with a deadline, and anything that lengthens it by an amount that can be known.
fn a_lone_job(dice: &mut Dice, most_sites: u32) -> Value {
    let mut sites = dice.list(most_sites, |dice| {
        let prices = json!({ "vm_per_hour": dice.int(0, 2), "core_per_hour": dice.int(0, 2), "memory_per_gb_hour": dice.int(0, 2) });
        json!({
            "hosts": dice.list(2, Dice::host_group), "host_control": dice.host_control(), "prices": prices,
            "carbon": { "type": "trace", "trace": "dusk", "offset_s": dice.pick(&[0, 15]) },
            "latency_s": dice.pick(&[0.0, 0.2]), "uplink": { "out_mb_per_s": 150, "latency_s": dice.pick(&[0.0, 0.3]) }
        })
    });
    sites[0]["storage"] = json!([{ "name": "store", "read_mb_per_s": 40, "write_mb_per_s": 20 }]);
    let mut places = vec!["user0".to_owned()];
    for (number, site) in sites.iter_mut().enumerate() {
        places.push(format!("site{number}"));
        site["name"] = json!(places.last());
        remove(site, &["join_s", "leave_s"]);
        items_mut(site, "hosts").iter_mut().for_each(|group| dice.refine_hosts(group));
    }
    let matrix = |value| vec![vec![value; places.len()]; places.len()];
    let job = json!({ "submit_s": dice.int(0, 20), "runtime_s": dice.int(5, 60), "cores": dice.pick(&[1, 1, 2, 4, 7]), "memory_mb": 500 });
    let vm = json!({
        "image": dice.maybe(0.4, |_| json!({ "size_mb": 200, "storage": "store" })), "upload_mb": dice.pick(&[0, 80]),
        "checkpoint": dice.maybe(0.4, |_| json!({ "interval_s": 4, "cost_s": 0.5 })),
        "delay_s": dice.pick(&[0, 3]), "boot_s": dice.pick(&[0, 6]), "shutdown_s": dice.pick(&[0, 3])
    });
    let mut document = json!({
        "datacenters": sites, "users": [{ "name": "user0" }], "broker": dice.choice(&["first_fit", "price", "carbon", "data"]),
        "network": { "type": "matrix", "places": places, "latency_s": matrix(0.25), "mb_per_s": matrix(30.0) },
        "workloads": [{
            "type": "jobs", "name": "load0", "user": "user0", "jobs": [job], "vm": vm,
            "deadline": { "factor": dice.pick(&[1.0, 1.5, 3.0]), "slack_s": dice.int(0, 50) },
            "data": dice.maybe(0.5, |dice| json!({ "storage": "store", "input_mb": dice.pick(&[0, 90]), "output_mb": 60 }))
        }]
    });
    dice.refine_source(&mut document["workloads"][0]);
    if dice.chance(0.3) {
        let groups = items_mut(&mut document, "datacenters").iter_mut().flat_map(|site| items_mut(site, "hosts"));
        groups.for_each(|group| group["gpus"] = dice.gpus());
        document["workloads"][0]["jobs"][0]["gpus"] = json!(dice.pick(&[0.5, 1.0, 2.0]));
    }
    document
}

fn instance_types(dice: &mut Dice) -> Value {
    let kind = |number| json!({ "name": format!("kind{number}"), "cores": dice.int(1, 4), "mips": dice.pick(&[500, 1000, 1800]), "price_per_hour": dice.int(1, 6) });
    (0..3).map(kind).collect()
}

fn a_deferred_job(dice: &mut Dice) -> Value {
    let mut document = a_lone_job(dice, 2);
    let fields = json!({ "defer_for_carbon": true, "instance_types": dice.maybe(0.2, instance_types) });
    set_fields(&mut document["workloads"][0], fields);
    if document["workloads"][0]["instance_types"].is_null() && dice.chance(0.3) {
        document["workloads"][0]["split"] = json!("anywhere");
    }
    document
}

fn a_paused_job(dice: &mut Dice) -> Value {
    let mut document = a_lone_job(dice, 1);
    let values: Vec<_> = (0..30).map(|_| dice.pick(&[100, 400, 400])).chain([100]).collect();
    document["datacenters"][0]["carbon"] = json!({ "type": "steps", "every_s": 11, "values": values });
    document["workloads"][0]["pause_above_g_per_kwh"] = json!(250);
    document
}

/// The job has no data, which would wait out its latency again after each pause, and no steps of utilisation, which run on.
fn pauses_miss_no_feasible_deadline(case: &Case, _: &mut Dice) -> Verdict {
    let case = case.with(|document| remove(&mut document["workloads"], &["data", "utilisation"]));
    given(is_in_time(&case.with(|document| remove(document, &["pause_above_g_per_kwh"])))?)?;
    equal("jobs in time", f64::from(is_in_time(&case)?), 1.0)
}

fn is_in_time(case: &Case) -> Verdict<bool> {
    let sheet = case.sheet()?;
    Ok(sheet.total("tasks_finished") == 1.0 && sheet.total("deadlines_missed") == 0.0)
}

/// A deadline is feasible if the job meets it when it is not deferred. The grid gets ever cleaner, so the job is held
/// back for as long as the forecast dares.
fn deferral_misses_no_feasible_deadline(case: &Case, _: &mut Dice) -> Verdict {
    let prompt = case.with(|document| remove(document, &["defer_for_carbon"]));
    given(is_in_time(&prompt)?)?;
    let sheet = case.sheet()?;
    given(sheet.sum("tasks", "start_s") != prompt.sheet()?.sum("tasks", "start_s"))?;
    let job = some(sheet.rows("tasks").next())?;
    within("the finish", job.number("finish_s"), 0.0, job.number("deadline_s"))
}

fn a_rented_job(dice: &mut Dice) -> Value {
    let mut document = a_lone_job(dice, 2);
    // The last shutdown is billed beyond the VM's `end_s`.
    remove(&mut document, &["shutdown_s"]);
    // The forecast takes the slowest group, and a host that may be asleep to be so.
    for site in document["datacenters"].as_array_mut().unwrap() {
        site["hosts"].as_array_mut().unwrap().truncate(1);
        site["host_control"] = dice.choice(&["always_on", "on_demand"]);
    }
    document["workloads"][0]["instance_types"] = instance_types(dice);
    document
}

/// Each type is tried alone, and its price by the hour is read from its bill.
fn the_instance_is_the_cheapest_that_is_in_time(case: &Case, _: &mut Dice) -> Verdict {
    let per_hour = |case: &Case| -> Verdict<f64> {
        let sheet = case.sheet()?;
        Ok(3600.0 * sheet.sum("vms", "cost") / (sheet.sum("vms", "end_s") - sheet.sum("vms", "start_s")))
    };
    let mut prices = Vec::new();
    for kind in items(&case.document["workloads"][0]["instance_types"]) {
        let alone = case.with(|document| document["workloads"][0]["instance_types"] = json!([kind]));
        if is_in_time(&alone)? {
            prices.push(per_hour(&alone)?);
        }
    }
    let least = some(prices.into_iter().reduce(f64::min))?;
    equal("jobs in time", f64::from(is_in_time(case)?), 1.0)?;
    equal("the price by the hour", per_hour(case)?, least)
}

/// A chain that may fork in two at its end, so that no two files move at once, on two like VMs that are far apart.
fn a_small_graph(dice: &mut Dice) -> Value {
    let link = |dice: &mut Dice| {
        dice.maybe(0.5, |dice| json!({ "in_mb_per_s": dice.pick(&[None, Some(5), Some(50)]), "out_mb_per_s": dice.pick(&[None, Some(10)]), "latency_s": dice.pick(&[0, 0, 8]) }))
    };
    let mut document = if dice.chance(0.5) {
        let racks = json!([{ "hosts": 1, "uplink": link(dice) }, { "hosts": 1, "uplink": link(dice) }]);
        json!({ "datacenters": [{ "hosts": [{ "count": 2, "network": link(dice) }], "racks": racks, "latency_s": dice.pick(&[0, 0, 6]) }] })
    } else {
        let sites = ["site0", "site1"]
            .map(|name| json!({ "name": name, "hosts": [{ "network": link(dice) }], "uplink": link(dice) }));
        let (latency_s, rate) = (dice.pick(&[0, 9]), dice.pick(&[4, 100]));
        let network = json!({ "type": "matrix", "places": ["site0", "site1"], "latency_s": [[0, latency_s], [latency_s, 0]], "mb_per_s": [[1, rate], [2 * rate, 1]] });
        json!({ "datacenters": sites, "network": dice.maybe(0.6, |_| network) })
    };
    let (count, forks) = (dice.int(3, 5), dice.chance(0.8));
    let tasks: Vec<_> =
        (0..count).map(|task| json!({ "name": task.to_string(), "runtime_s": dice.int(1, 20) })).collect();
    let edge = |child: u32| {
        let parent = child - 1 - u32::from(forks && child == count - 1);
        json!({ "from": parent.to_string(), "to": child.to_string(), "size_mb": dice.pick(&[0, 10, 60, 300]) })
    };
    let edges: Vec<_> = (1..count).map(edge).collect();
    document["workloads"] = json!([{
        "type": "workflow", "tasks": tasks, "edges": edges, "vms": [{ "count": 2 }],
        "scheduler": dice.choice(&["heft", "min_min", "max_min"]), "data": { "type": "local", "max_mb_per_s": dice.pick(&[None, None, Some(6)]) }
    }]);
    document
}

fn a_plan_is_no_worse_than_one_vm(case: &Case, _: &mut Dice) -> Verdict {
    given(case.mentions("scheduler"))?;
    let one_vm = case.with(|document| document["workloads"][0]["vms"] = Value::Null);
    within("makespan_s", case.sheet()?.total("makespan_s"), 0.0, one_vm.sheet()?.total("makespan_s"))
}
