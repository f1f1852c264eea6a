//! The workloads that are timed.

use serde_json::json;

use crate::growth;
use crate::inputs::{example, inspect, lcg, planetlab_day, public_trace, run, shared_core};

/// A name, and what prepares the inputs and gives the arguments of `nephos`.
type Case = (&'static str, fn() -> Vec<String>);
/// The same, at a size.
type SizedCase = (&'static str, fn(u32) -> Vec<String>);

pub const SINGLE: &[Case] = &[
    ("Replay: LCG on 500 hosts", || replay(500, 1)),
    ("Script: LCG, first fit by `choose`", || scripted("fn choose(vm, hosts) { hosts[0] }")),
    ("Script: LCG, first fit by `score`", || scripted("fn score(vm, host) { -host.id }")),
    ("IaaS: LCG with images and every meter", || run(&example("lcg-iaas.json"), &[("lcg", lcg(1))])),
    ("Services: SURF's week", || run(&example("surf.json"), &[("surf", public_trace("opendc/surf_week"))])),
    ("Heterogeneity: a million VMs on 12,583 hosts", google_scale),
    ("Workflows: 1,000 Montage runs, HEFT", || montage("heft")),
    ("Workflows: 1,000 Montage runs, LATE", || montage("late")),
    ("Workflows: 43,000 tasks, HEFT", || large_workflow("heft")),
    ("Workflows: 43,000 tasks, LATE", || large_workflow("late")),
    ("Batch: KTH on one host, EASY", || kth("easy", 1)),
    ("Batch: KTH on one host, conservative", || kth("conservative", 1)),
    ("Batch: KTH anywhere on 25 hosts, EASY", || kth("easy", 25)),
    ("Batch: KTH anywhere on 25 hosts, conservative", || kth("conservative", 25)),
    ("Reading: SWF, 210 MB", || inspect(lcg(10))),
    ("Reading: CSV, 140 MB", || inspect(shared_core(10_000_000))),
    ("Scale: building a million hosts", || generated(1_000_000, 1)),
];

/// Each is timed at the sizes 1 and 10.
pub const GROWING: &[SizedCase] = &[
    ("Replay: LCG on 20 hosts", |n| replay(20, n.into())),
    ("Scale: a million jobs on 10,000 hosts", |n| generated(10_000 * n, 1_000_000 * u64::from(n))),
    ("Sharing: 100,000 tasks on one core", |n| sharing(100_000 * u64::from(n))),
    ("Sharing: 30,000 jobs on 100 overcommitted hosts", |n| run(&growth::overcommit(n), &[])),
    ("Flows: 5,000 among 100 hosts in racks", |n| run(&growth::flows(n), &[])),
    ("Flows: 5,000 jobs with data on one store", |n| run(&growth::data(n), &[])),
    ("PlanetLab: THR and MMT", |n| planetlab("thr", n as usize)),
    ("PlanetLab: LR and MMT", |n| planetlab("lr", n as usize)),
    ("Placement: 20,000 jobs on 1,000 hosts, `best_fit`", |n| run(&growth::placement("best_fit", n), &[])),
    ("Placement: the same, `balanced_fit`", |n| run(&growth::placement("balanced_fit", n), &[])),
    ("Placement: the same, `max_utilization`", |n| run(&growth::placement("max_utilization", n), &[])),
    ("Batch: 20,000 jobs with memory on 50 hosts, EASY", |n| backlog("easy", n)),
    ("Batch: the same, conservative", |n| backlog("conservative", n)),
    ("GPUs: Alibaba's cluster filled by FGD", gpu_packing),
    ("Supply: 20,000 jobs on 100 hosts, with sun and a battery", |n| run(&growth::supply("battery", n), &[])),
    ("Supply: the same jobs, paused for a dirty grid", |n| run(&growth::supply("pause", n), &[])),
    ("Supply: under a cap by frequency", |n| run(&growth::supply("frequency", n), &[])),
    ("Supply: under a cap that holds them back", |n| run(&growth::supply("hold", n), &[])),
    ("Workflows: 2,000 tasks with local files on 20 VMs, `late`", |n| run(&growth::workflow("late", n), &[])),
    ("Workflows: the same, `heft`", |n| run(&growth::workflow("heft", n), &[])),
    ("Workflows: the same, `min_min`", |n| run(&growth::workflow("min_min", n), &[])),
];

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

fn kth(queue: &str, hosts: u32) -> Vec<String> {
    let mut scenario = example("backfilling.json");
    scenario["datacenters"][0] =
        json!({ "hosts": [{ "count": hosts, "cores": 100 / hosts }], "queue": { "type": queue } });
    run(&scenario, &[("kth", public_trace("swf/KTH-SP2.swf.gz"))])
}

/// Jobs that ask for about 85% of the cores, and come in bursts.
fn backlog(queue: &str, size: u32) -> Vec<String> {
    let generate = json!({
        "count": 20_000 * size,
        "batch": 20,
        "interarrival_s": { "type": "exponential", "mean": 660.0 / f64::from(size) },
        "runtime_s": { "type": "exponential", "mean": 3600 },
        "estimate_factor": { "type": "uniform", "min": 1, "max": 3 },
        "cores": { "type": "choice", "values": [1, 2, 4, 8, 16, 32, 24] },
        "memory_mb": { "type": "choice", "values": [2000, 16_000, 64_000] }
    });
    let site =
        json!({ "hosts": [{ "count": 50 * size, "cores": 32, "memory_mb": 128_000 }], "queue": { "type": queue } });
    run(&json!({ "datacenters": [site], "workloads": [{ "type": "jobs", "generate": generate }] }), &[])
}

fn gpu_packing(copies: u32) -> Vec<String> {
    let mut scenario = example("gpu-packing.json");
    scenario["datacenters"][0]["hosts"] = (0..copies).map(|_| json!({ "trace": "nodes" })).collect();
    let file = |name: &str| public_trace(&format!("alibaba-gpu-2023/openb_{name}"));
    run(&scenario, &[("pods", file("pod_list_default.csv.gz")), ("nodes", file("node_list_gpu_node.csv"))])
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
