//! The main job on real input: the LCG grid log, replayed over HTTP.

use std::path::{Path, PathBuf};

use rustix::process::Signal;

use crate::client::path;
use crate::server::Server;

#[test]
#[ignore = "needs the public traces, in NEPHOS_TRACES or ../shared/traces"]
fn lcg_replays_over_http_and_outlives_a_restart() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/traces");
    let file = std::env::var_os("NEPHOS_TRACES").map_or_else(beside, PathBuf::from).join("swf/LCG.swf.gz");
    let log = std::fs::read(&file).unwrap_or_else(|error| panic!("cannot read {}: {error}", file.display()));
    let mut server = Server::start();
    server.upload("lcg", &log);

    let run = server.run(&serde_json::from_str(include_str!("../../examples/lcg.json")).unwrap());
    // The exact solution, to half a unit in the last digit given.
    for (metric, expected, tolerance) in [
        ("tasks_finished", 187_520.0, 0.0),
        ("makespan_s", 1_395_994.0, 0.0),
        ("mean_wait_s", 90_178.524_5, 5e-5),
        ("energy_kwh", 2_079.832_395, 5e-7),
    ] {
        let figure = run["summary"][metric].as_f64().unwrap();
        assert!((figure - expected).abs() <= tolerance, "{metric} is {figure}, not {expected}");
    }
    let exports = |server: &Server| {
        ["series", "tables/tasks"]
            .map(|part| server.get(&format!("{}/{part}?format=csv", path(&run))).text(200).to_owned())
    };
    let before = exports(&server);
    assert_eq!(before[1].lines().count(), 1 + 187_520);

    server.restart(Signal::KILL);
    assert_eq!(server.get(&path(&run)).json(200), run);
    assert!(exports(&server) == before);
    assert!(server.get("/traces/lcg/content").bytes(200) == log);
}
