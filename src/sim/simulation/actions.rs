//! The things that a scenario does at set times, and those that the caller adds.

use crate::scenario::Names;
use crate::scenario::spec::{Action, OnVm, Spec};
use crate::sim::cloud::Cloud;
use crate::sim::hardware::{End, Inventory};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::report::ActionRecord;
use crate::sim::types::{HostId, HostTarget, Reason, Status, WorkloadId};
use crate::sim::vms::NewSize;
use crate::sim::workloads::Workload;

#[derive(Clone, Default)]
pub(super) struct Actions {
    /// Those still to do, each with its row, the next last.
    pending: Vec<(usize, Command)>,
    records: Vec<ActionRecord>,
}

/// An action whose names have been looked up.
#[derive(Clone, Copy)]
enum Command {
    /// On the VMs that a workload knows by that number.
    OnVms(WorkloadId, u32, VmCommand),
    SwitchHost(HostId, HostTarget),
    SwitchCores(HostId, u32),
}

#[derive(Clone, Copy)]
enum VmCommand {
    Suspend,
    Resume,
    Migrate(Option<HostId>),
    Resize(NewSize),
}

impl Command {
    fn new(action: &Action, spec: &Spec, names: &Names<'_>, inventory: &Inventory) -> Self {
        let host = |name: &String| {
            names.find(name).and_then(|named| End::named(named, inventory).host()).expect("validation checked the name")
        };
        let on_vms = |on: &OnVm, command| {
            Self::OnVms(WorkloadId::new(spec.workload_named(on.workload.as_ref())), on.vm, command)
        };
        match action {
            Action::Suspend(on) => on_vms(on, VmCommand::Suspend),
            Action::Resume(on) => on_vms(on, VmCommand::Resume),
            Action::Migrate { on, to } => on_vms(on, VmCommand::Migrate(to.as_ref().map(host))),
            &Action::Resize { ref on, cores, mips, memory_mb } => {
                on_vms(on, VmCommand::Resize(NewSize { cores, mips, memory_mb }))
            }
            Action::SwitchHost { host: name, state, .. } => {
                Self::SwitchHost(host(name), inventory.target_named(state).expect("validation checked the state"))
            }
            Action::SwitchCores { host: name, cores, .. } => Self::SwitchCores(host(name), *cores),
        }
    }

    #[cold]
    fn perform(self, cloud: &mut Cloud, workloads: &[Box<dyn Workload>]) -> Result<(), Reason> {
        match self {
            Self::SwitchHost(host, target) => cloud.switch_host(host, target),
            Self::SwitchCores(host, cores) => cloud.switch_cores(host, cores),
            Self::OnVms(workload, tag, command) => {
                let vms = cloud.model().vms.find(workload, tag);
                vms.first().ok_or(Reason::NotRunning)?;
                match command {
                    VmCommand::Suspend => cloud.life().suspend(&vms),
                    VmCommand::Resume => cloud.life().resume(&vms),
                    VmCommand::Migrate(to) => cloud.migrate(&vms, to),
                    VmCommand::Resize(size) => {
                        let in_use: Vec<_> =
                            vms.iter().map(|&vm| workloads[workload.index()].memory_in_use(cloud, vm)).collect();
                        cloud.life().resize(&vms, size, &in_use)
                    }
                }
            }
        }
    }
}

impl Actions {
    /// Adds actions, which come after those already there for the same time.
    pub(super) fn add(&mut self, actions: &[Action], spec: &Spec, inventory: &Inventory) {
        let names = Names::new(spec);
        for action in actions {
            self.pending.push((self.records.len(), Command::new(action, spec, &names, inventory)));
            self.records.push((action.at_s(), action.name(), Status::Unfinished(Reason::NotSubmitted)));
        }
        self.pending.sort_by(|a, b| self.records[b.0].0.total_cmp(&self.records[a.0].0).then(b.0.cmp(&a.0)));
    }

    #[inline]
    pub(super) fn next_time(&self) -> f64 {
        self.pending.last().map_or(NEVER, |next| self.records[next.0].0)
    }

    /// Does the next action if it is due.
    #[inline]
    pub(super) fn take_one(&mut self, cloud: &mut Cloud, workloads: &[Box<dyn Workload>]) -> bool {
        let Some((row, command)) = self.pending.pop_if(|next| self.records[next.0].0 <= cloud.now()) else {
            return false;
        };
        self.records[row].2 = command.perform(cloud, workloads).map_or_else(Status::Rejected, |()| Status::Finished);
        true
    }

    /// In the order in which they were added.
    pub(super) fn records(&self) -> &[ActionRecord] {
        &self.records
    }
}
