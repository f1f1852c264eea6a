//! Pegasus's profiles, in XML and in YAML.

use serde_json::json;

use super::fixtures::tar;
use super::workflow_fixtures::PEGASUS;
use super::{assert_noted, assert_reads, assert_refused};

fn profile(namespace: &str, key: &str, value: &str) -> String {
    format!(r#"<profile namespace="{namespace}" key="{key}">{value}</profile>"#)
}

fn dax(body: String) -> String {
    format!(r#"<adag version="3.6">{body}</adag>"#)
}

#[test]
fn only_pegasuss_own_profiles_size_a_job() {
    let others = profile("env", "cores", "64") + &profile("dagman", "runtime", "x") + &profile("env", "memory", "9");
    let own = profile("pegasus", "cores", "2") + &profile("pegasus", "job.runtime", "50");
    let job = |profiles: String| dax(format!(r#"<job id="a"><metadata key="runtime">7</metadata>{profiles}</job>"#));
    let memory = profile("pegasus", "memory", "1000");
    assert_reads(
        job(others.clone() + &own + &memory),
        "dax",
        json!({ "core_seconds": 100, "max_memory_mb": 1048.576 }),
    );
    assert_reads(job(others), "dax", json!({ "core_seconds": 7, "warnings": [] }));
    assert_noted(job(profile("condor", "request_cpus", "4")), "1 jobs ask for cores or memory only in `condor`");
    assert_refused(job(profile("pegasus", "cores", "many")), "line 1: the cores `many` is not a number");
}

#[test]
fn a_job_inherits_from_the_executable_of_its_name_and_version() {
    let executable = |name: &str, runtime: &str| {
        let site = format!("<pfn url='x'>{}</pfn>", profile("pegasus", "cores", "2"));
        format!("<executable {name}>{}{site}</executable>", profile("pegasus", "runtime", runtime))
    };
    let catalog = executable("name='w' version='1'", "1")
        + &executable("name='w' version='2'", "10")
        + &executable("name='w' namespace='n'", "100");
    let jobs = "<job id='a' name='w'/><job id='b' name='w' version='2'/><job id='c' name='w' namespace='n' version='3'/>\
        <job id='d' name='w' runtime='1000'/><job id='e' name='w' version='3'/>";
    let figures = json!({ "core_seconds": 2 * 1111, "tasks_without_runtime": 1 });
    assert_reads(dax(format!("{catalog}{jobs}")), "dax", figures.clone());
    assert_reads(dax(format!("{jobs}{catalog}")), "dax", figures);
    assert_noted(
        dax(executable("name='w'", "${TIME}") + jobs),
        "the runtime `${TIME}` is not a number, so it is not used",
    );
}

#[test]
fn a_yaml_workflow_has_profiles_sizes_and_edges() {
    let figures = json!({
        "pegasus_version": "5.0", "tasks": 2, "edges": 1, "core_seconds": 900, "critical_path_s": 150,
        "max_memory_mb": 2147.483648, "input_bytes": 730, "edge_bytes": 30, "distinct_files": 2, "warnings": []
    });
    assert_reads(PEGASUS, "pegasus-yaml", figures.clone());
    assert_reads(format!("# Planned\n---\n{PEGASUS}...\n"), "pegasus-yaml", figures.clone());

    let part = |from: &str, to: &str| &PEGASUS[PEGASUS.find(from).unwrap()..PEGASUS.find(to).unwrap()];
    let catalog = |from, to| {
        let lines = part(from, to).lines().skip(1);
        lines.fold("pegasus: '5.0'\n".to_owned(), |text, line| text + &line[2..] + "\n")
    };
    let files = [
        ("replicas.yml", catalog("replicaCatalog", "transformationCatalog")),
        ("transformations.yml", catalog("transformationCatalog", "jobs:")),
        ("workflow.yml", PEGASUS.replace(part("replicaCatalog", "jobs:"), "")),
    ];
    assert_reads(tar(&files), "pegasus-yaml", figures);
    assert_refused(&files[1].1, "a Pegasus catalog without its workflow");
}

#[test]
fn pegasus_may_write_json() {
    let job = |id| json!({ "id": id, "name": "w", "uses": [] });
    let document = json!({
        "pegasus": "5.0.4", "name": "workflow", "profiles": { "pegasus": { "runtime": 4 } },
        "jobs": [job("a"), job("b")], "jobDependencies": [{ "id": "a", "children": ["b"] }]
    });
    for text in [format!("{document}"), format!("{document:#}")] {
        assert_reads(text, "pegasus-yaml", json!({ "critical_path_s": 8 }));
    }
}

#[test]
fn without_dependencies_files_order_the_jobs() {
    let bare = &PEGASUS[..PEGASUS.find("jobDependencies").unwrap()];
    assert_reads(bare, "pegasus-yaml", json!({ "critical_path_s": 150 }));
    assert_noted(bare, "There are no `jobDependencies`");
}

#[test]
fn a_flaw_in_yaml_is_named_with_its_line() {
    let cases = [
        ("[b]", "[z]", "line 33: the child `z` is missing"),
        ("[b]", "[a]", "line 17: the tasks form a cycle"),
        ("[b]", "b", "line 33: `children` must be a list"),
        ("[b]", "[[b]]", "line 33: `children` must be a single value"),
        ("[b]", "[b", "not valid YAML"),
        ("[b]", "[b]\0", "line 33: not valid YAML"),
        ("[b]", "[b]\n---\njobs: []", "line 35: a second YAML document"),
        ("  id: b\n", "", "line 23: this entry has no `id`"),
        ("  id: b\n", "  id: b\n  id: c\n", "line 25: the key `id` is given twice"),
        ("\"50\"", "[50]", "line 27: the runtime `…` is not a number"),
        ("\"30\"", "big", "line 22: the size `big` is not a number"),
        ("checkpoint", "outptu", "line 30: the type `outptu` is not"),
        ("{runtime: \"50\", cores: 2, memory: 500}", "fast", "line 27: `pegasus` must be a map"),
    ];
    cases.into_iter().for_each(|(from, to, words)| assert_refused(PEGASUS.replace(from, to), words));
}

#[test]
fn aliases_and_nesting_are_bounded() {
    let level =
        |level: u32, item: &str, copies: usize| format!("x{level}: &a{level} [{}]\n", vec![item; copies].join(","));
    let tower = |levels: u32, copies| {
        (1..levels).fold(level(0, "ha", copies), |text, at| text + &level(at, &format!("*a{}", at - 1), copies))
    };
    assert_refused(format!("{PEGASUS}{}", tower(30, 10)), "aliases make the document more than 20 times as large");
    assert_refused(format!("{PEGASUS}{}", tower(1000, 1)), "nested more than 64 deep");
    assert_refused(format!("{PEGASUS}x: &x [*x]\n"), "line 34: this alias contains itself");
    assert_refused(format!("{PEGASUS}x:\n{}", "- ".repeat(100_000)), "nested more than 64 deep");
    assert_refused(format!("{PEGASUS}x: {}", "[".repeat(100_000)), "line 34: ");
}
