//! The room that one VM holds on one host, as a batch queue sees it.

use std::f64::consts::LN_2;

use crate::sim::types::VmId;
use crate::sim::vms::{Guest, VmRecords, Vms};

#[derive(Clone, Copy)]
pub(crate) struct Holder {
    pub vm: VmId,
    /// Whether this is its room on the target of a move.
    is_target: bool,
    /// When it was given room in the datacenter, and when it is expected to leave this.
    pub start_s: f64,
    pub end_s: f64,
    pub(super) account: usize,
    /// The cores that count for fair shares, and since when.
    cores: f64,
    since_s: f64,
}

impl Holder {
    /// For room that is held from `now` on.
    pub(crate) fn new(vm: VmId, end_s: f64, records: &VmRecords, now: f64) -> Self {
        Self { vm, is_target: false, start_s: now, end_s, account: 0, cores: records[vm].size.cores(), since_s: now }
    }

    /// The same on the target of a move. Its cores count on the source until it has arrived.
    pub(crate) fn of_target(vm: VmId, end_s: f64, records: &VmRecords, now: f64) -> Self {
        Self { is_target: true, cores: 0.0, ..Self::new(vm, end_s, records, now) }
    }

    /// `None` once the VM has ended.
    #[inline]
    pub(crate) fn guest<'a>(&self, vms: &'a Vms) -> Option<&'a Guest> {
        let own = vms.guest(vms.records()[self.vm].guest?);
        if self.is_target { own.target().map(|target| vms.guest(target)) } else { Some(own) }
    }

    /// What it has used until a time, as that counts then.
    pub(super) fn core_s(&self, until_s: f64, half_life_s: f64) -> f64 {
        let rate = LN_2 / half_life_s;
        self.cores * -libm::expm1(-rate * (until_s - self.since_s).max(0.0)) / rate
    }
}

pub(super) fn decay(seconds: f64, half_life_s: f64) -> f64 {
    libm::exp2(-seconds / half_life_s)
}
