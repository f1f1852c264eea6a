//! Ordinary scenarios under contention, each at a size `n` of 1 or 10.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

fn exponential(mean: f64) -> Value {
    json!({ "type": "exponential", "mean": mean })
}

fn link(mb_per_s: u32) -> Value {
    json!({ "in_mb_per_s": mb_per_s, "out_mb_per_s": mb_per_s })
}

fn hosts(count: u32, cores: u32) -> Value {
    json!({ "count": count, "cores": cores, "power": { "type": "linear", "idle_w": 100, "max_w": 300 } })
}

fn racks(n: u32) -> Value {
    json!([{ "count": 5 * n, "hosts": 20, "uplink": link(500) }])
}

fn jobs(count: u32, gap_s: f64, runtime_s: f64) -> Value {
    let generate = json!({ "count": count, "interarrival_s": exponential(gap_s), "runtime_s": exponential(runtime_s) });
    json!({ "type": "jobs", "generate": generate })
}

fn cloud(datacenter: Value, workload: Value) -> Value {
    json!({ "datacenters": [datacenter], "workloads": [workload] })
}

/// Transfers between random hosts, which fill the racks' uplinks to four fifths.
pub fn flows(n: u32) -> Value {
    let (mut stream, count, mut now_s) = (rand_pcg::Pcg64Dxsm::seed_from_u64(1), 100 * n, 0.0);
    let transfers = (0..5000 * n).map(|_| {
        let [gap, size]: [f64; 2] = [(); 2].map(|()| stream.sample(rand_distr::Exp1));
        let from = stream.random_range(0..count);
        let to = (from + stream.random_range(1..count)) % count;
        now_s += gap / f64::from(4 * n);
        json!({ "from": format!("h-{from}"), "to": format!("h-{to}"), "size_mb": 1.0 + 500.0 * size, "start_s": now_s })
    });
    cloud(
        json!({ "hosts": [{ "name": "h", "count": count, "network": link(125) }], "racks": racks(n) }),
        json!({ "type": "transfers", "transfers": transfers.collect::<Vec<_>>() }),
    )
}

/// Jobs that read and write one store, which is too slow for them.
pub fn data(n: u32) -> Value {
    let (mut hosts, mut jobs) = (hosts(100 * n, 16), jobs(5000 * n, 0.5 / f64::from(n), 300.0));
    hosts["network"] = link(125);
    jobs["data"] = json!({ "storage": "s", "input_mb": exponential(600.0), "output_mb": exponential(100.0) });
    let store = json!({ "name": "s", "read_mb_per_s": 1000 * n, "write_mb_per_s": 1000 * n });
    cloud(json!({ "hosts": [hosts], "racks": racks(n), "storage": [store] }), jobs)
}

pub fn overcommit(n: u32) -> Value {
    let mut hosts = hosts(100 * n, 64);
    (hosts["sharing"], hosts["cpu_overcommit"]) = (json!("time"), json!(4));
    cloud(json!({ "hosts": [hosts] }), jobs(30_000 * n, 0.05 / f64::from(n), 300.0))
}

pub fn placement(policy: &str, n: u32) -> Value {
    let (mut hosts, mut jobs) = (hosts(1000 * n, 32), jobs(20_000 * n, 0.2 / f64::from(n), 1000.0));
    hosts["memory_mb"] = json!(128_000);
    jobs["generate"]["cores"] = json!({ "type": "choice", "values": [1, 2, 4, 8] });
    jobs["generate"]["memory_mb"] = json!({ "type": "uniform", "min": 500, "max": 32_000 });
    cloud(json!({ "hosts": [hosts], "placement": { "type": policy } }), jobs)
}

/// Jobs that would draw about 23 kW for each hundred hosts, on a grid that is dirty for a third of the time.
pub fn supply(feature: &str, n: u32) -> Value {
    let carbon = json!({ "type": "steps", "every_s": 300, "values": ([200, 250, 400].repeat(40)) });
    let mut site = json!({ "hosts": [hosts(100 * n, 16)], "carbon": carbon });
    let mut jobs = jobs(20_000 * n, 0.5 / f64::from(n), 500.0);
    match feature {
        "battery" => {
            let policy = json!({ "type": "carbon_threshold", "g_per_kwh": 300 });
            site["battery"] = json!({ "capacity_kwh": n, "charge_w": 20_000 * n, "policy": policy });
            site["solar_w"] = json!(5000 * n);
        }
        "pause" => jobs["pause_above_g_per_kwh"] = json!(300),
        "hold" => site["power_cap"] = json!({ "type": "hold", "limit_w": 22_000 * n }),
        _ => {
            let (frequencies, governor) = ([0.6, 0.7, 0.8, 0.9, 1.0], json!({ "type": "performance" }));
            site["hosts"][0]["power"] = json!({ "type": "dvfs", "idle_w": 100, "max_w": 300, "frequencies": frequencies, "governor": governor });
            site["power_cap"] = json!({ "type": "frequency", "limit_w": 21_000 * n });
        }
    }
    cloud(site, jobs)
}

/// A layered graph whose files go from VM to VM.
pub fn workflow(scheduler: &str, n: u32) -> Value {
    let (runtime_s, file_mb) = (exponential(30.0), exponential(200.0));
    cloud(
        json!({ "hosts": [{ "count": 20 * n, "cores": 8, "network": link(125) }] }),
        json!({
            "type": "workflow",
            "scheduler": { "type": scheduler },
            "data": { "type": "local" },
            "vms": [{ "count": 20 * n, "cores": 8 }],
            "generate": { "tasks": 2000 * n, "width": 400 * n, "parents": 3, "runtime_s": runtime_s, "file_mb": file_mb }
        }),
    )
}
