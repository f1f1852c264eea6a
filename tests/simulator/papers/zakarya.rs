//! Zakarya and Gillam's 18 pairs of placement and migration policy.

use serde_json::{Value, json};

use super::{assert_table_is_current, mean};
use crate::real_traces::real_trace;
use crate::support::*;

/// With the MWh of the paper's Table 3, without migration.
const PLACEMENTS: [(&str, f64); 6] = [
    ("fill_up", 19.85),
    ("first_fit", 22.94),
    ("brs", 25.72),
    ("min_power", 31.59),
    ("random", 40.23),
    ("round_robin", 42.43),
];
const MIGRATIONS: [&str; 3] = ["none", "all", "cmcr"];

fn under(placement: &str, migration: &str) -> Value {
    let mut document = example("fillup-cmcr.json");
    document["datacenters"][0]["placement"] = json!({ "type": placement });
    document["datacenters"][0]["consolidation"]["underload"] = json!({ "type": migration });
    document
}

fn mean_kwh(placement: &str, migration: &str, seeds: u32) -> f64 {
    mean((1..=seeds).map(|seed| run_seed(&under(placement, migration), seed).figure("energy_kwh")))
}

#[test]
fn fill_up_uses_less_energy_than_round_robin() {
    assert!(mean_kwh("fill_up", "cmcr", 2) < mean_kwh("round_robin", "cmcr", 2));
}

#[test]
#[ignore = "takes minutes without optimisation"]
fn the_orderings_stand_beside_table_3() {
    let ours = PLACEMENTS.map(|(placement, _)| MIGRATIONS.map(|migration| mean_kwh(placement, migration, 5)));
    assert!(ours.iter().all(|kwh| kwh[0] >= ours[0][0] && kwh[1] < kwh[0] && kwh[2] < kwh[0]));
    let rows = PLACEMENTS.iter().zip(ours).map(|((placement, mwh), [none, all, cmcr])| {
        format!(
            "`{placement}` | {none:.0} | {all:.0} | {cmcr:.0} | {:.2} | {:.2}",
            none / ours[0][0],
            mwh / PLACEMENTS[0].1
        )
    });
    assert_table_is_current(
        "zakarya",
        "Placement | NO, kWh | ALL | CMCR | NO over `fill_up` | Paper",
        &rows.collect::<Vec<_>>(),
    );
}

#[test]
#[ignore = "needs the public traces"]
fn the_google_trace_runs_under_all_18_pairs() {
    let traces = real_trace("google", "google2011/task_events");
    for (placement, migration) in
        PLACEMENTS.iter().flat_map(|placement| MIGRATIONS.map(|migration| (placement.0, migration)))
    {
        let mut document = under(placement, migration);
        let workload = document["workloads"][0].as_object_mut().unwrap();
        workload.remove("generate");
        workload.insert("trace".into(), json!("google"));
        let report = run_with(&document, &traces);
        assert_eq!(report.figure("tasks_finished"), 50_963.0, "{placement}, {migration}");
        assert!(report.figure("migrations_recovered") <= report.figure("migrations"));
    }
}
