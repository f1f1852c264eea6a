//! The scenario document: its types, defaults, schema and validation.
//!
//! Bytes become JSON ([`json`]), which is held against the schema ([`conform`]), then against the
//! rules that span fields ([`rules`]), and last against its traces and the limits ([`needs`]).
//! A valid scenario may still be warned of fields that can have no effect ([`inert`]).

mod action;
mod conform;
mod errors;
mod inert;
mod json;
mod machines;
mod memory;
mod names;
mod needs;
mod presets;
mod rules;
mod schema;
pub(crate) mod spec;

use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::Value;

pub use errors::{ScenarioError, ScenarioErrors};
pub(crate) use errors::{child, is_within};
pub(crate) use inert::warnings as inert_fields;
pub(crate) use json::{parse as parse_json, set as set_pointer};
pub(crate) use names::{Named, Names};
pub(crate) use needs::{TraceUse, trace_kind, traces as trace_uses};
#[cfg(feature = "service")]
pub(crate) use presets::presets;
pub(crate) use schema::schema;

use crate::budget::Work;
use crate::{Limits, Trace, Traces, traces::TraceInfo};
use errors::Findings;
use spec::{Action, Spec};

/// A valid scenario. It serialises to its JSON document with every default written out.
///
/// Clones share the document, so they are cheap.
#[derive(Debug, Clone)]
pub struct Scenario {
    spec: Arc<Spec>,
}

impl Serialize for Scenario {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.spec().serialize(serializer)
    }
}

impl Scenario {
    /// Reads and validates a scenario document, reporting every error that it holds.
    ///
    /// Whether its traces exist and whether it fits the [`Limits`] is settled when it is run.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self, ScenarioErrors> {
        Draft::new(parse_json(json.as_ref())?).into_scenario()
    }

    pub(crate) fn spec(&self) -> &Spec {
        &self.spec
    }

    /// Reads one action without `at_s`, to be done in a run of this scenario whose clock is at `at_s`.
    ///
    /// The pointers of the errors are within the action.
    pub(crate) fn action_from_json(&self, json: &[u8], at_s: f64) -> Result<Action, ScenarioErrors> {
        action::read(parse_json(json)?, &self.spec, at_s)
    }

    /// The scenario under another seed, with as short a series as can be. That changes no summary.
    pub(crate) fn for_summary(&self, seed: u64) -> Self {
        let mut spec = self.spec().clone();
        (spec.seed, spec.metrics.interval_s) = (seed, Some(spec::HUGE));
        Self { spec: spec.into() }
    }

    /// The scenario with a table of some of its events. That changes no summary.
    #[cfg(feature = "service")]
    pub(crate) fn for_events(&self, focus: spec::Focus) -> Self {
        let mut spec = Arc::unwrap_or_clone(self.for_summary(self.spec.seed).spec);
        (spec.metrics.tables, spec.metrics.events, spec.metrics.focus) = (true, true, focus);
        Self { spec: spec.into() }
    }

    /// The scenario with only the `first` jobs of some workloads, each after passing over some.
    pub(crate) fn with_excerpts(mut self, starts: impl Iterator<Item = (usize, usize)>, first: u64) -> Self {
        for (workload, skipped) in starts {
            let source = match &mut Arc::make_mut(&mut self.spec).workloads[workload] {
                spec::Workload::Jobs(jobs) => &mut jobs.source,
                spec::Workload::Tasks(tasks) => &mut tasks.source,
                _ => continue,
            };
            source.skipped = skipped;
            source.first = Some(first);
        }
        self
    }

    /// The scenario with the hosts that its traces of machines stand for, and what a user should know of those.
    pub(crate) fn with_machines(&self, traces: &Traces) -> Result<(Self, Vec<String>), ScenarioErrors> {
        if self.spec.host_groups().all(|group| group.trace.is_none()) {
            return Ok((self.clone(), Vec::new()));
        }
        let ((spec, warnings), mut findings) = (machines::expand(&self.spec, traces)?, Findings::default());
        // Only now are the numbers of hosts known, which racks and names depend on.
        rules::check(&spec, &mut findings);
        findings.into_result().map(|()| (Self { spec: spec.into() }, warnings))
    }

    /// What a run of it is known to need.
    pub(crate) fn work(&self, traces: &Traces) -> Work {
        Work {
            least_bytes: memory::least_bytes(&self.spec, &|name| Ok(traces.get(name).map(Trace::info))),
            held_bytes: traces.memory_bytes(),
            has_scripts: self.spec.has_sources(),
            ..Work::default()
        }
    }

    /// Holds the scenario against the traces that it names and against the limits.
    pub(crate) fn check<'a>(
        &self,
        traces: impl Fn(&str) -> Result<&'a TraceInfo, String>,
        limits: &Limits,
    ) -> Result<(), ScenarioErrors> {
        let mut findings = Findings::default();
        needs::check(&self.spec, &|name| traces(name).map(Some), limits, &mut findings);
        findings.into_result()
    }
}

/// A document on its way to being a [`Scenario`].
///
/// Faulty values are replaced by stand-ins, so that the caller can still look up the traces that
/// the document names and report every kind of error at once.
pub(crate) struct Draft {
    spec: Option<Spec>,
    findings: Findings,
    /// Whether the caller can register policies.
    pub has_own_policies: bool,
}

impl Draft {
    pub(crate) fn new(mut document: Value) -> Self {
        let mut findings = Findings::default();
        presets::apply(&mut document);
        conform::conform(&mut document, schema(), schema(), &mut findings);
        let spec = match serde_json::from_value::<Spec>(document) {
            Ok(mut spec) => {
                spec.fill_names();
                spec.number_scripts();
                rules::check(&spec, &mut findings);
                Some(spec)
            }
            Err(error) => {
                if findings.is_empty() {
                    findings.add("", error.to_string());
                }
                None
            }
        };
        Self { spec, findings, has_own_policies: false }
    }

    /// The traces that the document names.
    pub(crate) fn traces(&self) -> Vec<TraceUse<'_>> {
        self.spec.as_ref().map(needs::traces).unwrap_or_default()
    }

    /// The traces of which every job becomes a task.
    pub(crate) fn whole_traces(&self) -> Vec<&str> {
        self.spec.as_ref().map(needs::whole_traces).unwrap_or_default()
    }

    /// Ends validation. For a trace's name, `traces` gives what was read from it, `None` to leave
    /// it unchecked, or a message that says it is missing and how to supply it.
    pub(crate) fn finish<'a>(
        mut self,
        traces: impl Fn(&str) -> Result<Option<&'a TraceInfo>, String>,
        limits: &Limits,
    ) -> Result<Scenario, ScenarioErrors> {
        if let Some(spec) = &self.spec {
            needs::check(spec, &traces, limits, &mut self.findings);
            for (at, ..) in
                spec.scripts().into_iter().filter(|script| script.2.rust.is_some() && !self.has_own_policies)
            {
                self.findings.add(format!("{at}/rust"), "only the Rust program that registers this policy can run it");
            }
        }
        self.into_scenario()
    }

    fn into_scenario(self) -> Result<Scenario, ScenarioErrors> {
        self.findings.into_result()?;
        Ok(Scenario { spec: self.spec.expect("a document that does not deserialise has a finding").into() })
    }
}
