//! A VM's presence on a host: its reservation, its share of the CPU, and its meters.

use super::hosts::Draw;
use super::instability::Luck;
use super::{Cloud, FlowId, GuestId, HostId, MigrationId, Need, Owner, RouteId, Size, VmId};
use crate::sim::kernel::NEVER;
use crate::sim::sharing::{ConsumerId, ResourceId, Terms};

const IDLE: Terms = Terms { unit_demand: 0.0, unit_limit: 0.0, max_width: 0.0, cost: 1.0 };

/// The part of a VM that exists only while it has room on a host. A VM that is being moved has two.
#[derive(Debug)]
pub(super) struct Guest {
    pub vm: VmId,
    pub host: HostId,
    pub cpu: ConsumerId,
    /// Its I/O and its link to the outside, where they have a limit.
    pub lanes: [Option<ConsumerId>; 2],
    pub luck: Option<Box<Luck>>,
    pub attempts: Vec<super::AttemptId>,
    /// Since when it has not been charged for, or [`NEVER`].
    pub billed_s: f64,
    /// How often in a row it has lost its host before it was up.
    pub false_starts: u8,
    pub phase: Phase,
    /// Whether it is stopped for a migration.
    pub frozen: bool,
    /// What its phase waits for.
    pub flow: Option<FlowId>,
    pub migration: Option<MigrationId>,
    /// What it has reserved.
    pub need: Need,
    /// The speed of its cores, or 0 for its host's.
    pub mips: f64,
    /// The share of that speed that it asks for when it has work.
    pub usage: f64,
    /// The share of what it is given that goes into its work.
    pub efficiency: f64,
    /// How much more work than its MIPS say its application gets done here, and the draw behind that.
    pub aptitude: f64,
    pub z_score: f64,
    /// The share of its memory that it keeps rewriting.
    pub dirty_ratio: f64,
    /// Whether its workload sets its demand. If so, the share of its memory that it uses, and its traffic.
    pub is_service: bool,
    pub memory_share: f64,
    pub network_mb_per_s: f64,
    pub traffic: Option<RouteId>,
    /// The bytes of memory that it holds.
    pub memory: i64,
    /// When it came to its host.
    pub placed_s: f64,
    pub draw: Draw,
    /// Its meters are correct up to this time, when its host's read as below.
    since: f64,
    marks: (f64, f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    AwaitingHost,
    Uploading,
    CopyingImage,
    Deploying,
    Booting,
    Running,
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
    /// The room on the target of a migration.
    Inbound,
}

impl Guest {
    /// The MIPS that it asks for.
    pub(super) fn demand(&self) -> f64 {
        self.draw.rate + self.draw.lack
    }

    /// The MIPS, memory and bandwidth that it asks for.
    pub(super) fn demands(&self) -> [f64; 3] {
        [self.demand(), self.memory_mb(), self.network_mb_per_s]
    }

    pub(super) fn memory_mb(&self) -> f64 {
        Size { cpu: 0, memory: self.memory }.memory_mb()
    }
}

impl Cloud {
    /// Gives a VM the room that has just been reserved for it.
    #[inline]
    pub(super) fn add_guest(&mut self, vm: VmId, host: HostId, need: Need, phase: Phase) -> GuestId {
        let memory = self.vms.records[vm].size.memory;
        let (host_cpu, marks) = self.enter(host, memory);
        let id = self.guests.next_id();
        self.guests.insert(Guest {
            vm,
            host,
            cpu: self.sharing.add_consumer(Owner::Cpu(id), &[host_cpu], IDLE),
            lanes: self
                .vms
                .profile(vm)
                .lanes_mb_per_s
                .map(|speed| (speed < NEVER).then(|| self.sharing.add_consumer(Owner::Lane, &[], IDLE))),
            luck: None,
            attempts: Vec::new(),
            billed_s: NEVER,
            false_starts: 0,
            phase,
            frozen: false,
            flow: None,
            migration: None,
            need,
            mips: need.mips,
            usage: 1.0,
            efficiency: 1.0,
            aptitude: 1.0,
            z_score: 0.0,
            dirty_ratio: 1.0,
            is_service: false,
            memory_share: 1.0,
            network_mb_per_s: 0.0,
            traffic: None,
            memory,
            placed_s: self.now,
            draw: Draw::default(),
            since: self.now,
            marks,
        })
    }

    /// Counts one more VM on a host. Gives the host's CPU and the readings of its meters.
    #[inline]
    fn enter(&mut self, host: HostId, memory: i64) -> (ResourceId, (f64, f64)) {
        self.hosts.edit(&self.ledger, host, self.now, |state, kind| {
            state.vms += 1;
            state.memory += i128::from(memory);
            let cpu = *state.cpu.get_or_insert_with(|| self.sharing.add_resource(kind.capacity() * state.frequency));
            (cpu, (state.meters.per_vm_j, state.meters.per_mips_j))
        })
    }

    /// Takes a guest off its host, and frees its room there.
    #[inline]
    fn leave(&mut self, id: GuestId) {
        self.meter_guest(id);
        let Guest { host, need, draw, memory, .. } = self.guests[id];
        let is_governed = self.hosts.edit(&self.ledger, host, self.now, |state, kind| {
            state.shift(draw, Draw::default());
            state.vms -= 1;
            state.memory -= i128::from(memory);
            kind.power.is_governed()
        });
        if is_governed {
            self.ungoverned.push(host);
        }
        self.ledger.release(host, need);
        self.on_host_left(host);
    }

    #[inline]
    pub(super) fn remove_guest(&mut self, id: GuestId) {
        if let Some(flow) = self.guests[id].flow.take() {
            self.cancel_flow(flow);
        }
        self.close_bill(id);
        self.sharing.remove_consumer(self.guests[id].cpu);
        self.guests[id].lanes.into_iter().flatten().for_each(|lane| self.sharing.remove_consumer(lane));
        self.leave(id);
        self.guests.free(id);
    }

    /// Moves a guest, with its work, into the room that another holds.
    pub(super) fn replace_guest(&mut self, id: GuestId, placeholder: GuestId) {
        let Guest { host, need, .. } = self.guests[placeholder];
        self.ledger.reserve(host, need);
        let (host_cpu, marks) = self.enter(host, self.guests[id].memory);
        self.remove_guest(placeholder);
        let site = |host| self.ledger.kind(host).datacenter;
        if self.guests[id].billed_s < NEVER && site(host) != site(self.guests[id].host) {
            self.close_bill(id);
            self.open_bill(id);
        }
        self.leave(id);
        let guest = &mut self.guests[id];
        (guest.host, guest.need, guest.marks, guest.placed_s) = (host, need, marks, self.now);
        let draw = guest.draw;
        self.sharing.reroute(guest.cpu, &[host_cpu]);
        self.hosts.edit(&self.ledger, host, self.now, |state, _| state.shift(Draw::default(), draw));
        self.ungoverned.push(host);
        self.suit_to_host(id, false);
        self.set_traffic(id, self.guests[id].network_mb_per_s);
    }

    /// Changes what a guest has reserved.
    pub(super) fn rebook(&mut self, id: GuestId, need: Need) {
        let guest = &mut self.guests[id];
        self.ledger.reserve(guest.host, need);
        self.ledger.release(guest.host, std::mem::replace(&mut guest.need, need));
        self.unblock();
    }

    /// Whether a guest's host has room for `need` in place of what the guest has now.
    pub(super) fn can_rebook(&self, id: GuestId, need: Need) -> bool {
        let (guest, kind) = (&self.guests[id], self.ledger.kind(self.guests[id].host));
        let mut free = self.ledger.free(guest.host);
        free.give_back(kind.claim(guest.need));
        kind.fits(need, free) && !self.hosts.get(guest.host).outage.is_down()
    }

    /// What a guest would reserve at the size `size`.
    pub(super) fn full_need(&self, id: GuestId, size: Size) -> Need {
        Need { mips: self.guests[id].mips, ..self.vms.profile(self.guests[id].vm).need(size) }
    }

    /// The MIPS of each of a guest's cores.
    #[inline]
    pub(super) fn speed(&self, id: GuestId) -> f64 {
        let guest = &self.guests[id];
        if guest.mips != 0.0 {
            return guest.mips;
        }
        self.ledger.kind(guest.host).vm_mips(self.vms.profile(guest.vm).options.compute_units)
    }

    /// Tells the sharing model what a guest now asks for and may have.
    #[inline]
    pub(super) fn update_terms(&mut self, id: GuestId) {
        let guest = &self.guests[id];
        let (record, host_mips) = (&self.vms.records[guest.vm], self.ledger.kind(guest.host).mips);
        let is_awake = matches!(guest.phase, Phase::Booting | Phase::Running | Phase::Inbound);
        let luck = |resource| guest.luck.as_ref().map_or(1.0, |luck| luck.factor(resource));
        let merit = if guest.phase == Phase::Booting { 1.0 } else { guest.aptitude * luck(0) };
        let terms = Terms {
            unit_demand: if is_awake { self.speed(id) * guest.usage } else { 0.0 },
            unit_limit: if guest.frozen { 0.0 } else { host_mips * self.hosts.get(guest.host).frequency },
            max_width: record.size.cores(),
            cost: self.vms.profiles[record.profile].reference_mips / (guest.efficiency * merit),
        };
        self.sharing.set_terms(guest.cpu, terms);
        for (index, lane) in guest.lanes.into_iter().enumerate().filter_map(|(index, lane)| Some((index, lane?))) {
            let speed = self.vms.profiles[record.profile].lanes_mb_per_s[index] * luck(index + 1);
            let unit_demand = if is_awake && !guest.frozen { speed } else { 0.0 };
            self.sharing.set_terms(lane, Terms { unit_demand, unit_limit: NEVER, max_width: 1.0, cost: 1.0 });
        }
    }

    #[inline]
    pub(super) fn on_cpu_rate(&mut self, id: GuestId, rate: f64, wanted: f64) {
        // Demands that fit on paper may pass the capacity by a rounding error.
        let is_short = wanted > rate * (1.0 + 1e-12) && self.guests[id].phase != Phase::Inbound;
        self.set_draw(id, Draw { rate, lack: if is_short { wanted - rate } else { 0.0 } });
        if self.follows_use && !self.guests[id].is_service {
            self.watch(self.guests[id].host);
            self.follow_use(id, wanted / self.vms.records[self.guests[id].vm].size.cores());
        }
        if let Some(migration) = self.guests[id].migration {
            self.load_target(migration);
        }
    }

    #[inline]
    fn set_draw(&mut self, id: GuestId, draw: Draw) {
        self.meter_guest(id);
        let guest = &mut self.guests[id];
        let old = std::mem::replace(&mut guest.draw, draw);
        self.counts.violations += u64::from(old.lack == 0.0 && draw.lack > 0.0);
        let is_governed = self.hosts.edit(&self.ledger, guest.host, self.now, |state, kind| {
            state.shift(old, draw);
            kind.power.is_governed()
        });
        if is_governed {
            self.ungoverned.push(guest.host);
        }
    }

    /// Brings a VM's meters up to now. It must precede any change to what they depend on.
    #[inline]
    pub(super) fn meter_guest(&mut self, id: GuestId) {
        let guest = &mut self.guests[id];
        let elapsed = self.now - std::mem::replace(&mut guest.since, self.now);
        if guest.draw.lack > 0.0
            || guest.migration.is_some()
            || guest.phase == Phase::Inbound
            || self.hosts.splits_energy()
        {
            self.meter_in_full(id, elapsed);
        }
    }

    fn meter_in_full(&mut self, id: GuestId, elapsed: f64) {
        let guest = &mut self.guests[id];
        let mut lost_mi = guest.draw.lack * elapsed;
        self.counts.asked_while_short_mi += if guest.draw.lack > 0.0 { guest.demand() * elapsed } else { 0.0 };
        self.counts.copying_mi += if guest.phase == Phase::Inbound { guest.draw.rate * elapsed } else { 0.0 };
        if let Some(migration) = guest.migration {
            lost_mi += guest.draw.rate * self.migrations[migration].slowdown() * elapsed;
            self.migrations[migration].lost_mi += lost_mi;
        }
        let meters = self.vms.meters_mut(guest.vm);
        meters.shortfall_mi += lost_mi;
        if self.hosts.splits_energy() {
            let marks = self
                .hosts
                .edit(&self.ledger, guest.host, self.now, |state, _| (state.meters.per_vm_j, state.meters.per_mips_j));
            meters.energy_j += (marks.0 - guest.marks.0) + guest.draw.rate * (marks.1 - guest.marks.1);
            guest.marks = marks;
        }
    }

    /// The guests of a host, in no particular order.
    pub(super) fn guests_on(&self, host: HostId) -> impl Iterator<Item = GuestId> + '_ {
        let owners = self.hosts.get(host).cpu.into_iter().flat_map(|cpu| self.sharing.owners_on(cpu));
        owners.filter_map(|owner| if let Owner::Cpu(guest) = owner { Some(guest) } else { None })
    }

    /// Lets a host's governor follow its demand.
    pub(super) fn govern(&mut self, host: HostId) {
        let (state, kind) = (self.hosts.get(host), self.ledger.kind(host));
        let frequency = kind.power.frequency(state.demand() / kind.capacity());
        if let Some(cpu) = state.cpu.filter(|_| frequency != state.frequency) {
            self.sharing.set_capacity(cpu, kind.capacity() * frequency);
            self.hosts.edit(&self.ledger, host, self.now, |state, _| state.frequency = frequency);
            self.guests_on(host).collect::<Vec<_>>().into_iter().for_each(|guest| self.update_terms(guest));
        }
    }

    /// Reads the meters of the VMs that are still on hosts.
    pub(super) fn close_guests(&mut self) {
        for id in self.guests.live_ids() {
            self.meter_guest(id);
            self.close_bill(id);
            let record = &mut self.vms.records[self.guests[id].vm];
            if record.start_s < NEVER {
                record.end_s = self.now;
            }
        }
    }
}
