//! Waits and energy are the sums of their parts, and the events tell the same story as the tables.

use std::collections::BTreeMap;

use serde_json::json;

use super::{Case, Example, Verdict, ensure, equal, examples, within};
use crate::random_scenario::Dice;

pub(super) const OF_ONE_RUN: &[Example] = examples![waits_add_up, energy_adds_up];
pub(super) const EXAMPLES: &[Example] = examples![events_change_nothing_and_agree_with_the_tables];

/// Each cause but the queue, with the words of which a scenario needs one to have it.
const CAUSES: [(&str, &[&str]); 7] = [
    ("parents", &["trace"]),
    ("deferral", &["defer_for_carbon", "pause_above_g_per_kwh", "reserve_s"]),
    ("host", &[]),
    ("image", &["image"]),
    ("boot", &["boot_s", "delay_s"]),
    ("data", &["network", "workflow"]),
    ("lost_host", &[]),
];

fn waits_add_up(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    for task in sheet.rows("tasks").filter(|task| !task.number("wait_s").is_nan()) {
        let mut sum_s = task.number("wait_for_queue_s");
        for (cause, words) in CAUSES {
            let part_s = task.number(&format!("wait_for_{cause}_s"));
            let is_possible = words.is_empty() || part_s == 0.0 || words.iter().any(|word| case.mentions(word));
            within(cause, part_s, 0.0, if is_possible { task.number("wait_s") } else { 0.0 })?;
            sum_s += part_s;
        }
        equal("the parts of a wait", sum_s, task.number("wait_s"))?;
    }
    Ok(())
}

fn energy_adds_up(case: &Case, _: &mut Dice) -> Verdict {
    let sheet = case.sheet()?;
    let joules = |part: &str| 3.6e6 * sheet.total(&format!("{part}energy_kwh"));
    let parts = ["idle_", "work_", "switching_", "migration_", "device_", "cooling_"];
    equal("the parts of the energy", parts.map(joules).iter().sum(), joules(""))?;
    let has_worked = sheet.total("core_seconds") > 0.0 || joules("gpu_") > 0.0;
    within("the energy of no work", joules("work_"), 0.0, if has_worked { joules("host_") } else { 0.0 })?;
    let has_switched = sheet.total("host_startups") + sheet.total("host_shutdowns") > 0.0;
    within("the energy of no switching", joules("switching_"), 0.0, if has_switched { joules("host_") } else { 0.0 })
}

fn events_change_nothing_and_agree_with_the_tables(case: &Case, _: &mut Dice) -> Verdict {
    let told = case.with(|document| document["metrics"]["events"] = json!(true));
    case.same_as(&told, |sheet| sheet.omit(&["events"]))?;
    let sheet = told.sheet()?;
    let (tasks, mut last_s): (Vec<_>, _) = (sheet.rows("tasks").collect(), 0.0);
    let mut counts = BTreeMap::<_, f64>::new();
    for event in sheet.rows("events") {
        let (time_s, name) = (event.number("time_s"), (event.text("entity"), event.text("event")));
        ensure(std::mem::replace(&mut last_s, time_s) <= time_s, "the order of events", || time_s.to_string())?;
        *counts.entry(name).or_default() += 1.0;
        if let ("task", step @ ("submitted" | "started" | "finished")) = name {
            let column =
                ["submit_s", "start_s", "finish_s"].into_iter().find(|column| step[..5] == column[..5]).unwrap();
            equal(column, time_s, tasks[event.number("task") as usize].number(column))?;
        }
        let has_host = event.number("vm").is_nan() || !event.text("host").is_empty();
        ensure(has_host || !["started", "running", "booting"].contains(&name.1), "the host of an event", || {
            format!("{name:?} at {time_s}")
        })?;
    }
    [
        (("task", "finished"), "tasks_finished"),
        (("task", "failed"), "tasks_failed"),
        (("task", "rejected"), "tasks_rejected"),
        (("vm", "move_started"), "migrations"),
        (("vm", "rejected"), "vms_rejected"),
    ]
    .into_iter()
    .try_for_each(|(name, figure)| equal(figure, counts.get(&name).copied().unwrap_or(0.0), sheet.total(figure)))
}
