//! The OpenAPI document of all the routes.

use serde_json::Value;

use super::openapi::document;
use super::{guarded_routes, public_routes};
use crate::reference::assert_current;

fn generated() -> Value {
    document(guarded_routes().merge(public_routes()).into_openapi())
}

#[test]
fn the_published_files_are_current() {
    assert_current("openapi/openapi.json", &format!("{:#}\n", generated()));
}

#[test]
fn every_reference_resolves() {
    let document = generated();
    let text = document.to_string();
    let targets: Vec<_> = text.split(r##""$ref":"#"##).skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(targets.contains(&"/components/schemas/Scenario.Datacenter"));
    for target in targets {
        assert!(document.pointer(target).is_some(), "{target} is referred to, but not defined");
    }
}
