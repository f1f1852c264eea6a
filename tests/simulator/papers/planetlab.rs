//! Consolidation on PlanetLab, against CloudSim 3.0.3.

use nephos::Report;
use serde_json::{Value, json};

use super::assert_table_is_current;
use crate::real_traces::real_trace;
use crate::support::*;

const SITE: &str = "/datacenters/0";

fn as_cloudsim(edits: &[(&str, Value)]) -> Report {
    let mut document = example("planetlab-cloudsim.json");
    for (pointer, value) in edits {
        let pointer = if pointer.starts_with('/') { pointer.to_string() } else { format!("{SITE}/{pointer}") };
        *document.pointer_mut(&pointer).unwrap() = value.clone();
    }
    run_with(&document, &real_trace("planetlab", "planetlab/20110303.tar.gz"))
}

/// CloudSim's kWh, migrations and SLATAH in percent, beside ours.
fn row(name: &str, report: &Report, (kwh, migrations, slatah): (f64, u32, f64)) -> String {
    let ours = ["energy_kwh", "migrations", "slatah"].map(|metric| report.figure(metric));
    let gap = 100.0 * (ours[0] / kwh - 1.0);
    format!(
        "{name} | {:.1} | {kwh:.1} | {gap:+.1}% | {} | {migrations} | {:.2} | {slatah:.2}",
        ours[0],
        ours[1],
        100.0 * ours[2]
    )
}

const COLUMNS: &str = "kWh | CloudSim | Gap | Migrations | CloudSim | SLATAH % | CloudSim";

#[test]
#[ignore = "needs the public traces"]
fn every_policy_is_close_to_cloudsim() {
    let overload = |detector| vec![("consolidation/overload", detector)];
    let selection = |kind| vec![("consolidation/selection/type", json!(kind))];
    let first_fit = vec![("consolidation", Value::Null), ("placement", json!({ "type": "first_fit" }))];
    let at_peak = |preset, power_w| json!({ "preset": preset, "count": 400, "memory_mb": 4096, "sharing": "time", "power": { "type": "constant", "power_w": power_w } });
    let always_on = [
        ("host_control/type", json!("always_on")),
        ("hosts", json!([at_peak("hp_ml110_g4", 117), at_peak("hp_ml110_g5", 135)])),
    ];
    let cases = [
        ("NonPowerAware", [first_fit.clone(), always_on.into()].concat(), (2410.8, 0, 0.0)),
        ("Dvfs", first_fit, (802.75, 0, 0.0)),
        ("THR 0.8, MMT", vec![], (192.62, 26_711, 4.913)),
        ("IQR 1.5, MMT", overload(json!({ "type": "iqr" })), (189.98, 26_282, 4.823)),
        ("MAD 2.5, MMT", overload(json!({ "type": "mad" })), (185.79, 26_556, 5.049)),
        ("LR 1.2, MMT", overload(json!({ "type": "lr", "unweighted": true })), (163.48, 27_859, 5.858)),
        ("LRR 1.2, MMT", overload(json!({ "type": "lrr", "unweighted": true })), (163.48, 27_859, 5.858)),
        ("THR 0.8, MU", selection("mu"), (207.79, 30_653, 7.382)),
        ("THR 0.8, MC", selection("mc"), (183.48, 23_967, 6.838)),
        ("THR 0.8, RS", selection("rs"), (184.60, 24_460, 6.869)),
    ];
    let rows = cases.map(|(name, edits, theirs)| {
        let report = as_cloudsim(&edits);
        assert!(
            (report.figure("energy_kwh") / theirs.0 - 1.0).abs() < if theirs.1 == 0 { 0.02 } else { 0.1 },
            "{name}"
        );
        assert!((report.figure("migrations") - f64::from(theirs.1)).abs() <= 0.25 * f64::from(theirs.1), "{name}");
        row(name, &report, theirs)
    });
    assert_table_is_current("planetlab policies", &format!("Policy | {COLUMNS}"), &rows);
}

#[test]
#[ignore = "needs the public traces"]
fn each_option_moves_the_result_as_the_same_change_moves_cloudsim() {
    let (idle, memory) = ("/workloads/0/destroy_when_idle", "ignore_memory_after_placement");
    let cases: [(&str, &[&str], _); 5] = [
        ("`destroy_when_idle`", &[idle], (255.53, 40_846, 5.446)),
        ("`ignore_memory_after_placement`", &[memory], (455.75, 1075, 0.116)),
        ("Both of those", &[idle, memory], (882.08, 550, 0.028)),
        ("`ignore_wake_power`", &["placement/ignore_wake_power"], (132.12, 21_705, 4.375)),
        ("`price_from_measured_load`", &["placement/price_from_measured_load"], (166.11, 46_714, 5.240)),
    ];
    let mut rows = Vec::from(cases.map(|(name, options, theirs)| {
        let report = as_cloudsim(&options.iter().map(|&option| (option, json!(false))).collect::<Vec<_>>());
        assert!((report.figure("energy_kwh") / theirs.0 - 1.0).abs() < 0.12, "{name}");
        row(name, &report, theirs)
    }));
    rows.push(row(
        "`unweighted`, under LR 1.2",
        &as_cloudsim(&[("consolidation/overload", json!({ "type": "lr" }))]),
        (172.92, 27_210, 5.293),
    ));
    let alone = |name, report: Report| {
        format!(
            "{name} | {:.1} | | | {} | | {:.2} | ",
            report.figure("energy_kwh"),
            report.figure("migrations"),
            100.0 * report.figure("slatah")
        )
    };
    rows.push(alone("`count_migration_as_overload`", as_cloudsim(&[("count_migration_as_overload", json!(false))])));
    rows.push(alone(
        "All: `planetlab.json`",
        run_with(&example("planetlab.json"), &real_trace("planetlab", "planetlab/20110303.tar.gz")),
    ));
    assert_table_is_current("planetlab options", &format!("Turned off | {COLUMNS}"), &rows);
}

#[test]
#[ignore = "needs the public traces"]
fn by_default_every_vm_lives_all_day_within_its_hosts_memory() {
    let report = run_with(&example("planetlab.json"), &real_trace("planetlab", "planetlab/20110303.tar.gz"));
    assert_eq!(report.numbers("vms", "end_s"), [86_400.0; 1052]);
    assert!(report.figure("peak_memory_share") <= 1.0 && report.warnings().is_empty());
    // The least is the 319 hosts that memory needs, idle; the most is no consolidation at all.
    assert!((658.0..930.0).contains(&report.figure("energy_kwh")));
}
