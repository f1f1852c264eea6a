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
    /// Those of them that lack no more than their `sla_tolerance`.
    pub(super) tolerant_vms: u32,
    /// The bytes of memory that its VMs hold.
    pub(super) memory: i128,
    pub switch: Switch,
    pub outage: Outage,
    /// The share of its highest frequency at which it runs.
    pub frequency: f64,
    /// How much faster than its mean core its busy cores are.
    pub boost: f64,
    /// What it draws less for the cores that are off.
    pub(super) saved_w: f64,
    /// The parts of its GPUs that are busy, and what that adds to its power.
    pub(super) busy_gpu_parts: u32,
    pub(super) gpu_rise_w: f64,
    /// The sums of its VMs' [`CpuUse`].
    load: Tally,
    shortfall: Tally,
    contention: Option<Box<Contention>>,
    pub(super) busy_cores: f64,
    pub power_w: f64,
    /// The part of it that its CPU and GPUs would draw with no work, or all of it while it sleeps.
    idle_w: f64,
    pub devices: Option<Box<Devices>>,
    /// The meters are correct up to this time.
    pub(super) since: f64,
    pub meters: HostMeters,
}

/// How a host divides its CPU among the VMs that it holds back.
#[derive(Debug, Clone, Default)]
struct Contention {
    /// The MIPS for each unit of weight.
    level: f64,
    /// The weight of those VMs, and of those among them whose lack counts as shortfall.
    weight: Tally,
    short_weight: Tally,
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
    /// Parts of that.
    pub idle_j: f64,
    pub switching_j: f64,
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
    /// What its GPUs have drawn above idle.
    pub gpu_rise_j: f64,
}

/// What each VM has been charged since time 0 for being on a host, for each MIPS of its own, and for each unit of its
/// weight; and the work that each such unit has been given.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct EnergyShares {
    pub per_vm_j: f64,
    pub per_mips_j: f64,
    pub per_weight_j: f64,
    pub per_weight_mi: f64,
    /// For each busy part of a GPU.
    pub per_gpu_part_j: f64,
}

/// The MIPS that one VM uses, and those that it asks for and lacks.
///
/// A VM that its host holds back has a weight instead of MIPS. Its weight times the host's level is then to be added
/// to what it uses, and taken from what it lacks.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct CpuUse {
    pub mips: f64,
    pub shortfall: f64,
    pub weight: f64,
}

impl Host {
    /// The MIPS that its VMs are using.
    #[inline]
    pub(crate) fn load(&self) -> f64 {
        let held = self.contention.as_ref().map_or(0.0, |held| held.weight.value() * held.level);
        greater(0.0, self.load.value() + held)
    }

    /// Those that they lack.
    #[inline]
    pub(super) fn shortfall(&self) -> f64 {
        if self.short_vms == 0 {
            return 0.0;
        }
        self.shortfall.value() - self.contention.as_ref().map_or(0.0, |held| held.short_weight.value() * held.level)
    }

    /// The MIPS that one of its VMs is using.
    #[inline]
    pub(crate) fn mips_of(&self, cpu: CpuUse) -> f64 {
        cpu.mips + self.contention.as_ref().map_or(0.0, |held| cpu.weight * held.level)
    }

    pub(super) fn set_level(&mut self, level: f64) {
        self.contention.get_or_insert_default().level = level;
    }

    /// Its core seconds up to `now`, and the cores that are busy then.
    pub(crate) fn busy_until(&self, now: f64) -> (f64, f64) {
        (self.meters.core_seconds + self.busy_cores * (now - self.since), self.busy_cores)
    }

    /// The MIPS that its VMs ask for.
    pub(crate) fn demand(&self) -> f64 {
        self.load() + self.shortfall().max(0.0)
    }

    #[inline(always)]
    pub(super) fn shift(&mut self, old: CpuUse, new: CpuUse) {
        self.load.replace(old.mips, new.mips);
        if old.shortfall != new.shortfall {
            self.shortfall.replace(old.shortfall, new.shortfall);
            self.short_vms = self.short_vms + u32::from(new.shortfall > 0.0) - u32::from(old.shortfall > 0.0);
        }
        if old.weight + new.weight > 0.0 {
            let held = self.contention.get_or_insert_default();
            let short_weight = |cpu: CpuUse| if cpu.shortfall > 0.0 { cpu.weight } else { 0.0 };
            held.weight.replace(old.weight, new.weight);
            held.short_weight.replace(short_weight(old), short_weight(new));
        }
    }

    /// A host that is down has only VMs that wait to restart elsewhere.
    pub(super) fn is_active(&self) -> bool {
        self.vms > 0 && self.switch.state != PowerState::Down
    }

    pub(crate) fn is_on(&self) -> bool {
        self.switch.state == PowerState::Running
    }

    #[inline(always)]
    pub(super) fn meter_until(&mut self, now: f64, kind: &HostKind, splits_energy: bool) {
        let elapsed = now - std::mem::replace(&mut self.since, now);
        self.meters.energy_j += self.power_w * elapsed;
        self.meters.core_seconds += self.busy_cores * elapsed;
        self.meters.active_s += if self.is_active() { elapsed } else { 0.0 };
        self.meters.idle_j += self.idle_w * elapsed;
        if self.is_on() {
            self.meters.on_s += elapsed;
        } else {
            self.meters.switching_j += (self.power_w - self.idle_w) * elapsed;
        }
        if self.memory > self.meters.peak_memory.into() {
            self.meters.peak_memory = i64::try_from(self.memory).unwrap_or(i64::MAX);
        }
        if self.short_vms + self.busy_gpu_parts > 0 || self.contention.is_some() || splits_energy {
            self.meter_shares(elapsed, kind, splits_energy);
        }
    }

    /// DISSECT-CF divides the idle power evenly among VMs, and this rest by each one's share of the work.
    fn power_by_work_w(&self, kind: &HostKind) -> f64 {
        if self.load() > 1e-9 * kind.mips {
            self.power_w - self.gpu_rise_w - (kind.idle_w() - self.saved_w)
        } else {
            0.0
        }
    }

    /// The part of its power that falls to one of its VMs.
    pub(crate) fn vm_power_w(&self, cpu: CpuUse, gpu_parts: u32, kind: &HostKind) -> f64 {
        let by_work_w = self.power_by_work_w(kind);
        (self.power_w - by_work_w - self.gpu_rise_w) / f64::from(self.vms)
            + self.per_gpu_part_w() * f64::from(gpu_parts)
            + if by_work_w == 0.0 { 0.0 } else { by_work_w * self.mips_of(cpu) / self.load() }
    }

    fn per_gpu_part_w(&self) -> f64 {
        self.gpu_rise_w / f64::from(self.busy_gpu_parts.max(1))
    }

    pub(crate) fn gpu_energy_j(&self, kind: &HostKind) -> f64 {
        kind.gpus.idle_w * self.meters.on_s + self.meters.gpu_rise_j
    }

    pub(crate) fn memory_mb(&self) -> f64 {
        self.memory as f64 / 1e6
    }

    #[inline(never)]
    fn meter_shares(&mut self, elapsed: f64, kind: &HostKind, splits_energy: bool) {
        if self.short_vms > 0 {
            self.meters.overloaded_s += if self.short_vms > self.tolerant_vms { elapsed } else { 0.0 };
            self.meters.shortfall_mi += self.shortfall() * elapsed;
        }
        self.meters.gpu_rise_j += self.gpu_rise_w * elapsed;
        let level = self.contention.as_ref().map_or(0.0, |held| held.level);
        self.meters.shares.per_weight_mi += level * elapsed;
        if splits_energy && self.vms > 0 {
            let by_work_w = self.power_by_work_w(kind);
            self.meters.shares.per_vm_j += (self.power_w - by_work_w - self.gpu_rise_w) / f64::from(self.vms) * elapsed;
            self.meters.shares.per_gpu_part_j += self.per_gpu_part_w() * elapsed;
            let per_mips_j = if by_work_w == 0.0 { 0.0 } else { by_work_w / self.load() * elapsed };
            self.meters.shares.per_mips_j += per_mips_j;
            self.meters.shares.per_weight_j += per_mips_j * level;
            self.meters.vm_energy_j += self.power_w * elapsed;
        }
    }

    #[inline(always)]
    pub(super) fn refresh(&mut self, kind: &HostKind) {
        if self.vms == 0 {
            self.load = Tally::default();
            self.contention.iter_mut().for_each(|held| held.weight = Tally::default());
        }
        self.busy_cores = self.load() / kind.mips;
        self.power_w = if self.is_on() {
            let devices_w = kind.idle_beside_cpu_w()
                + self.gpu_rise_w
                + self.devices.as_ref().map_or(0.0, |devices| devices.rise_w());
            kind.power.watts(self.busy_cores / kind.cores, self.frequency) + devices_w - self.saved_w
        } else {
            self.switch.power_w(kind)
        };
    }

    /// Call it after a change of its power state, its frequency or its cores.
    pub(super) fn refresh_idle(&mut self, kind: &HostKind) {
        self.idle_w = match self.switch.state {
            PowerState::Running => kind.power.watts(0.0, self.frequency) + kind.gpus.idle_w - self.saved_w,
            PowerState::Asleep(_) => self.power_w,
            PowerState::Entering(_) | PowerState::Leaving(_) | PowerState::Down => 0.0,
        };
    }
}
