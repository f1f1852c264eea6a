//! Valid scenarios with absurd numbers in them. A run may be refused, but never panics or gives a NaN.

use nephos::{Cell, Control, Limits, Scenario, simulate};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::Value;

use crate::random_scenario::{TRACES, random_scenario};
use crate::support::*;

const EXTREMES: [&str; 12] = [
    "0",
    "5e-324",
    "1e-300",
    "1e-15",
    "1e-6",
    "0.999999999999",
    "1",
    "1000000",
    "4294967295",
    "1e12",
    "1e15",
    "1.7e308",
];

fn numbers(value: &Value, pointer: &str) -> Vec<String> {
    match value {
        Value::Number(_) => vec![pointer.into()],
        Value::Array(items) => {
            items.iter().enumerate().flat_map(|(at, item)| numbers(item, &format!("{pointer}/{at}"))).collect()
        }
        Value::Object(members) => {
            members.iter().flat_map(|(name, member)| numbers(member, &format!("{pointer}/{name}"))).collect()
        }
        _ => Vec::new(),
    }
}

/// The first fault of a run, if the document is valid and runs.
fn fault(document: &Value) -> Option<String> {
    let mut limits = Limits::default();
    (limits.hosts, limits.tasks, limits.samples) = (1000, 3000, 100);
    let report =
        simulate(&Scenario::from_json(document.to_string()).ok()?, &TRACES, Control::new().limits(limits)).ok()?;
    let figures = report.summary().iter().filter_map(|(name, figure)| Some((name.to_owned(), figure?)));
    let cells = report.tables().chain([report.series()]).flat_map(|table| {
        let places = (0..table.rows()).flat_map(move |row| (0..table.columns().len()).map(move |column| (row, column)));
        places.filter_map(move |(row, column)| match table.cell(row, column) {
            Cell::Number(number) => Some((format!("{}.{}", table.name(), table.columns()[column].name), number)),
            _ => None,
        })
    });
    figures.chain(cells).find(|figure| !figure.1.is_finite()).map(|(name, figure)| format!("{name} is {figure}"))
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn no_number_breaks_a_run(seed: u64, edits in prop::collection::vec((any::<Index>(), select(&EXTREMES[..])), 1..12)) {
        let mut document = serde_json::to_value(scenario(&random_scenario(seed))).unwrap();
        let places = numbers(&document, "");
        for (place, number) in edits {
            let mut edited = document.clone();
            *edited.pointer_mut(place.get(&places).as_str()).unwrap() = serde_json::from_str(number).unwrap();
            if Scenario::from_json(edited.to_string()).is_ok() {
                document = edited;
            }
        }
        prop_assert_eq!(fault(&document), None);
    }
}
