//! Taking room from jobs of a lower priority.

use std::cmp::Reverse;

use super::placing::Placing;
use super::queues::Admission;
use crate::sim::clock::Notice;
use crate::sim::policies::queue::Holder;
use crate::sim::types::{DatacenterId, VmId};

impl Placing<'_> {
    /// Tells jobs to make room for the first in line, if that would be enough. Gives whether room is on its way.
    ///
    /// The lowest priority goes first, and within it the job that started last. One whose room turns out not to be needed is spared.
    pub(super) fn preempt(&mut self, id: DatacenterId) -> bool {
        let Some(request) = self.admission.sites[id].queue.first() else { return false };
        let (shape, vms, inventory) = (self.shape(id, request), &*self.life.vms, self.life.hardware.inventory());
        let Admission { sites, kept, .. } = &mut *self.admission;
        let (batch, records) = (sites[id].batch(), vms.records());
        let holders = batch.holders(records, self.life.clock.now());
        let (ending, mut lower): (Vec<_>, Vec<_>) =
            holders.iter().copied().partition(|holder| holder.guest(vms).is_some_and(|guest| !guest.is_staying()));
        lower.retain(|holder| {
            records[holder.vm].priority < records[request.first].priority
                && records.job(holder.vm).is_some_and(|facts| facts.is_job)
        });
        if lower.is_empty() {
            return false;
        }
        let job = |vm: VmId| records.other_parts(vm).fold(vm, VmId::min);
        lower.sort_by_cached_key(|holder| {
            (records[holder.vm].priority, Reverse((records[job(holder.vm)].start_s.to_bits(), job(holder.vm))))
        });
        let jobs: Vec<_> = lower.chunk_by(|a, b| job(a.vm) == job(b.vm)).collect();

        // Room on a kept host would go to the VM that it is kept for.
        batch.shadow.reset(shape, id, inventory, |host| !kept.has(host, inventory));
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
        victims
            .map(|job| job[0].vm)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|vm| self.life.notify(vm, Notice::VmPreempted(vm)));
        true
    }
}
