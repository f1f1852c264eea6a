//! Public traces and full-size cases. They are ignored unless asked for; the README says how.

use std::path::PathBuf;

use nephos::{Trace, Traces};
use serde_json::json;

use crate::support::*;

pub fn real_trace(name: &str, file: &str) -> Traces {
    let beside = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared/traces");
    let path = std::env::var_os("NEPHOS_TRACES").map_or_else(beside, PathBuf::from).join(file);
    bind(name, Trace::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display())))
}

/// The figures come from a replay in exact fractions, which DSLab and DISSECT-CF reproduce.
fn assert_replay(file: &str, (hosts, cores): (u32, u32), expected: [f64; 9]) {
    let mut document = example("lcg.json");
    document["datacenters"][0]["hosts"][0]["count"] = json!(hosts);
    document["datacenters"][0]["hosts"][0]["cores"] = json!(cores);
    let report = run_with(&document, &real_trace("lcg", file));
    let names = [
        "tasks_finished",
        "makespan_s",
        "mean_wait_s",
        "max_wait_s",
        "tasks_waited",
        "core_seconds",
        "peak_busy_cores",
        "hosts_used",
        "energy_kwh",
    ];
    assert_all_close(&names.map(|name| report.figure(name)), &expected);
}

#[test]
#[ignore = "needs the public traces"]
fn lcg_on_20_hosts() {
    let (wait_s, kwh) = (16_910_276_915.0 / 187_520.0, 59_899_172_975.0 / 8.0 / 3.6e6);
    assert_replay(
        "swf/LCG.swf.gz",
        (20, 64),
        [187_520.0, 1_395_994.0, wait_s, 272_924.0, 151_864.0, 1_502_530_759.0, 1280.0, 20.0, kwh],
    );
}

#[test]
#[ignore = "needs the public traces"]
fn lcg_on_500_hosts() {
    let kwh = 486_816_068_975.0 / 8.0 / 3.6e6;
    assert_replay(
        "swf/LCG.swf.gz",
        (500, 64),
        [187_520.0, 1_123_132.0, 0.0, 0.0, 0.0, 1_502_530_759.0, 3359.0, 53.0, kwh],
    );
}

#[test]
#[ignore = "needs the public traces"]
fn nasa_on_one_host() {
    let (wait_s, kwh) = (145_997.0 / 18_066.0, 24_574_385_575.0 / 16.0 / 3.6e6);
    let expected = [18_066.0, 7_949_022.0, wait_s, 23_753.0, 11.0, 474_238_015.0, 128.0, 1.0, kwh];
    assert_replay("swf/NASA-iPSC-1993-3.1-cln.swf.zip", (1, 128), expected);
}

#[test]
#[ignore = "slow in a debug build"]
fn a_million_tasks_on_one_core() {
    crate::sharing::assert_one_shared_core(100_000, 5_000_330.8, 3_666_934.356_652_548);
    crate::sharing::assert_one_shared_core(1_000_000, 50_000_782.78, 36_665_889.908_777_5);
}
