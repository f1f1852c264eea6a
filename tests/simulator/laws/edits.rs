//! Changes to a scenario that several laws make.

use serde_json::{Value, json};

use crate::support::*;

/// Removes the fields of these names, at any depth.
pub fn remove(document: &mut Value, names: &[&str]) {
    prune(document, |name, _| names.contains(&name));
}

/// Puts the default in the place of each choice of these types.
pub fn remove_types(document: &mut Value, types: &[&str]) {
    prune(document, |_, value| types.iter().any(|kind| value["type"] == *kind));
}

pub fn keep(document: &mut Value, field: &str, is_kept: impl Fn(&Value) -> bool) {
    document.get_mut(field).and_then(Value::as_array_mut).into_iter().for_each(|list| list.retain(&is_kept));
}

/// Keeps some workloads, and the actions that name no other.
pub fn keep_workloads(document: &mut Value, is_kept: impl Fn(&Value) -> bool) {
    keep(document, "workloads", is_kept);
    let names: Vec<_> = items(&document["workloads"]).iter().map(|workload| workload["name"].clone()).collect();
    keep(document, "actions", |action| action["host"].is_string() || names.contains(&action["workload"]));
}

pub fn insert(document: &mut Value, field: &str, is_first: bool, item: Value) {
    let mut list = items(&document[field]).to_vec();
    list.insert(if is_first { 0 } else { list.len() }, item);
    document[field] = list.into();
}

/// Says which workload each action means, so that it no longer depends on which is first.
pub fn name_the_targets(document: &mut Value) {
    let first = document["workloads"][0]["name"].clone();
    let actions = items_mut(document, "actions").iter_mut();
    for action in actions.filter(|action| action.get("host").is_none() && action.get("workload").is_none()) {
        action["workload"] = first.clone();
    }
}

/// Adds a datacenter, with a route to every other place if there is a network.
pub fn add_datacenter(document: &mut Value, is_first: bool, mut site: Value) {
    if !document["datacenters"][0]["carbon"].is_null() {
        site["carbon"] = json!({ "type": "constant", "g_per_kwh": 1 });
    }
    if let Some(network) = document.get_mut("network") {
        insert(network, "places", false, site["name"].clone());
        for (field, value) in [("latency_s", 0.0), ("mb_per_s", 1000.0)] {
            let Some(rows) = network.get_mut(field).and_then(Value::as_array_mut) else { continue };
            rows.iter_mut().for_each(|row| row.as_array_mut().unwrap().push(value.into()));
            rows.push(vec![value; rows.len() + 1].into());
        }
    }
    insert(document, "datacenters", is_first, site);
}

pub fn remove_scripts(document: &mut Value) {
    remove_types(document, &["script"]);
}

pub fn remove_machines(document: &mut Value) {
    items_mut(document, "datacenters")
        .iter_mut()
        .for_each(|site| keep(site, "hosts", |group| group["trace"].is_null()));
}

/// A script's random stream follows its pointer, and that of a rack's placement the number of its first host.
/// Machines are named by their positions.
pub fn remove_chance_by_position(document: &mut Value) {
    remove_scripts(document);
    remove_machines(document);
    for site in items_mut(document, "datacenters") {
        prune(site, |name, value| name == "placement" && (value["type"] == "random" || value["type"] == "random_core"));
    }
}

/// Leaves nothing that draws from a random stream.
pub fn remove_chance(document: &mut Value) {
    remove(document, &["instability", "host_failures", "applications", "deployments", "fill"]);
    remove_chance_by_position(document);
    remove_types(document, &["rs", "random_cloning", "genetic"]);
    remove(&mut document["workloads"], &["users"]);
    visit(document, &mut |value| match value["type"].as_str().or(value.as_str()) {
        Some("shuffled") => *value = json!("grouped"),
        Some("random") if value.is_object() => *value = json!({ "type": "round_robin" }),
        Some("beta") if value.is_object() => *value = json!(0.5),
        Some("uniform" | "exponential") if value.is_object() => *value = json!(1),
        _ => {}
    });
}
