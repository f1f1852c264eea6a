//! The workloads, with the peers' times and our targets on the reference machine.

use serde_json::json;

use crate::inputs::{example, inspect, lcg, planetlab_day, public_trace, run, shared_core};

pub struct Case {
    pub name: &'static str,
    /// Prepares the inputs, and gives the arguments of `nephos`.
    pub arguments: fn() -> Vec<String>,
    /// A peer and its CPU seconds.
    pub peer: Option<(&'static str, f64)>,
    /// The most CPU seconds and megabytes that we allow ourselves.
    pub target: Option<(f64, Option<f64>)>,
}

impl Case {
    fn new(name: &'static str, arguments: fn() -> Vec<String>) -> Self {
        Self { name, arguments, peer: None, target: None }
    }

    fn peer(self, name: &'static str, cpu_s: f64) -> Self {
        Self { peer: Some((name, cpu_s)), ..self }
    }

    fn target(self, cpu_s: f64, peak_mb: impl Into<Option<f64>>) -> Self {
        Self { target: Some((cpu_s, peak_mb.into())), ..self }
    }
}

pub fn all() -> Vec<Case> {
    vec![
        Case::new("Replay: LCG on 20 hosts", || replay(20, 1)).peer("DSLab", 1.48).target(0.148, 49.0),
        Case::new("Replay: LCG on 500 hosts", || replay(500, 1)).peer("DSLab", 1.40).target(0.14, None),
        Case::new("Replay: LCG ten times over on 20 hosts", || replay(20, 10)),
        Case::new("Replay: LCG ten times over on 500 hosts", || replay(500, 10)),
        Case::new("Script: LCG on 20 hosts, first fit by `choose`", || scripted("fn choose(vm, hosts) { hosts[0] }"))
            .target(3.0, None),
        Case::new("Script: LCG on 20 hosts, first fit by `score`", || scripted("fn score(vm, host) { -host.id }"))
            .target(3.0, None),
        Case::new("IaaS: LCG with images and every meter", || run(&example("lcg-iaas.json"), &[("lcg", lcg(1))]))
            .target(1.0, 100.0),
        Case::new("PlanetLab: THR and MMT", || planetlab("thr", 1)).peer("CloudSim", 19.2).target(0.19, 50.0),
        Case::new("PlanetLab: LR and MMT", || planetlab("lr", 1)).peer("CloudSim", 30.1).target(0.30, 50.0),
        Case::new("PlanetLab: THR, ten times the hosts and VMs", || planetlab("thr", 10)),
        Case::new("PlanetLab: LR, ten times the hosts and VMs", || planetlab("lr", 10)),
        Case::new("Services: SURF's week", || {
            run(&example("surf.json"), &[("surf", public_trace("opendc/surf_week"))])
        })
        .target(1.5, None),
        Case::new("Heterogeneity: a million VMs on 12,583 hosts", google_scale).target(10.0, 500.0),
        Case::new("Workflows: 1,000 Montage runs, HEFT", || montage("heft"))
            .peer("DynamicCloudSim", 25.0)
            .target(0.92, None),
        Case::new("Workflows: 1,000 Montage runs, LATE", || montage("late"))
            .peer("DynamicCloudSim", 29.1)
            .target(0.92, None),
        Case::new("Workflows: 43,000 tasks, round robin", || large_workflow("round_robin")).target(1.0, 100.0),
        Case::new("Workflows: 43,000 tasks, HEFT", || large_workflow("heft")).target(1.0, 100.0),
        Case::new("Workflows: 43,000 tasks, greedy", || large_workflow("greedy")).target(1.0, 100.0),
        Case::new("Workflows: 43,000 tasks, LATE", || large_workflow("late")).target(1.0, 100.0),
        // The targets are 100 MB/s.
        Case::new("Reading: SWF, 210 MB", || inspect(lcg(10))).target(2.10, None),
        Case::new("Reading: CSV, 140 MB", || inspect(shared_core(10_000_000))).target(1.40, None),
        Case::new("Sharing: 100,000 tasks on one core", || sharing(100_000)),
        Case::new("Sharing: a million tasks on one core", || sharing(1_000_000))
            .peer("DSLab", 1.07)
            .target(0.53, 150.0),
        Case::new("Scale: building a million hosts", || generated(1_000_000, 1))
            .peer("CloudSim", 1.50)
            .target(0.15, 200.0),
        Case::new("Scale: a million jobs on 10,000 hosts", || generated(10_000, 1_000_000)),
        Case::new("Scale: ten million jobs on 100,000 hosts", || generated(100_000, 10_000_000)).target(20.0, 2000.0),
    ]
}

fn scripted(source: &str) -> Vec<String> {
    let mut scenario = example("lcg.json");
    scenario["datacenters"][0]["placement"] = json!({ "type": "script", "source": source });
    run(&scenario, &[("lcg", lcg(1))])
}

fn replay(hosts: u32, copies: u64) -> Vec<String> {
    let mut scenario = example("lcg.json");
    scenario["datacenters"][0]["hosts"][0]["count"] = json!(hosts);
    run(&scenario, &[("lcg", lcg(copies))])
}

fn planetlab(detector: &str, copies: usize) -> Vec<String> {
    let mut scenario = example("planetlab-cloudsim.json");
    let site = &mut scenario["datacenters"][0];
    (0..2).for_each(|group| site["hosts"][group]["count"] = json!(400 * copies));
    if detector == "lr" {
        site["consolidation"]["overload"] = json!({ "type": "lr", "unweighted": true });
    }
    run(&scenario, &[("planetlab", planetlab_day(copies))])
}

/// FILLUP with CMCR, over the same day as the example.
fn google_scale() -> Vec<String> {
    let mut scenario = example("fillup-cmcr.json");
    for (group, count) in [3146, 3146, 3146, 3145].into_iter().enumerate() {
        scenario["datacenters"][0]["hosts"][group]["count"] = json!(count);
    }
    scenario["workloads"][0]["generate"]["count"] = json!(1_000_000);
    scenario["workloads"][0]["generate"]["interarrival_s"]["mean"] = json!(0.0864);
    run(&scenario, &[])
}

pub const MONTAGE: &str = "dynamiccloudsim/montage.m17.1.trace.gz";

pub fn montage_experiment(scheduler: &str) -> serde_json::Value {
    let mut scenario = example("montage-ec2.json");
    scenario["workloads"][0]["scheduler"]["type"] = json!(scheduler);
    json!({ "scenario": scenario, "replications": 1000 })
}

fn montage(scheduler: &str) -> Vec<String> {
    let mut arguments = run(&montage_experiment(scheduler), &[("workflow", public_trace(MONTAGE))]);
    arguments[0] = "experiment".into();
    arguments
}

fn large_workflow(scheduler: &str) -> Vec<String> {
    let mut scenario = example("montage-ec2.json");
    let (workflow, spread) = (&mut scenario["workloads"][0], json!({ "type": "exponential", "mean": 2 }));
    (workflow["trace"], workflow["scheduler"]["type"]) = (json!(null), json!(scheduler));
    workflow["generate"] =
        json!({ "tasks": 43_000, "width": 5000, "parents": 3, "runtime_s": spread, "file_mb": spread });
    run(&scenario, &[])
}

fn sharing(tasks: u64) -> Vec<String> {
    let pool = json!({ "type": "tasks", "vms": [{ "cores": 1, "sharing": "time" }], "trace": "tasks" });
    run(&json!({ "datacenters": [{ "hosts": [{}] }], "workloads": [pool] }), &[("tasks", shared_core(tasks))])
}

/// Jobs of mixed widths that keep about 80% of the cores busy.
fn generated(hosts: u32, jobs: u64) -> Vec<String> {
    let power = json!({ "type": "linear", "idle_w": 100, "max_w": 300 });
    let generate = json!({
        "count": jobs,
        "interarrival_s": { "type": "exponential", "mean": 1000.0 / f64::from(hosts) },
        "runtime_s": { "type": "exponential", "mean": 3400 },
        "cores": { "type": "choice", "values": [1, 2, 4, 8] }
    });
    let hosts = json!([{ "count": hosts, "cores": 16, "memory_mb": 65_536, "power": power }]);
    run(&json!({ "datacenters": [{ "hosts": hosts }], "workloads": [{ "type": "jobs", "generate": generate }] }), &[])
}
