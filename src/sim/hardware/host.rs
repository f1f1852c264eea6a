//! What one host is doing, and the meters that follow it.

use super::devices::Devices;
use super::host_kind::HostKind;
use super::power_state::{PowerState, Switch};
use crate::math::greater;
use crate::sim::kernel::Tally;
use crate::sim::sharing::ResourceId;

#[derive(Debug, Clone, Default)]
pub(crate) struct Host {
    pub(super) cpu: Option<ResourceId>,
    pub vms: u32,
    pub vms_started: u32,
    /// VMs that get less than they ask for.
    pub(super) short_vms: u32,
    /// The bytes of memory that its VMs hold.
    pub(super) memory: i128,
    pub switch: Switch,
    pub outage: Outage,
    /// The share of its highest frequency at which it runs.
    pub frequency: f64,
    /// The MIPS that its VMs are using, and those that they lack.
    load: Tally,
    pub(super) shortfall: Tally,
    pub(super) busy_cores: f64,
    pub power_w: f64,
    pub devices: Option<Box<Devices>>,
    /// The meters are correct up to this time.
    pub(super) since: f64,
    pub meters: HostMeters,
}

/// The two reasons for which a host can be down. Both may hold at once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Outage {
    pub failed: bool,
    pub absent: bool,
}

impl Outage {
    pub(crate) fn is_down(self) -> bool {
        self.failed || self.absent
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct HostMeters {
    pub energy_j: f64,
    pub core_seconds: f64,
    pub active_s: f64,
    pub on_s: f64,
    pub overloaded_s: f64,
    /// The most bytes of memory that its VMs held for any time.
    pub peak_memory: i64,
    /// Millions of instructions that were asked for and not given.
    pub shortfall_mi: f64,
    pub(super) shares: EnergyShares,
    /// The energy that has been divided among VMs.
    pub vm_energy_j: f64,
}

/// What each VM has been charged since time 0 for being on a host, and for each MIPS that it used.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct EnergyShares {
    pub per_vm_j: f64,
    pub per_mips_j: f64,
}

/// The MIPS that one VM uses, and those that it asks for and lacks.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct CpuUse {
    pub mips: f64,
    pub shortfall: f64,
}

impl Host {
    pub(crate) fn load(&self) -> f64 {
        greater(0.0, self.load.value())
    }

    /// Its core seconds up to `now`, and the cores that are busy then.
    pub(crate) fn busy_until(&self, now: f64) -> (f64, f64) {
        (self.meters.core_seconds + self.busy_cores * (now - self.since), self.busy_cores)
    }

    /// The MIPS that its VMs ask for.
    pub(crate) fn demand(&self) -> f64 {
        self.load() + self.shortfall.value().max(0.0)
    }

    #[inline]
    pub(super) fn shift(&mut self, old: CpuUse, new: CpuUse) {
        self.load.replace(old.mips, new.mips);
        if old.shortfall != new.shortfall {
            self.shortfall.replace(old.shortfall, new.shortfall);
            self.short_vms = self.short_vms + u32::from(new.shortfall > 0.0) - u32::from(old.shortfall > 0.0);
        }
    }

    /// A host that is down has only VMs that wait to restart elsewhere.
    pub(super) fn is_active(&self) -> bool {
        self.vms > 0 && self.switch.state != PowerState::Down
    }

    pub(crate) fn is_on(&self) -> bool {
        self.switch.state == PowerState::Running
    }

    #[inline]
    pub(super) fn meter_until(&mut self, now: f64, kind: &HostKind, splits_energy: bool) {
        let elapsed = now - std::mem::replace(&mut self.since, now);
        self.meters.energy_j += self.power_w * elapsed;
        self.meters.core_seconds += self.busy_cores * elapsed;
        self.meters.active_s += if self.is_active() { elapsed } else { 0.0 };
        self.meters.on_s += if self.is_on() { elapsed } else { 0.0 };
        self.meters.peak_memory = self.meters.peak_memory.max(i64::try_from(self.memory).unwrap_or(i64::MAX));
        if self.short_vms > 0 {
            self.meters.overloaded_s += elapsed;
            self.meters.shortfall_mi += self.shortfall.value() * elapsed;
        }
        if splits_energy && self.vms > 0 {
            // DISSECT-CF's split: idle power evenly, and the rest by each VM's share of the work.
            let by_work_w = if self.load() > 1e-9 * kind.mips { self.power_w - kind.idle_w() } else { 0.0 };
            self.meters.shares.per_vm_j += (self.power_w - by_work_w) / f64::from(self.vms) * elapsed;
            self.meters.shares.per_mips_j += if by_work_w == 0.0 { 0.0 } else { by_work_w / self.load() * elapsed };
            self.meters.vm_energy_j += self.power_w * elapsed;
        }
    }

    #[inline(always)]
    pub(super) fn refresh(&mut self, kind: &HostKind) {
        if self.vms == 0 {
            self.load = Tally::default();
        }
        self.busy_cores = self.load() / kind.mips;
        self.power_w = if self.is_on() {
            let devices_w = kind.devices.idle_w() + self.devices.as_ref().map_or(0.0, |devices| devices.rise_w());
            kind.power.watts(self.busy_cores / kind.cores, self.frequency) + devices_w
        } else {
            self.switch.power_w(kind)
        };
    }
}
