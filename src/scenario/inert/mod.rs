//! Warnings of fields that are set, and can have no effect in their scenario.
//!
//! A rule holds only if the field is not at its default, and leaving it out would change no figure under any seed.
//! Where a field might matter, if only by shifting another's random draws, no rule holds.

mod datacenters;
mod facts;
mod federation;
mod hosts;
mod instability;
mod services;
mod supply;
mod workflows;
mod workloads;

use std::cell::LazyCell;

use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::is_within;
use super::spec::{Quantity, Spec};
use crate::Traces;
use facts::{Scope, Survey};

const MOST_WARNINGS: usize = 20;

/// A sentence for each such field. `actions` gives the type of every action, with any that a caller added to the run.
pub(crate) fn warnings<'a>(spec: &Spec, traces: &Traces, actions: impl Iterator<Item = &'a str>) -> Vec<String> {
    let (survey, mut found) = (Survey::new(spec, traces, actions), Found::default());
    federation::check(&survey, &mut found);
    datacenters::check(&survey, &mut found);
    workloads::check(&survey, &mut found);

    let has_more = found.0.len() > MOST_WARNINGS;
    let listed = found.0.into_iter().take(MOST_WARNINGS).map(|(pointer, words)| format!("`{pointer}` {words}."));
    listed.chain(has_more.then(|| format!("More fields have no effect; only {MOST_WARNINGS} are listed."))).collect()
}

struct Rule<T> {
    /// A pointer within a `T`.
    field: &'static str,
    words: &'static str,
    holds: fn(&T, &Scope<'_>) -> bool,
}

/// Declares rules: `inert "/field" "why" => |object, scope| holds;`, with an object's before those of its fields.
///
/// A `limited` field changes some figure, and still cannot do what it is for. Its words are the whole predicate.
macro_rules! rules {
    (@words inert $why:literal) => { concat!("has no effect, because ", $why) };
    (@words limited $words:literal) => { $words };
    ($($verdict:ident $field:literal $words:literal => $holds:expr;)+) => {
        &[$(Rule { field: $field, words: rules!(@words $verdict $words), holds: $holds }),+]
    };
}
use rules;

/// Makes the pointer of an object, which most runs never need.
type At<'a> = &'a dyn Fn() -> String;

/// Pointers with their words.
#[derive(Default)]
struct Found(Vec<(String, &'static str)>);

impl Found {
    fn add(&mut self, at: At<'_>, field: &str, words: &'static str) {
        if self.0.len() <= MOST_WARNINGS {
            let pointer = at() + field;
            if self.0.iter().all(|(known, _)| !is_within(&pointer, known)) {
                self.0.push((pointer, words));
            }
        }
    }

    fn check<T>(&mut self, at: At<'_>, object: &T, scope: &Scope<'_>, rules: &[Rule<T>]) {
        rules.iter().filter(|rule| (rule.holds)(object, scope)).for_each(|rule| self.add(at, rule.field, rule.words));
    }

    /// For a list that may be long: each rule names only the first item for which it holds.
    fn check_list<T>(&mut self, at: At<'_>, name: &str, list: &[T], scope: &Scope<'_>, rules: &[Rule<T>]) {
        for rule in rules {
            if let Some(index) = list.iter().position(|item| (rule.holds)(item, scope)) {
                self.add(&|| format!("{}/{name}/{index}", at()), rule.field, rule.words);
            }
        }
    }

    /// Passes over the values that the object's preset supplies, which the user did not choose.
    fn check_beside_preset<T: Serialize + DeserializeOwned>(
        &mut self,
        at: At<'_>,
        object: &T,
        preset: Option<impl FnOnce(&Value) -> Option<Value>>,
        scope: &Scope<'_>,
        rules: &[Rule<T>],
    ) {
        let Some(preset) = preset else { return self.check(at, object, scope, rules) };
        let documents = LazyCell::new(|| {
            let given = serde_json::to_value(object).ok()?;
            let supplied = serde_json::to_value(serde_json::from_value::<T>(preset(&given)?).ok()?).ok()?;
            Some((given, supplied))
        });
        for rule in rules.iter().filter(|rule| (rule.holds)(object, scope)) {
            if documents
                .as_ref()
                .is_some_and(|(given, supplied)| given.pointer(rule.field) != supplied.pointer(rule.field))
            {
                self.add(at, rule.field, rule.words);
            }
        }
    }
}

/// Whether a quantity can be other than `value`.
fn differs(quantity: &Quantity, value: f64) -> bool {
    quantity.fixed() != Some(value)
}
