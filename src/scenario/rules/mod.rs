//! The rules that span several fields, which a schema cannot state.

mod batch;
mod datacenters;
mod federation;
mod scripts;
mod supply;
mod workflows;
mod workloads;

use std::collections::HashMap;

use super::errors::Findings;
use super::names::{Named, Names};
use super::spec::{Action, Distribution, Quantity, Spec, TINY};
use crate::text::{closest, excerpt};

pub(super) fn check(spec: &Spec, findings: &mut Findings) {
    let mut rules = Rules { spec, names: Names::new(spec), findings };
    rules.datacenters();
    rules.workloads();
    rules.federation();
    rules.batch();
    rules.actions();
    rules.watched();
    rules.scripts();
}

/// Checks an action that is a document of its own against the scenario that it is done in.
pub(super) fn check_action(spec: &Spec, action: &Action, findings: &mut Findings) {
    Rules { spec, names: Names::new(spec), findings }.action("", action);
}

struct Rules<'a> {
    spec: &'a Spec,
    names: Names<'a>,
    findings: &'a mut Findings,
}

/// The items of a list, each with its pointer.
fn each<'a, T>(list: &'a [T], at: &str) -> impl Iterator<Item = (String, &'a T)> + use<'a, T> {
    let at = at.to_owned();
    list.iter().enumerate().map(move |(index, item)| (format!("{at}/{index}"), item))
}

impl Rules<'_> {
    /// Reports a fault at `field` of the object at `at`, unless it rests on a stand-in among `others`.
    fn blame(&mut self, at: &str, field: &str, others: &[&str], message: impl Into<String>) {
        if others.iter().all(|other| !self.findings.is_doubtful(&format!("{at}/{other}"))) {
            self.findings.add(if field.is_empty() { at.into() } else { format!("{at}/{field}") }, message);
        }
    }

    fn unique<'n>(&mut self, named: impl Iterator<Item = (String, &'n str)>) {
        let mut seen = HashMap::new();
        for (at, name) in named {
            if let Some(first) = seen.insert(name, at.clone()) {
                self.blame(&at, "name", &[], format!("`{name}` is already the name of {first}"));
            }
        }
    }

    /// Reports `high` when it is below `low`. Both are fields of the object at `at`.
    fn ordered(&mut self, at: &str, low: (&str, f64), high: (&str, f64)) {
        if high.1 < low.1 {
            self.blame(at, high.0, &[low.0], format!("{} is below `{}`, {}", high.1, low.0, low.1));
        }
    }

    /// Checks that a list of numbers rises, or with `may_repeat` that it never falls.
    fn rising(&mut self, at: &str, field: &str, values: &[f64], may_repeat: bool) {
        if let Some(index) = values.windows(2).position(|pair| pair[1] < pair[0] || pair[1] == pair[0] && !may_repeat) {
            let message = format!(
                "{} is out of order: it follows {}, and the list must be ascending",
                values[index + 1],
                values[index]
            );
            self.blame(at, &format!("{field}/{}", index + 1), &[field], message);
        }
    }

    /// Checks that just one of `fields`, each a name and whether it is given, is given.
    fn exactly_one(&mut self, at: &str, fields: &[(&str, bool)]) {
        let names: Vec<_> = fields.iter().map(|field| field.0).collect();
        match fields.iter().filter(|field| field.1).map(|field| field.0).collect::<Vec<_>>()[..] {
            [first, second, ..] => self.blame(at, second, &[], format!("`{first}` is given too; keep one of them")),
            [] => self.blame(at, "", &names, format!("needs one of `{}`", names.join("`, `"))),
            [_] => {}
        }
    }

    /// The position of `name` among the names of the datacenters or the workloads.
    fn member<'n>(
        &mut self,
        at: String,
        name: &str,
        what: &str,
        known: impl Iterator<Item = &'n str> + Clone,
    ) -> Option<usize> {
        let position = known.clone().position(|known| known == name);
        if position.is_none() && !self.findings.is_doubtful_name() {
            let meant = closest(name, known.clone()).or(known.clone().next()).unwrap_or_default();
            self.findings.add(at, format!("no {what} is named `{}`; did you mean `{meant}`?", excerpt(name)));
        }
        position
    }

    fn datacenter_named(&mut self, at: String, name: &str) -> Option<usize> {
        self.member(at, name, "datacenter", self.spec.datacenters.iter().map(|datacenter| datacenter.name.as_str()))
    }

    fn node(&mut self, at: String, name: &str, hosts: bool, stores: bool) -> Option<Named> {
        let found = self.names.check(name, hosts, stores);
        found.map_err(|message| (!self.findings.is_doubtful_name()).then(|| self.findings.add(at, message))).ok()
    }

    fn quantity(&mut self, at: &str, field: &str, quantity: &Quantity) {
        let at = &format!("{at}/{field}");
        match quantity {
            Quantity::Drawn(Distribution::Uniform { min, max }) => self.ordered(at, ("min", *min), ("max", *max)),
            Quantity::Drawn(Distribution::Choice { values, weights: Some(weights) }) => {
                if weights.len() != values.len() {
                    let message = format!("{} weights for {} values; give one for each", weights.len(), values.len());
                    self.blame(at, "weights", &["values"], message);
                } else if weights.iter().sum::<f64>() < TINY {
                    self.blame(at, "weights", &[], "all weights are 0; at least one must be above 0");
                }
            }
            _ => {}
        }
    }
}
