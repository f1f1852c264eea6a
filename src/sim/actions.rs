//! The things that a scenario does at set times.

use super::cloud::{Cloud, End, HostId, Reason, Status, VmId, WorkloadId};
use super::kernel::{Id, NEVER};
use crate::scenario::Names;
use crate::scenario::spec::{Action, Spec};

pub(super) struct Actions<'a> {
    spec: &'a Spec,
    names: &'a Names<'a>,
    /// The positions of those still to do, the next last.
    pending: Vec<usize>,
    outcomes: Vec<Status>,
}

impl<'a> Actions<'a> {
    pub(super) fn new(spec: &'a Spec, names: &'a Names<'a>) -> Self {
        let mut pending: Vec<_> = (0..spec.actions.len()).collect();
        pending.sort_by(|&a, &b| spec.actions[a].at_s().total_cmp(&spec.actions[b].at_s()));
        pending.reverse();
        Self { spec, names, outcomes: vec![Status::Unfinished(Reason::NotSubmitted); pending.len()], pending }
    }

    #[inline]
    pub(super) fn next_time(&self) -> f64 {
        self.pending.last().map_or(NEVER, |&next| self.spec.actions[next].at_s())
    }

    /// Does the next action if it is due.
    #[inline]
    pub(super) fn take_one(&mut self, cloud: &mut Cloud) -> bool {
        let Some(position) = self.pending.pop_if(|next| self.spec.actions[*next].at_s() <= cloud.now) else {
            return false;
        };
        self.outcomes[position] =
            self.perform(cloud, &self.spec.actions[position]).map_or_else(Status::Rejected, |()| Status::Finished);
        true
    }

    /// How each action ended, in the order of the scenario.
    pub(super) fn into_outcomes(self) -> Vec<Status> {
        self.outcomes
    }

    fn host(&self, cloud: &Cloud, name: &str) -> Option<HostId> {
        self.names
            .find(name)
            .and_then(|named| if let End::Host(host) = cloud.end_named(named) { Some(host) } else { None })
    }

    fn perform(&self, cloud: &mut Cloud, action: &Action) -> Result<(), Reason> {
        let on_vms = |cloud: &mut Cloud, act: &dyn Fn(&mut Cloud, VmId) -> Result<(), Reason>| {
            let on = action.on_vm().ok_or(Reason::NotRunning)?;
            let workload =
                self.spec.workloads.iter().position(|workload| Some(&workload.common().name) == on.workload.as_ref());
            let vms = cloud.find_vms(WorkloadId::new(workload.unwrap_or(0)), on.vm);
            if vms.is_empty() { Err(Reason::NotRunning) } else { vms.into_iter().try_for_each(|vm| act(cloud, vm)) }
        };
        match action {
            Action::Suspend(_) => on_vms(cloud, &Cloud::suspend),
            Action::Resume(_) => on_vms(cloud, &Cloud::resume),
            Action::Migrate { to, .. } => {
                on_vms(cloud, &|cloud, vm| cloud.migrate(vm, to.as_ref().and_then(|name| self.host(cloud, name))))
            }
            &Action::Resize { cores, mips, memory_mb, .. } => {
                on_vms(cloud, &|cloud, vm| cloud.resize(vm, cores, mips, memory_mb))
            }
            Action::SwitchHost { host, state, .. } => {
                self.host(cloud, host).into_iter().for_each(|host| cloud.switch_host(host, *state));
                Ok(())
            }
        }
    }
}
