//! Power states, host controllers, power models and meters.

use nephos::Report;
use serde_json::{Value, json};

use crate::support::*;

fn controlled(host: Value, control: Value, list: &[(f64, f64, f64)], duration_s: u32) -> Report {
    let mut document = cloud(json!([host]), json!([jobs(list)]));
    (document["datacenters"][0]["host_control"], document["duration_s"]) = (control, json!(duration_s));
    run(&document)
}

fn steady(power_w: u32) -> Value {
    json!({ "type": "constant", "power_w": power_w })
}

#[test]
fn each_power_cycle_costs_its_energy() {
    let list = [(0.0, 10.0, 1.0), (20.0, 10.0, 1.0), (40.0, 10.0, 1.0)];
    let cycles = |states| {
        controlled(json!({ "power": steady(100), "power_states": states }), json!({ "type": "on_demand" }), &list, 60)
    };
    assert_close(cycles(json!({})).joules(), 3000.0);
    let report = cycles(json!({ "switch_on": [{ "energy_j": 500 }], "switch_off": [{ "energy_j": 200 }] }));
    assert_close(report.joules(), 3000.0 + 2100.0);
    assert_eq!((report.figure("host_startups"), report.figure("host_shutdowns")), (3.0, 3.0));
}

#[test]
fn a_change_of_state_goes_through_its_steps_and_is_never_cut_short() {
    let states = json!({
        "off_w": 1,
        "switch_on": [{ "duration_s": 2, "power_w": 300 }, { "duration_s": 8 }],
        "switch_off": [{ "duration_s": 5, "power_w": 40 }]
    });
    // On by 20 s, busy to 30, off by 35 though wanted at 31, on again by 45, busy to 55, off by 60.
    let host = json!({ "power": steady(100), "power_states": states });
    let report = controlled(host, json!({ "type": "on_demand" }), &[(10.0, 10.0, 1.0), (31.0, 10.0, 1.0)], 100);
    assert_eq!(report.finishes(), [30.0, 55.0]);
    assert_close(report.joules(), 2.0 * (600.0 + 800.0 + 1000.0 + 200.0) + 50.0);
}

#[test]
fn an_idle_host_waits_out_its_timeout_and_may_suspend_instead() {
    let host = json!({ "power": steady(100), "power_states": { "suspended_w": 5, "resume": [{ "duration_s": 1 }] } });
    let control = json!({ "type": "on_demand", "idle_timeout_s": 15, "suspend": true });
    let report = controlled(host, control, &[(0.0, 10.0, 1.0), (20.0, 10.0, 1.0)], 100);
    assert_eq!((report.finishes(), report.texts("hosts", "state")), (vec![11.0, 30.0], vec!["suspended".into()]));
    assert_close(report.joules(), 45.0 * 100.0 + 55.0 * 5.0);
}

#[test]
fn a_host_is_not_put_to_sleep_between_one_vm_and_the_next() {
    let report = controlled(json!({}), json!({ "type": "on_demand" }), &[(0.0, 10.0, 1.0), (10.0, 10.0, 1.0)], 30);
    assert_eq!(report.figure("host_shutdowns"), 1.0);
}

#[test]
fn a_standby_reserve_hides_the_time_to_wake() {
    let host = json!({ "count": 4, "power_states": { "switch_on": [{ "duration_s": 10 }] } });
    let list = [(0.0, 50.0, 1.0), (20.0, 50.0, 1.0), (25.0, 50.0, 1.0)];
    for control in [json!({ "type": "standby", "hosts": 1 }), json!({ "type": "standby", "share": 0.25 })] {
        let report = controlled(host.clone(), control, &list, 200);
        assert_eq!(report.numbers("tasks", "wait_s"), [0.0, 0.0, 5.0]);
        assert_eq!(report.numbers("series", "hosts_on").last(), Some(&1.0));
    }
}

#[test]
fn stages_prefer_hosts_that_are_on_and_then_those_that_are_busy() {
    let hosts_of = |stages| {
        let mut document = cloud(
            json!([{ "count": 3, "cores": 2 }]),
            json!([jobs(&[(0.0, 5.0, 2.0), (0.0, 50.0, 1.0), (10.0, 1.0, 1.0)])]),
        );
        document["datacenters"][0]["host_control"] = json!({ "type": "on_demand", "idle_timeout_s": 100 });
        (document["datacenters"][0]["placement"], document["datacenters"][0]["placement_stages"]) =
            (json!({ "type": "round_robin" }), json!(stages));
        run(&document).texts("tasks", "host").remove(2)
    };
    assert_eq!([1, 2, 3].map(hosts_of), ["host-2", "host-0", "host-1"]);
}

#[test]
fn a_host_that_is_switched_off_by_hand_drains_first_and_takes_no_vms() {
    let mut document =
        cloud(json!([{ "name": "h", "cores": 2 }]), json!([jobs(&[(0.0, 10.0, 1.0), (5.0, 10.0, 1.0)])]));
    document["actions"] = [(2, "off"), (50, "on")]
        .map(|(at_s, state)| json!({ "type": "switch_host", "at_s": at_s, "host": "h", "state": state }))
        .into();
    let report = run(&document);
    assert_eq!((report.finishes(), report.numbers("hosts", "on_s")), (vec![10.0, 60.0], vec![20.0]));
}

#[test]
fn hosts_can_be_numbered_in_turn_or_at_random() {
    let order = |order| {
        let mut document =
            cloud(json!([{ "name": "a", "count": 3 }, { "name": "b", "count": 2 }]), json!([jobs(&[(0.0, 1.0, 1.0)])]));
        document["datacenters"][0]["host_order"] = json!(order);
        run(&document).texts("hosts", "host")
    };
    assert_eq!(order("interleaved"), ["a-0", "b-0", "a-1", "b-1", "a-2"]);
    let mut shuffled = order("shuffled");
    assert_ne!(shuffled, order("grouped"));
    shuffled.sort();
    assert_eq!(shuffled, order("grouped"));
}

/// One of four cores is busy for 100 s at full speed.
fn quarter_load(power: Value) -> Report {
    run(&cloud(json!([{ "cores": 4, "power": power }]), json!([jobs(&[(0.0, 100.0, 1.0)])])))
}

#[test]
fn each_power_model_gives_its_watts() {
    let watts = |power| quarter_load(power).figure("mean_power_w");
    assert_close(watts(json!({ "type": "table", "watts": [100, 140, 200] })), 120.0);
    assert_close(watts(json!({ "type": "table", "watts": [100, 140, 200], "utilisation": [0, 0.1, 1] })), 150.0);
    assert_close(watts(json!({ "type": "polynomial", "coefficients": [50, -8, 64] })), 52.0);
    // Halfway between the table's 20% and 30%.
    let mut document = cloud(json!([{ "preset": "hp_ml110_g4", "cores": 4 }]), json!([jobs(&[(0.0, 1860.0, 1.0)])]));
    assert_close(run(&document).joules(), 1000.0 * (92.6 + 96.0) / 2.0);
    document["datacenters"][0]["hosts"][0]["preset"] = json!("hp_ml110g4");
    assert_errors(&document, &[("/datacenters/0/hosts/0/preset", "did you mean `hp_ml110_g4`?")]);
}

#[test]
fn frequency_changes_both_speed_and_power() {
    let governed = |governor| {
        let report = quarter_load(
            json!({ "type": "dvfs", "idle_w": 100, "max_w": 260, "frequencies": [0.25, 0.5, 1], "governor": governor }),
        );
        [report.figure("makespan_s"), report.figure("mean_power_w")]
    };
    // The power is 100 + 160 f³ / 4.
    assert_all_close(&governed(json!({ "type": "performance" })), &[100.0, 140.0]);
    assert_all_close(&governed(json!({ "type": "powersave" })), &[400.0, 100.625]);
    assert_all_close(&governed(json!({ "type": "on_demand", "threshold": 0.8 })), &[200.0, 105.0]);
}

#[test]
fn the_governor_follows_the_demand() {
    // Two jobs run at full speed until one ends at 10 s. The other then has 10 s left, at half speed.
    let host = json!({ "cores": 2, "power": { "type": "dvfs", "idle_w": 0, "max_w": 80, "frequencies": [0.5, 1] } });
    let report = run(&cloud(json!([host]), json!([jobs(&[(0.0, 10.0, 1.0), (0.0, 20.0, 1.0)])])));
    assert_eq!(report.finishes(), [10.0, 30.0]);
    assert_close(report.joules(), 80.0 * 10.0 + 5.0 * 20.0);
}

#[test]
fn the_example_of_a_governor_does_what_it_says() {
    let mut document = example("governor.json");
    for (governor, seconds, watts) in [("busiest_core", 100.0, 60.0), ("on_demand", 200.0, 42.5)] {
        document["datacenters"][0]["hosts"][0]["power"]["governor"]["type"] = json!(governor);
        let report = run(&document);
        assert_eq!(report.finishes(), [seconds]);
        assert_close(report.joules(), seconds * watts);
    }
}

#[test]
fn a_vm_is_charged_with_every_step_of_waking_its_host() {
    let steps = json!([{ "duration_s": 1, "power_w": 0, "energy_j": 700 }, { "energy_j": 200 }]);
    let host = json!({ "power": steady(100), "power_states": { "switch_on": steps } });
    let mut document = cloud(json!([host]), json!([jobs(&[(0.0, 10.0, 1.0)])]));
    document["datacenters"][0]["host_control"] = json!({ "type": "on_demand" });
    document["metrics"] = json!({ "vm_energy": true });
    assert_all_close(&run(&document).numbers("vms", "energy_kwh"), &[1900.0 / 3.6e6]);
}

#[test]
fn vms_share_idle_power_evenly_and_the_rest_by_their_work() {
    let host = json!({ "cores": 4, "power": { "type": "linear", "idle_w": 100, "max_w": 300 } });
    let mut document = cloud(json!([host]), json!([jobs(&[(0.0, 10.0, 3.0), (0.0, 20.0, 1.0)])]));
    document["metrics"] = json!({ "vm_energy": true });
    assert_all_close(&run(&document).numbers("vms", "energy_kwh"), &[2000.0 / 3.6e6, (1000.0 + 1500.0) / 3.6e6]);
}

#[test]
fn a_datacenter_adds_storage_control_and_cooling() {
    let mut document = cloud(json!([{ "power": steady(100) }]), json!([jobs(&[(0.0, 10.0, 1.0)])]));
    let site = document["datacenters"][0].as_object_mut().unwrap();
    let store = json!([{ "name": "s", "power": { "idle_w": 20, "max_w": 20 } }]);
    site.extend(
        [("storage", store), ("control_w", json!(5)), ("control_j_per_vm", json!(50)), ("pue", json!(1.5))]
            .map(|(k, v)| (k.into(), v)),
    );
    let report = run(&document);
    let parts = ["host", "storage", "control", "cooling"]
        .map(|part| report.numbers("datacenters", &format!("{part}_energy_kwh"))[0] * 3.6e6);
    assert_all_close(&parts, &[1000.0, 200.0, 100.0, 650.0]);
    assert_close(report.joules(), 1950.0);
}

#[test]
fn work_that_is_asked_for_and_not_given_is_reported() {
    // Both want a whole core and get half, until 20 s.
    let host = json!({ "sharing": "time", "cpu_overcommit": 2 });
    let report = run(&cloud(json!([host]), json!([jobs(&[(0.0, 10.0, 1.0), (0.0, 30.0, 1.0)])])));
    assert_eq!(report.numbers("vms", "shortfall_mi"), [10_000.0; 2]);
    assert_eq!(
        (report.numbers("hosts", "shortfall_mi"), report.numbers("hosts", "overloaded_s")),
        (vec![20_000.0], vec![20.0])
    );
}
