//! The passes of the queues that look past their first: EASY, conservative, and the user's own.

use smallvec::SmallVec;

use super::placing::Placing;
use super::queues::Site;
use crate::policy;
use crate::scenario::spec::{PolicyId, QueueOrder};
use crate::sim::clock::Background;
use crate::sim::kernel::{Id, NEVER, end_of_instant};
use crate::sim::policies::caller::Desk;
use crate::sim::policies::queue::{Batch, Limit, Rule, Waiting};
use crate::sim::policies::user::offer;
use crate::sim::types::{CORE, DatacenterId, Need, Request};

/// How many of the requests that found no room a pass remembers, so that it need not try their like.
const MOST_REMEMBERED: usize = 64;
/// For how many sizes of job an observation remembers whether they fit.
const MOST_SIZES: usize = 16;

impl Site {
    pub(super) fn batch(&mut self) -> &mut Batch {
        self.batch.as_mut().expect("the queue is a batch queue")
    }
}

impl Placing<'_> {
    /// Gives whether a request has left, so that the queue must be tried again. A pass is made only for news of the datacenter's own.
    #[inline(never)]
    pub(super) fn pass_over_batch(&mut self, id: DatacenterId) -> bool {
        let (Site { queue, batch: Some(batch), blocked_at, .. }, hosts) =
            (&mut self.admission.sites[id], self.life.hardware.hosts())
        else {
            return false;
        };
        if queue.len() == 0 {
            return false;
        }
        let has_new_room = hosts.has_new_room(id, std::mem::replace(&mut batch.seen, hosts.room_changes()));
        let (is_due, rule, first) = (std::mem::take(&mut batch.is_due) || has_new_room, batch.rule, queue.first());
        batch.is_stale |= has_new_room;
        if is_due {
            batch.follow_starts(self.life.vms.records(), self.life.clock.now());
        }
        if is_due && batch.order == QueueOrder::FairShare && queue.len() > 1 {
            queue.edit(|line| batch.rank_by_use(line, self.life.vms.records(), self.life.clock.now()));
            *blocked_at = None;
        }
        match rule {
            Rule::Conservative if is_due => self.follow_timetable(id),
            // The first of another queue may be older than the next of this one.
            Rule::User(policy) if is_due && self.admission.sites.len() > 1 => {
                let has_left = self.drop_first_if_gone(id) || self.follow_user(policy, id).is_some();
                if has_left {
                    let site = &mut self.admission.sites[id];
                    (site.batch().is_due, site.blocked_at) = (true, None);
                    return true;
                }
            }
            Rule::User(policy) if is_due => {
                while self.follow_user(policy, id).is_some() && !self.guard.is_cancelled() {}
            }
            _ => {}
        }
        let site = &mut self.admission.sites[id];
        if site.queue.first() != first {
            site.blocked_at = None;
            self.admission.on_advanced(id, self.life.vms.records());
        }
        // One that a script has passed over does not lack room, so it stays.
        let first = self.admission.sites[id].queue.waiting().front();
        let is_passed_over = |first| !self.admission.sites[id].first_lacks_power && self.fits_now(id, first);
        if matches!(rule, Rule::User(_)) && first.is_some_and(is_passed_over) {
            self.admission.sites[id].blocked_at = Some(self.life.hardware.hosts().room_changes());
            return false;
        }
        if self.let_first_go(id, matches!(rule, Rule::FirstOnly | Rule::Easy)) {
            let batch = self.admission.sites[id].batch();
            (batch.is_due, batch.is_stale) = (true, true);
            return true;
        }
        let preempts = self.admission.sites[id].batch().preempts;
        if is_due
            && !(preempts && self.preempt(id))
            && rule == Rule::Easy
            && !self.waits_for_power(id, 0, self.admission.sites[id].first_lacks_power)
        {
            self.backfill(id);
        }
        false
    }

    fn drop_first_if_gone(&mut self, id: DatacenterId) -> bool {
        let (queue, records) = (&mut self.admission.sites[id].queue, self.life.vms.records());
        let is_gone = queue.first().is_some_and(|first| !first.vms().any(|vm| records.is_queued(vm)));
        is_gone.then(|| queue.pop()).is_some()
    }

    /// Whether the request at a position in the line has room, and was refused power. None may pass it, or small jobs
    /// could keep it waiting for ever.
    fn waits_for_power(&self, id: DatacenterId, position: usize, lacked_power: bool) -> bool {
        lacked_power
            && self.admission.sites[id]
                .queue
                .waiting()
                .get(position)
                .is_some_and(|it| self.has_room(id, it.request, false))
    }

    /// If a script decides what starts in a datacenter, puts a request from outside its queue to it. Gives whether that has started.
    /// The coordinator sees only one that `is_new`, and not one that another datacenter has passed on.
    pub(super) fn ask_queue_script(&mut self, id: DatacenterId, request: Request, is_new: bool) -> Option<bool> {
        let site = &self.admission.sites[id];
        let (&Batch { rule: Rule::User(policy), is_due, .. }, blocked_at) = (site.batch.as_deref()?, site.blocked_at)
        else {
            return None;
        };
        let first = site.queue.first();
        self.admission.enqueue(id, request, self.life.vms.records(), self.life.hardware.inventory());
        // It is let in only if it came before all that wait here.
        self.admission.sites[id].queue.edit(|line| line.rotate_right(1));
        let visitor = std::mem::replace(&mut self.admission.sites[id].batch().visitor, (!is_new).then_some(request));
        let mut has_started = false;
        while !has_started && self.follow_user(policy, id).is_some() && !self.guard.is_cancelled() {
            has_started = self.admission.sites[id].queue.waiting().iter().all(|waiting| waiting.request != request);
        }
        let site = &mut self.admission.sites[id];
        site.batch().visitor = visitor;
        site.queue.edit(|line| line.retain(|waiting| waiting.request != request));
        // Those that wait here get their turn by age, among the firsts of the other queues.
        let asks_again = has_started && first.is_some();
        site.batch().is_due = is_due || asks_again;
        site.blocked_at = blocked_at.filter(|_| !asks_again && site.queue.first() == first);
        Some(has_started)
    }

    /// Offers the request at a position in the line, which it then leaves.
    fn start_waiting(&mut self, id: DatacenterId, position: usize, limit: Option<Limit>) -> bool {
        let site = &mut self.admission.sites[id];
        (site.batch().limit, site.lacked_power) = (limit, false);
        let request = site.queue.waiting()[position].request;
        let is_placed =
            if site.batch().visitor == Some(request) { self.place(id, request) } else { self.offer(id, request) };
        let site = &mut self.admission.sites[id];
        site.batch().conclude(is_placed, self.life.hardware.inventory());
        if position == 0 {
            site.first_lacks_power = site.lacked_power && !is_placed;
        }
        if is_placed {
            site.queue.edit(|line| _ = line.remove(position));
        }
        is_placed
    }

    fn backfill(&mut self, id: DatacenterId) {
        let (now, mut position, mut shadow) = (self.life.clock.now(), 1, None);
        let mut failed: Vec<(Need, u32, bool, bool)> = Vec::new();
        loop {
            let (line, free_cpu) = (self.admission.sites[id].queue.waiting(), self.inventory().most_free_cpu(id));
            let Some(ahead) = line.iter().skip(position).position(|waiting| waiting.cpu <= free_cpu) else { return };
            crate::budget::steps(1 + ahead);
            position += ahead;
            let (&Waiting { request, cpu, hold_s, .. }, &Waiting { request: first, cpu: first_cpu, .. }) =
                (&line[position], &line[0]);
            let shadow_s = *shadow.get_or_insert_with(|| {
                let shape = self.shape(id, first);
                self.admission.sites[id].batch().cast_shadow(
                    shape,
                    id,
                    self.life.vms,
                    self.life.hardware.inventory(),
                    now,
                )
            });
            let is_over_by_then = now + hold_s <= end_of_instant(shadow_s);
            if is_over_by_then || i128::from(cpu) + i128::from(first_cpu) <= self.admission.sites[id].batch().shadow.cpu
            {
                let like = (
                    self.records().need(request.first),
                    request.count,
                    self.records().profile(request.first).is_anywhere,
                    is_over_by_then,
                );
                if !failed.contains(&like) {
                    if self.start_waiting(id, position, (!is_over_by_then).then_some(Limit::Shadow)) {
                        continue;
                    }
                    // A script may decline one VM and take its like.
                    failed.extend(Some(like).filter(|_| {
                        failed.len() < MOST_REMEMBERED
                            && self.user.is_empty()
                            && self.records().is_queued(request.first)
                    }));
                }
            }
            position += 1;
        }
    }

    fn follow_timetable(&mut self, id: DatacenterId) {
        let (now, records) = (self.life.clock.now(), self.life.vms.records());
        let Site { queue, batch: Some(batch), .. } = &mut self.admission.sites[id] else { return };
        batch.is_stale |= batch.order != QueueOrder::Arrival;
        if batch.is_stale {
            queue.edit(|line| {
                line.retain(|waiting| waiting.request.vms().any(|vm| records.is_queued(vm)));
                line.iter_mut()
                    .take_while(|_| batch.order != QueueOrder::Arrival)
                    .for_each(|waiting| waiting.slot = None);
            });
        }
        // While nothing is reserved, the first in line needs no plan to start.
        if queue.waiting().iter().all(|waiting| waiting.slot.is_none()) {
            batch.is_stale = true;
            while self.queue_length(id) > 0 && self.start_waiting(id, 0, None) {}
        }
        if self.queue_length(id) == 0 {
            return;
        }

        let site = &self.admission.sites[id];
        let is_pooled = site
            .batch
            .as_ref()
            .is_some_and(|batch| batch.can_pool(site.queue.waiting(), id, self.life.vms, self.inventory()));
        let shapes: Option<Vec<_>> =
            (!is_pooled).then(|| site.queue.waiting().iter().map(|waiting| self.shape(id, waiting.request)).collect());
        let Site { queue, batch: Some(batch), coordinator, .. } = &mut self.admission.sites[id] else { return };
        queue
            .edit(|line| batch.plan(line, shapes.as_deref(), id, (self.life.vms, self.life.hardware.inventory()), now));
        // What a coordinator sheds leaves its slot empty.
        batch.is_stale = coordinator.is_some();
        self.start_due(id, is_pooled);

        let site = &mut self.admission.sites[id];
        let next_s = site.batch.as_ref().map_or(NEVER, |batch| batch.next_start_s(site.queue.waiting(), now));
        if next_s < site.batch().alarm_s || site.batch().alarm_s < now && next_s < NEVER {
            site.batch().alarm_s = next_s;
            self.life.clock.schedule_background(next_s, Background::Reservation(id));
        }
    }

    /// A request whose time has come may take any hosts that no other has reserved.
    fn start_due(&mut self, id: DatacenterId, is_pooled: bool) {
        let (now, mut position) = (self.life.clock.now(), 0);
        let is_due = |waiting: &Waiting| waiting.slot.as_ref().is_some_and(|slot| slot.start_s <= end_of_instant(now));
        while let Some(ahead) = self.admission.sites[id].queue.waiting().iter().skip(position).position(is_due) {
            position += ahead;
            let enter = |placing: &mut Self, sign| {
                let Site { queue, batch: Some(batch), .. } = &mut placing.admission.sites[id] else { return };
                if !is_pooled {
                    batch.timetable.enter(&queue.waiting()[position], sign);
                }
            };
            enter(self, -1);
            let end_s = now + self.admission.sites[id].queue.waiting()[position].hold_s;
            if !self.start_waiting(id, position, (!is_pooled).then_some(Limit::Timetable(end_s))) {
                enter(self, 1);
                self.admission.sites[id].batch().is_stale = true;
                if self.waits_for_power(id, position, self.admission.sites[id].lacked_power) {
                    return;
                }
                position += 1;
            }
        }
    }

    fn fits_now(&self, id: DatacenterId, waiting: &Waiting) -> bool {
        waiting.cpu <= self.inventory().most_free_cpu(id) && self.has_room(id, waiting.request, true)
    }

    /// Starts one request, and gives `None` if there is nothing more to do for now.
    fn follow_user(&mut self, policy: PolicyId, id: DatacenterId) -> Option<()> {
        if let Some(desk) = self.user.agent(policy) {
            return self.follow_agent(policy, id, &desk);
        }
        let (records, now) = (self.life.vms.records(), self.life.clock.now());
        let queued = |request: Request| request.vms().filter(|&vm| records.is_queued(vm)).count();
        self.admission.sites[id].queue.edit(|line| line.retain(|waiting| queued(waiting.request) > 0));
        let line = self.admission.sites[id].queue.waiting();
        line.iter().find(|waiting| self.fits_now(id, waiting))?;
        let view = |waiting: &Waiting| {
            let (vm, size) = (waiting.request.first, records.queued_size(waiting.request));
            policy::Waiting {
                id: vm.index(),
                workload: records.profile(vm).names.workload.clone(),
                user: records.user(vm).cloned(),
                priority: records[vm].priority.into(),
                submit_s: records.submit_s(vm),
                estimate_s: records.estimate_s(vm),
                cores: size.cores(),
                memory_mb: size.memory_mb(),
                gpus: records.queued_gpus(waiting.request),
                fits: self.fits_now(id, waiting),
            }
        };
        let waiting: Vec<_> = line.iter().map(view).collect();
        let holders = self.admission.sites[id].batch().holders(records, now).iter().filter_map(|holder| {
            let (guest, record) =
                (holder.guest(self.life.vms).filter(|guest| guest.need.size.cpu > 0)?, &records[holder.vm]);
            Some(policy::Holder {
                id: holder.vm.index(),
                host: guest.host.index(),
                user: records.user(holder.vm).cloned(),
                priority: record.priority.into(),
                start_s: holder.start_s,
                end_s: holder.end_s,
                cores: record.size.cores(),
                memory_mb: record.size.memory_mb(),
                gpus: guest.need.gpus.count(),
            })
        });
        let holders: Vec<_> = holders.collect();
        let chosen = offer!(self.user, policy, Queue, |policy| policy.next(&waiting, &holders))?;
        let Some(position) = waiting.iter().position(|waiting| waiting.id == chosen) else {
            return self.user.refuse(policy, &format!("it chose {chosen}, which is not one of those that wait"));
        };
        (waiting[position].fits && self.start_waiting(id, position, None)).then_some(())
    }

    /// The same for a learning agent, which sees only the front of the line and answers with a position.
    fn follow_agent(&mut self, policy: PolicyId, id: DatacenterId, desk: &Desk) -> Option<()> {
        let (records, window) = (self.life.vms.records(), desk.window.get()?);
        let is_gone =
            |it: &Waiting| !records.is_queued(it.request.first) && !it.request.vms().any(|vm| records.is_queued(vm));
        let queue = &mut self.admission.sites[id].queue;
        if queue.waiting().iter().take(window).any(is_gone) {
            queue.edit(|line| line.retain(|waiting| !is_gone(waiting)));
        }
        let (line, mut seen) = (self.admission.sites[id].queue.waiting(), desk.observation.borrow_mut());
        let (free_cpu, mut known) = (self.inventory().most_free_cpu(id), SmallVec::<[_; MOST_SIZES]>::new());
        seen.fitting.clear();
        seen.fitting.extend(line.iter().take(window).map(|waiting| {
            waiting.cpu <= free_cpu && {
                let record = &records[waiting.request.first];
                let like = (record.size, record.profile);
                let found = known.iter().find(|(other, _)| *other == like && waiting.request.count == 1);
                found.map(|&(_, fits)| fits).unwrap_or_else(|| {
                    let fits = self.fits_now(id, waiting);
                    known.extend((known.len() < MOST_SIZES && waiting.request.count == 1).then_some((like, fits)));
                    fits
                })
            }
        }));
        debug_assert!(line.iter().zip(&seen.fitting).all(|(waiting, &fits)| fits == self.fits_now(id, waiting)));
        seen.fitting.contains(&true).then_some(())?;
        let shared =
            [self.life.clock.now(), self.inventory().working_free_cpu(id) as f64 / CORE as f64, line.len() as f64];
        seen.show_jobs((line.iter().take(window).map(|waiting| waiting.request), window), shared, records);
        drop(seen);
        let position = self.user.ask(policy, |_| desk.choose(|| None))??;
        let fits = desk.observation.borrow().fitting[position];
        (fits && self.start_waiting(id, position, None)).then_some(())
    }
}
