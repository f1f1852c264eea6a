//! Rounds of consolidation, and placement by power.

use nephos::Report;
use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::*;

/// VMs of 500 MIPS, two to a host of 1,000 at first, each with its memory and a steady demand for 1,000 s.
fn consolidated(vms: &[(u32, f64)], consolidation: Value, change: impl FnOnce(&mut Value)) -> Report {
    let rows: String =
        vms.iter().enumerate().map(|(vm, (mb, cpu))| format!("{vm},0,{cpu},{mb}\n{vm},500,{cpu},{mb}\n")).collect();
    let network = json!({ "in_mb_per_s": 100, "out_mb_per_s": 100 });
    let host = json!({ "count": 4, "sharing": "time", "memory_mb": 4000, "network": network, "power": { "type": "linear", "idle_w": 100, "max_w": 200 } });
    let mut document = json!({
        "datacenters": [{
            "hosts": [host], "placement_by": "use", "host_control": { "type": "on_demand" },
            "migration": { "type": "simple" }, "consolidation": consolidation
        }],
        "workloads": [{ "type": "services", "trace": "t", "sizes": [{ "mips": 500 }] }]
    });
    change(&mut document);
    run_with(&document, &bind("t", read_trace(format!("vm,time_s,cpu,memory_mb\n{rows}")).unwrap()))
}

#[test]
fn the_least_loaded_host_is_emptied_and_then_sleeps() {
    let report = consolidated(&[(500, 0.4), (500, 0.4), (500, 0.2)], json!({}), |_| {});
    assert_eq!((host_numbers(&report), report.numbers("migrations", "end_s")), (vec![0, 0, 0], vec![310.0]));
    // Host 1 is on for 310 s, 500 MIPS are used throughout, and the copy adds 10 MIPS for 10 s.
    assert_close(report.joules(), 100.0 * 1310.0 + 50.0 * 1000.0 + 10.0);
    // The VM loses a tenth of its 100 MIPS for 10 s.
    assert_close(report.figure("pdm"), 100.0 / 500_000.0);
    assert_eq!((report.figure("host_shutdowns"), report.figure("slav")), (1.0, 0.0));
    assert_eq!(report.numbers("series", "migrations").last(), Some(&1.0));
}

#[test]
fn a_host_is_emptied_whole_or_not_at_all() {
    // Either host has room for one of the other's VMs, and not for both.
    assert_eq!(consolidated(&[(1200, 0.1); 4], json!({}), |_| {}).figure("migrations"), 0.0);
    assert_eq!(consolidated(&[(100, 0.45); 4], json!({}), |_| {}).figure("migrations"), 0.0);
}

#[test]
fn ignoring_memory_packs_past_it_and_says_so() {
    let report = consolidated(&[(1200, 0.1); 4], json!({}), |document| {
        document["datacenters"][0]["ignore_memory_after_placement"] = json!(true)
    });
    assert_eq!((host_numbers(&report), report.figure("peak_memory_share")), (vec![1; 4], 1.2));
    assert_warns(&report, "`ignore_memory_after_placement` is on");
}

#[test]
fn a_threshold_spares_hosts_above_it() {
    let moves = |threshold| {
        let rounds = json!({ "underload": { "type": "threshold", "threshold": threshold } });
        consolidated(&[(500, 0.4), (500, 0.4), (500, 0.2)], rounds, |_| {}).figure("migrations")
    };
    assert_eq!([0.09, 0.1].map(moves), [0.0, 1.0]);
}

#[test]
fn each_selection_sheds_its_own_vm_until_the_host_is_clear() {
    let shed = |selection| {
        host_numbers(&consolidated(
            &[(200, 1.0), (100, 0.9), (300, 1.0), (400, 0.7)],
            json!({ "selection": { "type": selection }, "underload": { "type": "none" } }),
            |_| {},
        ))
    };
    // Both hosts shed one VM. Of 500 and 450 MIPS each needs a host; 450 and 350 share one at just 80%.
    assert_eq!(shed("mmt"), [0, 3, 2, 1]);
    assert_eq!(shed("mu"), [0, 2, 1, 2]);
}

#[test]
fn a_migration_counts_as_overload_only_when_asked_to() {
    let slatah = |counts| {
        let change = |document: &mut Value| document["datacenters"][0]["count_migration_as_overload"] = json!(counts);
        consolidated(&[(500, 0.4), (500, 0.4), (500, 0.2)], json!({}), change).figure("slatah")
    };
    assert_all_close(&[false, true].map(slatah), &[0.0, 10.0 / 1310.0]);
}

#[test]
fn min_power_counts_what_it_takes_to_wake_a_host() {
    let line = |idle_w, max_w| json!({ "cores": 4, "power": { "type": "linear", "idle_w": idle_w, "max_w": max_w } });
    let mut document =
        cloud(json!([line(10, 210), line(100, 140)]), json!([jobs(&[(0.0, 9.0, 1.0), (1.0, 1.0, 1.0)])]));
    let site = json!({ "hosts": document["datacenters"][0]["hosts"], "host_control": { "type": "on_demand" }, "placement_stages": 1 });
    document["datacenters"][0] = site;
    document["datacenters"][0]["placement"] = json!({ "type": "min_power" });
    assert_eq!(host_numbers(&run(&document)), [0, 0]);
    document["datacenters"][0]["placement"]["ignore_wake_power"] = json!(true);
    assert_eq!(host_numbers(&run(&document)), [1, 1]);
}

#[test]
fn a_higher_threshold_gives_less_energy_and_more_violations() {
    let outcome = |threshold| {
        let mut document = example("cloudsim-energy.json");
        document["datacenters"][0]["consolidation"]["overload"]["threshold"] = json!(threshold);
        let report = run(&document);
        (report.figure("energy_kwh"), report.figure("sla_violations"))
    };
    let [low, middle, high] = [0.6, 0.8, 1.0].map(outcome);
    assert!(
        low.0 > middle.0 && middle.0 > high.0 && low.1 < middle.1 && middle.1 < high.1,
        "{low:?} {middle:?} {high:?}"
    );
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn min_power_agrees_with_pricing_every_host(
        kinds in vec((2..9u32, vec(0..40u32, 4), any::<bool>()), 1..10),
        widths in vec(1..4u32, 1..25),
        is_large in proptest::bool::weighted(0.03),
    ) {
        // With over 200 hosts in use, the policy goes over to its tree.
        let (host_count, job_count) = if is_large { (260, 1100) } else { (kinds.len(), widths.len()) };
        let kinds: Vec<_> = kinds.iter().cycle().take(host_count).collect();
        let widths: Vec<_> = widths.into_iter().cycle().take(job_count).collect();
        // The four numbers are the steps of a table, or the coefficients of a cubic that may bend either way.
        let table = |steps: &[u32]| steps.iter().scan(50.0, |watts, step| Some(*watts + f64::from(*step)).inspect(|sum| *watts = *sum)).collect::<Vec<_>>();
        let cubic = |c: &[u32]| vec![100.0, f64::from(c[1]), f64::from(c[2]) - 30.0, f64::from(c[3]) - 10.0];
        let watts = |host: usize, cores: u32| {
            let (load, (_, numbers, is_table)) = (f64::from(cores) / f64::from(kinds[host].0), kinds[host]);
            let (points, below) = (table(numbers), ((3.0 * load) as usize).min(2));
            let interpolated = points[below] + (points[below + 1] - points[below]) * (3.0 * load - below as f64);
            if *is_table { interpolated } else { cubic(numbers).iter().zip(0..).map(|(c, power)| c * libm::pow(load, f64::from(power))).sum() }
        };
        let groups = kinds.iter().map(|(cores, numbers, is_table)| {
            let power = if *is_table { json!({ "type": "table", "watts": table(numbers) }) } else { json!({ "type": "polynomial", "coefficients": cubic(numbers) }) };
            json!({ "cores": cores, "power": power })
        });
        let list: Vec<_> = widths.iter().map(|&width| (0.0, 1.0, f64::from(width.min(2)))).collect();
        let report = run(&json!({
            "datacenters": [{ "hosts": groups.collect::<Vec<_>>(), "placement": { "type": "min_power" }, "queue": { "type": "none" } }],
            "workloads": [jobs(&list)]
        }));

        let curves: Vec<Vec<f64>> = (0..kinds.len()).map(|host| (0..=kinds[host].0).map(|cores| watts(host, cores)).collect()).collect();
        let mut used = vec![0; kinds.len()];
        for (job, found) in list.iter().zip(report.texts("vms", "host")) {
            let rise = |host: usize| curves[host][(used[host] + job.2 as u32) as usize] - curves[host][used[host] as usize];
            let fitting = (0..kinds.len()).filter(|&host| used[host] + job.2 as u32 <= kinds[host].0);
            let best = fitting.reduce(|best, host| if rise(host) < rise(best) - 1e-9 { host } else { best });
            assert_eq!(found, best.map_or(String::new(), |host| format!("host-{host}")));
            best.into_iter().for_each(|host| used[host] += job.2 as u32);
        }
    }
}
