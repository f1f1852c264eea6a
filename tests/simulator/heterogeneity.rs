//! The policies and options of Dong, and of Zakarya and Gillam.

use nephos::Report;
use serde_json::{Value, json};

use crate::support::*;

fn linear(idle_w: u32, max_w: u32) -> Value {
    json!({ "type": "linear", "idle_w": idle_w, "max_w": max_w })
}

fn with_site(hosts: Value, site: Value, workload: Value) -> Value {
    let mut document = cloud(hosts, json!([workload]));
    set_fields(&mut document["datacenters"][0], site);
    document
}

#[test]
fn each_policy_picks_the_host_that_its_score_says() {
    // The VM's shares of CPU and memory would be 0.5 and 0.1, 0.25 and 0.25, 0.125 and 0.8.
    let groups = json!([
        { "cores": 2, "memory_mb": 4000, "power": linear(100, 200) },
        { "cores": 4, "memory_mb": 1600, "power": linear(20, 220) },
        { "cores": 8, "memory_mb": 500, "power": linear(200, 240) }
    ]);
    let workload = json!({ "type": "jobs", "jobs": [{ "runtime_s": 10, "memory_mb": 400 }] });
    for (policy, host) in [("balanced_fit", 1), ("max_utilization", 2), ("fill_up", 1), ("min_power", 2)] {
        let report = run(&with_site(groups.clone(), json!({ "placement": { "type": policy } }), workload.clone()));
        assert_eq!(host_numbers(&report), [host], "{policy}");
    }
}

#[test]
fn brs_goes_by_the_share_that_is_reserved() {
    let workload = jobs(&[(0.0, 9.0, 2.0), (0.0, 9.0, 7.0), (0.0, 9.0, 1.0)]);
    let site = json!({ "placement": { "type": "brs" } });
    assert_eq!(host_numbers(&run(&with_site(json!([{ "cores": 4 }, { "cores": 8 }]), site, workload))), [0, 1, 1]);
}

#[test]
fn fill_up_wakes_the_most_efficient_host_and_fills_it_first() {
    let groups = json!([{ "cores": 2, "power": linear(10, 100) }, { "cores": 4, "power": linear(100, 150) }]);
    let site = json!({ "placement": { "type": "fill_up" }, "host_control": { "type": "on_demand" } });
    assert_eq!(host_numbers(&run(&with_site(groups, site, jobs(&[(0.0, 9.0, 1.0); 5])))), [1, 1, 1, 1, 0]);
}

#[test]
fn each_rack_has_its_own_scheduler_and_standby() {
    let racks = json!([{ "hosts": 2 }, { "hosts": 2, "placement": { "type": "worst_fit" } }]);
    let site = json!({ "racks": racks, "rack_choice": { "type": "round_robin" } });
    let report = run(&with_site(json!([{ "count": 4, "cores": 4 }]), site, jobs(&[(0.0, 9.0, 1.0); 4])));
    assert_eq!(host_numbers(&report), [0, 2, 0, 3]);

    let racks = json!([{ "hosts": 2 }, { "hosts": 2, "host_control": { "type": "on_demand" } }]);
    let report = run(&with_site(json!([{ "count": 4 }]), json!({ "racks": racks }), jobs(&[(0.0, 9.0, 1.0)])));
    assert_eq!(report.numbers("hosts", "on_s"), [9.0, 9.0, 0.0, 0.0]);
}

#[test]
fn a_vm_is_retried_and_then_rejected() {
    let site = json!({ "queue": { "type": "retry", "tries": 3, "delay_s": 10 } });
    let report = run(&with_site(json!([{}]), site, jobs(&[(0.0, 25.0, 1.0), (1.0, 1.0, 1.0), (6.0, 1.0, 1.0)])));
    assert_all_close(&report.finishes(), &[25.0, f64::NAN, 27.0]);
    assert_eq!(report.texts("tasks", "reason"), ["", "no_room", ""]);
}

#[test]
fn a_fill_limit_keeps_room_free_and_the_largest_can_go_first() {
    let site = json!({ "fill_limit": 0.75, "queue": { "type": "largest_first" } });
    let report = run(&with_site(json!([{ "cores": 4 }]), site, jobs(&[(0.0, 10.0, 1.0), (0.0, 10.0, 3.0)])));
    assert_all_close(&report.finishes(), &[20.0, 10.0]);
}

#[test]
fn each_deployment_has_its_delay() {
    let deployments = json!([{ "type": "vm" }, { "type": "container" }, { "type": "bare_metal" }]);
    let services = json!({ "type": "services", "count": 30, "lifetime_s": 100, "deployments": deployments });
    let report = run(&cloud(json!([{ "cores": 30 }]), json!([services])));
    let mut seen: Vec<_> = report.texts("vms", "kind").into_iter().zip(report.finishes()).collect();
    seen.sort_by(|a, b| a.0.cmp(&b.0));
    seen.dedup();
    assert_eq!(seen, [("bare_metal".into(), 100.0), ("container".into(), 105.0), ("vm".into(), 115.0)]);
}

/// Services of 1,000 MB whose use of memory changes at 300 s and holds until 600 s.
fn traced(memory_mb: &[(u32, u32)], host_count: u32, site: Value, extra: Value) -> Report {
    let rows =
        memory_mb.iter().enumerate().map(|(vm, (a, b))| format!("{vm},0,0.1,{}\n{vm},300,0.1,{}\n", a / 10, b / 10));
    let mut services = json!({ "type": "services", "trace": "t", "sizes": [{ "mips": 100, "memory_mb": 1000 }] });
    set_fields(&mut services, extra);
    let document = with_site(
        json!([{ "count": host_count, "sharing": "time", "memory_mb": 1000, "memory_overcommit": 3 }]),
        site,
        services,
    );
    run_with(
        &document,
        &bind("t", read_trace(format!("vm,time_s,cpu,memory_percent\n{}", rows.collect::<String>())).unwrap()),
    )
}

#[test]
fn a_host_that_is_asked_for_too_much_lengthens_lives() {
    let report = traced(&[(400, 600), (400, 600)], 1, json!({}), json!({ "sla_penalty": {} }));
    // 300 s x 200 / 1,000, in equal halves, each times 1 + 200 / 1,000.
    let penalties = report.numbers("vms", "penalty_s");
    assert!(penalties[0] >= 36.0 - 1e-9 && penalties[0] == penalties[1], "{penalties:?}");
    assert_all_close(&report.finishes(), &[600.0 + penalties[0]; 2]);
    assert_close(report.figure("sla_penalty_s"), 2.0 * penalties[0]);
    assert_eq!(traced(&[(400, 500); 2], 1, json!({}), json!({ "sla_penalty": {} })).figure("sla_penalty_s"), 0.0);
}

#[test]
fn auto_migration_answers_a_rise_at_once() {
    for (selection, vm) in [("mnm", 1.0), ("lmt", 0.0)] {
        let consolidation = json!({
            "interval_s": 1e6, "auto_migration": true, "all_resources": true, "overload": { "type": "thr", "threshold": 0.9 },
            "selection": { "type": selection }, "underload": { "type": "none" }
        });
        let report = traced(&[(300, 300), (400, 700)], 2, json!({ "consolidation": consolidation }), json!({}));
        assert_eq!(
            (report.numbers("migrations", "vm"), report.numbers("migrations", "start_s")),
            (vec![vm], vec![300.0])
        );
    }
}

/// A VM of 1,024 MB alone on a wasteful host, and one that outlasts it on a frugal host.
fn lone_vm(underload: Value, energy: Value, runtime_s: f64) -> Report {
    let network = json!({ "in_mb_per_s": 128, "out_mb_per_s": 128 });
    let groups = json!([{ "cores": 10, "network": network, "power": linear(100, 200) }, { "cores": 10, "network": network, "power": linear(40, 140) }]);
    let site = json!({
        "placement": { "type": "round_robin" }, "migration": { "type": "stop_and_copy" }, "migration_energy": energy,
        "consolidation": { "interval_s": 100, "overload": { "type": "none" }, "underload": underload }
    });
    let list = json!([{ "runtime_s": runtime_s, "memory_mb": 1024 }, { "runtime_s": 2000, "cores": 3 }]);
    run(&with_site(groups, site, json!({ "type": "jobs", "jobs": list })))
}

#[test]
fn a_move_costs_energy_in_either_form() {
    let joules = |energy| lone_vm(json!({ "type": "all" }), energy, 1000.0).joules();
    assert_close(joules(json!({ "type": "by_data" })) - joules(Value::Null), 0.512 * 1024.0 + 20.165);
    // For 8 s, the VM's 110 W on the source, where it has the idle power to itself.
    assert_close(joules(json!({ "type": "second_copy" })) - joules(Value::Null), 8.0 * 110.0);
}

#[test]
fn cmcr_waits_until_a_vm_has_run_for_as_long_as_the_move_needs_to_pay() {
    // The move saves 110 - 30 W, so 20,000 J are made up for 250 s after its 8 s.
    let energy = json!({ "type": "by_data", "j_per_mb": 0, "fixed_j": 20_000 });
    let outcome = |underload, runtime_s| {
        let report = lone_vm(underload, energy.clone(), runtime_s);
        (report.numbers("migrations", "start_s"), report.figure("migrations_recovered"))
    };
    assert_eq!(outcome(json!({ "type": "all" }), 200.0), (vec![100.0], 0.0));
    assert_eq!(outcome(json!({ "type": "cmcr", "min_runtime_s": 0 }), 1000.0), (vec![300.0], 1.0));
    assert_eq!(outcome(json!({ "type": "cmcr", "min_runtime_s": 850 }), 1000.0), (vec![900.0], 0.0));
}

#[test]
fn a_job_keeps_its_z_score_when_it_moves() {
    let application = json!({ "name": "a", "priorities": [2], "reference_s": 100, "runtimes": {
        "slow": { "mean_s": 200, "sd_s": 40 }, "fast": { "mean_s": 100, "sd_s": 20 } } });
    let list = json!([{ "runtime_s": 1000, "priority": 2 }, { "runtime_s": 1000 }]);
    let groups = json!([{ "cores": 2, "cpu_model": "slow" }, { "cores": 2, "cpu_model": "fast" }]);
    let mut document = cloud(groups, json!([{ "type": "jobs", "jobs": list, "applications": [application] }]));
    let stayed = run(&document).finishes();
    assert!(stayed[0] != 2000.0 && stayed[1] == 1000.0, "{stayed:?}");
    // The two models have the same relative spread, so at any one z-score the fast one takes half the time.
    document["actions"] = json!([{ "type": "migrate", "at_s": 500, "to": "host-1" }]);
    assert_close(run(&document).finishes()[0], 500.0 + (stayed[0] - 500.0) / 2.0);
    document["datacenters"][0]["hosts"][1]["cpu_model"] = json!("other");
    assert_errors(&document, &[("/workloads/0/applications/0/runtimes", "/datacenters/0/hosts/1")]);
}

#[test]
fn a_job_rents_the_cheapest_instance_that_meets_its_deadline() {
    let types = json!([
        { "name": "large", "cores": 4, "price_per_hour": 0.5 }, { "name": "small", "cores": 1, "price_per_hour": 0.1 },
        { "name": "medium", "cores": 2, "price_per_hour": 0.22 }
    ]);
    let mut workload = jobs(&[(0.0, 3600.0, 1.0), (0.0, 3600.0, 4.0), (0.0, 3600.0, 16.0)]);
    (workload["instance_types"], workload["deadline"]) = (types, json!({ "factor": 2.5 }));
    let report = run(&cloud(json!([{ "cores": 16 }]), json!([workload])));
    assert_eq!(report.texts("vms", "kind"), ["small", "medium", "large"]);
    assert_all_close(&report.finishes(), &[3600.0, 7200.0, 14_400.0]);
    assert_close(report.figure("cost"), 0.1 + 2.0 * 0.22 + 4.0 * 0.5);
    assert_eq!(report.figure("deadlines_missed"), 1.0);
}
