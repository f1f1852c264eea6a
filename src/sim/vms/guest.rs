//! One VM's presence on a host, and what follows from its phase and its size.

use super::instability::SpeedFactors;
use super::records::Profile;
use super::records::VmRecords;
use crate::math::lesser;
use crate::sim::hardware::{CpuUse, Hardware, HostKind, Inventory};
use crate::sim::kernel::NEVER;
use crate::sim::sharing::{ConsumerId, Terms};
use crate::sim::types::{
    DatacenterId, FlowId, Gpus, GuestId, HostId, MigrationId, Need, PerResource, RouteId, Seat, Size, VmId, bytes,
};

/// Stands for no limit on a channel, since the sharing model needs finite rates.
const AT_ONCE_MB_PER_S: f64 = 1e30;

/// The part of a VM that exists only while it has room on a host. A VM that is being moved has two.
#[derive(Debug, Clone)]
pub(crate) struct Guest {
    pub vm: VmId,
    pub host: HostId,
    pub cpu: ConsumerId,
    /// Its I/O and its link to the outside, where they have a limit.
    pub channels: [Option<ConsumerId>; 2],
    pub phase: Phase,
    /// What it has reserved.
    pub need: Need,
    /// The share of its memory that it keeps rewriting.
    pub dirty_ratio: f64,
    /// When it came to its host, or lost it.
    pub placed_s: f64,
    /// Whether a migration brought it there.
    pub was_moved: bool,
    /// Whether it has entered any [`Stage`](super::Stage).
    pub(super) has_stages: bool,
    pub(super) speed_factors: Option<Box<SpeedFactors>>,
    pub(super) outbound: Option<Box<Outbound>>,
    /// Since when it has not been charged for, or [`NEVER`].
    pub(super) billed_s: f64,
    /// How often in a row it has lost its host before it was up.
    pub(super) false_starts: u8,
    /// What its phase waits for.
    pub(super) flow: Option<FlowId>,
    /// The speed of its cores, or 0 for its host's.
    pub(super) mips: f64,
    /// The share of that speed that it asks for when it has work.
    pub(super) usage: f64,
    /// The most that each of its cores is given, where its host does not serve equally.
    pub(super) ration_mips: f64,
    /// How much more work than its MIPS say its application gets done here, and the draw behind that.
    pub(super) application_factor: f64,
    pub(super) z_score: f64,
    /// Whether its workload sets its demand. If so, the share of its memory that it uses, and its traffic.
    pub(super) is_service: bool,
    pub(super) memory_share: f64,
    pub(super) network_mb_per_s: f64,
    pub(super) traffic: Option<RouteId>,
    /// The bytes of memory that it holds.
    pub(super) memory: i64,
    pub(super) cpu_use: CpuUse,
    /// The parts of GPUs that it keeps busy, and in a pool those that its tasks hold.
    pub(super) busy_gpu_parts: u32,
    pub(super) task_gpu_parts: u32,
    /// The MIPS that a service asks for while it has no host or is starting again.
    pub(super) unserved_mips: f64,
    /// Whether it was short of CPU when time last passed.
    pub(super) is_in_violation: bool,
    /// Whether it then lacked some, and no more than its `sla_tolerance`.
    pub(super) is_tolerant: bool,
    /// Its meters are correct up to this time.
    pub(super) since: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    AwaitingHost,
    Uploading,
    CopyingImage,
    Deploying,
    Booting,
    Running,
    /// It keeps its room and its memory, and asks for no CPU.
    Paused,
    /// Its memory is going to disk. `wanted_back` says that it has been told to resume since.
    Saving {
        wanted_back: bool,
    },
    Suspended,
    AwaitingRoom,
    Restoring,
    ShuttingDown,
    /// Its host went down, and it has no other yet.
    Lost,
    /// The same for one that was suspended and has lost its saved state. It looks for a host once it is resumed.
    LostWhileSuspended,
    /// The room on the target of a migration.
    Inbound,
}

/// What a migration does to the guest that it moves.
#[derive(Debug, Clone)]
pub(super) struct Outbound {
    pub migration: MigrationId,
    pub target: GuestId,
    /// Whether the VM is stopped.
    pub frozen: bool,
    /// The share of what it is given that is lost to the move.
    pub slowdown: f64,
    /// The MIPS that this costs it.
    pub slowed_mips: f64,
    /// In a simple migration, the share of its demand that also loads the target.
    pub target_load: Option<f64>,
    /// Millions of instructions that it has asked for and not got meanwhile.
    pub lost_mi: f64,
    /// For how long it has asked for CPU since the round of copying began.
    pub busy_s: f64,
}

impl Guest {
    /// The MIPS that it asks for.
    #[inline]
    pub(crate) fn demand(&self) -> f64 {
        self.cpu_use.mips + self.cpu_use.shortfall
    }

    /// The MIPS that it is given.
    pub(crate) fn given_mips(&self, hardware: &Hardware) -> f64 {
        hardware.hosts().get(self.host).mips_of(self.cpu_use)
    }

    /// Its part of its host's power.
    pub(crate) fn power_w(&self, hardware: &Hardware) -> f64 {
        hardware.hosts().get(self.host).vm_power_w(
            self.cpu_use,
            self.busy_gpu_parts,
            hardware.inventory().kind(self.host),
        )
    }

    /// The MIPS, memory and bandwidth that it asks for.
    pub(crate) fn demands(&self) -> [f64; 3] {
        [self.demand(), self.memory_mb(), self.network_mb_per_s]
    }

    pub(crate) fn memory_mb(&self) -> f64 {
        Size { cpu: 0, memory: self.memory }.memory_mb()
    }

    /// The migration that is taking it away.
    #[inline]
    pub(crate) fn migration(&self) -> Option<MigrationId> {
        self.outbound.as_ref().map(|outbound| outbound.migration)
    }

    /// Its room on the target of that migration.
    #[inline]
    pub(crate) fn target(&self) -> Option<GuestId> {
        self.outbound.as_ref().map(|outbound| outbound.target)
    }

    /// Whether it has a host, and is not up yet.
    pub(crate) fn is_starting(&self) -> bool {
        matches!(
            self.phase,
            Phase::AwaitingHost | Phase::Uploading | Phase::CopyingImage | Phase::Deploying | Phase::Booting
        )
    }

    pub(crate) fn is_lost(&self) -> bool {
        matches!(self.phase, Phase::Lost | Phase::LostWhileSuspended)
    }

    /// Whether it is running and staying where it is.
    pub(crate) fn is_settled(&self) -> bool {
        self.phase == Phase::Running && self.outbound.is_none()
    }

    /// Whether it is neither ending nor being moved away.
    pub(crate) fn is_staying(&self) -> bool {
        self.phase != Phase::ShuttingDown && self.outbound.is_none()
    }

    /// Whether its tasks can get anything done.
    pub(crate) fn is_working(&self) -> bool {
        self.phase == Phase::Running && !self.is_frozen()
    }

    /// The datacenter whose instability it has.
    pub(crate) fn instability(&self) -> Option<DatacenterId> {
        self.speed_factors.as_ref().map(|factors| factors.home)
    }

    /// The factors on its speeds that last for its whole life.
    pub(crate) fn lasting_factors(&self) -> PerResource {
        self.speed_factors.as_ref().map_or([1.0; 3], |factors| factors.lasting)
    }

    /// The MIPS of each of its cores.
    #[inline]
    pub(crate) fn speed(&self, records: &VmRecords, inventory: &Inventory) -> f64 {
        if self.mips != 0.0 {
            return self.mips;
        }
        inventory.kind(self.host).vm_mips(records.profile(self.vm).options.compute_units)
    }

    /// By how much its demand for MIPS would grow on another host.
    #[inline]
    pub(crate) fn speedup_on(&self, host: HostId, records: &VmRecords, inventory: &Inventory) -> f64 {
        if self.mips != 0.0 || host == self.host {
            return 1.0;
        }
        inventory.kind(host).vm_mips(records.profile(self.vm).options.compute_units) / self.speed(records, inventory)
    }

    /// What it reserves at its full size.
    #[inline]
    pub(crate) fn full_need(&self, records: &VmRecords) -> Need {
        Need { mips: self.mips, ..records.need(self.vm) }
    }

    /// What it asks of a host that it is moved to, given what it would ask of any. It keeps its model of GPU.
    #[inline]
    pub(crate) fn moving(&self, need: Need, inventory: &Inventory) -> Need {
        if need.gpus.parts == 0 {
            return need;
        }
        Need {
            gpus: Gpus { barred: !(1 << inventory.kind(self.host).gpus.position), ..need.gpus },
            seat: Seat::default(),
            ..need
        }
    }

    /// Whether its host has room and power for `need` in place of what it has now.
    pub(super) fn has_room_for(&self, need: Need, hardware: &Hardware) -> bool {
        let (kind, mut free) = (hardware.inventory().kind(self.host), hardware.inventory().free(self.host));
        free.give_back(kind.claim(self.need));
        let has_gpus = need.gpus.parts == self.need.gpus.parts || hardware.inventory().has_gpus_for(self.host, need);
        kind.fits(need, free)
            && has_gpus
            && !hardware.hosts().get(self.host).outage.is_down()
            && hardware.has_power_for(self.host, self.need, need)
    }

    #[inline]
    pub(super) fn change_reservation(&mut self, need: Need, hardware: &mut Hardware) {
        self.need = hardware.hosts_mut().change_reservation(self.host, self.need, need);
    }

    #[inline]
    pub(super) fn set_phase(&mut self, phase: Phase, records: &VmRecords, hardware: &mut Hardware, now: f64) {
        self.phase = phase;
        self.update_demands(records, hardware, now);
    }

    /// Follows a change in whether it can work.
    #[inline]
    pub(super) fn update_demands(&mut self, records: &VmRecords, hardware: &mut Hardware, now: f64) {
        self.update_terms(records, hardware);
        if self.is_service {
            self.update_traffic(records, hardware, now);
        }
    }

    /// Tells the sharing model what it now asks for and may have.
    #[inline]
    pub(super) fn update_terms(&self, records: &VmRecords, hardware: &mut Hardware) {
        let (record, kind, host) =
            (&records[self.vm], hardware.inventory().kind(self.host), hardware.hosts().get(self.host));
        let profile = &records.profiles()[record.profile];
        let efficiency = self.outbound.as_ref().map_or(1.0, |out| 1.0 - out.slowdown);
        let cpu_factor = if self.phase == Phase::Booting { 1.0 } else { self.application_factor * self.factor(0) };
        let terms = Terms {
            unit_demand: self.unit_demand(profile, kind, host.boost),
            unit_limit: if self.is_frozen() {
                0.0
            } else {
                lesser(kind.mips * host.frequency * host.boost, self.ration_mips)
            },
            max_width: record.size.cores(),
            cost: profile.reference_mips / (efficiency * cpu_factor),
        };
        hardware.resources_mut().set_terms(self.cpu, terms);
        if self.channels != [None; 2] {
            self.update_channels(profile, self.is_awake() && !self.is_frozen(), hardware);
        }
    }

    #[inline]
    fn is_awake(&self) -> bool {
        matches!(self.phase, Phase::Booting | Phase::Running | Phase::Inbound)
    }

    /// Whether a migration has stopped it.
    #[inline]
    pub(super) fn is_frozen(&self) -> bool {
        self.outbound.as_ref().is_some_and(|outbound| outbound.frozen)
    }

    /// The MIPS that each of its busy cores asks for. At its host's speed, it takes the `boost` of faster cores, unless
    /// its workload sets its demand.
    #[inline]
    pub(super) fn unit_demand(&self, profile: &Profile, kind: &HostKind, boost: f64) -> f64 {
        let speed = if self.mips != 0.0 {
            self.mips
        } else {
            kind.vm_mips(profile.options.compute_units) * if self.is_service { 1.0 } else { boost }
        };
        match self.phase {
            Phase::Booting => speed,
            _ if self.is_awake() => speed * self.usage,
            _ => 0.0,
        }
    }

    #[inline]
    fn factor(&self, resource: usize) -> f64 {
        self.speed_factors.as_ref().map_or(1.0, |factors| factors.factor(resource))
    }

    #[inline(never)]
    fn update_channels(&self, profile: &Profile, are_open: bool, hardware: &mut Hardware) {
        let speeds = profile.channels_on(hardware.inventory().kind(self.host));
        for (index, channel) in self.channels.into_iter().enumerate() {
            let Some(channel) = channel else { continue };
            let unit_demand =
                if are_open { lesser(speeds[index] * self.factor(index + 1), AT_ONCE_MB_PER_S) } else { 0.0 };
            hardware
                .resources_mut()
                .set_terms(channel, Terms { unit_demand, unit_limit: NEVER, max_width: 1.0, cost: 1.0 });
        }
    }

    /// Tells its host how much memory it really holds.
    pub(super) fn update_memory(&mut self, records: &VmRecords, hardware: &mut Hardware, now: f64) {
        let is_on_disk =
            matches!(self.phase, Phase::Suspended | Phase::AwaitingRoom | Phase::Lost | Phase::LostWhileSuspended);
        let held_mb = if is_on_disk { 0.0 } else { records[self.vm].size.memory_mb() * self.memory_share };
        let old = std::mem::replace(&mut self.memory, bytes(held_mb));
        hardware.hosts_mut().add_memory(self.host, self.memory - old, now);
    }

    /// A service's traffic loads its host's link while it works, as far as its external bandwidth allows.
    pub(super) fn update_traffic(&mut self, records: &VmRecords, hardware: &mut Hardware, now: f64) {
        let limit = || records.profile(self.vm).channels_on(hardware.inventory().kind(self.host))[1] * self.factor(2);
        let mb_per_s =
            if self.is_working() && self.network_mb_per_s > 0.0 { self.network_mb_per_s.min(limit()) } else { 0.0 };
        self.traffic = hardware.set_traffic(self.traffic, self.host, mb_per_s, now);
    }

    /// Sets how well its application runs on the host where it now is. A new one first draws its runtime.
    #[inline]
    pub(super) fn update_application_factor(&mut self, is_new: bool, records: &VmRecords, inventory: &Inventory) {
        let profile = records.profile(self.vm);
        let Some(runtimes) = &profile.runtimes else { return };
        if is_new {
            self.z_score = runtimes.draw_score(inventory.kind_id(self.host), records[self.vm].tag);
        }
        self.application_factor =
            profile.application_factor(inventory.kind_id(self.host), self.mips, Some(self.z_score), inventory);
    }

    #[inline]
    pub(super) fn is_short(&self) -> bool {
        self.cpu_use.shortfall > 0.0 || self.unserved_mips > 0.0
    }

    pub(super) fn is_violated(&self) -> bool {
        self.cpu_use.shortfall > 0.0 && !self.is_tolerant || self.unserved_mips > 0.0
    }

    pub(super) fn cancel_flow(&mut self, hardware: &mut Hardware, now: f64) {
        if let Some(flow) = self.flow.take() {
            hardware.cancel_flow(flow, now);
        }
    }
}
