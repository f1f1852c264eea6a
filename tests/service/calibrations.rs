//! Calibrations, which are runs that first fit their scenario.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::accounts::lab;
use crate::client::{Client, path};
use crate::server::{BRISK, Server, TWO_JOBS, eventually, long_run, nephos, on_trace, output, two_jobs};

const IDLE: &str = "/datacenters/0/hosts/0/power/idle_w";
const MAX: &str = "/datacenters/0/hosts/0/power/max_w";
const METER: &str = include_str!("../../examples/rack-power.csv");

/// Uploads the example's readings as `meter`, and gives the request that fits the example to them.
pub(crate) fn rack(user: &Client) -> Value {
    user.upload("meter&format=measurements", METER);
    let scenario: Value = serde_json::from_str(include_str!("../../examples/rack-power.json")).unwrap();
    json!({ "scenario": scenario, "measured": "meter", "y": "power_w", "fit": { IDLE: [50, 200], MAX: [200, 400] } })
}

pub(crate) fn calibrate(user: &Client, request: &Value) -> Value {
    user.post("/calibrations?wait=600", request.to_string()).json(200)
}

pub(crate) fn own_path(calibration: &Value) -> String {
    path(calibration).replace("runs", "calibrations")
}

#[test]
fn a_server_fits_as_the_command_does_and_keeps_the_fitted_scenarios_run() {
    let server = Server::start();
    let request = rack(&server);
    let found = calibrate(&server, &request);
    let mut command = nephos(concat!(env!("CARGO_MANIFEST_DIR"), "/examples").as_ref());
    command.args(["calibrate", "rack-power.json", "--measured=rack-power.csv", "--y=power_w", "--json"]);
    command.args([format!("--fit={IDLE}=50:200"), format!("--fit={MAX}=200:400")]);
    let printed = output(&mut command);
    assert_eq!(found["result"], serde_json::from_str::<Value>(&printed).unwrap());
    assert_eq!((&found["request"]["scenario"], &found["request"]["hold_out"]), (&request["scenario"], &json!(0.5)));
    assert_eq!(server.get(&own_path(&found)).json(200), found);

    // Two hosts draw 112 W each for four hours, and 56 cores 39 W each for 20 minutes.
    let run = server.get(&path(&found)).json(200);
    assert!((run["summary"]["energy_kwh"].as_f64().unwrap() - 1.624).abs() < 1e-5);
    assert_eq!((&run["scenario"], &run["traces"]), (&found["result"]["scenario"], &json!({})));
    let again = server.run(&server.get(&format!("{}/export", path(&found))).json(200));
    assert_eq!(again["summary"], run["summary"]);
    server.get(&format!("{}/history", path(&found))).json(200);

    let points = server.get(&format!("{}/tables/calibration", path(&found))).json(200);
    assert_eq!((&points["total_rows"], &points["columns"][1]["unit"]), (&json!(24), &json!("W")));
    assert_eq!(
        [0, 1, 4].map(|column| &points["rows"][12][column]),
        [&json!(7800.0), &json!(337.0), &json!("held_out")]
    );

    assert_eq!(server.listed("/runs?is_calibration=true", "id"), [found["id"].clone()]);
    assert_eq!(server.listed("/runs?is_calibration=false", "id"), [again["id"].clone()]);
    server.get(&own_path(&again)).problem(404, "is not a calibration");
}

#[test]
fn measurements_are_held_and_kept_private_like_traces() {
    let server = lab();
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let mut request = rack(&ada);
    let meter = ada.patch("/traces/meter", json!({ "visibility": "private" })).json(200);
    assert_eq!((&meter["kinds"], &meter["records"]), (&json!(["measurements"]), &json!(24)));
    let stored_mb = || ada.get("/session").json(200)["user"]["stored_mb"].clone();
    let (before_mb, found) = (stored_mb(), calibrate(&ada, &request));
    assert_eq!(found["measured"], json!({ "id": meter["id"], "sha256": meter["sha256"] }));
    ben.get(&own_path(&found)).problem(404, "no run");
    request["measured"] = meter["id"].clone();
    ben.post("/calibrations", request.to_string()).problem(422, "no trace has");

    ada.post("/runs", on_trace("meter").to_string()).problem(422, "measurements");
    ada.delete("/traces/meter").problem(409, "runs refer to this trace");
    ada.delete(&path(&found)).bytes(204);
    assert_eq!(stored_mb(), before_mb);
    ada.delete("/traces/meter").bytes(204);
}

#[test]
fn rows_of_makespans_may_name_other_traces() {
    // Each trace is one job, and the real machine took twice as long as the reference.
    let server = Server::start();
    server.upload("short", "submit_s,runtime_s\n0,10\n");
    server.upload("long", "submit_s,runtime_s\n0,70\n");
    server.upload("times&format=measurements", "/workloads/0/trace,makespan_s\nshort,20\nlong,140\n");
    let mips = "/datacenters/0/hosts/0/mips";
    let request =
        json!({ "scenario": on_trace("short"), "measured": "times", "y": "makespan_s", "fit": { mips: [100, 4000] } });
    let result = &calibrate(&server, &request)["result"];
    assert_eq!((&result["fitted"][mips], &result["held_out"]["rmse"]), (&json!(500.0), &json!(0.0)));
    server.delete("/traces/long").problem(409, "runs refer to this trace");
}

#[test]
fn it_takes_one_slot_survives_a_kill_and_can_be_cancelled() {
    let mut server = Server::with(&BRISK);
    let mut request = rack(&server);
    request["scenario"]["workloads"] = long_run()["workloads"].clone();
    let accepted = server.post("/calibrations", request.to_string()).json(202);
    server.await_progress(&path(&accepted));
    let behind = server.submit(&two_jobs("behind"));
    assert_eq!(server.get(&behind).json(200)["status"], "queued");
    server.restart(Signal::KILL);
    eventually(|| server.get(&path(&accepted)).json(200)["attempts"] == 2);
    server.cancel(&path(&accepted)).json(200);
    assert_eq!(server.ended(&behind)["status"], "succeeded");
    let found = server.get(&own_path(&accepted)).json(200);
    assert_eq!((&found["status"], &found["result"]), (&json!("cancelled"), &json!(null)));
}

#[test]
fn a_bad_request_is_refused_and_a_fit_that_cannot_be_made_fails() {
    let server = Server::start();
    let request = rack(&server);
    server.upload("log", TWO_JOBS);
    let with = |field: &str, value: Value| {
        let mut changed = request.clone();
        changed[field] = value;
        changed
    };
    for (field, value, words) in [
        ("holdout", json!(0.2), "unknown field `holdout`"),
        ("hold_out", json!(1), "above 0 and below 1"),
        ("hold_out", json!(0.001), "leaves none to test"),
        ("measured", json!(7), "`measured` must be"),
        ("measured", json!("metre"), "did you mean `meter`?"),
        ("measured", json!("log"), "the measurements `log`: there is no column `power_w`"),
        ("fit", json!({ IDLE: [1] }), "fit./datacenters"),
        ("fit", json!({ "/sead": [1, 9] }), "unknown field `sead`"),
        ("scenario", json!([]), "/scenario: expected a JSON object"),
        ("scenario", on_trace("absent"), "/scenario/workloads/0/trace: no trace has"),
    ] {
        server.post("/calibrations", with(field, value).to_string()).problem(422, words);
    }
    server.post("/traces?format=measurements", "1,2\n3,4\n").problem(422, "need a header");
    assert_eq!(server.listed("/runs", "id").len(), 0);

    let failed = calibrate(&server, &with("fit", json!({ IDLE: [400, 500] })));
    assert!(failed["error"].as_str().unwrap().starts_with("no values within the bounds"), "{failed}");
}
