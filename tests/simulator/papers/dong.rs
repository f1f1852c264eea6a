//! Dong's servers and his heterogeneous experiment.

use serde_json::{Value, json};

use super::{assert_table_is_current, mean};
use crate::support::*;

/// The paper's Table 6: R² of the linear, quadratic and cubic fits.
const TABLE_6: [(&str, [f64; 3]); 8] = [
    ("hp_dl110_gen10", [0.93326, 0.99189, 0.99449]),
    ("lenovo_sr655", [0.94987, 0.95040, 0.99349]),
    ("fujitsu_rx2530_m6", [0.96656, 0.98841, 0.99802]),
    ("h3c_r4900_g5", [0.93542, 0.97508, 0.99505]),
    ("inspur_nf8480m6", [0.96728, 0.99047, 0.99451]),
    ("dell_r6515", [0.90446, 0.93823, 0.97347]),
    ("lsdtech_l224s", [0.99056, 0.99502, 0.99520]),
    ("asus_rs700a", [0.96735, 0.97296, 0.98865]),
];

#[test]
fn the_fitted_power_models_have_the_r_squared_of_table_6() {
    let presets: Value = serde_json::from_str(include_str!("../../../src/scenario/presets.json")).unwrap();
    for (preset, expected) in TABLE_6 {
        let host = &presets[preset]["host"];
        let column = |name: &str| -> Vec<f64> { serde_json::from_value(host["power"][name].clone()).unwrap() };
        let (loads, watts) = (column("utilisation"), column("watts"));
        let spread: f64 = watts.iter().map(|w| libm::pow(w - mean(watts.iter().copied()), 2.0)).sum();
        for (degree, r_squared) in (1..).zip(expected) {
            let metered_w = |load: f64| {
                let service = json!({ "type": "services", "count": 1, "lifetime_s": 1, "sizes": [{ "mips": host["mips"] }], "demand": { "cpu": load } });
                run(&cloud(json!([{ "preset": preset, "power_fit": degree }]), json!([service]))).joules()
            };
            let residue: f64 = loads.iter().zip(&watts).map(|(&load, w)| libm::pow(metered_w(load) - w, 2.0)).sum();
            assert!((1.0 - residue / spread - r_squared).abs() < 1e-5, "{preset}, degree {degree}");
        }
    }
}

/// The mean kWh and hours of penalty of the example.
fn outcome(placement: &str, seeds: u32) -> (f64, f64) {
    let mut document = example("service-placement.json");
    document["datacenters"][0]["placement"] = json!({ "type": placement });
    let reports: Vec<_> = (1..=seeds).map(|seed| run_seed(&document, seed)).collect();
    let mean_of = |metric| mean(reports.iter().map(|report| report.figure(metric)));
    (mean_of("energy_kwh"), mean_of("sla_penalty_s") / 3600.0)
}

#[test]
fn min_power_uses_less_energy_than_max_utilization() {
    assert!(outcome("min_power", 2).0 < outcome("max_utilization", 2).0);
}

#[test]
#[ignore = "takes minutes without optimisation"]
fn the_orderings_stand_beside_table_4() {
    let paper = [
        ("min_power", -2.621),
        ("balanced_fit", 0.0),
        ("first_fit", 0.247),
        ("random", 0.989),
        ("max_utilization", 4.017),
    ];
    let ours = paper.map(|(placement, _)| outcome(placement, 10));
    assert!(ours.iter().all(|outcome| (ours[0].0..=ours[4].0).contains(&outcome.0)));
    let rows = paper.iter().zip(ours).map(|((placement, gap), (kwh, hours))| {
        format!("`{placement}` | {kwh:.1} | {:+.1} | {gap:+.1} | {hours:.1}", kwh - ours[1].0)
    });
    assert_table_is_current(
        "dong",
        "Placement | kWh | Against `balanced_fit` | Paper | Penalty, hours",
        &rows.collect::<Vec<_>>(),
    );
}
