//! A round of consolidation: relieve the overloaded hosts, then empty the underloaded ones.
//!
//! Targets are reserved as they are chosen, and hosts that must receive nothing are barred, so any placement policy
//! plans with the index that it always uses.

use std::collections::BTreeSet;
use std::ops::Range;

use super::plan::Plan;
use super::whole::WholeRounds;
use crate::scenario::spec::{self, Underload};
use crate::sim::clock::Clock;
use crate::sim::forecast::payback_s;
use crate::sim::hardware::{Group, Hardware, Standing};
use crate::sim::kernel::{Id, NEVER, Streams, end_of_instant};
use crate::sim::policies::overload::Detector;
use crate::sim::policies::placement::{Placer, stages};
use crate::sim::policies::selection::Selector;
use crate::sim::policies::user::UserPolicies;
use crate::sim::policies::views::vm_view;
use crate::sim::types::VmId;
use crate::sim::types::{GuestId, HostId, Need};
use crate::sim::vms::{Cause, Migrations, PowerShares, Vms};

/// The parts that consolidation touches.
pub(crate) struct Parts<'a> {
    pub vms: &'a mut Vms,
    pub migrations: &'a mut Migrations,
    pub hardware: &'a mut Hardware,
    pub clock: &'a mut Clock,
    pub user: &'a mut UserPolicies,
}

#[derive(Clone)]
pub(super) struct Consolidator {
    hosts: Range<usize>,
    interval_s: f64,
    rounds: u64,
    detector: Detector,
    selector: Selector,
    /// Under the selection `cmcr`, how long a VM must have run to leave an overloaded host.
    min_runtime_s: Option<f64>,
    /// What plans the rounds instead.
    planner: Option<WholeRounds>,
    underload: Underload,
    within_rack: bool,
    /// Choose among all hosts, and among those that have VMs.
    relief: Placer,
    evacuation: Placer,
    plan: Plan,
    moves: Vec<(GuestId, HostId, Need, Cause)>,
    barred: Vec<HostId>,
}

impl Consolidator {
    pub(super) fn new(
        site: &spec::Datacenter,
        hosts: Range<usize>,
        user: &mut UserPolicies,
        streams: Streams,
    ) -> Option<Self> {
        let (spec, streams) = (site.consolidation.as_ref()?, streams.within("consolidation"));
        let (detector, selector) = (Detector::new(&spec.overload), Selector::new(&spec.selection, streams));
        let placer = |stages, name| {
            let policy = spec.placement.as_ref().unwrap_or(&site.placement);
            // Only where reservations follow use does a host's demand show in what is reserved.
            let ceiling = if site.placement_by == spec::PlacementBy::Use { detector.ceiling() } else { NEVER };
            Placer::new(policy, hosts.clone(), stages, ceiling, streams.within(name))
        };
        Some(Self {
            interval_s: spec.interval_s,
            rounds: 0,
            relief: placer(stages(site.placement_stages, true), "relief"),
            evacuation: placer(vec![Standing::Busy..=Standing::Busy], "evacuation"),
            plan: Plan::new(hosts.clone(), spec, detector.rounds(user), selector.rounds(user)),
            underload: spec.underload,
            min_runtime_s: if let spec::Selection::Cmcr { min_runtime_s } = spec.selection {
                Some(min_runtime_s)
            } else {
                None
            },
            planner: WholeRounds::new(spec, streams),
            within_rack: spec.within_rack,
            hosts,
            detector,
            selector,
            moves: Vec::new(),
            barred: Vec::new(),
        })
    }

    pub(super) fn next_round_s(&self) -> f64 {
        (self.rounds + 1) as f64 * self.interval_s
    }

    /// Holds a round if one is due, and otherwise relieves those of the hosts with `changed` demand that need it.
    pub(super) fn act(&mut self, changed: &[HostId], parts: &mut Parts<'_>) {
        let is_round = self.next_round_s() <= end_of_instant(parts.clock.now());
        if let Some(planner) = &mut self.planner {
            self.rounds += u64::from(is_round);
            return if is_round {
                planner.hold(self.hosts.clone(), parts)
            };
        }
        let changed: Vec<_> = changed.iter().copied().filter(|host| self.hosts.contains(&host.index())).collect();
        if !is_round {
            // Most changes of demand overload nothing, which a look at those hosts alone shows.
            self.plan.survey(&changed, false, parts.vms, parts.migrations, parts.hardware);
            if changed.iter().all(|&host| !self.is_overloaded(host, parts)) {
                return;
            }
        }
        let inventory = parts.hardware.inventory();
        let occupied: Vec<_> =
            self.hosts.clone().map(HostId::new).filter(|&host| inventory.holders(host) > 0).collect();
        self.plan.survey(&occupied, is_round, parts.vms, parts.migrations, parts.hardware);
        changed.into_iter().for_each(|host| self.relieve_at_once(host, parts));
        if is_round {
            self.rounds += 1;
            self.relieve(&occupied, parts);
            self.evacuate(&occupied, parts);
        }
        self.barred.drain(..).for_each(|host| parts.hardware.hosts_mut().set_barred(host, false));
        for (guest, to, need, cause) in self.moves.drain(..) {
            parts.migrations.start(guest, (to, need), cause, parts.vms, parts.hardware, parts.clock);
        }
    }

    #[inline]
    fn is_overloaded(&self, host: HostId, parts: &mut Parts<'_>) -> bool {
        self.plan.is_overloaded(host, None, &self.detector, parts.vms, parts.hardware, parts.user)
    }

    /// Takes the VM that leaves next out of those of a host that can be moved.
    fn select(&mut self, host: HostId, movable: &mut Vec<GuestId>, parts: &mut Parts<'_>) -> GuestId {
        let candidates = self.plan.candidates(host, movable, parts.vms, parts.hardware, parts.clock.now());
        movable.remove(self.selector.select(&candidates, parts.user))
    }

    /// The VMs that may leave an overloaded host.
    fn leavers(&self, host: HostId, with_new: bool, parts: &Parts<'_>) -> Vec<GuestId> {
        let mut guests = movable_guests(host, with_new, parts);
        guests.retain(|&guest| self.min_runtime_s.is_none_or(|least_s| runtime_s(guest, parts) >= least_s));
        guests
    }

    fn place_for_relief(&mut self, guest: GuestId, cause: Cause, parts: &mut Parts<'_>) -> Option<HostId> {
        let to = self.place(guest, cause, parts)?;
        let keep = self.min_runtime_s.is_none() || gains(guest, to, true, parts);
        self.relief.conclude(keep);
        if !keep {
            self.drop_moves(self.moves.len() - 1, parts);
        }
        keep.then_some(to)
    }

    /// Dong's auto-migration: VMs leave in the selection's order, and one without a target is passed over.
    fn relieve_at_once(&mut self, host: HostId, parts: &mut Parts<'_>) {
        let mut movable = None;
        while self.is_overloaded(host, parts) {
            self.bar(host, parts.hardware);
            let movable = movable.get_or_insert_with(|| self.leavers(host, true, parts));
            if movable.is_empty() {
                return;
            }
            let guest = self.select(host, movable, parts);
            if let Some(to) = self.place_for_relief(guest, Cause::AutoMigration, parts) {
                self.plan.remove(parts.vms, host, guest, parts.hardware);
                [host, to].into_iter().for_each(|host| self.plan.close(host));
            }
        }
    }

    fn bar(&mut self, host: HostId, hardware: &mut Hardware) {
        if hardware.inventory().standing(host) != Standing::Barred {
            hardware.hosts_mut().set_barred(host, true);
            self.barred.push(host);
        }
    }

    fn relieve(&mut self, hosts: &[HostId], parts: &mut Parts<'_>) {
        let mut leaving = Vec::new();
        for &host in hosts {
            if !self.is_overloaded(host, parts) {
                continue;
            }
            self.bar(host, parts.hardware);
            self.plan.close(host);
            let mut movable = self.leavers(host, false, parts);
            movable.retain(|guest| self.moves.iter().all(|planned| planned.0 != *guest));
            while !movable.is_empty() {
                let guest = self.select(host, &mut movable, parts);
                leaving.push(guest);
                self.plan.remove(parts.vms, host, guest, parts.hardware);
                if !self.is_overloaded(host, parts) {
                    break;
                }
            }
        }
        let mut woken = Vec::new();
        for guest in by_falling_demand(leaving, parts.vms) {
            let Some(to) = self.place_for_relief(guest, Cause::Overload, parts) else {
                self.plan.add(parts.vms, parts.vms.guest(guest).host, guest, parts.hardware);
                continue;
            };

            self.plan.close(to);
            if parts.hardware.hosts().get(to).vms == 0 {
                woken.push(to);
            }
        }
        // Filling a host that was empty a moment ago would save nothing.
        woken.into_iter().for_each(|host| self.bar(host, parts.hardware));
    }

    fn evacuate(&mut self, hosts: &[HostId], parts: &mut Parts<'_>) {
        let most = match self.underload {
            Underload::None => return,
            Underload::LeastLoaded => 1.0 - 1e-9,
            Underload::Threshold { threshold } => threshold * (1.0 + 1e-12),
            Underload::All { threshold } | Underload::Cmcr { threshold, .. } => threshold * (1.0 - 1e-12),
        };
        let loads = hosts.iter().map(|&host| (self.plan.fullest(parts.hardware, host), host));
        let mut sources: Vec<_> = loads.filter(|source| source.0 <= most).collect();
        sources.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, host) in sources {
            match self.underload {
                _ if self.plan.is_closed(host) => {}
                Underload::All { .. } => self.move_those_that_gain(host, None, parts),
                Underload::Cmcr { min_runtime_s, .. } => self.move_those_that_gain(host, Some(min_runtime_s), parts),
                _ => self.move_all_or_none(host, parts),
            }
        }
    }

    fn move_all_or_none(&mut self, host: HostId, parts: &mut Parts<'_>) {
        let movable = movable_guests(host, false, parts);
        let inventory = parts.hardware.inventory();
        if movable.len() < inventory.holders(host) as usize || inventory.has_transfers(host) {
            return;
        }
        self.bar(host, parts.hardware);
        let before = self.moves.len();
        let all_fit = by_falling_demand(movable, parts.vms)
            .into_iter()
            .all(|guest| self.place(guest, Cause::Underload, parts).is_some());
        self.conclude(before, all_fit, parts);
    }

    /// Zakarya and Gillam's ALL and, with a least runtime, CMCR. A VM's past stands in for its future.
    fn move_those_that_gain(&mut self, host: HostId, min_runtime_s: Option<f64>, parts: &mut Parts<'_>) {
        let mut movable: Vec<_> =
            movable_guests(host, false, parts).into_iter().map(|guest| (runtime_s(guest, parts), guest)).collect();
        movable.retain(|&(runtime_s, _)| runtime_s >= min_runtime_s.unwrap_or(0.0));
        movable.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, guest) in movable {
            self.bar(host, parts.hardware);
            let before = self.moves.len();
            let gains = self
                .place(guest, Cause::Underload, parts)
                .is_some_and(|to| gains(guest, to, min_runtime_s.is_some(), parts));
            self.conclude(before, gains, parts);
        }
    }

    /// Keeps or drops the moves from the one numbered `first` on.
    fn conclude(&mut self, first: usize, keep: bool, parts: &mut Parts<'_>) {
        self.evacuation.conclude(keep);
        if keep {
            self.moves[first..].iter().for_each(|&(_, to, ..)| self.plan.close(to))
        } else {
            self.drop_moves(first, parts)
        }
    }

    fn drop_moves(&mut self, first: usize, parts: &mut Parts<'_>) {
        for (guest, to, need, _) in self.moves.drain(first..) {
            parts.hardware.hosts_mut().cancel_reservation(to, need);
            self.plan.remove(parts.vms, to, guest, parts.hardware);
        }
    }

    /// The hosts that the other parts of a VM's job have, or will have by this plan.
    #[inline]
    fn hosts_of_other_parts(&self, vm: VmId, vms: &Vms) -> Vec<HostId> {
        if vms.records().other_parts(vm).next().is_none() {
            return Vec::new();
        }
        let parts: BTreeSet<_> = vms.records().other_parts(vm).collect();
        let planned = self.moves.iter().filter(|planned| parts.contains(&vms.guest(planned.0).vm));
        planned.map(|planned| planned.1).chain(vms.hosts_of_other_parts(vm)).collect()
    }

    /// Chooses and reserves a target that the VM would not overload or, for relief, an unloaded one where it is better off.
    fn place(&mut self, guest: GuestId, cause: Cause, parts: &mut Parts<'_>) -> Option<HostId> {
        let (vms, hardware) = (&*parts.vms, &*parts.hardware);
        let (need, is_evacuation) =
            (vms.guest(guest).moving(vms.guest(guest).need, hardware.inventory()), cause == Cause::Underload);
        let rack = self.within_rack.then(|| hardware.inventory().rack(vms.guest(guest).host));
        let taken = self.hosts_of_other_parts(vms.guest(guest).vm, vms);
        let accepts = |host, user: &mut UserPolicies| {
            rack.is_none_or(|rack| hardware.inventory().rack(host) == rack)
                && !taken.contains(&host)
                && hardware.has_power_for(host, Need::default(), need)
                && (!is_evacuation || self.plan.has_staying(host, vms, hardware))
                && (!is_evacuation && self.plan.relieves(host, guest, cause == Cause::AutoMigration, vms, hardware)
                    || !self.plan.is_overloaded(host, Some(guest), &self.detector, vms, hardware, user))
        };
        let placer = if is_evacuation { &mut self.evacuation } else { &mut self.relief };
        parts.user.set_subject(|| vm_view(vms.guest(guest).vm, need, vms.records()));
        let (to, seat) = placer.choose(hardware.hosts(), need, Some(&accepts), parts.user)?;
        let need = parts.hardware.hosts_mut().reserve(to, Need { seat, ..need });
        self.plan.add(vms, to, guest, parts.hardware);
        self.moves.push((guest, to, need, cause));
        Some(to)
    }
}

fn runtime_s(guest: GuestId, parts: &Parts<'_>) -> f64 {
    parts.clock.now() - parts.vms.records()[parts.vms.guest(guest).vm].start_s
}

/// Whether a VM would draw less on the host that is reserved for it and, if it `must_pay`, has run for as long as the move
/// would take to pay for itself.
fn gains(guest: GuestId, to: HostId, must_pay: bool, parts: &Parts<'_>) -> bool {
    let state = parts.vms.guest(guest);
    PowerShares::new(state, (to, state.need), parts.hardware.inventory()).saving_w() > 1e-9
        && (!must_pay || runtime_s(guest, parts) >= payback_s(guest, to, parts.vms, parts.migrations, parts.hardware))
}

fn by_falling_demand(mut guests: Vec<GuestId>, vms: &Vms) -> Vec<GuestId> {
    guests.sort_by(|&a, &b| vms.guest(b).demand().total_cmp(&vms.guest(a).demand()));
    guests
}

/// The VMs of a host that are running and not being moved, the oldest there first. One that has only
/// just come stays, or it could be moved for ever and never do any work. `with_new` excepts those that have just started.
pub(super) fn movable_guests(
    host: HostId,
    with_new: bool,
    Parts { vms, hardware, clock, .. }: &Parts<'_>,
) -> Vec<GuestId> {
    let is_movable = |&id: &GuestId| {
        let guest = vms.guest(id);
        let is_bound = matches!(hardware.inventory().groups().of(guest.need.rules), Some(Group::Together(_)));
        guest.is_settled()
            && !is_bound
            && (with_new && !guest.was_moved || end_of_instant(guest.placed_s) < clock.now())
    };
    let mut guests: Vec<_> = hardware.guests_on(host).filter(is_movable).collect();
    guests.sort_by_key(|&id| (vms.guest(id).placed_s.to_bits(), vms.guest(id).vm));
    guests
}
