//! What a batch queue knows beside its line: who holds room and until when, what each user has had, and its plans.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::holder::{Holder, decay};
use super::line::Waiting;
use super::shadow::Shadow;
use super::shape::Shape;
use super::timetable::{Timetable, just_after};
use crate::math::rounded;
use crate::scenario::spec::{self, PolicyId, QueueOrder};
use crate::sim::hardware::Inventory;
use crate::sim::kernel::{NEVER, end_of_instant, is_before};
use crate::sim::types::{CORE, DatacenterId, HostId, Need, Request, VmId};
use crate::sim::vms::{VmRecords, Vms};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rule {
    /// Only the first in line starts.
    FirstOnly,
    Easy,
    Conservative,
    User(PolicyId),
}

/// What a request that is being placed must leave alone.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Limit {
    /// The room of the first in line, at the time when it will have that.
    Shadow,
    /// All reservations, until some time.
    Timetable(f64),
}

#[derive(Clone)]
pub(crate) struct Batch {
    pub rule: Rule,
    pub preempts: bool,
    pub order: QueueOrder,
    half_life_s: f64,
    /// Whether its line has changed or a reservation has come due, and the hosts' count of changes of room at its last pass.
    pub is_due: bool,
    pub seen: u64,
    /// Whether its timetable must be made anew, and when its alarm rings.
    pub is_stale: bool,
    pub alarm_s: f64,
    /// By expected end. Some may have left.
    holders: Vec<Holder>,
    last_count: usize,
    /// The new holders that have not been seen to run.
    starting: Vec<VmId>,
    accounts: BTreeMap<Arc<str>, usize>,
    /// For each account, the core seconds of its VMs that have left, as they counted at some time.
    used: Vec<(f64, f64)>,
    pub shadow: Shadow,
    pub timetable: Timetable,
    pub limit: Option<Limit>,
    /// A request that another datacenter has passed on, while it is put to the script.
    pub visitor: Option<Request>,
    /// What has been reserved under that limit.
    taken: Vec<(HostId, Need)>,
}

impl Batch {
    pub(crate) fn new(spec: &spec::Queue) -> Option<Box<Self>> {
        let (rule, half_life_s) = match spec {
            spec::Queue::Priority { preempt: true } => (Rule::FirstOnly, NEVER),
            spec::Queue::Easy { ordered, .. } => (Rule::Easy, ordered.half_life_s),
            spec::Queue::Conservative(ordered) => (Rule::Conservative, ordered.half_life_s),
            spec::Queue::Script(script) => (Rule::User(script.id), NEVER),
            _ => return None,
        };
        Some(Box::new(Self {
            rule,
            preempts: spec.preempts(),
            order: spec.order(),
            half_life_s,
            is_due: false,
            seen: 0,
            is_stale: true,
            alarm_s: NEVER,
            holders: Vec::new(),
            last_count: 0,
            starting: Vec::new(),
            accounts: BTreeMap::new(),
            used: Vec::new(),
            shadow: Shadow::default(),
            timetable: Timetable::default(),
            limit: None,
            visitor: None,
            taken: Vec::new(),
        }))
    }

    /// For how long a VM is expected to hold its room.
    pub(crate) fn hold_s(vm: VmId, records: &VmRecords) -> f64 {
        let options = &records.profile(vm).options;
        records.estimate_s(vm) + (options.delay_s + options.boot_s + options.shutdown_s)
    }

    pub(crate) fn account(&mut self, vm: VmId, records: &VmRecords) -> usize {
        if self.order != QueueOrder::FairShare {
            return 0;
        }
        let (name, next) = (records.user(vm).unwrap_or(&records.profile(vm).names.workload), self.accounts.len());
        self.used.resize(next + 1, (0.0, 0.0));
        *self.accounts.entry(name.clone()).or_insert(next)
    }

    /// Takes note of room that a VM has been given.
    pub(crate) fn add_holder(&mut self, mut holder: Holder, records: &VmRecords, now: f64) {
        if self.holders.len() > 2 * self.last_count + 64 {
            self.forget(records, None, now);
        }
        holder.account = self.account(holder.vm, records);
        self.starting.extend(Some(holder.vm).filter(|&vm| records[vm].start_s == NEVER));
        self.holders.insert(self.holders.partition_point(|other| other.end_s <= holder.end_s), holder);
    }

    /// Drops what it knows of the room of a VM, and gives since when the VM has had room here.
    pub(crate) fn remove_holder(&mut self, vm: VmId, records: &VmRecords, now: f64) -> Option<f64> {
        let start_s = self.holders.iter().find(|holder| holder.vm == vm)?.start_s;
        self.forget(records, Some(vm), now);
        Some(start_s)
    }

    /// A job that has waited for a host to wake, or for an image, is expected to end that much later. All its parts are.
    pub(crate) fn follow_starts(&mut self, records: &VmRecords, now: f64) {
        let mut has_changed = false;
        self.starting.retain(|&vm| {
            let (start_s, options) = (records[vm].start_s, &records.profile(vm).options);
            let end_s = start_s.min(now) + records.estimate_s(vm) + options.shutdown_s;
            let is_late = records.is_starting(vm) || records.meters(vm).startup_s > 0.0;
            let is_part = |holder: &&mut Holder| records.first_part(holder.vm) == records.first_part(vm);
            let parts = self.holders.iter_mut().take_while(|_| is_late).filter(is_part);
            for holder in parts.filter(|holder| is_before(holder.end_s, end_s)) {
                (holder.end_s, has_changed) = (end_s, true);
            }
            records.is_starting(vm)
        });
        if has_changed {
            self.holders.sort_by(|a, b| a.end_s.total_cmp(&b.end_s));
            self.is_stale = true;
        }
    }

    /// Drops the holders that have left, and one more.
    fn forget(&mut self, records: &VmRecords, other: Option<VmId>, now: f64) {
        crate::budget::steps(self.holders.len());
        self.holders.retain(|holder| {
            let stays = records[holder.vm].guest.is_some() && Some(holder.vm) != other;
            if let Some((core_s, at_s)) = self.used.get_mut(holder.account).filter(|_| !stays) {
                let end_s = records[holder.vm].end_s.min(now);
                let last_s = end_s.max(*at_s);
                let [old, new] = [*at_s, end_s].map(|time_s| decay(last_s - time_s, self.half_life_s));
                (*core_s, *at_s) = (*core_s * old + holder.core_s(end_s, self.half_life_s) * new, last_s);
            }
            stays
        });
        self.starting.retain(|&vm| records[vm].guest.is_some() && Some(vm) != other);
        self.last_count = self.holders.len();
    }

    /// In order of their expected ends.
    pub(crate) fn holders(&mut self, records: &VmRecords, now: f64) -> &[Holder] {
        self.forget(records, None, now);
        &self.holders
    }

    /// Puts the line in the order of what each account has used.
    pub(crate) fn rank_by_use(&mut self, line: &mut VecDeque<Waiting>, records: &VmRecords, now: f64) {
        self.forget(records, None, now);
        let mut used: Vec<_> =
            self.used.iter().map(|&(core_s, at_s)| core_s * decay(now - at_s, self.half_life_s)).collect();
        self.holders.iter().for_each(|holder| used[holder.account] += holder.core_s(now, self.half_life_s));
        let ranks: Vec<_> = used.into_iter().map(|core_s| rounded(core_s).to_bits() as i64).collect();
        line.iter_mut().for_each(|waiting| waiting.rank.0 = ranks[waiting.account]);
        line.make_contiguous().sort_by(|a, b| a.rank.cmp(&b.rank).then(a.request.cmp(&b.request)));
    }

    /// Works out when a request will have room, and leaves the shadow as it will be then. That is [`NEVER`] if no estimate says.
    pub(crate) fn cast_shadow(
        &mut self,
        shape: Shape,
        id: DatacenterId,
        vms: &Vms,
        inventory: &Inventory,
        now: f64,
    ) -> f64 {
        self.shadow.reset(shape, id, inventory, |_| true);
        let mut time_s = now;
        for holder in self.holders.iter().take_while(|holder| holder.end_s < NEVER) {
            let Some(guest) = holder.guest(vms) else { continue };
            if holder.end_s > end_of_instant(time_s) {
                if self.shadow.has_room() {
                    break;
                }
                time_s = holder.end_s;
            }
            self.shadow.set_held(guest.host, guest.need, false, inventory);
        }
        if self.shadow.has_room() { time_s } else { NEVER }
    }

    /// Whether the timetable can treat the hosts as one pool of cores.
    pub(crate) fn can_pool(
        &self,
        line: &VecDeque<Waiting>,
        id: DatacenterId,
        vms: &Vms,
        inventory: &Inventory,
    ) -> bool {
        let is_whole = |holder: &Holder| {
            holder.guest(vms).is_none_or(|guest| inventory.kind(guest.host).claim(guest.need).size.cpu % CORE == 0)
        };
        let is_known = self.timetable.is_pooled() && !self.is_stale || inventory.hosts_in(id).len() == 1;
        line.iter().all(|waiting| waiting.is_fluid) && (is_known || self.holders.iter().all(is_whole))
    }

    /// Moves the reservations forward if room has appeared, and makes those that are missing. Without `shapes` the hosts are one pool.
    pub(crate) fn plan(
        &mut self,
        line: &mut VecDeque<Waiting>,
        shapes: Option<&[Shape]>,
        id: DatacenterId,
        (vms, inventory): (&Vms, &Inventory),
        now: f64,
    ) {
        let is_overrun = self.holders.first().is_some_and(|first| first.end_s <= end_of_instant(now));
        let is_stale =
            std::mem::take(&mut self.is_stale) || is_overrun || self.timetable.is_pooled() != shapes.is_none();
        let mut order: Vec<_> = (0..line.len()).filter(|&position| is_stale && line[position].slot.is_some()).collect();
        if is_stale {
            self.forget(vms.records(), None, now);
            let leaving = || {
                self.holders
                    .iter()
                    .filter_map(|holder| Some((holder.end_s, holder.guest(vms)?)))
                    .map(|(end_s, guest)| (end_s, guest.host, guest.need))
            };
            if !(self.timetable.reset(id, shapes.is_none(), leaving(), inventory, now)
                && self.timetable.enter_all(line, now))
            {
                // Some reservation cannot be kept. All are made again, in the order in which they would have begun.
                self.timetable.reset(id, shapes.is_none(), leaving(), inventory, now);
                order.sort_by_cached_key(|&position| line[position].slot.take().map(|slot| slot.start_s.to_bits()));
                order.iter().for_each(|&position| line[position].slot = None);
            }
        } else {
            self.timetable.advance(now);
        }
        let had_slot = order.len();
        order.extend((0..line.len()).filter(|position| line[*position].slot.is_none()));
        for (turn, position) in order.into_iter().enumerate() {
            crate::budget::step();
            if turn < had_slot || line[position].slot.is_none() {
                self.timetable.reserve(&mut line[position], shapes.map(|shapes| &shapes[position]), inventory, now);
            }
        }
    }

    /// When its next reservation begins. One that waits for a VM that is past its estimate moves on with the clock, and so may
    /// those behind it. Then only those count that begin when a VM is expected to end.
    pub(crate) fn next_start_s(&self, line: &VecDeque<Waiting>, now: f64) -> f64 {
        let starts_s = || line.iter().filter_map(|waiting| Some(waiting.slot.as_ref()?.start_s));
        let soon_s = end_of_instant(just_after(now));
        let is_moving = starts_s().any(|start_s| is_before(now, start_s) && start_s <= soon_s);
        let is_fixed = |start_s: f64| {
            let next = self.holders.get(self.holders.partition_point(|holder| is_before(holder.end_s, start_s)));
            next.is_some_and(|holder| !is_before(start_s, holder.end_s))
        };
        starts_s().filter(|&start_s| start_s > soon_s && (!is_moving || is_fixed(start_s))).fold(NEVER, f64::min)
    }

    pub(crate) fn allows(&self, host: HostId, need: Need, inventory: &Inventory) -> bool {
        match self.limit {
            None => true,
            Some(Limit::Shadow) => self.shadow.allows(host, need, inventory),
            Some(Limit::Timetable(end_s)) => self.timetable.allows(host, need, end_s, inventory),
        }
    }

    /// Hears of room that has been reserved under the limit.
    pub(crate) fn take(&mut self, host: HostId, need: Need, inventory: &Inventory) {
        self.set_held(host, need, true, inventory);
        self.taken.push((host, need));
    }

    /// Ends the limit. Unless the request was placed, what it had reserved is free again.
    pub(crate) fn conclude(&mut self, is_placed: bool, inventory: &Inventory) {
        while let Some((host, need)) = self.taken.pop() {
            if !is_placed {
                self.set_held(host, need, false, inventory);
            }
        }
        self.limit = None;
    }

    fn set_held(&mut self, host: HostId, need: Need, is_held: bool, inventory: &Inventory) {
        match self.limit {
            None => {}
            Some(Limit::Shadow) => self.shadow.set_held(host, need, is_held, inventory),
            Some(Limit::Timetable(end_s)) => {
                self.timetable.hold(host, need, end_s, if is_held { 1 } else { -1 }, inventory)
            }
        }
    }
}
