//! The features that limit where a VM may go and who is served first, and the finer models of hosts, tasks and bills.

use serde_json::{Value, json};

use super::extras::items;
use super::{Dice, host_names};
use crate::scripts::script;

const CONSOLIDATOR: &str =
    "fn consolidate(vms, hosts) { vms.filter(|vm| random() < 0.1).map(|vm| [vm, hosts[random_int(hosts.len())]]) }";
const COORDINATOR: &str = "fn shed(vm, home, peers, has_room) { if !has_room || random() < 0.3 { peers[-1] } }";
const DISPATCH: &str =
    "fn dispatch(job, vms) { if vms[0].tasks == 0 || random() < 0.8 { vms[random_int(vms.len())] } }";

impl Dice {
    fn serve(&mut self) -> &'static str {
        self.pick(&["by_weight", "by_priority"])
    }

    /// A group's cores keep their mean speed.
    pub fn refine_hosts(&mut self, group: &mut Value) {
        let (cores, mips) = (group["cores"].as_u64().unwrap() as usize, group["mips"].as_f64().unwrap());
        let mut core_mips = vec![mips; cores];
        if cores > 1 {
            (core_mips[0], core_mips[1]) = (0.5 * mips, 1.5 * mips);
        }
        let serve = self.serve();
        for fields in [
            json!({ "core_mips": core_mips }),
            json!({ "serve": serve }),
            json!({ "io_mb_per_s": 12 }),
            json!({ "external_mb_per_s": 9 }),
            json!({ "core_off_saves_w": 4 }),
        ] {
            self.sprinkle(4, group, fields);
        }
    }

    pub fn refine_source(&mut self, workload: &mut Value) {
        let share = json!({ "type": "uniform", "min": 0.2, "max": 1 });
        let utilisation = self.pick(&[
            json!({ "cpu": 0.5 }),
            json!({ "cpu": share, "step_s": 4 }),
            json!({ "steps": [1, 0.25, 0.6], "step_s": 2.5 }),
        ]);
        for fields in [json!({ "utilisation": utilisation }), json!({ "io_mb": 70 }), json!({ "external_mb": 50 })] {
            self.sprinkle(4, workload, fields);
        }
        self.sprinkle(5, &mut workload["vm"], json!({ "io_mb_per_s": 10 }));
        self.sprinkle(5, &mut workload["vm"], json!({ "external_mb_per_s": 6 }));
    }

    fn refine_datacenter(&mut self, site: &mut Value) {
        let has_own_state = site["host_control"]["type"] != "script" && self.chance(0.3);
        for group in items(&mut site["hosts"]) {
            self.refine_hosts(group);
            self.sprinkle(2, group, json!({ "labels": ["linux"] }));
            if has_own_state {
                let to_disk = !group["memory_mb"].is_null() && !group["disk"].is_null();
                group["power_states"]["own"] = json!([{ "name": "deep", "power_w": 1, "enter": self.steps(), "leave": self.steps(), "to_disk": to_disk }]);
            }
        }
        if has_own_state {
            site["host_control"] = json!({ "type": "on_demand", "state": "deep" });
        } else if site["racks"] == json!([]) && site["join_s"].is_null() && self.chance(0.2) {
            let machines = json!({ "trace": "machines", "cores": 4, "memory_mb": 4000, "cpu_model": "old", "power": self.power(), "trace_offset_s": self.pick(&[0, 10]) });
            site["hosts"].as_array_mut().unwrap().push(machines);
        }
        self.sprinkle(3, site, json!({ "labels": ["zone"] }));
        self.sprinkle(2, site, json!({ "lose_data": true }));
        self.sprinkle(4, &mut site["prices"], json!({ "billing": "second", "unit_s": 7 }));
        self.sprinkle(4, &mut site["prices"], json!({ "minimum_s": 11, "memory_per_gb": 1, "storage_per_gb": 2 }));
        items(&mut site["storage"])
            .for_each(|store| self.sprinkle(3, store, json!({ "drives": { "size_mb": 150, "power_w": 4 } })));
        let selection =
            self.pick(&[json!({ "type": "lmt", "by_bandwidth": true }), json!({ "type": "cmcr", "min_runtime_s": 3 })]);
        self.sprinkle(4, &mut site["consolidation"], json!({ "selection": selection }));
        let planner = self.pick(&[
            json!({ "type": "genetic", "threshold": 0.9, "population": 3, "generations": 2 }),
            script(CONSOLIDATOR),
        ]);
        self.sprinkle(5, site, json!({ "consolidation": { "interval_s": 11, "planner": planner } }));
        let sensor = self.pick(&[
            json!({ "type": "power", "threshold_w": 555.5, "migrate_every_s": 7 }),
            json!({ "type": "sla", "migrate_every_s": 7 }),
            script(COORDINATOR),
        ]);
        self.sprinkle(2, &mut site["coordinator"], json!({ "sensor": sensor }));
    }

    fn refine_workload(&mut self, workload: &mut Value) {
        let group = self.pick(&[json!({ "affinity": "together" }), json!({ "anti_affinity": "apart" })]);
        for fields in [
            group,
            json!({ "requires": [self.pick(&["linux", "zone"])] }),
            json!({ "priority": self.int(0, 2), "labels": ["web"] }),
            json!({ "network_mb_per_s": 30 }),
            json!({ "sla_tolerance": 0.31 }),
        ] {
            self.sprinkle(4, &mut workload["vm"], fields);
        }
        for group in items(&mut workload["vms"]).filter(|group| group["start_s"] == 25) {
            self.sprinkle(2, group, json!({ "reserve_s": 4 }));
        }
        let kind = workload["type"].as_str().unwrap().to_owned();
        if kind == "jobs" || kind == "tasks" {
            self.refine_source(workload);
            items(&mut workload[&kind]).for_each(|task| task["priority"] = self.int(0, 2).into());
        }
        if kind == "tasks" {
            let serve = self.serve();
            self.sprinkle(2, workload, json!({ "serve": serve }));
            self.sprinkle(4, workload, json!({ "dispatch": script(DISPATCH) }));
            self.sprinkle(2, &mut workload["autoscale"], json!({ "adds": "cores" }));
        }
        if kind == "workflow" {
            self.sprinkle(2, workload, json!({ "data": { "type": "local" } }));
            if workload["scheduler"]["type"] == "late" {
                workload["scheduler"]["slow_task_share"] = json!(0.75);
            }
        }
    }

    pub(super) fn add_rules(&mut self, scenario: &mut Value) {
        let hosts = host_names(scenario);
        items(&mut scenario["datacenters"]).for_each(|site| self.refine_datacenter(site));
        items(&mut scenario["workloads"])
            .filter(|workload| workload["type"] != "transfers")
            .for_each(|workload| self.refine_workload(workload));
        for _ in 0..self.pick(&[0, 0, 3]) {
            let action = json!({ "type": "switch_cores", "at_s": self.int(0, 60), "host": self.pick(&hosts), "cores": self.int(1, 4) });
            scenario["actions"].as_array_mut().unwrap().push(action);
        }
        self.sprinkle(6, scenario, json!({ "broker": { "type": "data" } }));
        let from = if scenario["network"].is_null() { "site0" } else { "user0" };
        let change = json!({ "at_s": self.int(0, 30), "from": from, "to": "site0", "latency_s": 1.25 });
        self.sprinkle(4, scenario, json!({ "latency_changes": [change] }));
        if let Some(places) = scenario["network"]["places"].as_array_mut().filter(|_| self.chance(0.3)) {
            places.push(self.pick(&hosts).into());
            let size = places.len();
            scenario["network"]["latency_s"] = json!(vec![vec![0.5; size]; size]);
            scenario["network"]["mb_per_s"] = json!(vec![vec![120; size]; size]);
        }
        if scenario["network"]["type"].is_null() {
            scenario["network"] = Value::Null;
        }
        scenario["metrics"]["watch_hosts"] = json!([self.pick(&hosts)]);
        if scenario["workloads"][0]["type"] != "transfers" {
            scenario["metrics"]["watch_vms"] = json!([{ "workload": "load0" }]);
        }
    }
}
