//! Policies of the user's own.

mod confinement;
mod equals;
mod errors;
mod files;
mod tools;

use nephos::{Control, RunError, Traces, simulate};
use serde_json::{Value, json};

use crate::support::*;

pub fn script(source: &str) -> Value {
    json!({ "type": "script", "source": source })
}

/// Jobs of one core arrive at 0, 10 and 20 s on three hosts of two cores, and run for 100 s.
fn placed_by(placement: Value) -> Value {
    let list = jobs(&[(0.0, 100.0, 1.0), (10.0, 100.0, 1.0), (20.0, 100.0, 1.0)]);
    let mut document = cloud(json!([{ "count": 3, "cores": 2 }]), json!([list]));
    document["datacenters"][0]["placement"] = placement;
    document
}

/// An example with one policy replaced.
fn with(name: &str, pointer: &str, policy: Value) -> Value {
    let (mut document, (parent, field)) = (example(name), pointer.rsplit_once('/').unwrap());
    document.pointer_mut(parent).unwrap()[field] = policy;
    document
}

#[track_caller]
fn failure(document: &Value) -> String {
    match simulate(&scenario(document), &Traces::new(), Control::new()) {
        Err(RunError::Failed(message)) => message,
        other => panic!("it did not fail: {:?}", other.map(|_| ())),
    }
}
