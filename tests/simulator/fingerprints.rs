//! Within one version, results stay the same to the bit, on any machine.
//!
//! These are the only expected values that come from running our own code. They say that results have not changed,
//! and not that they are right.

use std::collections::{BTreeMap, BTreeSet};

use nephos::{Cell, Report};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::*;

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/simulator/fingerprints.json");
const REWRITE: &str = "NEPHOS_REWRITE_FINGERPRINTS=1 cargo test --test simulator fingerprints";

#[derive(Serialize, Deserialize)]
struct Fingerprints {
    version: String,
    /// By the scenario, and then the summary, the series or a table.
    hashes: BTreeMap<String, String>,
}

fn hash<'a>(cells: impl Iterator<Item = Cell<'a>>) -> String {
    let mut hasher = Sha256::new();
    for cell in cells {
        match cell {
            Cell::Null => hasher.update([0]),
            Cell::Number(value) => hasher.update([&[1], &value.to_le_bytes()[..]].concat()),
            Cell::Integer(value) => hasher.update([&[2], &value.to_le_bytes()[..]].concat()),
            Cell::Text(text) => hasher.update([&[3], text.as_bytes(), &[0xff]].concat()),
        }
    }
    hex::encode(&hasher.finalize()[..8])
}

fn parts(report: &Report) -> Vec<(String, String)> {
    let figures = report.summary().iter().flat_map(|(name, value)| [Cell::Text(name.into()), value.into()]);
    let tables = all_tables(report).filter(|table| table.rows() > 0).map(|table| {
        let places = (0..table.rows()).flat_map(|row| (0..table.columns().len()).map(move |column| (row, column)));
        (table.name().to_owned(), hash(places.map(|(row, column)| table.cell(row, column))))
    });
    tables.chain([("summary".into(), hash(figures))]).collect()
}

fn needs_a_trace(document: &Value) -> bool {
    match document {
        Value::Object(members) => members.iter().any(|(name, member)| name == "trace" || needs_a_trace(member)),
        Value::Array(items) => items.iter().any(needs_a_trace),
        _ => false,
    }
}

/// The examples draw from only some of the distributions.
fn every_distribution() -> Value {
    let runtimes = json!([
        { "type": "normal", "mean": 10, "sd": 3 },
        { "type": "log_normal", "mean": 10, "sd": 30 },
        { "type": "exponential", "mean": 10 },
        { "type": "gamma", "shape": 0.4, "scale": 10 },
        { "type": "gamma", "shape": 3, "scale": 10 },
        { "type": "beta", "alpha": 0.5, "beta": 3 },
        { "type": "beta", "alpha": 2, "beta": 4 },
        { "type": "weibull", "shape": 0.7, "scale": 10 },
        { "type": "pareto", "shape": 2.5, "scale": 10 },
        { "type": "lomax", "shape": 2.5, "scale": 10 },
        { "type": "zipf", "shape": 1.2, "population": 1000, "scale": 1 }
    ]);
    let jobs = |runtime_s| json!({ "type": "jobs", "generate": { "count": 1000, "runtime_s": runtime_s } });
    cloud(json!([{ "count": 11_000 }]), runtimes.as_array().unwrap().iter().map(jobs).collect())
}

#[test]
fn results_change_only_with_the_version() {
    let examples = crate::examples::names().into_iter().map(|name| (example(&name), name));
    let scenarios = examples.filter(|found| !needs_a_trace(&found.0)).chain([(every_distribution(), "draws".into())]);
    let hashes = scenarios.flat_map(|(document, name)| {
        parts(&run(&document)).into_iter().map(move |(part, hash)| (format!("{name} {part}"), hash))
    });
    let now = Fingerprints { version: env!("CARGO_PKG_VERSION").into(), hashes: hashes.collect() };
    if std::env::var_os("NEPHOS_REWRITE_FINGERPRINTS").is_some_and(|value| value == "1") {
        return std::fs::write(FILE, serde_json::to_string_pretty(&now).unwrap() + "\n").unwrap();
    }

    let held: Fingerprints = serde_json::from_slice(&std::fs::read(FILE).unwrap()).unwrap();
    assert!(
        held.version == now.version,
        "The fingerprints are those of version {}, and this is {}. Rewrite them:\n    {REWRITE}",
        held.version,
        now.version
    );
    let names = held.hashes.keys().chain(now.hashes.keys());
    let changed: BTreeSet<_> = names.filter(|&name| held.hashes.get(name) != now.hashes.get(name)).collect();
    assert!(
        changed.is_empty(),
        "These results have changed, but the version is still {}: {changed:#?}\n\
         If that was not meant, mend it. If it was and this version is released, raise the version in Cargo.toml and \
         tell users which results differ. A new or edited example needs no new version. Then rewrite the \
         fingerprints:\n    {REWRITE}",
        now.version
    );
}
