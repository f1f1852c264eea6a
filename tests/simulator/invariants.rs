//! What must hold for any scenario, checked on random ones.

use std::collections::BTreeMap;

use nephos::{Cell, Report};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

struct Dice(rand_pcg::Pcg64);

impl Dice {
    fn int(&mut self, low: u32, high: u32) -> u32 {
        self.0.random_range(low..=high)
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.0.random_range(0..options.len())].clone()
    }

    fn choice(&mut self, types: &[&str]) -> Value {
        json!({ "type": self.pick(types) })
    }

    fn list(&mut self, most: u32, mut item: impl FnMut(&mut Self) -> Value) -> Vec<Value> {
        (0..self.int(1, most)).map(|_| item(self)).collect()
    }

    fn host_group(&mut self) -> Value {
        let time = self.chance(0.5);
        json!({
            "count": self.int(1, 3), "cores": self.int(1, 6), "mips": self.pick(&[1000, 1860, 2500]),
            "memory_mb": self.pick(&[Some(2000), Some(4000), None]),
            "sharing": if time { "time" } else { "space" }, "cpu_overcommit": if time { self.int(1, 3) } else { 1 },
            "power": { "type": "linear", "idle_w": self.int(0, 100), "max_w": self.int(100, 300) }
        })
    }

    fn datacenter(&mut self) -> Value {
        json!({
            "hosts": self.list(3, Self::host_group),
            "placement": self.choice(&["first_fit", "best_fit", "worst_fit", "round_robin", "random"]),
            "queue": self.choice(&["fifo", "fifo", "smallest_first", "none"])
        })
    }

    fn task(&mut self) -> Value {
        json!({
            "submit_s": f64::from(self.int(0, 600)) / 10.0, "runtime_s": f64::from(self.int(0, 300)) / 10.0,
            "cores": self.pick(&[0.3, 1.0, 1.0, 1.0, 2.0, 3.0, 9.0]), "memory_mb": self.pick(&[0, 0, 700, 3000])
        })
    }

    fn vm_group(&mut self) -> Value {
        json!({
            "count": self.int(1, 3), "cores": self.int(1, 4), "mips": self.pick(&[None, Some(700), Some(2000)]),
            "memory_mb": self.pick(&[None, Some(1500)]), "sharing": self.pick(&["space", "time"]),
            "start_s": self.pick(&[0, 0, 25]), "all_or_nothing": self.chance(0.3)
        })
    }

    fn workload(&mut self) -> Value {
        if self.chance(0.5) {
            return json!({ "type": "jobs", "jobs": self.list(25, Self::task) });
        }
        let dispatch = self.choice(&["least_loaded", "round_robin"]);
        json!({ "type": "tasks", "vms": self.list(2, Self::vm_group), "dispatch": dispatch, "tasks": self.list(25, Self::task) })
    }

    fn scenario(&mut self) -> Value {
        json!({
            "seed": self.int(0, 1000), "duration_s": self.pick(&[None, None, None, Some(70), Some(5000)]),
            "datacenters": self.list(2, Self::datacenter), "workloads": self.list(3, Self::workload)
        })
    }
}

/// The listed task behind each row of the table of tasks.
fn listed_tasks<'a>(document: &'a Value, report: &Report) -> Vec<&'a Value> {
    let rows = report.texts("tasks", "workload").into_iter().zip(report.numbers("tasks", "task"));
    rows.map(|(name, id)| {
        let workload = &document["workloads"][name["workload-".len()..].parse::<usize>().unwrap()];
        &workload[workload["type"].as_str().unwrap()][id as usize]
    })
    .collect()
}

fn assert_nothing_vanishes(document: &Value, report: &Report) {
    let lists = document["workloads"]
        .as_array()
        .unwrap()
        .iter()
        .map(|w| w[w["type"].as_str().unwrap()].as_array().unwrap().len());
    let ends = ["tasks_finished", "tasks_rejected", "tasks_failed", "tasks_unfinished"];
    assert_eq!(ends.map(|name| report.figure(name)).iter().sum::<f64>(), lists.sum::<usize>() as f64);
    for table in ["tasks", "vms"] {
        for (state, reason) in report.texts(table, "state").iter().zip(report.texts(table, "reason")) {
            let stated = match state.as_str() {
                "finished" | "unused" => reason.is_empty(),
                "rejected" | "unfinished" => !reason.is_empty(),
                _ => false,
            };
            assert!(stated, "{table}: {state} ({reason})");
        }
    }
    assert!(report.summary().iter().all(|(_, value)| value.is_none_or(|value| value.is_finite() && value >= 0.0)));
}

fn assert_work_is_conserved(document: &Value, report: &Report) {
    let (mut finished, mut begun) = (0.0, 0.0);
    let states = report.texts("tasks", "state").into_iter().zip(report.numbers("tasks", "start_s"));
    for (task, (state, start_s)) in listed_tasks(document, report).into_iter().zip(states) {
        let instructions = 1000.0 * task["runtime_s"].as_f64().unwrap() * task["cores"].as_f64().unwrap();
        finished += if state == "finished" { instructions } else { 0.0 };
        begun += if start_s.is_nan() { 0.0 } else { instructions };
    }
    let done: f64 = report
        .numbers("hosts", "core_seconds")
        .iter()
        .zip(report.numbers("hosts", "mips"))
        .map(|(s, mips)| s * mips)
        .sum();
    assert!(done >= finished * (1.0 - 1e-9) && done <= begun * (1.0 + 1e-9), "{finished} <= {done} <= {begun}");
}

fn assert_memory_is_conserved(report: &Report) {
    let limits: BTreeMap<_, _> =
        report.texts("hosts", "host").into_iter().zip(report.numbers("hosts", "memory_mb")).collect();
    let (hosts, memory) = (report.texts("vms", "host"), report.numbers("vms", "memory_mb"));
    let (starts, ends) = (report.numbers("vms", "start_s"), report.numbers("vms", "end_s"));
    for (host, &time) in
        hosts.iter().zip(&starts).filter(|(host, _)| limits.get(*host).is_some_and(|limit| !limit.is_nan()))
    {
        let present = (0..hosts.len()).filter(|&vm| hosts[vm] == *host && starts[vm] <= time && time < ends[vm]);
        assert!(present.map(|vm| memory[vm]).sum::<f64>() <= limits[host] + 1e-6, "{host} at {time}");
    }
}

fn assert_meters_add_up(report: &Report) {
    assert_close(report.numbers("hosts", "energy_kwh").iter().sum(), report.figure("energy_kwh"));
    assert_close(report.numbers("hosts", "core_seconds").iter().sum(), report.figure("core_seconds"));
    assert!(report.numbers("hosts", "mean_utilisation").iter().all(|share| share.is_nan() || *share <= 1.0 + 1e-9));
    let (times, powers) = (report.numbers("series", "time_s"), report.numbers("series", "power_w"));
    assert_close(
        times.windows(2).zip(&powers[1..]).map(|(span, watts)| (span[1] - span[0]) * watts).sum(),
        report.joules(),
    );
}

fn table_cells(report: &Report) -> Vec<Cell<'_>> {
    let cells = report.tables().flat_map(|table| {
        (0..table.rows()).flat_map(move |row| (0..table.columns().len()).map(move |column| table.cell(row, column)))
    });
    cells.collect()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_scenario_keeps_the_invariants(seed: u64) {
        let mut document = Dice(rand_pcg::Pcg64::seed_from_u64(seed)).scenario();
        let report = run(&document);
        assert_nothing_vanishes(&document, &report);
        assert_work_is_conserved(&document, &report);
        assert_memory_is_conserved(&report);
        assert_meters_add_up(&report);

        // A second run, from the resolved scenario and at another interval, gives the same bits.
        document = serde_json::to_value(scenario(&document)).unwrap();
        document["metrics"]["interval_s"] = json!(3.7);
        let again = run(&document);
        assert_eq!(report.summary(), again.summary());
        assert_eq!(table_cells(&report), table_cells(&again));
    }
}
