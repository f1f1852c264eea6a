//! Which VM leaves an overloaded host.

mod correlation;
mod least;
mod random;
mod user;

use dyn_clone::DynClone;

use crate::scenario::spec::{self, PolicyId};
use crate::sim::kernel::Streams;
use crate::sim::policies::user::UserPolicies;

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
    /// The bandwidth that a move would have: its own, or what is free of its host's link if that is less.
    pub mb_per_s: f64,
    pub runtime_s: f64,
    /// Its demand at the latest rounds, newest first.
    pub history: &'a [f64],
}

pub(crate) trait Selection: DynClone {
    /// The position of one of the VMs, of which there is at least one. The oldest on the host is first.
    fn select(&mut self, vms: &[Candidate<'_>]) -> usize;

    /// How much of the history it reads.
    fn rounds(&self) -> usize {
        0
    }
}

dyn_clone::clone_trait_object!(Selection);

#[derive(Clone)]
pub(crate) enum Selector {
    BuiltIn(Box<dyn Selection>),
    User(PolicyId),
}

impl Selector {
    pub(crate) fn new(spec: &spec::Selection, streams: Streams) -> Self {
        Self::BuiltIn(match spec {
            spec::Selection::Mmt => Box::new(least::MEMORY),
            spec::Selection::Mu => Box::new(least::Least(|vm| vm.usage)),
            spec::Selection::Mnm => Box::new(least::Least(|vm| -vm.scarce_share)),
            spec::Selection::Lmt { by_bandwidth: true } => Box::new(least::Least(|vm| vm.dirty_mb / vm.mb_per_s)),
            spec::Selection::Lmt { by_bandwidth: false } => Box::new(least::Least(|vm| vm.dirty_mb)),
            spec::Selection::LongestRunning | spec::Selection::Cmcr { .. } => {
                Box::new(least::Least(|vm| -vm.runtime_s))
            }
            spec::Selection::Mc => Box::new(correlation::MaximumCorrelation),
            spec::Selection::Rs => Box::new(random::Random(streams.named("selection"))),
            spec::Selection::Script(script) => return Self::User(script.id),
        })
    }

    pub(crate) fn select(&mut self, vms: &[Candidate<'_>], user: &mut UserPolicies) -> usize {
        match self {
            Self::BuiltIn(policy) => policy.select(vms),
            &mut Self::User(id) => user::select(id, vms, user).unwrap_or(0),
        }
    }

    pub(crate) fn rounds(&self, user: &mut UserPolicies) -> usize {
        match self {
            Self::BuiltIn(policy) => policy.rounds(),
            &Self::User(id) => user::rounds(id, user),
        }
    }
}
