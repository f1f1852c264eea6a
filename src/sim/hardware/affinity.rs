//! The labels that VMs require of their hosts, and the groups that keep VMs together or apart.

use std::collections::BTreeMap;

use super::host_kind::HostKind;
use crate::scenario::spec::{Spec, VmOptions};
use crate::sim::kernel::{Arena, Id};
use crate::sim::types::{HostId, WorkloadId};

/// How many of a workload's VMs one kind of host takes, room apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Welcome {
    None,
    Any,
    OneEach,
    AllOnOne,
}

/// Where the VMs of each group have room. A group is known by the first workload that names it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Groups {
    of_workloads: Arena<WorkloadId, Option<Group>>,
    counts: BTreeMap<(WorkloadId, HostId), u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Group {
    Together(WorkloadId),
    Apart(WorkloadId),
}

pub(super) fn welcomes(kind: &HostKind, spec: &Spec) -> Vec<Welcome> {
    let welcome = |options: &VmOptions| match options {
        _ if !options.requires.iter().all(|label| kind.labels.contains(label)) => Welcome::None,
        VmOptions { affinity: Some(_), .. } => Welcome::AllOnOne,
        VmOptions { anti_affinity: Some(_), .. } => Welcome::OneEach,
        _ => Welcome::Any,
    };
    crate::budget::steps(spec.workloads.len());
    spec.workloads.iter().map(|workload| workload.vm().map_or(Welcome::Any, welcome)).collect()
}

impl Groups {
    pub(super) fn new(spec: &Spec) -> Self {
        let first = |name: fn(&VmOptions) -> &Option<String>, own: &VmOptions| {
            name(own).as_ref()?;
            spec.workloads
                .iter()
                .position(|other| other.vm().is_some_and(|other| name(other) == name(own)))
                .map(WorkloadId::new)
        };
        let group = |own: &VmOptions| {
            first(|it| &it.affinity, own).map(Group::Together).or(first(|it| &it.anti_affinity, own).map(Group::Apart))
        };
        Self {
            of_workloads: spec.workloads.iter().map(|workload| group(workload.vm()?)).collect(),
            counts: BTreeMap::new(),
        }
    }

    pub(crate) fn of(&self, workload: Option<WorkloadId>) -> Option<Group> {
        self.of_workloads[workload?]
    }

    /// Whether one more of a workload's VMs may come to a host.
    #[inline(never)]
    pub(crate) fn admit(&self, workload: WorkloadId, host: HostId) -> bool {
        match self.of_workloads[workload] {
            None => true,
            Some(Group::Apart(group)) => !self.counts.contains_key(&(group, host)),
            Some(Group::Together(group)) => {
                let first = self.counts.range((group, HostId::new(0))..).next();
                first.is_none_or(|(&(other, taken), _)| other != group || taken == host)
            }
        }
    }

    #[inline]
    pub(super) fn count(&mut self, workload: Option<WorkloadId>, host: HostId, step: i32) {
        if let Some(Group::Together(group) | Group::Apart(group)) = self.of(workload) {
            self.add((group, host), step);
        }
    }

    #[inline(never)]
    fn add(&mut self, key: (WorkloadId, HostId), step: i32) {
        match self.counts.get(&key).unwrap_or(&0).saturating_add_signed(step) {
            0 => self.counts.remove(&key),
            count => self.counts.insert(key, count),
        };
    }
}
