//! Makes a failing document small.

use serde_json::{Value, json};

/// Drops items and fields, outermost first, and lowers counts, for as long as the document still `fails`.
pub fn shrink(mut document: Value, fails: impl Fn(&Value) -> bool) -> Value {
    loop {
        let before = document.clone();
        shrink_within(&mut document, "", &fails);
        if document == before {
            return document;
        }
    }
}

fn shrink_within(document: &mut Value, pointer: &str, fails: &impl Fn(&Value) -> bool) {
    let children = |document: &Value| -> Vec<String> {
        match document.pointer(pointer).unwrap() {
            Value::Array(items) => (0..items.len()).rev().map(|index| index.to_string()).collect(),
            // The laws find parts by their names, and tell them apart by their types.
            Value::Object(fields) => fields.keys().filter(|name| *name != "name" && *name != "type").cloned().collect(),
            _ => Vec::new(),
        }
    };
    for child in children(document) {
        let mut smaller = document.clone();
        match smaller.pointer_mut(pointer).unwrap() {
            Value::Array(items) => drop(items.remove(child.parse().unwrap())),
            object => drop(object.as_object_mut().unwrap().shift_remove(&child)),
        }
        if fails(&smaller) {
            *document = smaller;
        }
    }
    for child in children(document) {
        let pointer = format!("{pointer}/{child}");
        if child == "count" && document.pointer(&pointer).unwrap().as_u64() > Some(2) {
            let mut smaller = document.clone();
            *smaller.pointer_mut(&pointer).unwrap() = json!(2);
            if fails(&smaller) {
                *document = smaller;
            }
        }
        shrink_within(document, &pointer, fails);
    }
}

#[test]
fn only_what_the_failure_needs_is_left() {
    let document = json!({ "a": [1, { "type": "t", "count": 9, "b": 7, "c": 8 }, 3], "d": 4 });
    let fails = |document: &Value| ["\"b\":7", "count"].iter().all(|part| document.to_string().contains(part));
    assert_eq!(shrink(document, fails), json!({ "a": [{ "type": "t", "count": 2, "b": 7 }] }));
}
