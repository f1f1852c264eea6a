//! What programs written for a released version rely on.

use std::collections::BTreeMap;

use serde_json::json;

use crate::command_line::nephos;
use crate::support::*;

#[test]
fn new_columns_come_after_those_of_the_last_release() {
    let (folder, scenario) = (tempfile::tempdir().unwrap(), example("everything.json"));
    std::fs::write(folder.path().join("all.json"), scenario.to_string()).unwrap();
    std::fs::write(folder.path().join("e.json"), json!({ "scenario": scenario, "replications": 2 }).to_string())
        .unwrap();
    nephos(&folder, "run all.json --out .").unwrap();
    nephos(&folder, "experiment e.json --csv experiment.csv").unwrap();
    let released: BTreeMap<String, String> = serde_json::from_str(include_str!("released-columns.json")).unwrap();
    for (table, columns) in released {
        let text = std::fs::read_to_string(folder.path().join(format!("{table}.csv"))).unwrap();
        let (header, columns) = (text.lines().next().unwrap().split(','), Vec::from_iter(columns.split(',')));
        assert_eq!(Vec::from_iter(header.take(columns.len())), columns, "{table}");
    }
}
