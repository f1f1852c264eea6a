//! Series and tables, as JSON and as CSV.

use serde_json::{Value, json};

use crate::client::path;
use crate::server::{Server, on_trace, two_jobs};

fn column(page: &Value, name: &str) -> Vec<f64> {
    let index = page["columns"].as_array().unwrap().iter().position(|column| column["name"] == name).unwrap();
    page["rows"].as_array().unwrap().iter().map(|row| row[index].as_f64().unwrap()).collect()
}

fn csv_column(text: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let index = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|record| record.unwrap()[index].to_owned()).collect()
}

#[test]
fn series_follow_the_interval_and_describe_their_columns() {
    let server = Server::start();
    let mut scenario = two_jobs("pair");
    scenario["metrics"] = json!({ "interval_s": 250 });
    let series = server.get(&format!("{}/series", path(&server.run(&scenario)))).json(200);
    assert_eq!((&series["columns"][0]["name"], &series["columns"][0]["unit"]), (&json!("time_s"), &json!("s")));
    assert_eq!(column(&series, "time_s"), [0.0, 250.0, 500.0, 750.0, 1000.0]);
    assert_eq!(column(&series, "power_w")[1..4], [360.0; 3]);
}

#[test]
fn a_table_of_several_chunks_is_exact_in_pages_and_as_csv() {
    // Thirds need every bit of a float.
    let submits: Vec<f64> = (0..20_000).map(|job| f64::from(job) / 3.0).collect();
    let server = Server::start();
    server.upload(
        "thirds",
        submits.iter().fold("submit_s,runtime_s\n".to_owned(), |text, at| text + &format!("{at},0.25\n")),
    );
    let run = server.run(&on_trace("thirds"));
    assert_eq!(run["tables"]["tasks"], 20_000);
    let table = format!("{}/tables/tasks", path(&run));

    let (mut paged, mut offset) = (Vec::new(), json!(0));
    while !offset.is_null() {
        let page = server.get(&format!("{table}?limit=7000&offset={offset}")).json(200);
        paged.extend(column(&page, "submit_s"));
        offset = page["next_offset"].clone();
    }
    assert!(paged == submits);
    assert_eq!(server.get(&format!("{table}?offset={}", u64::MAX)).json(200)["rows"], json!([]));

    let from_csv = |query: &str| -> Vec<f64> {
        let answer = server.get(&format!("{table}?format=csv{query}"));
        csv_column(answer.text(200), "submit_s").iter().map(|cell| cell.parse().unwrap()).collect()
    };
    assert!(from_csv("") == submits);
    assert_eq!(from_csv("&offset=8190&limit=4"), submits[8190..8194]);
}

#[test]
fn the_format_parameter_comes_before_the_accept_header() {
    let server = Server::start();
    let series = format!("/api/v1{}/series", path(&server.run(&two_jobs("pair"))));
    for (query, accept, expected) in [
        ("", "text/csv", "text/csv; charset=utf-8"),
        ("", "application/json;q=0.5, text/csv", "text/csv; charset=utf-8"),
        ("", "text/csv;q=0.5, application/json", "application/json"),
        ("", "*/*", "application/json"),
        ("?format=json", "text/csv", "application/json"),
    ] {
        let answer = server.send("GET", &format!("{series}{query}"), &[("Accept", accept)], ());
        assert_eq!(answer.header("content-type"), expected, "{accept}");
    }
}

#[test]
fn a_name_does_not_become_a_spreadsheet_formula() {
    let server = Server::start();
    let mut scenario = two_jobs("pair");
    scenario["workloads"][0]["name"] = json!("=SUM(1,\"2\")");
    let answer = server.get(&format!("{}/tables/tasks?format=csv", path(&server.run(&scenario))));
    assert_eq!(csv_column(answer.text(200), "workload"), ["'=SUM(1,\"2\")"; 2]);
}

#[test]
fn a_missing_table_is_explained() {
    let server = Server::start();
    let mut scenario = two_jobs("pair");
    server.get(&format!("{}/tables/task", path(&server.run(&scenario)))).problem(404, "it has `tasks`");
    scenario["metrics"] = json!({ "tables": false });
    server.get(&format!("{}/tables/tasks", path(&server.run(&scenario)))).problem(404, "/metrics/tables");
}

#[test]
fn the_catalogue_describes_every_figure_of_a_summary() {
    let server = Server::start();
    let (run, metrics) = (server.run(&two_jobs("pair")), server.get("/metrics").json(200));
    let described: Vec<_> = metrics.as_array().unwrap().iter().map(|metric| metric["name"].as_str().unwrap()).collect();
    assert_eq!(run["summary"].as_object().unwrap().keys().collect::<Vec<_>>(), described);
}
