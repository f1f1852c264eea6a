//! Scripts on a shared server.

use serde_json::{Value, json};

use crate::client::path;
use crate::server::{Server, two_jobs};

fn placed_by(body: &str) -> Value {
    let mut document = two_jobs("scripted");
    document["datacenters"][0]["placement"] =
        json!({ "type": "script", "source": format!("fn choose(vm, hosts) {{\n{body}\n}}") });
    document
}

#[test]
fn a_runaway_script_fails_its_own_run_and_the_next_goes_on() {
    let server = Server::start();
    for (body, words) in
        [("loop {}", "one decision"), ("choose(vm, hosts)", "nested"), ("let s = \"x\"; loop { s += s }", "64 MB")]
    {
        let (runaway, next) = (server.submit(&placed_by(body)), server.submit(&placed_by("hosts[0]")));
        let error = server.ended(&runaway)["error"].as_str().unwrap().to_owned();
        assert!(error.contains(words) && error.contains("at 0 s"), "{error}");
        assert_eq!(server.ended(&next)["summary"]["makespan_s"], 1000.0);
    }
    let zero = server.ended(&server.submit(&placed_by("throw \"a\\x00b\"")));
    assert!(zero["error"].as_str().unwrap().contains("a\u{fffd}b"));
}

#[test]
fn the_server_reads_no_file_for_a_script_and_knows_no_policy_in_rust() {
    let server = Server::idle();
    for field in ["file", "rust"] {
        let mut document = two_jobs("scripted");
        document["datacenters"][0]["placement"] = json!({ "type": "script", field: "nephos.db" });
        server.post("/runs", document.to_string()).problem(422, &format!("placement/{field}: only the"));
    }
}

#[test]
fn the_log_and_the_metrics_reach_tables_comparisons_and_experiments() {
    let server = Server::start();
    let scripted = placed_by("print(\"=1+1\"); record(\"at_s\", now_s()); hosts[0]");
    let (plain, run) = (server.run(&two_jobs("plain")), server.run(&scripted));
    assert!(server.get(&format!("{}/tables/script_log?format=csv", path(&run))).text(200).ends_with("source,'=1+1\n"));
    let compared = server.get(&format!("/compare?runs={},{}", &path(&plain)[6..], &path(&run)[6..])).json(200);
    let last = compared["metrics"].as_array().unwrap().last().unwrap();
    assert_eq!([&last["name"], &last["values"]], [&json!("script.at_s"), &json!([null, 600.0])]);

    let experiment =
        server.post("/experiments?wait=600", json!({ "scenario": scripted, "metric": "script.at_s" }).to_string());
    let analysis =
        server.get(&format!("{}/analysis", path(&experiment.json(200)).replace("runs", "experiments"))).json(200);
    assert_eq!(analysis["cells"][0]["mean"], 600.0);
}
