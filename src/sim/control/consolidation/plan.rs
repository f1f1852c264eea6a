//! The demand that each host would have once a round's moves are made, with its history.

use std::cell::OnceCell;
use std::ops::Range;

use crate::scenario::spec::{Consolidation, HUGE, TINY};
use crate::sim::hardware::{Hardware, Port};
use crate::sim::kernel::Id;
use crate::sim::policies::overload::{Detector, HISTORY, HostLoad};
use crate::sim::policies::selection::Candidate;
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{GuestId, HostId, VmId};
use crate::sim::vms::{Guest, Migrations, Phase, Vms};

#[derive(Clone)]
pub(super) struct Plan {
    first_host: usize,
    interval_s: f64,
    /// The share of a host's link that a move gets.
    link_share: f64,
    /// How many rounds the detector reads, and how many are kept for it or the selection.
    host_rounds: usize,
    vm_rounds: usize,
    /// Whether memory and bandwidth are watched too.
    all_resources: bool,
    hosts: Vec<Planned>,
    /// For each host, the sum of its VMs' histories. Empty if the detector reads none.
    sums: Vec<History>,
    /// By guest.
    histories: Vec<(Option<VmId>, History)>,
    /// Hosts whose entries are in use.
    touched: Vec<HostId>,
    /// No migration before this one is still under way.
    first_open_migration: usize,
}

#[derive(Debug, Clone, Default)]
struct Planned {
    has_staying: OnceCell<bool>,
    /// MIPS, memory and bandwidth.
    demands: [f64; 3],
    largest_mb: f64,
    /// Whether it may not be emptied in this round.
    closed: bool,
}

/// MIPS at the latest rounds, newest first.
#[derive(Debug, Clone, Copy, Default)]
struct History {
    values: [f64; HISTORY],
    rounds: usize,
}

impl History {
    fn add(&mut self, other: &Self, sign: f64, rounds: usize) {
        self.values[..rounds].iter_mut().zip(&other.values).for_each(|(sum, value)| *sum += sign * value);
    }
}

/// A guest as it would be on some host.
#[derive(Clone, Copy)]
struct Added<'a> {
    guest: &'a Guest,
    speedup: f64,
}

impl<'a> Added<'a> {
    #[inline]
    fn new(id: GuestId, host: HostId, vms: &'a Vms, hardware: &Hardware) -> Self {
        let guest = vms.guest(id);
        Self { guest, speedup: guest.speedup_on(host, vms.records(), hardware.inventory()) }
    }

    fn mips(self) -> f64 {
        self.guest.demand() * self.speedup
    }

    fn demands(self) -> [f64; 3] {
        let [_, memory_mb, mb_per_s] = self.guest.demands();
        [self.mips(), memory_mb, mb_per_s]
    }
}

impl Plan {
    pub(super) fn new(hosts: Range<usize>, spec: &Consolidation, host_rounds: usize, selection_rounds: usize) -> Self {
        Self {
            first_host: hosts.start,
            interval_s: spec.interval_s,
            link_share: 1.0,
            all_resources: spec.all_resources,
            host_rounds,
            vm_rounds: host_rounds.max(selection_rounds),
            hosts: vec![Planned::default(); hosts.len()],
            sums: vec![History::default(); if host_rounds > 0 { hosts.len() } else { 0 }],
            histories: Vec::new(),
            touched: Vec::new(),
            first_open_migration: 0,
        }
    }

    fn slot(&self, host: HostId) -> usize {
        host.index().wrapping_sub(self.first_host)
    }

    /// Starts a plan, in which a VM that is on its way counts at its target. At a round, each VM's
    /// demand joins its history.
    pub(super) fn survey(
        &mut self,
        occupied: &[HostId],
        is_round: bool,
        vms: &Vms,
        migrations: &Migrations,
        hardware: &Hardware,
    ) {
        self.link_share = migrations.rules(HostId::new(self.first_host), hardware.inventory()).link_share();
        let by_host = self.vm_rounds == 0 && !self.all_resources;
        for host in std::mem::replace(&mut self.touched, occupied.to_vec()) {
            let slot = self.slot(host);
            self.hosts[slot] = Planned::default();
            self.sums.get_mut(slot).into_iter().for_each(|sum| *sum = History::default());
        }
        for &host in occupied {
            if by_host {
                let slot = self.slot(host);
                self.hosts[slot].demands[0] = hardware.hosts().get(host).demand();
                continue;
            }
            for guest in hardware.guests_on(host).filter(|&guest| vms.guest(guest).phase != Phase::Inbound) {
                if is_round && self.vm_rounds > 0 {
                    self.record(vms, guest);
                }
                self.shift(vms, host, guest, 1.0, hardware);
            }
        }
        let migrations = &migrations.all().iter().as_slice()[self.first_open_migration..];
        self.first_open_migration += migrations.iter().take_while(|migration| migration.status.is_over()).count();
        for migration in migrations.iter().filter(|migration| !migration.status.is_over()) {
            if self.slot(migration.from) < self.hosts.len() {
                self.touched.push(migration.from);
                self.remove(vms, migration.from, migration.source, hardware);
            }
            let target = self.slot(migration.to);
            if target < self.hosts.len() {
                // A host's measured demand holds the load that the copy puts on it.
                self.hosts[target].demands[0] -=
                    if by_host { vms.guest(migration.target).given_mips(hardware) } else { 0.0 };
                self.add(vms, migration.to, migration.source, hardware);
            }
        }
    }

    fn record(&mut self, vms: &Vms, id: GuestId) {
        if id.index() >= self.histories.len() {
            self.histories.resize(id.index() + 1, Default::default());
        }
        let (guest, (vm, history)) = (vms.guest(id), &mut self.histories[id.index()]);
        if vm.replace(guest.vm) != Some(guest.vm) {
            *history = History::default();
        }
        history.values.copy_within(..self.vm_rounds - 1, 1);
        (history.values[0], history.rounds) = (guest.demand(), self.vm_rounds.min(history.rounds + 1));
    }

    fn history(&self, vms: &Vms, guest: GuestId) -> Option<&History> {
        self.histories.get(guest.index()).filter(|known| known.0 == Some(vms.guest(guest).vm)).map(|known| &known.1)
    }

    fn shift(&mut self, vms: &Vms, host: HostId, guest: GuestId, sign: f64, hardware: &Hardware) {
        let (slot, added) = (self.slot(host), Added::new(guest, host, vms, hardware));
        self.hosts[slot].demands.iter_mut().zip(added.demands()).for_each(|(sum, demand)| *sum += sign * demand);
        if self.host_rounds > 0 {
            self.hosts[slot].largest_mb = self.hosts[slot].largest_mb.max(vms.guest(guest).memory_mb());
            if let Some((_, history)) =
                self.histories.get(guest.index()).filter(|known| known.0 == Some(vms.guest(guest).vm))
            {
                self.sums[slot].add(history, sign * added.speedup, self.host_rounds);
            }
        }
    }

    pub(super) fn add(&mut self, vms: &Vms, host: HostId, guest: GuestId, hardware: &Hardware) {
        self.touched.push(host);
        self.shift(vms, host, guest, 1.0, hardware);
    }

    pub(super) fn remove(&mut self, vms: &Vms, host: HostId, guest: GuestId, hardware: &Hardware) {
        self.shift(vms, host, guest, -1.0, hardware);
    }

    /// Whether a host has VMs that are neither ending nor being moved away.
    #[inline]
    pub(super) fn has_staying(&self, host: HostId, vms: &Vms, hardware: &Hardware) -> bool {
        *self.hosts[self.slot(host)]
            .has_staying
            .get_or_init(|| hardware.guests_on(host).any(|id| vms.guest(id).is_staying()))
    }

    pub(super) fn close(&mut self, host: HostId) {
        let slot = self.slot(host);
        self.hosts[slot].closed = true;
    }

    pub(super) fn is_closed(&self, host: HostId) -> bool {
        self.hosts[self.slot(host)].closed
    }

    /// Whether a host has no load, and with a guest would be less full than the guest's own with it, or as full and
    /// faster. `is_counted` says whether the plan still has the guest there.
    #[inline]
    pub(super) fn relieves(
        &self,
        host: HostId,
        guest: GuestId,
        is_counted: bool,
        vms: &Vms,
        hardware: &Hardware,
    ) -> bool {
        self.hosts[self.slot(host)].demands[0] < 1e-9 && {
            let fullest = |host, with| self.shares(hardware, host, with).into_iter().fold(0.0, f64::max);
            let from = vms.guest(guest).host;
            let [there, here] = [host, from].map(|host| Added::new(guest, host, vms, hardware));
            let margin = if there.speedup > 1.0 { 1e-12 } else { -1e-9 };
            fullest(host, Some(there)) < fullest(from, (!is_counted).then_some(here)) * (1.0 + margin)
        }
    }

    /// The shares of a host that would be asked for. Those that are not watched are 0.
    #[inline]
    fn shares(&self, hardware: &Hardware, host: HostId, with: Option<Added<'_>>) -> [f64; 3] {
        let (demands, inventory) = (self.hosts[self.slot(host)].demands, hardware.inventory());
        if !self.all_resources {
            return [(demands[0] + with.map_or(0.0, Added::mips)) / inventory.capacity(host), 0.0, 0.0];
        }
        let (added, capacities) = (with.map_or([0.0; 3], Added::demands), inventory.capacities(host));
        std::array::from_fn(|resource| (demands[resource] + added[resource]) / capacities[resource])
    }

    /// The greatest of those shares.
    pub(super) fn fullest(&self, hardware: &Hardware, host: HostId) -> f64 {
        self.shares(hardware, host, None).into_iter().fold(0.0, f64::max)
    }

    /// Asks the detector about a host, with one more VM if one is given.
    #[inline]
    pub(super) fn is_overloaded(
        &self,
        host: HostId,
        with: Option<GuestId>,
        detector: &Detector,
        vms: &Vms,
        hardware: &Hardware,
        user: &mut UserPolicies,
    ) -> bool {
        let (kind, planned) = (hardware.inventory().kind(host), &self.hosts[self.slot(host)]);
        let added = with.map(|guest| Added::new(guest, host, vms, hardware));
        let [demand, memory, network] = self.shares(hardware, host, added);
        let fullest = demand.max(memory).max(network);
        let Some(sum) = self.sums.get(self.slot(host)) else {
            return detector.is_overloaded(HostLoad { demand, fullest, history: &[], look_ahead: 1.0 }, user);
        };
        let speedup = added.map_or(1.0, |added| added.speedup);
        let added = with.and_then(|guest| self.history(vms, guest)).map_or(&[0.0; HISTORY], |history| &history.values);
        let (mut shares, scale) = ([0.0; HISTORY], hardware.inventory().capacity(host).recip());
        (0..self.host_rounds).for_each(|round| shares[round] = (sum.values[round] + speedup * added[round]) * scale);
        // Taking a VM out of the sum leaves rounding errors where there were zeros.
        let rounds = shares[..self.host_rounds].iter().rposition(|&share| share > 1e-12).map_or(0, |oldest| oldest + 1);
        let largest_mb = planned.largest_mb.max(with.map_or(0.0, |guest| vms.guest(guest).memory_mb()));
        let rounds_to_move = largest_mb / (kind.devices.bandwidth(Port::Out) * self.link_share * self.interval_s);
        let look_ahead = if rounds_to_move <= 1.0 { 1.0 } else { rounds_to_move.ceil() };
        detector.is_overloaded(HostLoad { demand, fullest, history: &shares[..rounds], look_ahead }, user)
    }

    pub(super) fn candidates(
        &self,
        host: HostId,
        guests: &[GuestId],
        vms: &Vms,
        hardware: &Hardware,
        now: f64,
    ) -> Vec<Candidate<'_>> {
        let shares = self.shares(hardware, host, None);
        let scarce = (0..3).rev().max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);
        let capacities = hardware.inventory().capacities(host);
        // Held within bounds, so that memory still decides among VMs on a link that is full or unlimited.
        let traffic = || hardware.guests_on(host).map(|id| vms.guest(id).demands()[2]).sum::<f64>();
        let free_mb_per_s = (capacities[2] - traffic()).clamp(TINY, HUGE);
        let candidate = |&id: &GuestId| {
            let (guest, size) = (vms.guest(id), vms.records()[vms.guest(id).vm].size);
            Candidate {
                memory_mb: size.memory_mb(),
                usage: guest.demand() / (size.cores() * guest.speed(vms.records(), hardware.inventory())),
                scarce_share: guest.demands()[scarce] / capacities[scarce],
                dirty_mb: guest.memory_mb() * guest.dirty_ratio,
                mb_per_s: match vms.records().profile(guest.vm).network_mb_per_s {
                    0.0 => free_mb_per_s,
                    own => own.min(free_mb_per_s),
                },
                runtime_s: now - vms.records()[guest.vm].start_s,
                history: self.history(vms, id).map_or(&[], |history| &history.values[..history.rounds]),
            }
        };
        guests.iter().map(candidate).collect()
    }
}
