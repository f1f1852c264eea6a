//! Small scenarios that draw on every feature at once.
//!
//! Everything has a name, so that a part can be added, moved or dropped without changing what the others refer to.

mod batch;
mod extras;
mod rules;
mod supply;

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{items, items_mut, prune, set_fields};

pub use extras::TRACES;

pub fn random_scenario(seed: u64) -> Value {
    let mut dice = Dice::new(seed);
    let mut scenario = dice.scenario();
    dice.season(&mut scenario);
    scenario["actions"] = json!(dice.actions(&scenario));
    // Half of the scenarios are left to the common features.
    if dice.chance(0.5) {
        dice.add_rules(&mut scenario);
    }
    if dice.chance(0.4) {
        dice.add_batch(&mut scenario);
    }
    if dice.chance(0.4) {
        dice.add_supply(&mut scenario);
    }
    prune(&mut scenario, |_, value| value.is_null());
    scenario
}

pub struct Dice(rand_pcg::Pcg64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(rand_pcg::Pcg64::seed_from_u64(seed))
    }

    pub fn int(&mut self, low: u32, high: u32) -> u32 {
        self.0.random_range(low..=high)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.0.random_range(0..options.len())].clone()
    }

    pub fn among<T>(&mut self, options: impl IntoIterator<Item = T>) -> Option<T> {
        let (mut options, share) = (options.into_iter().collect::<Vec<_>>(), self.0.random::<f64>());
        (!options.is_empty()).then(|| options.swap_remove((share * options.len() as f64) as usize))
    }

    pub fn choice(&mut self, types: &[&str]) -> Value {
        json!({ "type": self.pick(types) })
    }

    pub fn list(&mut self, most: u32, mut item: impl FnMut(&mut Self) -> Value) -> Vec<Value> {
        (0..self.int(1, most)).map(|_| item(self)).collect()
    }

    pub fn maybe(&mut self, probability: f64, value: impl FnOnce(&mut Self) -> Value) -> Value {
        if self.chance(probability) { value(self) } else { Value::Null }
    }

    fn power(&mut self) -> Value {
        let busiest_core = json!({ "type": "busiest_core", "threshold": 0.8 });
        let governor = self.pick(&[json!({ "type": "on_demand" }), json!({ "type": "powersave" }), busiest_core]);
        self.pick(&[
            json!({ "type": "linear", "idle_w": 90, "max_w": 300 }),
            json!({ "type": "table", "watts": [80, 130, 150, 240] }),
            json!({ "type": "polynomial", "coefficients": [60, 30, 70] }),
            json!({ "type": "dvfs", "idle_w": 50, "max_w": 200, "frequencies": [0.6, 0.8, 1], "governor": governor }),
        ])
    }

    fn steps(&mut self) -> Vec<Value> {
        self.list(2, |dice| json!({ "duration_s": dice.pick(&[0, 3, 8]), "power_w": dice.pick(&[None, Some(70)]), "energy_j": dice.pick(&[0, 40]) }))
    }

    pub fn host_group(&mut self) -> Value {
        let (time, line) = (self.chance(0.5), json!({ "idle_w": 2, "max_w": 9 }));
        json!({
            "count": self.int(2, 3), "cores": self.int(1, 6), "mips": self.pick(&[1000, 1860, 2500]),
            "memory_mb": self.pick(&[Some(2000), Some(4000), None]),
            "sharing": if time { "time" } else { "space" }, "cpu_overcommit": if time { self.int(1, 3) } else { 1 },
            "power": self.power(), "join_s": if self.chance(0.1) { 15 } else { 0 }, "leave_s": self.maybe(0.1, |_| json!(45)),
            "network": self.maybe(0.7, |dice| json!({ "in_mb_per_s": dice.int(50, 400), "out_mb_per_s": 300, "power": line })),
            "disk": self.maybe(0.5, |dice| json!({ "capacity_mb": dice.int(300, 900), "read_mb_per_s": 500, "write_mb_per_s": 200, "power": line })),
            "power_states": self.maybe(0.6, |dice| json!({
                "off_w": 3, "suspended_w": 9, "switch_on": dice.steps(), "switch_off": dice.steps(), "suspend": dice.steps(), "resume": dice.steps()
            }))
        })
    }

    pub fn host_control(&mut self) -> Value {
        let (idle_timeout_s, suspend) = (self.pick(&[0, 4]), self.chance(0.3));
        self.pick(&[
            json!({ "type": "always_on" }),
            json!({ "type": "on_demand", "idle_timeout_s": idle_timeout_s, "suspend": suspend }),
            json!({ "type": "standby", "hosts": 1, "idle_timeout_s": idle_timeout_s }),
        ])
    }

    fn placement(&mut self) -> Value {
        self.choice(&[
            "first_fit",
            "best_fit",
            "worst_fit",
            "round_robin",
            "random",
            "min_power",
            "balanced_fit",
            "max_utilization",
            "fill_up",
            "brs",
            "random_core",
        ])
    }

    fn consolidation(&mut self, has_racks: bool) -> Value {
        json!({
            "interval_s": self.pick(&[2.5, 11.0]), "placement": self.maybe(0.5, Self::placement),
            "overload": self.choice(&["thr", "iqr", "mad", "lr", "lrr", "none"]),
            "selection": self.choice(&["mmt", "mu", "mc", "rs", "mnm", "lmt", "longest_running"]),
            "auto_migration": self.chance(0.3), "within_rack": has_racks && self.chance(0.3),
            "underload": self.choice(&["least_loaded", "threshold", "none", "all", "cmcr"])
        })
    }

    fn services(&mut self) -> Value {
        let size = json!({ "cores": self.int(1, 2), "mips": self.pick(&[None, Some(600)]), "memory_mb": 900, "network_mb_per_s": self.pick(&[0, 40]) });
        let share = json!({ "type": "beta", "alpha": 2, "beta": 3 });
        json!({
            "type": "services", "count": self.int(1, 8), "sizes": [size], "interarrival_s": self.int(0, 6), "vm": self.vm_options(),
            "lifetime_s": self.int(0, 90), "work_s": self.pick(&[None, Some(20)]),
            "sla_penalty": self.maybe(0.3, |_| json!({ "step_s": 4 })), "deployments": self.list(2, |dice| dice.choice(&["vm", "container", "bare_metal"]))[1..],
            "demand": { "step_s": 4, "cpu": share, "network": share }
        })
    }

    fn instability(&mut self) -> Value {
        let factors = json!({ "cpu": { "type": "uniform", "min": 0.8, "max": 1.25 }, "io": 0.1, "external": 0.1 });
        let mut baseline = factors.clone();
        baseline["changes_per_hour"] = json!(200);
        json!({
            "heterogeneity": factors, "noise": factors, "baseline": baseline, "stragglers": { "probability": 0.2 },
            "task_failures": { "probability": self.pick(&[0.0, 0.3]), "runtime_factor": 2, "retries": self.int(0, 2) }
        })
    }

    fn workflow(&mut self) -> Value {
        let (mut tasks, mut edges) =
            (self.list(12, |dice| json!({ "runtime_s": dice.int(0, 12), "cores": dice.int(1, 2), "memory_mb": dice.pick(&[None, None, Some(900)]), "input_mb": dice.pick(&[None, None, Some(50)]), "output_mb": dice.pick(&[None, None, Some(40)]) })), Vec::new());
        for (child, task) in tasks.iter_mut().enumerate() {
            task["name"] = json!(child.to_string());
            for parent in (0..child).filter(|_| self.chance(0.25)) {
                edges
                    .push(json!({ "from": parent.to_string(), "to": child.to_string(), "size_mb": 30 * (parent % 4) }));
            }
        }
        let mut scheduler = self.choice(&crate::workflows::SCHEDULERS);
        if scheduler["type"] == "late" || scheduler["type"] == "random_cloning" {
            scheduler["copy_share"] = json!(0.4);
        }
        let data = self.pick(&[
            json!({ "type": "shared" }),
            json!({ "type": "shared", "storage": "store" }),
            json!({ "type": "local" }),
        ]);
        json!({
            "type": "workflow", "tasks": tasks, "edges": edges, "scheduler": scheduler, "data": data, "vm": self.vm_options(),
            "vms": self.list(2, Self::vm_group), "slots": self.pick(&[None, Some(2)]), "io_mb_per_s": self.pick(&[None, Some(20)])
        })
    }

    fn datacenter(&mut self) -> Value {
        let hosts = self.list(3, Self::host_group);
        let count: u64 = hosts.iter().map(|group| group["count"].as_u64().unwrap()).sum();
        let racks = json!([{ "hosts": 1 }, { "hosts": count - 1, "uplink": { "in_mb_per_s": 90, "latency_s": 0.1 } }]);
        let has_racks = self.chance(0.5);
        let queues = ["fifo", "fifo", "smallest_first", "largest_first", "none"];
        json!({
            "rack_choice": self.maybe(if has_racks { 0.5 } else { 0.0 }, |dice| dice.choice(&["random", "round_robin"])),
            "instability": self.maybe(0.25, Self::instability),
            "host_failures": self.maybe(0.3, |_| json!({ "type": "random", "up_s": { "type": "exponential", "mean": 80 }, "repair_s": 6 })),
            "prices": { "vm_per_hour": self.int(1, 3), "transfer_per_gb": 1, "per_task": 0.1, "billing": self.pick(&["second", "started_hour"]) },
            "carbon": { "type": "constant", "g_per_kwh": self.pick(&[150, 250]) },
            "migration_energy": self.maybe(0.4, |dice| dice.choice(&["by_data", "second_copy"])),
            "hosts": hosts, "host_order": self.pick(&["grouped", "interleaved", "shuffled"]),
            "racks": if has_racks { racks } else { json!([]) },
            "placement": self.placement(), "placement_by": self.pick(&["reservation", "use"]),
            "consolidation": self.maybe(0.5, |dice| dice.consolidation(has_racks)),
            "placement_stages": self.int(1, 3),
            "queue": if self.chance(0.15) { json!({ "type": "retry", "delay_s": 7 }) } else { self.choice(&queues) },
            "host_control": self.host_control(), "reservation_timeout_s": self.pick(&[None, Some(2)]),
            "migration": self.choice(&["live", "stop_and_copy", "simple"]),
            "latency_s": self.pick(&[0.0, 0.2]), "uplink": { "out_mb_per_s": 150 },
            "pue": self.pick(&[1.0, 1.3]), "control_w": self.pick(&[0, 10]), "control_j_per_vm": self.pick(&[0, 7])
        })
    }

    fn task(&mut self) -> Value {
        json!({
            "submit_s": f64::from(self.int(0, 600)) / 10.0, "runtime_s": f64::from(self.int(0, 300)) / 10.0,
            "cores": self.pick(&[0.3, 1.0, 1.0, 1.0, 2.0, 3.0, 7.0, 9.0]), "memory_mb": self.pick(&[0, 0, 700, 3000])
        })
    }

    fn vm_group(&mut self) -> Value {
        json!({
            "count": self.int(1, 3), "cores": self.int(1, 4), "mips": self.pick(&[None, Some(700), Some(2000)]),
            "memory_mb": self.pick(&[None, Some(1500)]), "sharing": self.pick(&["space", "time"]),
            "start_s": self.pick(&[0, 0, 25]), "all_or_nothing": self.chance(0.3)
        })
    }

    fn vm_options(&mut self) -> Value {
        json!({
            "image": self.maybe(0.3, |_| json!({ "size_mb": 200, "storage": "store" })),
            "boot_s": self.pick(&[0, 0, 2]), "shutdown_s": self.pick(&[0, 0, 3]), "dirty_share_per_s": self.pick(&[0.0, 0.05])
        })
    }

    fn batch_workload(&mut self) -> Value {
        if self.chance(0.3) {
            return self.workflow();
        }
        let mut workload = if self.chance(0.5) {
            json!({ "type": "jobs", "jobs": self.list(16, Self::task) })
        } else {
            let dispatch = self.choice(&["least_loaded", "round_robin"]);
            json!({ "type": "tasks", "vms": self.list(2, Self::vm_group), "dispatch": dispatch, "tasks": self.list(16, Self::task) })
        };
        workload["vm"] = self.vm_options();
        workload["vm"]["checkpoint"] = self.maybe(0.3, |_| json!({ "interval_s": 4, "cost_s": 0.5 }));
        if workload["dispatch"]["type"] == "least_loaded" && self.chance(0.5) {
            workload["autoscale"] = json!({ "on": self.pick(&["queue_length", "utilisation"]), "above": 0.9, "down_to": 0.5, "most_added": 3, "cooldown_s": 3 });
        }
        workload["data"] = self.maybe(
            0.3,
            |dice| json!({ "storage": "store", "input_mb": dice.pick(&[0, 90]), "output_mb": dice.pick(&[0, 60]) }),
        );
        workload
    }

    fn workload(&mut self, hosts: &[String]) -> Value {
        if self.chance(0.1) {
            let transfer = |dice: &mut Self| {
                let mut ends = [dice.pick(&hosts[1..]), dice.pick(&[hosts[0].clone(), "store".into()])];
                ends.rotate_left(dice.pick(&[0, 1]));
                json!({ "from": ends[0], "to": ends[1], "size_mb": dice.int(0, 900), "start_s": dice.int(0, 60) })
            };
            return json!({ "type": "transfers", "transfers": self.list(5, transfer) });
        }
        if self.chance(0.25) { self.services() } else { self.batch_workload() }
    }

    /// An action of any shape, on any VM or host of the scenario.
    pub fn action(&mut self, scenario: &Value) -> Value {
        let (host, state) = (self.pick(&host_names(scenario)), self.pick(&["on", "on", "off", "suspended"]));
        let workload = self.among(items(&scenario["workloads"]));
        let Some(workload) = workload.filter(|workload| vm_count(workload) > 0 && self.chance(0.85)) else {
            return json!({ "type": "switch_host", "host": host, "state": state });
        };
        let (cores, mips, memory_mb) = (self.int(1, 4), self.pick(&[500, 1000]), self.pick(&[500, 1800]));
        let mut action = self.pick(&[
            json!({ "type": "suspend" }),
            json!({ "type": "suspend" }),
            json!({ "type": "resume" }),
            json!({ "type": "migrate" }),
            json!({ "type": "migrate", "to": host }),
            json!({ "type": "resize", "cores": cores }),
            json!({ "type": "resize", "mips": mips }),
            json!({ "type": "resize", "memory_mb": memory_mb }),
            json!({ "type": "resize", "cores": cores, "mips": mips, "memory_mb": memory_mb }),
        ]);
        let last = self.int(0, vm_count(workload) - 1);
        set_fields(&mut action, json!({ "workload": workload["name"], "vm": self.int(0, last) }));
        action
    }

    fn actions(&mut self, scenario: &Value) -> Vec<Value> {
        let mut actions = Vec::new();
        for _ in 0..self.int(0, 12) {
            let (mut action, at_s) = (self.action(scenario), self.int(0, 60));
            action["at_s"] = json!(at_s);
            actions.push(action.clone());
            if action["type"] == "suspend" && self.chance(0.85) {
                set_fields(&mut action, json!({ "type": "resume", "at_s": at_s + self.int(0, 15) }));
                actions.push(action);
            }
        }
        actions
    }

    fn coordinator(&mut self) -> Value {
        let sensor = self.pick(&[
            json!({ "type": "no_room" }),
            json!({ "type": "queue_length", "threshold": 1 }),
            json!({ "type": "utilisation", "threshold": 0.4, "migrate_every_s": 7 }),
        ]);
        json!({ "sensor": sensor })
    }

    fn scenario(&mut self) -> Value {
        let mut datacenters = self.list(3, Self::datacenter);
        datacenters[0]["storage"] = json!([{ "name": "store", "capacity_mb": 1500, "read_mb_per_s": 400, "write_mb_per_s": 100, "power": { "idle_w": 5, "max_w": 20 } }]);
        let sites: Vec<_> = (0..datacenters.len()).map(|number| format!("site{number}")).collect();
        for (number, site) in datacenters.iter_mut().enumerate() {
            site["name"] = json!(sites[number]);
            site["coordinator"] = self.maybe(if sites.len() > 1 { 0.5 } else { 0.0 }, Self::coordinator);
            for (group, letter) in items_mut(site, "hosts").iter_mut().zip('a'..) {
                group["name"] = json!(format!("rig{number}{letter}"));
            }
        }
        let users = ["user0", "user1", "user2"];
        let places: Vec<_> = users.into_iter().chain(sites.iter().map(String::as_str)).collect();
        let matrix = |value| vec![vec![value; places.len()]; places.len()];
        let mut scenario = json!({
            "users": [{ "name": users[0] }, { "name": users[1], "join_s": 2, "leave_s": self.int(5, 60) }, { "name": users[2] }],
            "network": self.maybe(0.5, |_| json!({ "type": "matrix", "places": places, "latency_s": matrix(0.25), "mb_per_s": matrix(200.0) })),
            "broker": self.choice(&["first_fit", "least_load", "price", "carbon"]),
            "seed": self.int(0, 1000), "duration_s": self.pick(&[None, None, None, None, Some(30), Some(70), Some(600)]),
            "datacenters": datacenters, "metrics": { "vm_energy": true }
        });
        let (mut workloads, hosts) = (Vec::new(), host_names(&scenario));
        for number in 0..self.int(1, 3) {
            let mut workload = self.workload(&hosts);
            workload["name"] = json!(format!("load{number}"));
            if workload["type"] != "transfers" {
                workload["user"] = json!(self.pick(&[users[0], users[0], users[1], users[2]]));
                workload["datacenter"] = self.maybe(0.4, |dice| json!(dice.pick(&sites)));
            }
            workloads.push(workload);
        }
        scenario["workloads"] = json!(workloads);
        scenario
    }
}

pub fn host_names(scenario: &Value) -> Vec<String> {
    let groups = items(&scenario["datacenters"])
        .iter()
        .flat_map(|site| items(&site["hosts"]))
        .filter(|group| group["trace"].is_null());
    let names = groups.flat_map(|group| {
        let (name, count) = (group["name"].as_str().unwrap(), group["count"].as_u64().unwrap_or(1));
        (0..count).map(move |number| if count == 1 { name.into() } else { format!("{name}-{number}") })
    });
    names.collect()
}

/// How many of a workload's VMs an action can surely name.
fn vm_count(workload: &Value) -> u32 {
    let count = |of: &Value| of["count"].as_u64().unwrap_or(1) as u32;
    match workload["type"].as_str().unwrap() {
        "transfers" => 0,
        "services" => count(workload),
        "jobs" => workload["jobs"].as_array().map_or(count(&workload["generate"]), |jobs| jobs.len() as u32),
        _ => items(&workload["vms"]).iter().map(count).sum(),
    }
}
