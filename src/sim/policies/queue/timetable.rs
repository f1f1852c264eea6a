//! The reservations of conservative backfilling.
//!
//! While every job fits wherever enough cores are free, the datacenter is one pool, and a reservation names no host.
//! Otherwise it is for the first hosts that have room, and each host has a timetable of its own.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use smallvec::SmallVec;

use super::line::Waiting;
use super::shape::{Ask, Shape, Unit};
use super::steps::Steps;
use crate::sim::hardware::{HostKind, Inventory, Standing};
use crate::sim::kernel::{Id, NEVER, end_of_instant, is_before};
use crate::sim::types::{CORE, Claim, DatacenterId, HostId, Need, Size};

/// CPU, memory, disk, bandwidth and parts of GPUs. Shares are planned as if the parts of a host's GPUs were one.
type Amount = [i64; 5];

#[derive(Clone)]
pub(crate) struct Slot {
    pub start_s: f64,
    /// Positions of hosts, each with what is reserved there. There are none in a pool.
    pieces: Vec<(usize, Amount)>,
    /// The timetable's count of gains when no earlier start was to be had.
    seen: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Timetable {
    is_pooled: bool,
    pool: Steps<1>,
    first_host: usize,
    hosts: Vec<Steps<5>>,
    /// What `hosts` was before the last reset.
    before: Vec<Steps<5>>,
    /// How often a host may have gained room, and that count when each last did. Only such a host can give an earlier start.
    gains: u64,
    gained_at: Vec<u64>,
}

fn amount(Claim { size, disk, network }: Claim, gpu_parts: u32) -> Amount {
    // What is unlimited leaves room to add to.
    [size.cpu, size.memory, disk, network, gpu_parts.into()].map(|free| free.min(i64::MAX / 2))
}

fn claimed(need: Need, kind: &HostKind) -> Amount {
    amount(kind.claim(need), need.gpus.parts)
}

fn units_in(ask: &Ask, kind: &HostKind, &[cpu, memory, disk, network, parts]: &Amount) -> i64 {
    let by_gpus = parts.checked_div(ask.need.gpus.parts.into()).unwrap_or(i64::MAX);
    ask.units_in(kind, Claim { size: Size { cpu, memory }, disk, network }, by_gpus)
}

/// Soon after a time, and at another instant.
pub(crate) fn just_after(time_s: f64) -> f64 {
    time_s + (1e-9 * time_s).max(1e-9)
}

fn span(start_s: f64, waiting: &Waiting) -> (f64, f64) {
    (start_s, (start_s + waiting.hold_s).max(just_after(start_s)))
}

impl Timetable {
    pub(crate) fn is_pooled(&self) -> bool {
        self.is_pooled
    }

    /// Begins with the room that there is now, and with what VMs are expected to leave, in order. Gives whether slots that were
    /// made before still mean the same.
    pub(super) fn reset(
        &mut self,
        id: DatacenterId,
        is_pooled: bool,
        leaving: impl Iterator<Item = (f64, HostId, Need)>,
        inventory: &Inventory,
        now: f64,
    ) -> bool {
        let (hosts, is_open) = (inventory.hosts_in(id), |host| inventory.standing(host) != Standing::Barred);
        crate::budget::steps(hosts.len());
        let leaving =
            leaving.filter(|&(end_s, host, _)| end_s < NEVER && hosts.contains(&host.index()) && is_open(host));
        let leaving =
            leaving.map(|(end_s, host, need)| (end_s.max(just_after(now)), host, claimed(need, inventory.kind(host))));
        self.first_host = hosts.start;
        if is_pooled {
            let grain = if hosts.len() > 1 { CORE } else { 1 };
            let free = hosts
                .clone()
                .map(HostId::new)
                .filter(|&host| is_open(host))
                .map(|host| inventory.free(host).size.cpu / grain * grain);
            self.pool.reset(now, [free.fold(0, i64::saturating_add)]);
            leaving.for_each(|(end_s, _, amount)| self.pool.release(end_s, [amount[0]]));
        } else {
            std::mem::swap(&mut self.hosts, &mut self.before);
            self.gained_at.resize(hosts.len(), 0);
            self.hosts.resize_with(hosts.len(), Steps::default);
            for (steps, host) in self.hosts.iter_mut().zip(hosts.clone().map(HostId::new)) {
                let free =
                    amount(inventory.free(host), inventory.gpus().of(host).map_or(0, |state| state.room.free_parts()));
                steps.reset(now, if is_open(host) { free.map(|free| free.max(0)) } else { [0; 5] });
            }
            leaving.for_each(|(end_s, host, amount)| self.hosts[host.index() - hosts.start].release(end_s, amount));
        }
        std::mem::replace(&mut self.is_pooled, is_pooled) == is_pooled
    }

    pub(super) fn advance(&mut self, now: f64) {
        if self.is_pooled { self.pool.advance(now) } else { self.hosts.iter_mut().for_each(|steps| steps.advance(now)) }
    }

    /// Enters the slots that were made before. Gives whether they can all be kept.
    pub(super) fn enter_all(&mut self, line: &VecDeque<Waiting>, now: f64) -> bool {
        line.iter().for_each(|waiting| self.enter(waiting, 1));
        self.gains += 1;
        for (host, before) in self.before.iter_mut().enumerate().take_while(|_| !self.is_pooled) {
            before.advance(now);
            if *before != self.hosts[host] {
                self.gained_at[host] = self.gains;
            }
        }
        let is_overbooked =
            if self.is_pooled { self.pool.is_overbooked() } else { self.hosts.iter().any(Steps::is_overbooked) };
        !is_overbooked
            && line.iter().filter_map(|waiting| waiting.slot.as_ref()).all(|slot| !is_before(slot.start_s, now))
    }

    /// Enters a request's slot, or with a `sign` of -1 lifts it.
    #[inline]
    pub(crate) fn enter(&mut self, waiting: &Waiting, sign: i64) {
        self.shift(waiting, sign);
        waiting.slot.iter().filter(|_| sign < 0).for_each(|slot| self.count_gains(slot));
    }

    fn count_gains(&mut self, left: &Slot) {
        self.gains += 1;
        left.pieces.iter().for_each(|piece| self.gained_at[piece.0] = self.gains);
    }

    #[inline]
    fn shift(&mut self, waiting: &Waiting, sign: i64) {
        let Some(Slot { start_s, pieces, .. }) = &waiting.slot else { return };
        if self.is_pooled {
            self.pool.take(span(*start_s, waiting), [waiting.cpu], sign);
        }
        pieces.iter().for_each(|&(host, amount)| self.hosts[host].take(span(*start_s, waiting), amount, sign));
    }

    /// Gives a request the earliest slot that moves no other, unless it has one for now. It gets none if there will never be room.
    pub(super) fn reserve(&mut self, waiting: &mut Waiting, shape: Option<&Shape>, inventory: &Inventory, now: f64) {
        let old_s = waiting.slot.as_ref().map_or(NEVER, |slot| slot.start_s);
        if old_s <= end_of_instant(now) {
            return;
        }
        let Some(shape) = shape else {
            // From its old start on it has its own slot to run in, so that need not be lifted first.
            let end_s = |start_s| span(start_s, waiting).1;
            let Some(start_s) = self.pool.earliest((old_s, false), end_s, |free| free[0] >= waiting.cpu) else {
                return;
            };
            self.shift(waiting, -1);
            waiting.slot = Some(Slot { start_s, pieces: Vec::new(), seen: 0 });
            return self.shift(waiting, 1);
        };
        self.shift(waiting, -1);
        let earlier = match &shape[..] {
            [ask] if ask.units == 1 => self.earliest_on_one_host(waiting, ask, old_s, inventory),
            _ => self.earliest_on_hosts(waiting, shape, old_s, inventory),
        };
        if let Some(left) = earlier.and_then(|slot| waiting.slot.replace(slot)) {
            self.count_gains(&left);
        }
        waiting.slot.iter_mut().for_each(|slot| slot.seen = self.gains);
        self.shift(waiting, 1);
    }

    fn earliest_on_one_host(&self, waiting: &Waiting, ask: &Ask, old_s: f64, inventory: &Inventory) -> Option<Slot> {
        let (least_gains, mut best) = (waiting.slot.as_ref().map_or(0, |slot| slot.seen + 1), None);
        let kind = |host: usize| inventory.kind(HostId::new(self.first_host + host));
        crate::budget::steps(self.hosts.len() / 16);
        for (host, _) in self.gained_at.iter().enumerate().filter(|host| *host.1 >= least_gains) {
            let (best_s, steps) = (best.map_or(old_s, |best: (f64, usize)| best.0), &self.hosts[host]);
            if !is_before(steps.all()[0].0, best_s) {
                break;
            }
            let has_room = |free: &Amount| free[0] >= waiting.cpu && units_in(ask, kind(host), free) > 0;
            best = steps
                .earliest((best_s, true), |start_s| span(start_s, waiting).1, has_room)
                .map(|start_s| (start_s, host))
                .or(best);
        }
        best.map(|(start_s, host)| Slot { start_s, pieces: vec![(host, claimed(ask.need, kind(host)))], seen: 0 })
    }

    /// The units that a host has throughout a span.
    fn units(&self, ask: &Ask, host: usize, (from_s, to_s): (f64, f64), inventory: &Inventory) -> i64 {
        let (kind, steps) = (inventory.kind(HostId::new(self.first_host + host)), &self.hosts[host]);
        let least = steps
            .until(steps.position(from_s), to_s)
            .try_fold(i64::MAX, |least, free| Some(least.min(units_in(ask, kind, free))).filter(|&it| it > 0));
        least.unwrap_or(0)
    }

    /// A host can gain units only where one of its own steps begins. So the sweep goes from one such time to the next, with sums
    /// that may be too high, and looks at all the hosts again only when those would do.
    fn earliest_on_hosts(&self, waiting: &Waiting, shape: &Shape, old_s: f64, inventory: &Inventory) -> Option<Slot> {
        let (mut units, mut sums) =
            (vec![0; self.hosts.len() * shape.len()], SmallVec::<[i64; 2]>::from_elem(0, shape.len()));
        let mut look = |host: usize, time_s: f64, if_any: bool| {
            for (at, ask) in shape.iter().enumerate() {
                let known = &mut units[host * shape.len() + at];
                if !if_any || *known > 0 {
                    let new = self.units(ask, host, span(time_s, waiting), inventory);
                    sums[at] += new - std::mem::replace(known, new);
                }
            }
            shape.iter().zip(&sums).all(|(ask, &sum)| sum >= ask.units)
        };
        let mut coming: BinaryHeap<_> =
            (0..self.hosts.len()).map(|host| Reverse((self.hosts[host].all()[0].0.to_bits(), host, 0))).collect();
        while let Some(Reverse((bits, host, position))) =
            coming.pop().filter(|next| is_before(f64::from_bits(next.0.0), old_s))
        {
            crate::budget::step();
            coming.extend(
                self.hosts[host].all().get(position + 1).map(|next| Reverse((next.0.to_bits(), host, position + 1))),
            );
            let (start_s, is_last) = (f64::from_bits(bits), coming.peek().is_none_or(|next| next.0.0 != bits));
            if look(host, start_s, false)
                && is_last
                && (0..self.hosts.len()).fold(false, |_, host| look(host, start_s, true))
            {
                return Some(Slot { start_s, pieces: self.pieces(shape, &units, inventory), seen: 0 });
            }
        }
        None
    }

    fn pieces(&self, shape: &Shape, units: &[i64], inventory: &Inventory) -> Vec<(usize, Amount)> {
        let (mut pieces, mut placed) = (Vec::<(usize, Amount)>::new(), 0);
        for (at, ask) in shape.iter().enumerate() {
            let wider = pieces.len();
            for host in 0..self.hosts.len() {
                let count = units[host * shape.len() + at].min(ask.units - placed);
                if count > 0 && pieces[..wider].iter().all(|piece| piece.0 != host) {
                    let one = claimed(ask.need, inventory.kind(HostId::new(self.first_host + host)));
                    // The slices on one host share a disk and a link.
                    let times = |resource| {
                        if matches!(ask.unit, Unit::Slice | Unit::Core) && matches!(resource, 2 | 3) {
                            1
                        } else {
                            count
                        }
                    };
                    pieces.push((host, std::array::from_fn(|resource| one[resource] * times(resource))));
                    placed += count;
                }
            }
        }
        pieces
    }

    /// Whether a host has room for a VM from now until some time, beside all reservations.
    pub(super) fn allows(&self, host: HostId, need: Need, end_s: f64, inventory: &Inventory) -> bool {
        let amount = claimed(need, inventory.kind(host));
        self.hosts[host.index() - self.first_host]
            .until(0, end_s)
            .all(|free| free.iter().zip(amount).all(|(&free, amount)| amount <= free))
    }

    /// Enters such a VM, or with a `sign` of -1 takes it out again.
    pub(super) fn hold(&mut self, host: HostId, need: Need, end_s: f64, sign: i64, inventory: &Inventory) {
        self.gains += 1;
        if sign < 0 {
            self.gained_at[host.index() - self.first_host] = self.gains;
        }
        let steps = &mut self.hosts[host.index() - self.first_host];
        steps.take((steps.all()[0].0, end_s), claimed(need, inventory.kind(host)), sign);
    }
}
