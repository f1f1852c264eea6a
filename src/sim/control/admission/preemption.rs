//! Taking room from jobs of a lower priority.

use std::cmp::Reverse;

use super::placing::Placing;
use super::queues::Admission;
use crate::sim::clock::Notice;
use crate::sim::policies::queue::Holder;
use crate::sim::types::{DatacenterId, Request, VmId};
use crate::sim::vms::VmRecords;

fn is_job_below(vm: VmId, priority: u8, records: &VmRecords) -> bool {
    records[vm].priority < priority && records.job(vm).is_some_and(|facts| facts.is_job)
}

impl Placing<'_> {
    fn lost_in_reach(&self, id: DatacenterId) -> impl Iterator<Item = VmId> {
        let reaches =
            move |vm| self.admission.reachable(self.records().profile(vm), self.inventory()).any(|it| it == id);
        self.life.vms.lost().filter(move |&vm| reaches(vm))
    }

    /// A job that waits for a host ahead of the queue would be preempted as soon as it had one, so it queues again. Gives
    /// whether there is any.
    fn send_back_lost_jobs(&mut self, id: DatacenterId, priority: u8) -> bool {
        let may_queue =
            |vm| self.records().profile(vm).datacenter.is_none_or(|home| home == id) && !self.life.vms.is_spent(vm);
        let is_below = |&vm: &VmId| is_job_below(vm, priority, self.records()) && may_queue(vm);
        let mut lost: Vec<_> = self.lost_in_reach(id).filter(is_below).collect();
        lost.sort_unstable();
        lost.iter().for_each(|&vm| self.life.notify(vm, Notice::VmStranded(vm)));
        !lost.is_empty()
    }

    /// The same for the requests that arrive now, before a lost job takes the room that they need.
    pub(crate) fn send_back_for_arrivals(&mut self) -> bool {
        let preempts = |admission: &Admission, id| admission.sites[id].batch.as_ref().is_some_and(|it| it.preempts);
        if !self.admission.sites.ids().any(|id| preempts(self.admission, id)) {
            return false;
        }
        self.admission.arrivals.clone().into_iter().any(|request| {
            let (able, priority) = (self.able(request), self.records()[request.first].priority);
            able.iter().all(|&id| !self.has_room_beside_lost(id, request))
                && able.into_iter().any(|id| preempts(self.admission, id) && self.send_back_lost_jobs(id, priority))
        })
    }

    /// The hosts that are kept for lost VMs do not yet cover those that were lost at this instant, so their CPU is counted too.
    fn has_room_beside_lost(&self, id: DatacenterId, request: Request) -> bool {
        let cpu = |need| i128::from(self.inventory().least_claim(id, need));
        let lost = self.lost_in_reach(id).map(|vm| cpu(self.life.vms.guest_of(vm).full_need(self.records())));
        let all_cpu = lost.sum::<i128>() + cpu(self.records().need(request.first)) * i128::from(request.count);
        all_cpu <= self.inventory().most_free_cpu(id).into() && self.has_room(id, request, false)
    }

    /// Tells jobs to make room for the first in line, if that would be enough. Gives whether room is on its way.
    ///
    /// The lowest priority goes first, and within it the job that started last. One whose room turns out not to be needed is spared.
    pub(super) fn preempt(&mut self, id: DatacenterId) -> bool {
        let Some(request) = self.admission.sites[id].queue.first() else { return false };
        let priority = self.records()[request.first].priority;
        if self.send_back_lost_jobs(id, priority) {
            return true;
        }
        let grouped = self.lost_in_reach(id).map(|vm| self.life.vms.guest_of(vm).full_need(self.records()));
        let grouped: Vec<_> = grouped.filter(|need| self.inventory().groups().of(need.rules).is_some()).collect();
        let (shape, vms, inventory) = (self.shape(id, request), &*self.life.vms, self.life.hardware.inventory());
        let Admission { sites, kept, .. } = &mut *self.admission;
        let (batch, records) = (sites[id].batch(), vms.records());
        let holders = batch.holders(records, self.life.clock.now());
        let (ending, mut lower): (Vec<_>, Vec<_>) =
            holders.iter().copied().partition(|holder| holder.guest(vms).is_some_and(|guest| !guest.is_staying()));
        lower.retain(|holder| is_job_below(holder.vm, priority, records));
        if lower.is_empty() {
            return false;
        }
        let job = |vm: VmId| records.first_part(vm);
        let last_start_s = |first: VmId| {
            let parts = records.other_parts(first).chain([first]).filter_map(|part| records.job(part));
            parts.map(|part| part.restarted_s).fold(records[first].start_s, f64::max)
        };
        lower.sort_by_cached_key(|holder| {
            (records[holder.vm].priority, Reverse((last_start_s(job(holder.vm)).to_bits(), job(holder.vm))))
        });
        let jobs: Vec<_> = lower.chunk_by(|a, b| job(a.vm) == job(b.vm)).collect();

        // A VM that has lost its host or is resuming would take the room first.
        let is_wanted = |host| {
            let (kind, admits) = (inventory.kind(host), |rules| inventory.groups().admit(rules, host));
            kept.has(host, inventory)
                || grouped.iter().any(|need| kind.fits(*need, kind.limit) && need.rules.is_some_and(admits))
        };
        batch.shadow.reset(shape, id, inventory, |host| !is_wanted(host));
        if batch.shadow.has_room() {
            return false;
        }
        let mut has_room_if = |holders: &[Holder], is_held| {
            for guest in holders.iter().filter_map(|holder| holder.guest(vms)) {
                batch.shadow.set_held(guest.host, guest.need, is_held, inventory);
            }
            batch.shadow.has_room()
        };
        if has_room_if(&ending, false) {
            return true;
        }
        let Some(last) = jobs.iter().position(|job| has_room_if(job, false)) else { return false };
        let victims = jobs[..=last].iter().rev().filter(|job| !has_room_if(job, true) && has_room_if(job, false));
        let mut victims: Vec<_> = victims.map(|job| job[0].vm).collect();
        // Until the others have left too, room that is freed at once would only be taken again.
        if !has_room_if(&ending, true) {
            victims.retain(|&vm| records.profile(vm).options.shutdown_s > 0.0);
        }
        victims.into_iter().for_each(|vm| self.life.notify(vm, Notice::VmPreempted(vm)));
        true
    }
}
