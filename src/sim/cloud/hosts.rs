//! What each host is doing, and the meters that follow it.

use super::{HostId, HostKind, Ledger};
use crate::sim::kernel::{Id, Tally};
use crate::sim::sharing::ResourceId;

/// The load on every host, with running totals over all of them.
///
/// Until a host is first used it shares the state of its group, so idle hosts cost four bytes each.
#[derive(Debug)]
pub(crate) struct Hosts {
    /// For each host, its place in `states`. The first places are the groups'.
    places: Vec<u32>,
    states: Vec<Host>,
    pub power_w: Tally,
    pub busy_cores: Tally,
    /// Hosts with at least one VM.
    pub active: u64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Host {
    pub(super) cpu: Option<ResourceId>,
    pub vms: u32,
    pub vms_started: u32,
    /// The MIPS that its VMs are using.
    load: Tally,
    busy_cores: f64,
    power_w: f64,
    /// The meters below are correct up to this time.
    since: f64,
    pub energy_j: f64,
    pub core_seconds: f64,
    pub active_s: f64,
}

impl Host {
    fn meter_until(&mut self, now: f64) {
        let elapsed = now - self.since;
        self.energy_j += self.power_w * elapsed;
        self.core_seconds += self.busy_cores * elapsed;
        self.active_s += if self.vms > 0 { elapsed } else { 0.0 };
        self.since = now;
    }
}

impl Hosts {
    pub(super) fn new(ledger: &Ledger) -> Self {
        let idle = |kind: &HostKind| Host { power_w: watts(kind, 0.0), ..Host::default() };
        Self {
            places: (0..ledger.host_count()).map(|host| ledger.kind_id(HostId::new(host)).index() as u32).collect(),
            states: ledger.kinds.iter().map(idle).collect(),
            power_w: ledger.kinds.iter().map(|kind| watts(kind, 0.0) * kind.hosts.len() as f64).collect(),
            busy_cores: Tally::default(),
            active: 0,
        }
    }

    pub(crate) fn get(&self, host: HostId) -> &Host {
        &self.states[self.places[host.index()] as usize]
    }

    /// How many hosts have had a VM.
    pub(crate) fn used(&self) -> usize {
        self.states.iter().filter(|host| host.vms_started > 0).count()
    }

    /// The host's own state, with its meters brought up to `now`.
    fn edit(&mut self, ledger: &Ledger, host: HostId, now: f64) -> &mut Host {
        let place = &mut self.places[host.index()];
        if (*place as usize) < ledger.kinds.len() {
            self.states.push(self.states[*place as usize].clone());
            *place = self.states.len() as u32 - 1;
        }
        let state = &mut self.states[*place as usize];
        state.meter_until(now);
        state
    }

    pub(super) fn add_vm(&mut self, ledger: &Ledger, host: HostId, now: f64) -> &mut Host {
        self.active += u64::from(self.get(host).vms == 0);
        let state = self.edit(ledger, host, now);
        state.vms += 1;
        state.vms_started += 1;
        state
    }

    /// Removes a VM that was using `rate` MIPS.
    pub(super) fn remove_vm(&mut self, ledger: &Ledger, host: HostId, rate: f64, now: f64) {
        self.edit(ledger, host, now).vms -= 1;
        self.active -= u64::from(self.get(host).vms == 0);
        self.shift_load(ledger, host, (rate, 0.0), now);
    }

    /// Takes note that one VM's use went from `old` to `new` MIPS.
    pub(super) fn shift_load(&mut self, ledger: &Ledger, host: HostId, (old, new): (f64, f64), now: f64) {
        let kind = ledger.kind(host);
        let state = self.edit(ledger, host, now);
        state.load.replace(old, new);
        if state.vms == 0 {
            state.load = Tally::default();
        }
        let busy_cores = (state.load.value() / kind.mips).max(0.0);
        let power_w = watts(kind, busy_cores / kind.cores);
        let old_cores = std::mem::replace(&mut state.busy_cores, busy_cores);
        let old_power_w = std::mem::replace(&mut state.power_w, power_w);
        self.busy_cores.replace(old_cores, busy_cores);
        self.power_w.replace(old_power_w, power_w);
    }

    pub(super) fn close(&mut self, now: f64) {
        self.states.iter_mut().for_each(|state| state.meter_until(now));
    }
}

fn watts(kind: &HostKind, utilisation: f64) -> f64 {
    kind.power.as_ref().map_or(0.0, |model| model.watts(utilisation))
}
