//! Which VM leaves an overloaded host.

mod correlation;
mod least;
mod own;
mod random;

use crate::scenario::spec;
use crate::sim::kernel::Streams;
use crate::sim::policies::own::OwnPolicies;

/// A VM that could be moved.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Candidate<'a> {
    pub memory_mb: f64,
    /// The share of its own CPU that it asks for.
    pub usage: f64,
    /// The share of the host's fullest resource that it uses.
    pub scarce_share: f64,
    /// The memory in use that it keeps rewriting.
    pub dirty_mb: f64,
    pub runtime_s: f64,
    /// Its demand at the latest rounds, newest first.
    pub history: &'a [f64],
}

pub(crate) trait Selection {
    /// The position of one of the VMs, of which there is at least one. The oldest on the host is first.
    fn select(&mut self, vms: &[Candidate<'_>]) -> usize;

    /// How much of the history it reads.
    fn rounds(&self) -> usize {
        0
    }
}

pub(crate) fn build(spec: &spec::Selection, own: &OwnPolicies, streams: Streams) -> Box<dyn Selection> {
    match spec {
        spec::Selection::Mmt => Box::new(least::MEMORY),
        spec::Selection::Mu => Box::new(least::Least(|vm| vm.usage)),
        spec::Selection::Mnm => Box::new(least::Least(|vm| -vm.scarce_share)),
        spec::Selection::Lmt => Box::new(least::Least(|vm| vm.dirty_mb)),
        spec::Selection::LongestRunning => Box::new(least::Least(|vm| -vm.runtime_s)),
        spec::Selection::Mc => Box::new(correlation::MaximumCorrelation),
        spec::Selection::Script(script) => Box::new(own.get(script)),
        spec::Selection::Rs => Box::new(random::Random(streams.named("selection"))),
    }
}
