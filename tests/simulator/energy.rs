//! Energy is integrated exactly, whatever the reporting interval.

use serde_json::{Value, json};

use crate::support::*;

/// 150 W for 100 s, then 100 W for 100 s.
fn half_then_idle(interval_s: Option<f64>) -> Value {
    let host = json!({ "cores": 2, "power": { "type": "linear", "idle_w": 100, "max_w": 200 } });
    let mut document = cloud(json!([host]), json!([jobs(&[(0.0, 100.0, 1.0)])]));
    document["duration_s"] = json!(200);
    document["metrics"] = json!({ "interval_s": interval_s });
    document
}

#[test]
fn the_total_is_the_same_at_any_interval_and_ends_the_series() {
    for interval_s in [None, Some(0.1), Some(7.0), Some(50.0), Some(3600.0)] {
        let report = run(&half_then_idle(interval_s));
        assert_close(report.joules(), 25_000.0);
        assert_eq!(report.numbers("series", "energy_kwh").last(), Some(&report.figure("energy_kwh")));
        assert_eq!(report.numbers("series", "time_s").last(), Some(&200.0));
    }
}

#[test]
fn the_series_hold_the_energy_so_far_and_the_mean_of_each_interval() {
    assert_close(run(&half_then_idle(Some(50.0))).numbers("series", "energy_kwh")[1] * 3.6e6, 7500.0);
    let report = run(&half_then_idle(Some(80.0)));
    assert_eq!(report.numbers("series", "time_s"), [0.0, 80.0, 160.0, 200.0]);
    assert_eq!(report.numbers("series", "power_w"), [150.0, 150.0, 112.5, 100.0]);
    assert_eq!(report.numbers("series", "utilisation"), [0.5, 0.5, 0.125, 0.0]);
    assert_eq!(report.numbers("series", "running_vms"), [1.0, 1.0, 0.25, 0.0]);
    assert_eq!(report.numbers("series", "active_hosts"), [1.0, 1.0, 0.25, 0.0]);
}

#[test]
fn without_an_interval_the_series_have_about_two_thousand_points() {
    let mut document = example("quickstart.json");
    let automatic = run(&document);
    assert!((1400..=2802).contains(&automatic.series().rows()));
    document["metrics"] = json!({ "interval_s": automatic.numbers("series", "time_s")[1] });
    assert_all_close(&automatic.numbers("series", "power_w"), &run(&document).numbers("series", "power_w"));
}

#[test]
fn energy_is_undefined_without_a_power_model_and_partial_with_some() {
    let work = json!([jobs(&[(0.0, 10.0, 1.0)])]);
    assert_eq!(run(&cloud(json!([{}]), work.clone())).summary().get("energy_kwh"), None);
    let report = run(&cloud(json!([{}, { "power": { "type": "linear", "idle_w": 5, "max_w": 9 } }]), work));
    assert_close(report.joules(), 50.0);
    assert_warns(&report, "1 of 2 hosts have no `power`");
}
