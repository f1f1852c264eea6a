//! The power and the use of chosen hosts and VMs, at every change. Taking them only reads the cloud.

use std::collections::BTreeMap;

use crate::scenario::Names;
use crate::scenario::spec::Spec;
use crate::sim::cloud::Model;
use crate::sim::hardware::{End, Inventory};
use crate::sim::kernel::Id;
use crate::sim::types::{HostId, VmId, WorkloadId};

const MOST_READINGS: usize = 1_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    Host(HostId),
    /// The VMs that a workload knows by that number.
    Vm(WorkloadId, u32),
}

/// What holds from `time_s` until the subject's next reading.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    pub time_s: f64,
    pub subject: Subject,
    pub levels: Levels,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Levels {
    pub power_w: f64,
    pub used_mips: f64,
    pub memory_mb: f64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Watch {
    /// Each with its VMs and its last reading.
    subjects: BTreeMap<Subject, (Vec<VmId>, Option<Levels>)>,
    /// How many VMs have been looked at.
    known_vms: usize,
    pub(super) readings: Vec<Reading>,
    /// When the first reading was left out.
    full_s: Option<f64>,
}

impl Watch {
    pub(crate) fn new(spec: &Spec, inventory: &Inventory) -> Option<Self> {
        let names = std::cell::LazyCell::new(|| Names::new(spec));
        let hosts = spec.metrics.watch_hosts.iter().filter_map(|name| End::named(names.find(name)?, inventory).host());
        let vms = spec
            .metrics
            .watch_vms
            .iter()
            .map(|it| Subject::Vm(WorkloadId::new(spec.workload_named(it.workload.as_ref())), it.vm));
        let subjects: BTreeMap<_, _> =
            hosts.map(Subject::Host).chain(vms).map(|subject| (subject, Default::default())).collect();
        (spec.metrics.tables && !subjects.is_empty()).then(|| Self { subjects, ..Self::default() })
    }

    /// Takes the readings that hold from now until the next instant.
    #[inline(never)]
    pub(crate) fn observe(&mut self, model: &Model) {
        if self.full_s.is_some() {
            return;
        }
        let (records, time_s) = (model.vms.records(), model.clock.now());
        for vm in (std::mem::replace(&mut self.known_vms, records.all().len())..self.known_vms).map(VmId::new) {
            let subject = Subject::Vm(records.profile(vm).workload, records[vm].tag);
            self.subjects.entry(subject).and_modify(|known| known.0.push(vm));
        }
        for (&subject, (vms, last)) in &mut self.subjects {
            let levels = read(subject, vms, model);
            if last.replace(levels) != Some(levels) {
                if self.readings.len() == MOST_READINGS {
                    return self.full_s = Some(time_s);
                }
                crate::budget::step();
                self.readings.push(Reading { time_s, subject, levels });
            }
        }
    }

    pub(super) fn warning(&self) -> Option<String> {
        Some(format!(
            "The table `watched` ends at {} s, where it reached its limit of {MOST_READINGS} rows.",
            self.full_s?
        ))
    }
}

/// A VM that is being moved has a share of both its hosts.
fn read(subject: Subject, vms: &[VmId], model: &Model) -> Levels {
    if let Subject::Host(host) = subject {
        let host = model.hardware.hosts().get(host);
        return Levels { power_w: host.power_w, used_mips: host.load(), memory_mb: host.memory_mb() };
    }
    let mut sum = Levels::default();
    for guest in vms.iter().filter_map(|&vm| model.vms.records()[vm].guest).map(|id| model.vms.guest(id)) {
        let target = guest.migration().map(|id| model.vms.guest(model.migrations.all()[id].target));
        sum.power_w += guest.power_w(&model.hardware) + target.map_or(0.0, |target| target.power_w(&model.hardware));
        sum.used_mips += guest.given_mips(&model.hardware);
        sum.memory_mb += guest.memory_mb();
    }
    sum
}
