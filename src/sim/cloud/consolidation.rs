//! A round of consolidation: relieve the overloaded hosts, then empty the underloaded ones.
//!
//! Targets are reserved in the ledger as they are chosen, and hosts that must receive nothing are
//! barred there, so any placement policy plans with the index that it always uses.

use super::guests::Phase;
use super::offer::{Selector, stages};
use super::plan::Plan;
use super::{Cloud, DatacenterId, GuestId, HostId, Ledger, Standing};
use crate::scenario::spec::{self, Underload};
use crate::sim::kernel::{Id, NEVER, Streams, end_of_instant};
use crate::sim::policies::overload::{self, Overload};
use crate::sim::policies::own::OwnPolicies;
use crate::sim::policies::selection::{self, Selection};

pub(super) struct Consolidator {
    datacenter: DatacenterId,
    interval_s: f64,
    rounds: u64,
    overload: Box<dyn Overload>,
    selection: Box<dyn Selection>,
    underload: Underload,
    within_rack: bool,
    /// Choose among all hosts, and among those that have VMs.
    relief: Selector,
    evacuation: Selector,
    plan: Plan,
    moves: Vec<(GuestId, HostId)>,
    barred: Vec<HostId>,
}

impl Consolidator {
    pub(super) fn new(
        site: &spec::Datacenter,
        datacenter: DatacenterId,
        ledger: &Ledger,
        own: &OwnPolicies,
        streams: Streams,
    ) -> Option<Self> {
        let (spec, streams) = (site.consolidation.as_ref()?, streams.within("consolidation"));
        let (overload, selection) =
            (overload::build(&spec.overload, own), selection::build(&spec.selection, own, streams));
        let selector = |stages, name| {
            let policy = spec.placement.as_ref().unwrap_or(&site.placement);
            // Only where reservations follow use does a host's demand show in the ledger.
            let ceiling = if site.placement_by == spec::PlacementBy::Use { overload.ceiling() } else { NEVER };
            Selector::new(policy, own, ledger.hosts_in(datacenter), stages, ceiling, streams.within(name))
        };
        Some(Self {
            datacenter,
            interval_s: spec.interval_s,
            rounds: 0,
            relief: selector(stages(site.placement_stages, true), "relief"),
            evacuation: selector(vec![Standing::Busy..=Standing::Busy], "evacuation"),
            plan: Plan::new(ledger.hosts_in(datacenter), spec, overload.rounds(), selection.rounds()),
            underload: spec.underload,
            within_rack: spec.within_rack,
            overload,
            selection,
            moves: Vec::new(),
            barred: Vec::new(),
        })
    }

    pub(super) fn next_round_s(&self) -> f64 {
        (self.rounds + 1) as f64 * self.interval_s
    }

    /// Holds a round if one is due, and otherwise relieves those of the `strained` hosts that need it.
    fn act(&mut self, cloud: &mut Cloud, strained: &[HostId]) {
        let (hosts, is_round) =
            (cloud.ledger.hosts_in(self.datacenter), self.next_round_s() <= end_of_instant(cloud.now));
        let strained: Vec<_> = strained.iter().copied().filter(|host| hosts.contains(&host.index())).collect();
        if !is_round {
            // Most changes of demand overload nothing, which a look at those hosts alone shows.
            self.plan.survey(cloud, &strained, false);
            if strained.iter().all(|&host| !self.plan.is_overloaded(cloud, &*self.overload, host, None)) {
                return;
            }
        }
        let occupied: Vec<_> = hosts.map(HostId::new).filter(|&host| cloud.ledger.holders(host) > 0).collect();
        self.plan.survey(cloud, &occupied, is_round);
        strained.into_iter().for_each(|host| self.relieve_at_once(cloud, host));
        if is_round {
            self.rounds += 1;
            self.relieve(cloud, &occupied);
            self.evacuate(cloud, &occupied);
        }
        self.barred.drain(..).for_each(|host| cloud.ledger.set_barred(host, false));
        self.moves.drain(..).for_each(|(guest, to)| cloud.start_migration(guest, to));
    }

    /// Dong's auto-migration: VMs leave in the selection's order, and one without a target is passed over.
    fn relieve_at_once(&mut self, cloud: &mut Cloud, host: HostId) {
        let mut movable = None;
        while self.plan.is_overloaded(cloud, &*self.overload, host, None) {
            self.bar(cloud, host);
            let Some(movable) =
                Some(movable.get_or_insert_with(|| cloud.movable_guests(host))).filter(|left| !left.is_empty())
            else {
                return;
            };
            let guest = movable.remove(self.selection.select(&self.plan.candidates(cloud, host, movable)));
            if let Some(to) = self.place(cloud, guest, false) {
                self.relief.conclude(true);
                self.plan.remove(cloud, host, guest);
                [host, to].into_iter().for_each(|host| self.plan.close(host));
            }
        }
    }

    fn bar(&mut self, cloud: &mut Cloud, host: HostId) {
        if cloud.ledger.standing(host) != Standing::Barred {
            cloud.ledger.set_barred(host, true);
            self.barred.push(host);
        }
    }

    fn relieve(&mut self, cloud: &mut Cloud, hosts: &[HostId]) {
        let mut leaving = Vec::new();
        for &host in hosts {
            if !self.plan.is_overloaded(cloud, &*self.overload, host, None) {
                continue;
            }
            self.bar(cloud, host);
            self.plan.close(host);
            let mut movable = cloud.movable_guests(host);
            movable.retain(|guest| self.moves.iter().all(|planned| planned.0 != *guest));
            while !movable.is_empty() {
                let guest = movable.remove(self.selection.select(&self.plan.candidates(cloud, host, &movable)));
                leaving.push(guest);
                self.plan.remove(cloud, host, guest);
                if !self.plan.is_overloaded(cloud, &*self.overload, host, None) {
                    break;
                }
            }
        }
        let mut woken = Vec::new();
        for guest in by_falling_demand(cloud, leaving) {
            let Some(to) = self.place(cloud, guest, false) else { continue };
            self.relief.conclude(true);
            self.plan.close(to);
            if cloud.hosts.get(to).vms == 0 {
                woken.push(to);
            }
        }
        // Filling a host that was empty a moment ago would save nothing.
        woken.into_iter().for_each(|host| self.bar(cloud, host));
    }

    fn evacuate(&mut self, cloud: &mut Cloud, hosts: &[HostId]) {
        let most = match self.underload {
            Underload::None => return,
            Underload::LeastLoaded => 1.0 - 1e-9,
            Underload::Threshold { threshold } => threshold * (1.0 + 1e-12),
            Underload::All { threshold } | Underload::Cmcr { threshold, .. } => threshold * (1.0 - 1e-12),
        };
        let loads = hosts.iter().map(|&host| (self.plan.fullest(cloud, host), host));
        let mut sources: Vec<_> = loads.filter(|source| source.0 <= most).collect();
        sources.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, host) in sources {
            match self.underload {
                _ if self.plan.is_closed(host) => {}
                Underload::All { .. } => self.move_those_that_gain(cloud, host, None),
                Underload::Cmcr { min_runtime_s, .. } => self.move_those_that_gain(cloud, host, Some(min_runtime_s)),
                _ => self.move_all_or_none(cloud, host),
            }
        }
    }

    fn move_all_or_none(&mut self, cloud: &mut Cloud, host: HostId) {
        let movable = cloud.movable_guests(host);
        if movable.len() < cloud.ledger.holders(host) as usize {
            return;
        }
        self.bar(cloud, host);
        let before = self.moves.len();
        let all_fit =
            by_falling_demand(cloud, movable).into_iter().all(|guest| self.place(cloud, guest, true).is_some());
        self.conclude(cloud, before, all_fit);
    }

    /// Zakarya and Gillam's ALL and, with a least runtime, CMCR. A VM's past stands in for its future.
    fn move_those_that_gain(&mut self, cloud: &mut Cloud, host: HostId, min_runtime_s: Option<f64>) {
        let runtime_s = |guest: GuestId| cloud.now - cloud.vms.records[cloud.guests[guest].vm].start_s;
        let mut movable: Vec<_> =
            cloud.movable_guests(host).into_iter().map(|guest| (runtime_s(guest), guest)).collect();
        movable.retain(|&(runtime_s, _)| runtime_s >= min_runtime_s.unwrap_or(0.0));
        movable.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (runtime_s, guest) in movable {
            self.bar(cloud, host);
            let before = self.moves.len();
            let gains = self.place(cloud, guest, true).is_some_and(|to| {
                let draws = cloud.draws(guest, to);
                draws.saving_w() > 1e-9 && (min_runtime_s.is_none() || runtime_s >= cloud.payback_s(guest, to, draws))
            });
            self.conclude(cloud, before, gains);
        }
    }

    /// Keeps or drops the moves from the one numbered `first` on.
    fn conclude(&mut self, cloud: &mut Cloud, first: usize, keep: bool) {
        self.evacuation.conclude(keep);
        if keep {
            return self.moves[first..].iter().for_each(|&(_, to)| self.plan.close(to));
        }
        for (guest, to) in self.moves.drain(first..) {
            cloud.ledger.release(to, cloud.guests[guest].need);
            self.plan.remove(cloud, to, guest);
        }
    }

    /// Chooses and reserves a target that the VM would not overload.
    fn place(&mut self, cloud: &mut Cloud, guest: GuestId, is_evacuation: bool) -> Option<HostId> {
        let need = cloud.guests[guest].need;
        let rack = self.within_rack.then(|| cloud.ledger.rack(cloud.guests[guest].host));
        let stays_clear =
            |host| self.plan.is_unloaded(host) || !self.plan.is_overloaded(cloud, &*self.overload, host, Some(guest));
        let accepts = |host| rack.is_none_or(|rack| cloud.ledger.rack(host) == rack) && stays_clear(host);
        let selector = if is_evacuation { &mut self.evacuation } else { &mut self.relief };
        let to = selector.choose(&cloud.ledger, &cloud.hosts, need, Some(&accepts))?;
        cloud.ledger.reserve(to, need);
        self.plan.add(cloud, to, guest);
        self.moves.push((guest, to));
        Some(to)
    }
}

fn by_falling_demand(cloud: &Cloud, mut guests: Vec<GuestId>) -> Vec<GuestId> {
    guests.sort_by(|&a, &b| cloud.guests[b].demand().total_cmp(&cloud.guests[a].demand()));
    guests
}

impl Cloud {
    /// The VMs of a host that are running and not being moved, the oldest there first. One that has only
    /// just come stays, or it could be moved for ever and never do any work.
    fn movable_guests(&self, host: HostId) -> Vec<GuestId> {
        let is_movable = |id: &GuestId| {
            let guest = &self.guests[*id];
            guest.phase == Phase::Running && guest.migration.is_none() && end_of_instant(guest.placed_s) < self.now
        };
        let mut guests: Vec<_> = self.guests_on(host).filter(is_movable).collect();
        guests.sort_by_key(|&id| (self.guests[id].placed_s.to_bits(), self.guests[id].vm));
        guests
    }

    /// Holds the rounds that are due, and answers rises in demand.
    pub(super) fn consolidate(&mut self) {
        let (mut consolidators, mut strained) =
            (std::mem::take(&mut self.consolidators), std::mem::take(&mut self.strained));
        strained.sort_unstable();
        strained.dedup();
        consolidators.iter_mut().for_each(|consolidator| consolidator.act(self, &strained));
        self.next_round_s = consolidators.iter().map(Consolidator::next_round_s).fold(NEVER, f64::min);
        self.consolidators = consolidators;
    }
}
