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
use crate::sim::policies::selection::{self, Selection};

pub(super) struct Consolidator {
    datacenter: DatacenterId,
    interval_s: f64,
    rounds: u64,
    overload: Box<dyn Overload>,
    selection: Box<dyn Selection>,
    underload: Underload,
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
        streams: Streams,
    ) -> Option<Self> {
        let (spec, streams) = (site.consolidation.as_ref()?, streams.within("consolidation"));
        let (overload, selection) = (overload::build(&spec.overload), selection::build(&spec.selection, streams));
        let selector = |stages, name| {
            let policy = spec.placement.as_ref().unwrap_or(&site.placement);
            // Only where reservations follow use does a host's demand show in the ledger.
            let ceiling = if site.placement_by == spec::PlacementBy::Use { overload.ceiling() } else { NEVER };
            Selector::new(policy, ledger.hosts_in(datacenter), stages, ceiling, streams.within(name))
        };
        Some(Self {
            datacenter,
            interval_s: spec.interval_s,
            rounds: 0,
            relief: selector(stages(site.placement_stages, true), "relief"),
            evacuation: selector(vec![Standing::Busy..=Standing::Busy], "evacuation"),
            plan: Plan::new(ledger.hosts_in(datacenter), spec.interval_s, overload.rounds(), selection.rounds()),
            underload: spec.underload,
            overload,
            selection,
            moves: Vec::new(),
            barred: Vec::new(),
        })
    }

    pub(super) fn next_round_s(&self) -> f64 {
        (self.rounds + 1) as f64 * self.interval_s
    }

    fn round(&mut self, cloud: &mut Cloud) {
        self.rounds += 1;
        let hosts = cloud.ledger.hosts_in(self.datacenter).map(HostId::new);
        let occupied: Vec<_> = hosts.filter(|&host| cloud.ledger.holders(host) > 0).collect();
        self.plan.survey(cloud, &occupied);
        self.relieve(cloud, &occupied);
        self.evacuate(cloud, &occupied);
        self.barred.drain(..).for_each(|host| cloud.ledger.set_barred(host, false));
        self.moves.drain(..).for_each(|(guest, to)| cloud.start_migration(guest, to));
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
            while !movable.is_empty() {
                let guest = movable.remove(self.selection.select(&self.plan.candidates(cloud, &movable)));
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
        };
        let loads =
            hosts.iter().map(|&host| (cloud.hosts.get(host).demand() / cloud.ledger.kind(host).capacity(), host));
        let mut sources: Vec<_> = loads.filter(|source| source.0 <= most).collect();
        sources.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, host) in sources {
            if self.plan.is_closed(host) {
                continue;
            }
            let movable = cloud.movable_guests(host);
            if movable.len() < cloud.ledger.holders(host) as usize {
                continue;
            }
            self.bar(cloud, host);
            let before = self.moves.len();
            let all_fit =
                by_falling_demand(cloud, movable).into_iter().all(|guest| self.place(cloud, guest, true).is_some());
            self.evacuation.conclude(all_fit);
            if all_fit {
                self.moves[before..].iter().for_each(|&(_, to)| self.plan.close(to));
            } else {
                for (guest, to) in self.moves.drain(before..) {
                    cloud.ledger.release(to, cloud.guests[guest].need);
                    self.plan.remove(cloud, to, guest);
                }
            }
        }
    }

    /// Chooses and reserves a target that the VM would not overload.
    fn place(&mut self, cloud: &mut Cloud, guest: GuestId, is_evacuation: bool) -> Option<HostId> {
        let need = cloud.guests[guest].need;
        let accepts =
            |host| self.plan.is_unloaded(host) || !self.plan.is_overloaded(cloud, &*self.overload, host, Some(guest));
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
    /// The VMs of a host that are running and not being moved, the oldest there first.
    fn movable_guests(&self, host: HostId) -> Vec<GuestId> {
        let is_movable =
            |id: &GuestId| self.guests[*id].phase == Phase::Running && self.guests[*id].migration.is_none();
        let mut guests: Vec<_> = self.guests_on(host).filter(is_movable).collect();
        guests.sort_by_key(|&id| (self.guests[id].placed_s.to_bits(), self.guests[id].vm));
        guests
    }

    /// Holds the rounds that are due.
    pub(super) fn consolidate(&mut self) {
        let mut consolidators = std::mem::take(&mut self.consolidators);
        for consolidator in &mut consolidators {
            if consolidator.next_round_s() <= end_of_instant(self.now) {
                consolidator.round(self);
            }
        }
        self.next_round_s = consolidators.iter().map(Consolidator::next_round_s).fold(NEVER, f64::min);
        self.consolidators = consolidators;
    }
}
