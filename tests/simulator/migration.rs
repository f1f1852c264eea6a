//! Moving VMs between hosts.

use nephos::Report;
use serde_json::{Value, json};

use crate::support::*;

/// Hosts `h-0` and `h-1` of 4,000 MB on 125 MB/s links, with a move of the first VM at 10 s.
fn moving(list: Value, change: impl FnOnce(&mut Value)) -> Report {
    let network = json!({ "in_mb_per_s": 125, "out_mb_per_s": 125 });
    let hosts = json!([{ "name": "h", "count": 2, "cores": 2, "memory_mb": 4000, "network": network }]);
    let mut document = cloud(hosts, json!([{ "type": "jobs", "jobs": list }]));
    document["actions"] = json!([{ "type": "migrate", "at_s": 10, "to": "h-1" }]);
    change(&mut document);
    run(&document)
}

fn job(submit_s: u32, runtime_s: u32, memory_mb: u32) -> Value {
    json!({ "submit_s": submit_s, "runtime_s": runtime_s, "memory_mb": memory_mb })
}

#[test]
fn a_vm_that_fits_exactly_arrives_and_the_source_is_held_to_the_end() {
    // The second job finds both hosts full until the copy ends at 42 s. The third waits for the target.
    let report = moving(json!([job(0, 100, 4000), job(11, 100, 4000), job(50, 1, 1)]), |_| {});
    assert_eq!(report.numbers("migrations", "end_s"), [10.0 + 32.0]);
    assert_eq!(report.numbers("tasks", "start_s"), [0.0, 42.0, 100.0]);
    assert_eq!(report.texts("tasks", "host"), ["h-1", "h-0", "h-1"]);
}

#[test]
fn a_vm_that_moves_while_it_is_quiet_keeps_its_full_speed() {
    let tasks = json!([{ "runtime_s": 100, "cores": 0.125 }, { "submit_s": 60, "runtime_s": 100 }]);
    let report = moving(json!([]), |document| {
        document["datacenters"][0]["hosts"][0]["mips"] = json!(2000);
        document["workloads"][0] =
            json!({ "type": "tasks", "vms": [{ "mips": 2000, "memory_mb": 4000 }], "tasks": tasks });
    });
    assert_eq!(report.finishes(), [50.0, 110.0]);
}

#[test]
fn of_two_moves_to_room_for_one_the_second_is_refused_and_keeps_running() {
    let report = moving(json!([job(0, 100, 3000), job(0, 100, 3000)]), |document| {
        document["datacenters"][0]["hosts"][0]["count"] = json!(3);
        document["actions"] = [0, 1].map(|vm| json!({ "type": "migrate", "at_s": 10, "vm": vm, "to": "h-2" })).into();
    });
    assert_eq!(report.texts("actions", "reason"), ["", "host_full"]);
    assert_eq!((report.finishes(), report.texts("vms", "host")), (vec![100.0; 2], vec!["h-2".into(), "h-1".into()]));
}

#[test]
fn a_vm_that_ends_on_the_way_frees_both_hosts_and_the_link() {
    let report = moving(json!([job(0, 20, 4000), job(11, 5, 4000), job(11, 5, 4000)]), |_| {});
    assert_eq!(report.numbers("tasks", "start_s"), [0.0, 20.0, 20.0]);
    assert_eq!(report.texts("migrations", "reason"), ["vm_ended"]);
    assert_eq!(report.numbers("series", "network_mb_per_s").last(), Some(&0.0));
}

fn by(method: &str, options: Value) -> Report {
    moving(json!([job(0, 1000, 4000)]), |document| {
        (document["datacenters"][0]["migration"], document["workloads"][0]["vm"]) =
            (json!({ "type": method }), options);
    })
}

#[test]
fn stop_and_copy_pauses_the_vm_throughout() {
    let report = by("stop_and_copy", json!({}));
    assert_eq!(
        (report.figure("makespan_s"), report.figure("migration_downtime_s"), report.figure("shortfall_mi")),
        (1032.0, 32.0, 32_000.0)
    );
    // A local disk goes beside the memory, whatever the method.
    assert_eq!(by("live", json!({ "disk_mb": 1000 })).figure("migration_downtime_s"), 40.0);
}

#[test]
fn live_migration_sends_again_what_was_dirtied() {
    // Each round is half the one before, and the seventh, of 62.5 MB, is sent with the VM stopped.
    let report = by("live", json!({ "dirty_share_per_s": 1.0 / 64.0 }));
    assert_eq!((report.figure("transferred_mb"), report.figure("makespan_s")), (7937.5, 1000.5));
    // Each is a hundredth, and the fifth, of 40 bytes, is never reached: the fourth is under 256 KiB.
    let report = by("live", json!({ "dirty_share_per_s": 1.0 / 3200.0 }));
    assert_eq!(report.numbers("migrations", "rounds"), [4.0]);
    assert!((report.figure("migration_downtime_s") / (0.004 / 125.0) - 1.0).abs() < 1e-6);
}

#[test]
fn the_simple_form_takes_half_the_link_and_a_tenth_of_the_work() {
    let report = by("simple", json!({}));
    assert_eq!(report.numbers("migrations", "end_s"), [10.0 + 64.0]);
    assert_close(report.figure("makespan_s"), 1006.4);
    assert_close(report.figure("shortfall_mi"), 6400.0);
    assert_all_close(&report.numbers("hosts", "core_seconds"), &[74.0, 6.4 + 932.4]);
}

#[test]
fn a_move_waits_for_its_target_to_wake_and_lets_the_source_sleep() {
    let report = moving(json!([job(0, 100, 1000)]), |document| {
        document["datacenters"][0]["host_control"] = json!({ "type": "on_demand" });
        document["datacenters"][0]["hosts"][0]["power_states"] = json!({ "switch_on": [{ "duration_s": 5 }] });
        document["actions"][0]["to"].take();
    });
    assert_eq!(
        (report.numbers("migrations", "end_s"), report.numbers("hosts", "on_s")),
        (vec![23.0], vec![18.0, 90.0])
    );
}

#[test]
fn a_migration_slows_an_image_on_a_shared_link_while_energy_is_metered() {
    let mut document = example("migration-contention.json");
    let report = run(&document);
    // Both get 50 MB/s until the image is in at 30 s. The last 1,000 MB of memory then take 10 s.
    assert_eq!(
        (report.numbers("vms", "startup_s"), report.numbers("migrations", "end_s")),
        (vec![0.0, 20.0], vec![40.0])
    );
    // Each host idles at 100 W for 100 s, a busy core adds 100 W, and 100 MB through a link costs 10 J.
    let (a_j, b_j) = (10_000.0 + 100.0 * 40.0 + 200.0, 10_000.0 + 100.0 * (60.0 + 70.0) + 300.0);
    assert_all_close(&report.numbers("hosts", "energy_kwh"), &[a_j / 3.6e6, b_j / 3.6e6]);
    assert_all_close(&report.numbers("hosts", "network_energy_kwh"), &[200.0 / 3.6e6, 300.0 / 3.6e6]);
    assert_close(report.joules(), 1.2 * (a_j + b_j));
    document["actions"] = json!([]);
    assert_eq!(run(&document).numbers("vms", "startup_s"), [0.0, 10.0]);
}
