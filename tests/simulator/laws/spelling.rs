//! Another spelling gives the same.

use serde_json::{Value, json};

use super::case::{given, or, some};
use super::edits::*;
use super::{Case, Example, Verdict, examples};
use crate::random_scenario::Dice;
use crate::scripts::script;
use crate::support::*;

pub(super) const EXAMPLES: &[Example] = examples![
    defaults_written_out_and_another_interval,
    a_host_group_split_in_two,
    a_jobs_workload_split_in_two,
    names_changed,
    times_shifted,
    speeds_scaled,
    datacenters_reordered,
    a_resize_at_time_0,
    a_script_for_a_built_in_policy,
];

fn defaults_written_out_and_another_interval(case: &Case, _: &mut Dice) -> Verdict {
    let mut resolved = serde_json::to_value(case.scenario()?).unwrap();
    resolved["metrics"]["interval_s"] = json!(3.7);
    let (mut ours, mut theirs) = (case.sheet()?.clone(), Case::new(resolved).sheet()?.clone());
    ours.omit(&["series"]);
    theirs.omit(&["series"]);
    ours.has_the_bits_of(&theirs)
}

/// The hosts keep their names and, being numbered group after group, their numbers.
fn a_host_group_split_in_two(case: &Case, dice: &mut Dice) -> Verdict {
    let site = some(dice.among(0..case.list("datacenters").len()))?;
    let groups = items(&case.document["datacenters"][site]["hosts"]);
    let index = some(dice.among((0..groups.len()).filter(|&index| groups[index]["count"].as_u64() > Some(1))))?;
    let (name, last) = (groups[index]["name"].as_str().unwrap(), groups[index]["count"].as_u64().unwrap() - 1);
    let base = case.with(|document| {
        document["datacenters"][site]["host_order"] = Value::Null;
        // Of a group's empty hosts only one is put to the detector, and the script draws at each call.
        document["datacenters"][site]
            .get_mut("consolidation")
            .into_iter()
            .for_each(|rounds| remove_types(rounds, &["script"]));
    });
    let split = base.with(|document| {
        let groups = document["datacenters"][site]["hosts"].as_array_mut().unwrap();
        groups.insert(index, groups[index].clone());
        set_fields(
            &mut groups[index],
            json!({ "count": last, "name": if last == 1 { format!("{name}-0") } else { name.into() } }),
        );
        set_fields(&mut groups[index + 1], json!({ "count": 1, "name": format!("{name}-{last}") }));
    });
    base.same_as(&split, |_| {})
}

/// The earlier jobs go in the first half, so ties keep their order. Nothing draws from the workload's streams or
/// names its VMs, and the store has room for a second image.
fn a_jobs_workload_split_in_two(case: &Case, dice: &mut Dice) -> Verdict {
    let workloads = case.list("workloads");
    let index = some(dice.among((0..workloads.len()).filter(|&index| items(&workloads[index]["jobs"]).len() > 1)))?;
    let (name, mut jobs) = (workloads[index]["name"].as_str().unwrap(), items(&workloads[index]["jobs"]).to_vec());
    jobs.sort_by(|a, b| or(&a["submit_s"], 0.0).total_cmp(&or(&b["submit_s"], 0.0)));
    let base = case.with(|document| {
        name_the_targets(document);
        keep(document, "actions", |action| action["workload"] != name);
        remove(document, &["instability", "applications", "utilisation", "drives"]);
        remove_scripts(&mut document["workloads"]);
        items_mut(&mut document["datacenters"][0], "storage")
            .iter_mut()
            .for_each(|store| remove(store, &["capacity_mb"]));
        document["workloads"][index]["jobs"] = json!(jobs);
    });
    let (early, late) = jobs.split_at(some(dice.among(1..jobs.len()))?);
    let split = base.with(|document| {
        let workloads = document["workloads"].as_array_mut().unwrap();
        workloads.insert(index, workloads[index].clone());
        workloads[index]["jobs"] = json!(early);
        set_fields(&mut workloads[index + 1], json!({ "name": "second half", "jobs": late }));
    });
    base.same_as(&split, |sheet| {
        sheet.map_texts(|text| *text = text.replace("second half", name));
        sheet.omit(&["task", "used_mb"]);
        sheet.sort("users", |user| user.text("user").into());
        // Workloads start their tasks in turn.
        sheet.sort("attempts", |attempt| attempt.number("vm").to_string());
        // Jobs that never came are listed in no particular order.
        sheet.sort("tasks", |task| {
            let keys = ["submit_s", "cores", "deadline_s", "priority", "gpus", "estimate_s", "start_s"];
            let texts = ["workload", "reason", "user"].map(|key| task.text(key));
            format!("{texts:?} {:.6?}", keys.map(|key| task.number(key)))
        });
    })
}

/// The names of datacenters and workloads seed random streams, so they change only where nothing is drawn.
fn names_changed(case: &Case, dice: &mut Dice) -> Verdict {
    let all = dice.chance(0.5);
    let base = if all { case.with(remove_chance) } else { case.clone() };
    let stems = &["rig", "user", "store", "site", "load"][..if all { 5 } else { 3 }];
    // The new names sort the other way round.
    let rename = |name: &mut String| {
        if stems.iter().any(|stem| name.starts_with(stem)) && !name.contains('_') && !name.starts_with("user-") {
            let number = name.chars().find_map(|letter| letter.to_digit(10)).unwrap_or(0);
            name.insert_str(0, &(9 - number).to_string());
        }
    };
    let renamed = base.with(|document| {
        visit(document, &mut |value| {
            let Value::String(text) = value else { return };
            rename(text);
        });
    });
    base.becomes(&renamed, |sheet| sheet.map_texts(rename), |_| {})
}

/// A multiple of every period in the random scenarios: 2.5, 4, 7 and 11 s.
const SHIFT_S: f64 = 1540.0;

fn shift(document: &mut Value) {
    visit(document, &mut |value| {
        let Some(fields) = value.as_object_mut() else { return };
        // A user's workloads count from the user's joining, and a host that is there at 0 is there from the start.
        let is_user = fields.get("name").and_then(Value::as_str).is_some_and(|name| name.starts_with("user"));
        for (name, time) in fields.iter_mut() {
            if name == "at_s" || name == "leave_s" || name == "join_s" && !is_user && or(time, 0.0) > 0.0 {
                *time = json!(or(time, 0.0) + SHIFT_S);
            }
        }
    });
    for workload in items_mut(document, "workloads") {
        workload["start_s"] = json!(or(&workload["start_s"], 0.0) + SHIFT_S);
    }
    document["duration_s"] = json!(document["duration_s"].as_f64().map(|end_s| end_s + SHIFT_S));
}

/// Failures, the supply's steps and scripts have clocks of their own. Rounds keep their phase, but there is none at time 0,
/// and a spare
/// host has only been idle since then. So a scenario with either is shifted once and twice.
fn times_shifted(case: &Case, _: &mut Dice) -> Verdict {
    let base = case.with(|document| {
        remove(document, &["host_failures"]);
        remove_machines(document);
        remove_scripts(document);
        for site in items_mut(document, "datacenters") {
            if site["carbon"]["type"] != "constant" {
                site["carbon"] = json!({ "type": "constant", "g_per_kwh": 300 });
            }
            remove_types(site, &["steps", "price_threshold"]);
        }
        if ["consolidation", "migrate_every_s", "sla_penalty", "idle_timeout_s"].iter().any(|word| case.mentions(word))
        {
            shift(document);
        }
    });
    // Tasks that can never run are rejected before the run begins.
    given(base.sheet()?.total("simulated_s") > 0.0)?;
    let later = |sheet: &mut super::Sheet| {
        let times = ["submit_s", "start_s", "finish_s", "deadline_s", "request_s", "end_s", "at_s"];
        sheet.map_numbers(|column| times.contains(&column), |time_s| time_s + SHIFT_S);
    };
    base.becomes(&base.with(shift), later, |sheet| {
        sheet.keep_tables(&["tasks", "vms", "attempts", "workflows", "migrations", "actions"]);
    })
}

/// By a power of two, which rounds nothing. The reference speed is scaled too.
/// Dong's penalty is left out, as its `alpha` is added to MIPS.
fn speeds_scaled(case: &Case, dice: &mut Dice) -> Verdict {
    let case = &case.with(|document| remove(document, &["sla_penalty"]));
    let factor = dice.pick(&[0.25, 2.0, 8.0]);
    let scaled = case.with(|document| {
        for group in items_mut(document, "datacenters").iter_mut().flat_map(|site| items_mut(site, "hosts")) {
            group["mips"] = json!(or(&group["mips"], 1000.0));
            items_mut(group, "core_mips").iter_mut().for_each(|mips| *mips = json!(or(mips, 0.0) * factor));
        }
        visit(document, &mut |value| {
            value.get_mut("mips").into_iter().for_each(|mips| *mips = json!(or(mips, 0.0) * factor))
        });
        for workload in items_mut(document, "workloads").iter_mut().filter(|workload| workload["type"] != "transfers") {
            workload["reference_mips"] = json!(1000.0 * factor);
        }
    });
    let is_speed = |column: &str| column.ends_with("mips") || column.ends_with("_mi");
    case.becomes(&scaled, |sheet| sheet.map_numbers(is_speed, |number| number * factor), |_| {})
}

/// The broker goes by prices that are prime, so that those of a job in parts do not tie. Coordinators are left out, as their peers' loads can tie.
fn datacenters_reordered(case: &Case, _: &mut Dice) -> Verdict {
    given(case.list("datacenters").len() > 1)?;
    let base = case.with(|document| {
        remove(document, &["broker", "coordinator"]);
        remove_chance_by_position(document);
        document["broker"] = json!({ "type": "price" });
        for (site, price) in items_mut(document, "datacenters").iter_mut().zip([211, 101, 307]) {
            site["prices"]["vm_per_hour"] = json!(price);
        }
    });
    base.same_as(&base.with(|document| items_mut(document, "datacenters").reverse()), |sheet| {
        sheet.omit(&["vm", "rack", "routes", "vms", "attempts", "migrations"]);
        sheet.sort("hosts", |host| host.text("host").into());
        sheet.sort("datacenters", |site| site.text("datacenter").into());
    })
}

/// A pool of one VM, alone, that is up at time 0 and gets the same host at either size. Tasks are dispatched before
/// actions, so those of time 0 must fit the smaller size, and no script picks among them.
fn a_resize_at_time_0(case: &Case, dice: &mut Dice) -> Verdict {
    let pool = some(dice.among(case.list("workloads").iter().filter(|workload| !items(&workload["vms"]).is_empty())))?;
    let cores = dice.int(2, 3);
    let base = case.with(|document| {
        set_fields(document, json!({ "workloads": [pool], "actions": null, "network": null, "latency_changes": null }));
        remove_machines(document);
        remove(document, &["join_s", "start_s", "host_control", "image", "upload_mb", "delay_s", "boot_s", "queue"]);
        remove(
            document,
            &["autoscale", "placement", "broker", "reserve_s", "core_mips", "core_off_saves_w", "power_cap"],
        );
        remove_scripts(document);
        for group in items_mut(document, "datacenters").iter_mut().flat_map(|site| items_mut(site, "hosts")) {
            group["cores"] = json!(or(&group["cores"], 1.0).max(4.0));
        }
        let pool = &mut document["workloads"][0];
        pool["vms"].as_array_mut().unwrap().truncate(1);
        set_fields(&mut pool["vms"][0], json!({ "count": 1, "cores": cores }));
        let tasks = items_mut(pool, "tasks").iter_mut();
        tasks.filter(|task| or(&task["submit_s"], 0.0) == 0.0).for_each(|task| task["cores"] = Value::Null);
        pool.get_mut("generate").into_iter().for_each(|generate| remove(generate, &["cores"]));
    });
    let resized = base.with(|document| {
        document["workloads"][0]["vms"][0]["cores"] = json!(1);
        document["actions"] = json!([{ "type": "resize", "at_s": 0, "cores": cores }]);
    });
    given(resized.sheet()?.rows("actions").all(|action| action.text("state") == "finished"))?;
    // Fragments are counted by the sizes that are asked for.
    base.same_as(&resized, |sheet| sheet.omit(&["actions", "mean_gpu_fragmentation", "gpu_fragmentation"]))
}

/// The two may ask the other policies more or less often, so the scripts that decide at random are left out.
fn a_script_for_a_built_in_policy(case: &Case, dice: &mut Dice) -> Verdict {
    let greedy = "fn schedule(tasks, vms) { for vm in vms { if vm.fits(tasks[0]) { return [tasks[0], vm]; } } }";
    let mut twins = vec![(String::new(), "broker", "least_load", "fn score(vm, datacenter) { -datacenter.load }")];
    twins.truncate(case.list("datacenters").len().saturating_sub(1));
    for (index, site) in case.list("datacenters").iter().enumerate() {
        let (at, rounds) = (format!("/datacenters/{index}"), format!("/datacenters/{index}/consolidation"));
        twins.push((at.clone(), "queue", "fifo", "fn next(waiting, holders) { if waiting[0].fits { waiting[0] } }"));
        twins.push((at.clone(), "placement", "first_fit", "fn choose(vm, hosts) { hosts[0] }"));
        twins.push((at.clone(), "placement", "best_fit", "fn score(vm, host) { -host.free_cores }"));
        twins.push((at, "placement", "worst_fit", "fn score(vm, host) { host.free_cores }"));
        // By use, `thr` also passes over the hosts whose reservations would pass its threshold.
        if site["consolidation"].is_object()
            && site["consolidation"]["planner"].is_null()
            && site["placement_by"] != "use"
        {
            twins.push((rounds, "overload", "thr", "fn overloaded(host) { host.fullest > 0.8 * (1.0 + 1e-12) }"));
        }
    }
    for (index, _) in case.list("workloads").iter().enumerate().filter(|found| found.1["type"] == "workflow") {
        twins.push((format!("/workloads/{index}"), "scheduler", "greedy", greedy));
    }
    let least_loaded =
        "fn dispatch(job, vms) { vms.reduce(|least, vm| if vm.load < least.load { vm } else { least }, vms[0]) }";
    for (index, _) in case.list("workloads").iter().enumerate().filter(|found| found.1["type"] == "tasks") {
        twins.push((format!("/workloads/{index}"), "dispatch", "least_loaded", least_loaded));
    }
    let (pointer, field, built_in, source) = some(dice.among(twins))?;
    let base = case.with(|document| {
        remove_scripts(document);
        // A script is told that a request does not fit, and no placement draws for it.
        if field == "queue" {
            remove_chance_by_position(document);
        }
        // A forecast asks no script where a job will go.
        if field == "broker" {
            remove(document, &["instance_types", "defer_for_carbon", "pause_above_g_per_kwh"]);
        }
    });
    let under = |policy| base.with(|document| document.pointer_mut(&pointer).unwrap()[field] = policy);
    under(json!({ "type": built_in })).same_as(&under(script(source)), |_| {})
}
