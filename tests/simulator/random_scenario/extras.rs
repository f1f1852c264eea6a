//! The rarer features, which are sprinkled over a scenario once it has its shape.

use std::sync::LazyLock;

use nephos::Traces;
use serde_json::{Value, json};

use super::Dice;
use crate::scripts::script;
use crate::support::{read_trace, set_fields};

/// Five jobs, of which three follow another.
const SESSION: &str = "1 0 -1 9 1 -1 -1 -1 -1 300000 1 1 1 -1 1 -1 -1 -1
2 3 -1 6 2 -1 -1 -1 -1 -1 1 1 1 -1 1 -1 -1 -1
3 12 -1 4 3 -1 -1 -1 -1 100000 1 1 1 -1 1 -1 1 2.5
4 14 -1 7 1 -1 -1 -1 -1 -1 1 1 1 -1 1 -1 1 0
5 30 -1 2 1 -1 -1 -1 -1 -1 1 1 1 -1 1 -1 3 1.25";

/// The traces that random scenarios name.
pub static TRACES: LazyLock<Traces> = LazyLock::new(|| {
    let mut traces = Traces::new();
    for (name, text) in [
        ("grid", "time_s,carbon_intensity\n0,400\n20,100\n45,300\n70,200\n"),
        (
            "dusk",
            "time_s,carbon_intensity\n0,900\n20,800\n40,700\n60,600\n90,500\n130,400\n200,300\n400,200\n2000,100\n",
        ),
        ("outages", "interval_s,duration_s,intensity\n12,5,0.3\n20,9,1\n"),
        ("overlaps", "interval_s,duration_s,intensity\n9,14,0.5\n-8,11,0.6\n-10,2,0.3\n"),
        ("session", SESSION),
        (
            "machines",
            "0,1,0,p,1,1\n0,2,0,p,0.5,0.5\n9000000,3,0,q,1,0.5\n21000000,1,1,p,1,1\n33000000,1,0,p,1,1\n52000000,2,1,p,0.5,0.5\n",
        ),
        (
            "pair",
            r#"<adag><job id="a" runtime="4"/><job id="b" runtime="6"/><child ref="b"><parent ref="a"/></child></adag>"#,
        ),
        ("usage", "vm,time_s,cpu\na,0,0.9\na,5,0\na,10,0\na,15,1\nb,0,0.2\nb,5,0.7\nb,10,0.4\n"),
    ] {
        traces.insert(name, read_trace(text).unwrap());
    }
    traces
});

/// Each decides at random, so that between them they make every decision that a script may.
const PLACEMENT: &str = "fn choose(vm, hosts) { if random() < 0.95 { hosts[random_int(hosts.len())] } }";
const OVERLOAD: &str = "fn overloaded(host) { host.fullest + 0.01 * host.history.len() > 0.6 + 0.4 * random() }";
const SELECTION: &str = "fn select(vms) { random_int(vms.len()) }";
const BROKER: &str = "fn score(vm, datacenter) { random() }";
const AUTOSCALE: &str = "fn scale(pool) { if pool.queue_length > 0 { random_int(3) } else { -random_int(3) } }";
const HOST_CONTROL: &str = "fn control(hosts) {
    let host = hosts[random_int(hosts.len())];
    let orders = if now_s() < 100.0 { #{ again_s: 9 } } else { #{} };
    if host.state in [\"idle\", \"asleep\"] { orders[[\"on\", \"off\", \"suspend\"][random_int(3)]] = [host]; }
    orders
}";
const SCHEDULERS: [&str; 2] = [
    "fn plan(tasks, vms) {
        tasks.reverse();
        tasks.map(|task| {
            let able = vms.filter(|vm| vm.memory_mb >= task.memory_mb && vm.gpus >= task.gpus);
            [task, if able.is_empty() { vms[0] } else { able[random_int(able.len())] }]
        })
     }",
    "fn schedule(tasks, vms) { for vm in vms { if vm.fits(tasks[-1]) { return [tasks[-1], vm]; } } }
     fn copy(vm, running, ready) { if random() < 0.3 { running[0] } }",
];

pub(super) fn items(list: &mut Value) -> impl Iterator<Item = &mut Value> {
    list.as_array_mut().into_iter().flatten()
}

impl Dice {
    /// Sets the fields, one time in `odds`.
    pub(super) fn sprinkle(&mut self, odds: u32, object: &mut Value, fields: Value) {
        if !object.is_null() && self.int(1, odds) == 1 {
            set_fields(object, fields);
        }
    }

    fn season_datacenter(&mut self, site: &mut Value) {
        for fields in [
            json!({ "fill_limit": 0.9, "electricity_per_kwh": 0.3 }),
            json!({ "ignore_memory_after_placement": true, "count_migration_as_overload": true }),
            json!({ "carbon": { "type": "trace", "trace": "grid", "offset_s": 0 } }),
            json!({ "host_failures": { "type": "trace", "trace": self.pick(&["outages", "overlaps"]) } }),
            json!({ "placement": script(PLACEMENT) }),
            json!({ "host_control": script(HOST_CONTROL) }),
            json!({ "join_s": 3, "leave_s": 55 }),
        ] {
            self.sprinkle(12, site, fields);
        }
        self.sprinkle(
            3,
            &mut site["prices"],
            json!({ "core_per_hour": 1, "memory_per_gb_hour": 1, "storage_per_gb_hour": 1 }),
        );
        for fields in
            [json!({ "all_resources": true }), json!({ "overload": script(OVERLOAD), "selection": script(SELECTION) })]
        {
            self.sprinkle(6, &mut site["consolidation"], fields);
        }
        for (group, model) in items(&mut site["hosts"]).zip(["old", "new", "old"]) {
            group["cpu_model"] = model.into();
            self.sprinkle(4, group, json!({ "units_per_core": 2 }));
            self.sprinkle(12, group, json!({ "memory_overcommit": 1.5 }));
        }
        let has_rack_choice = !site["rack_choice"].is_null();
        for racks in items(&mut site["racks"]) {
            let (placement, host_control) = (self.placement(), self.host_control());
            self.sprinkle(
                4,
                racks,
                json!({ "placement": has_rack_choice.then_some(placement), "host_control": host_control }),
            );
        }
    }

    fn season_workload(&mut self, workload: &mut Value, has_network: bool) {
        self.sprinkle(6, workload, json!({ "start_s": 7 }));
        let kind = workload["type"].as_str().unwrap().to_owned();
        if kind == "transfers" {
            return items(&mut workload["transfers"])
                .for_each(|flow| self.sprinkle(3, flow, json!({ "max_mb_per_s": 40 })));
        }
        self.sprinkle(6, &mut workload["vm"], json!({ "delay_s": 1.5, "disk_mb": 90 }));
        if !workload.to_string().contains("mips") {
            self.sprinkle(3, &mut workload["vm"], json!({ "compute_units": 1 }));
        }
        self.sprinkle(4, &mut workload["vm"], json!({ "upload_mb": if has_network { 80 } else { 0 } }));
        if kind == "jobs" || kind == "tasks" {
            let draw = |mean| json!({ "type": "exponential", "mean": mean });
            let generate = json!({ "count": self.int(1, 12), "batch": self.int(1, 3), "interarrival_s": draw(5), "runtime_s": draw(12), "cores": self.int(1, 2) });
            self.sprinkle(8, workload, json!({ "generate": generate, &kind: null }));
            let (follows, ignores) = (self.chance(0.8), self.chance(0.3));
            let traced = json!({
                "trace": "session", "generate": null, &kind: null, "follow_preceding_jobs": follows, "ignore_trace_memory": ignores
            });
            self.sprinkle(12, workload, traced);
            self.sprinkle(4, workload, json!({ "deadline": { "factor": 1.5, "slack_s": 5 } }));
        }
        match &*kind {
            "jobs" => {
                let runtime = |mean_s| json!({ "mean_s": mean_s, "sd_s": 1, "min_s": 8, "max_s": 12.5 });
                let runtimes = json!({ "old": runtime(11), "new": runtime(9) });
                let instance = |name, cores, price| json!({ "name": name, "cores": cores, "price_per_hour": price });
                for fields in [
                    json!({ "deadline": { "factor": 2, "slack_s": 30 }, "defer_for_carbon": self.chance(0.7) }),
                    json!({ "applications": [{ "name": "program", "reference_s": 10, "runtimes": runtimes }] }),
                    json!({ "instance_types": [instance("small", 1, 1), instance("large", 3, self.pick(&[1, 4]))] }),
                    json!({ "load_scale": 2 }),
                ] {
                    self.sprinkle(5, workload, fields);
                }
            }
            "tasks" if !workload["autoscale"].is_null() => {
                let scaling = json!({ "type": "script", "source": AUTOSCALE, "most_added": 3, "cooldown_s": 3 });
                self.sprinkle(3, workload, json!({ "autoscale": scaling }));
            }
            "services" => {
                self.sprinkle(
                    3,
                    &mut workload["demand"],
                    json!({ "memory": { "type": "uniform", "min": 0.2, "max": 1 } }),
                );
                self.sprinkle(3, workload, json!({ "dirty_ratio": 0.5 }));
                let (at_end, destroys) = (self.pick(&["stop", "repeat"]), self.chance(0.3));
                let traced = json!({ "trace": "usage", "count": null, "demand": null, "at_end": at_end, "destroy_when_idle": destroys });
                self.sprinkle(4, workload, traced);
            }
            "workflow" => {
                let scheduler = script(self.pick(&SCHEDULERS));
                self.sprinkle(5, workload, json!({ "scheduler": scheduler }));
                let spread = |min, max| json!({ "type": "uniform", "min": min, "max": max });
                let layers = json!({ "tasks": self.int(1, 12), "width": spread(1, 4), "parents": 2, "runtime_s": spread(1, 12), "file_mb": 30 });
                self.sprinkle(6, workload, json!({ "generate": layers, "tasks": null, "edges": null }));
                let traces = json!([{ "trace": "pair" }, { "trace": "pair", "start_s": self.int(0, 8) }]);
                self.sprinkle(
                    12,
                    workload,
                    json!({ "traces": traces, "generate": null, "tasks": null, "edges": null }),
                );
                self.sprinkle(4, workload, json!({ "count": 2, "interarrival_s": 9 }));
                self.sprinkle(4, workload, json!({ "external_mb_per_s": 15 }));
            }
            _ => {}
        }
    }

    pub(super) fn season(&mut self, scenario: &mut Value) {
        let (has_network, sites) = (!scenario["network"].is_null(), scenario["datacenters"].as_array().unwrap().len());
        items(&mut scenario["datacenters"]).for_each(|site| self.season_datacenter(site));
        items(&mut scenario["workloads"]).for_each(|workload| self.season_workload(workload, has_network));
        if sites > 1 {
            self.sprinkle(8, scenario, json!({ "broker": script(BROKER) }));
        }
        if has_network {
            self.sprinkle(4, &mut scenario["users"][0], json!({ "broker": { "type": "latency" } }));
        }
    }
}
