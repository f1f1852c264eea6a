//! The demand that each host would have once a round's moves are made, with its history.

use std::ops::Range;

use super::guests::Phase;
use super::{Cloud, GuestId, HostId, Port, VmId};
use crate::sim::kernel::Id;
use crate::sim::policies::overload::{HISTORY, HostLoad, Overload};
use crate::sim::policies::selection::Candidate;

pub(super) struct Plan {
    first_host: usize,
    interval_s: f64,
    /// How many rounds the detector reads, and how many are kept for it or the selection.
    host_rounds: usize,
    vm_rounds: usize,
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

#[derive(Debug, Clone, Copy, Default)]
struct Planned {
    /// In MIPS.
    demand: f64,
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

impl Plan {
    pub(super) fn new(hosts: Range<usize>, interval_s: f64, host_rounds: usize, selection_rounds: usize) -> Self {
        Self {
            first_host: hosts.start,
            interval_s,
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

    /// Starts a round: records each VM's demand, and counts a VM that is on its way at its target.
    pub(super) fn survey(&mut self, cloud: &Cloud, occupied: &[HostId]) {
        for host in std::mem::replace(&mut self.touched, occupied.to_vec()) {
            let slot = self.slot(host);
            self.hosts[slot] = Planned::default();
            self.sums.get_mut(slot).into_iter().for_each(|sum| *sum = History::default());
        }
        for &host in occupied {
            if self.vm_rounds == 0 {
                let slot = self.slot(host);
                self.hosts[slot].demand = cloud.hosts.get(host).demand();
                continue;
            }
            for guest in cloud.guests_on(host).filter(|&guest| cloud.guests[guest].phase != Phase::Inbound) {
                self.record(cloud, guest);
                self.shift(cloud, host, guest, 1.0);
            }
        }
        let migrations = &cloud.migrations.iter().as_slice()[self.first_open_migration..];
        self.first_open_migration += migrations.iter().take_while(|migration| migration.status.is_over()).count();
        for migration in migrations.iter().filter(|migration| !migration.status.is_over()) {
            if self.slot(migration.from) < self.hosts.len() {
                self.remove(cloud, migration.from, migration.source());
            }
            let target = self.slot(migration.to);
            if target < self.hosts.len() {
                // A host's measured demand holds the load that the copy puts on it.
                self.hosts[target].demand -=
                    if self.vm_rounds == 0 { cloud.guests[migration.target()].demand() } else { 0.0 };
                self.add(cloud, migration.to, migration.source());
            }
        }
    }

    fn record(&mut self, cloud: &Cloud, id: GuestId) {
        if id.index() >= self.histories.len() {
            self.histories.resize(id.index() + 1, Default::default());
        }
        let (guest, (vm, history)) = (&cloud.guests[id], &mut self.histories[id.index()]);
        if vm.replace(guest.vm) != Some(guest.vm) {
            *history = History::default();
        }
        history.values.copy_within(..self.vm_rounds - 1, 1);
        (history.values[0], history.rounds) = (guest.demand(), self.vm_rounds.min(history.rounds + 1));
    }

    fn history(&self, cloud: &Cloud, guest: GuestId) -> Option<&History> {
        self.histories.get(guest.index()).filter(|known| known.0 == Some(cloud.guests[guest].vm)).map(|known| &known.1)
    }

    fn shift(&mut self, cloud: &Cloud, host: HostId, guest: GuestId, sign: f64) {
        let slot = self.slot(host);
        self.hosts[slot].demand += sign * cloud.guests[guest].demand();
        if self.host_rounds > 0 {
            self.hosts[slot].largest_mb = self.hosts[slot].largest_mb.max(cloud.guests[guest].memory_mb());
            if let Some((_, history)) =
                self.histories.get(guest.index()).filter(|known| known.0 == Some(cloud.guests[guest].vm))
            {
                self.sums[slot].add(history, sign, self.host_rounds);
            }
        }
    }

    pub(super) fn add(&mut self, cloud: &Cloud, host: HostId, guest: GuestId) {
        self.touched.push(host);
        self.shift(cloud, host, guest, 1.0);
    }

    pub(super) fn remove(&mut self, cloud: &Cloud, host: HostId, guest: GuestId) {
        self.shift(cloud, host, guest, -1.0);
    }

    pub(super) fn close(&mut self, host: HostId) {
        let slot = self.slot(host);
        self.hosts[slot].closed = true;
    }

    pub(super) fn is_closed(&self, host: HostId) -> bool {
        self.hosts[self.slot(host)].closed
    }

    pub(super) fn is_unloaded(&self, host: HostId) -> bool {
        self.hosts[self.slot(host)].demand < 1e-9
    }

    /// Asks the detector about a host, with one more VM if one is given.
    #[inline]
    pub(super) fn is_overloaded(
        &self,
        cloud: &Cloud,
        detector: &dyn Overload,
        host: HostId,
        with: Option<GuestId>,
    ) -> bool {
        let (kind, planned) = (cloud.ledger.kind(host), self.hosts[self.slot(host)]);
        let demand = (planned.demand + with.map_or(0.0, |guest| cloud.guests[guest].demand())) / kind.capacity();
        let Some(sum) = self.sums.get(self.slot(host)) else {
            return detector.is_overloaded(HostLoad { demand, history: &[], look_ahead: 1.0 });
        };
        let added =
            with.and_then(|guest| self.history(cloud, guest)).map_or(&[0.0; HISTORY], |history| &history.values);
        let (mut shares, scale) = ([0.0; HISTORY], kind.capacity().recip());
        (0..self.host_rounds).for_each(|round| shares[round] = (sum.values[round] + added[round]) * scale);
        // Taking a VM out of the sum leaves rounding errors where there were zeros.
        let rounds = shares[..self.host_rounds].iter().rposition(|&share| share > 1e-12).map_or(0, |oldest| oldest + 1);
        let largest_mb = planned.largest_mb.max(with.map_or(0.0, |guest| cloud.guests[guest].memory_mb()));
        let rounds_to_move = largest_mb / (kind.devices.bandwidth(Port::Out) / 2.0 * self.interval_s);
        let look_ahead = if rounds_to_move <= 1.0 { 1.0 } else { rounds_to_move.ceil() };
        detector.is_overloaded(HostLoad { demand, history: &shares[..rounds], look_ahead })
    }

    pub(super) fn candidates(&self, cloud: &Cloud, guests: &[GuestId]) -> Vec<Candidate<'_>> {
        let candidate = |&id: &GuestId| {
            let (guest, size) = (&cloud.guests[id], cloud.vms.records[cloud.guests[id].vm].size);
            Candidate {
                memory_mb: size.memory_mb(),
                usage: guest.demand() / (size.cores() * cloud.speed(id)),
                history: self.history(cloud, id).map_or(&[], |history| &history.values[..history.rounds]),
            }
        };
        guests.iter().map(candidate).collect()
    }
}
