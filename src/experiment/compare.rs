//! Where documents differ.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::Value;

use crate::scenario::child;

/// A place at which the runs are not all the same.
#[derive(Debug, Serialize, utoipa::ToSchema)]
pub(crate) struct Difference {
    pointer: String,
    /// One for each run, and null where a run has none.
    values: Vec<Value>,
}

/// Lists the deepest places that differ. Choices of different types, and lists of different lengths, differ whole.
pub(crate) fn differences(pointer: &str, values: &[&Value], found: &mut Vec<Difference>) {
    let all = |alike: &dyn Fn(&Value) -> bool| values.iter().all(|value| alike(value));
    if all(&|value| value == values[0]) {
        return;
    }
    if all(&|value| value.is_object() && value["type"] == values[0]["type"]) {
        for key in values
            .iter()
            .filter_map(|value| value.as_object())
            .flat_map(|members| members.keys())
            .collect::<BTreeSet<_>>()
        {
            differences(&child(pointer, key), &values.iter().map(|value| &value[key]).collect::<Vec<_>>(), found);
        }
    } else if let Some(first) =
        values[0].as_array().filter(|first| all(&|value| value.as_array().map(Vec::len) == Some(first.len())))
    {
        for index in 0..first.len() {
            differences(
                &format!("{pointer}/{index}"),
                &values.iter().map(|value| &value[index]).collect::<Vec<_>>(),
                found,
            );
        }
    } else {
        found.push(Difference { pointer: pointer.into(), values: values.iter().copied().cloned().collect() });
    }
}
