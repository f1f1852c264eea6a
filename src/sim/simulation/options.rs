//! How the caller limits, watches and stops a run.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use schemars::JsonSchema;
use serde::Serialize;

use crate::Limits;
use crate::policy::{Context, Decision, Policy, Role};
use crate::sim::guard::Guard;
use crate::sim::policies::user::Maker;
use crate::sim::report::Preview;

/// Limits, cancellation and progress for one run, none of which changes a finished run's summary, and the
/// policies that it may name.
#[derive(Default)]
pub struct Control<'a> {
    pub(super) guard: Guard,
    pub(super) makers: BTreeMap<String, Maker<'a>>,
    pub(super) on_progress: Option<Watcher<'a>>,
    /// With one, the run is sketched: it is offered the series so far as often as progress is reported, and
    /// the report has the load of the hosts over time.
    pub(crate) on_preview: Option<Previewer<'a>>,
}

pub(super) type Previewer<'a> = Box<dyn FnMut(&dyn Fn() -> Preview) + 'a>;
pub(super) type Watcher<'a> = Box<dyn FnMut(&Progress) + 'a>;

impl<'a> Control<'a> {
    /// The default limits, with nobody watching.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces the default limits.
    #[must_use]
    pub fn limits(mut self, limits: Limits) -> Self {
        self.guard.limits = limits;
        self
    }

    /// Ends the run with [`RunError::Cancelled`](crate::RunError::Cancelled) soon after `flag` is set, from any thread.
    #[must_use]
    pub fn cancelled_by(mut self, flag: Arc<AtomicBool>) -> Self {
        self.guard.cancelled = flag;
        self
    }

    pub(in crate::sim) fn cancelled(&self) -> Arc<AtomicBool> {
        self.guard.cancelled.clone()
    }

    /// Says what `{"type": "script", "rust": name}` means. `make` is called once for each place that names it.
    #[must_use]
    pub fn policy(mut self, name: &str, make: impl Fn(Context) -> Decision<Policy> + 'a) -> Self {
        self.makers.insert(name.into(), Maker::Function(Box::new(move |context, _| make(context))));
        self
    }

    /// Leaves the decisions of `{"type": "script", "rust": name}` to the caller. See [`Decisions`](crate::Decisions).
    #[must_use]
    pub fn caller(mut self, name: &str) -> Self {
        self.makers.insert(name.into(), Maker::Caller);
        self
    }

    /// For a policy whose kind follows from its place.
    pub(crate) fn policy_by_role(mut self, name: &str, make: impl Fn(Context, Role) -> Decision<Policy> + 'a) -> Self {
        self.makers.insert(name.into(), Maker::Function(Box::new(make)));
        self
    }

    /// Calls `watcher` as the run goes on: up to some hundred thousand times a second.
    #[must_use]
    pub fn on_progress(mut self, watcher: impl FnMut(&Progress) + 'a) -> Self {
        self.on_progress = Some(Box::new(watcher));
        self
    }
}

/// How far a run has got.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Progress {
    /// An estimate from 0 to 1, which never falls.
    pub fraction: f64,
    /// The time on the simulated clock.
    pub simulated_s: f64,
    /// Tasks that have reached their final state.
    pub tasks_done: u64,
    /// Tasks in the scenario.
    pub tasks_total: u64,
}
