//! Keeping the batch queues in step with the VMs whose room changes after they were placed.

use super::queues::Admission;
use crate::sim::hardware::Hardware;
use crate::sim::policies::queue::{Batch, Holder};
use crate::sim::types::{HostId, VmId};
use crate::sim::vms::{Migrations, Phase, Vms};

/// When a VM that has a host is expected to leave it for good. A job begins again after losing a host, and the life of a service
/// runs on.
fn expected_end_s(vm: VmId, vms: &Vms) -> f64 {
    let (records, guest) = (vms.records(), vms.guest_of(vm));
    let from = |began_s: f64| began_s + records.estimate_s(vm) + records.profile(vm).options.shutdown_s;
    match records.job(vm) {
        _ if guest.phase == Phase::ShuttingDown => records[vm].end_s,
        Some(facts) if !facts.is_job && !records.is_starting(vm) => from(records[vm].start_s),
        Some(facts) if !guest.is_starting() => from(records[vm].start_s.max(facts.restarted_s)),
        _ => guest.placed_s + Batch::hold_s(vm, records),
    }
}

/// The same for a part of a job, which holds its room until the last part has ended.
fn expected_job_end_s(vm: VmId, vms: &Vms) -> f64 {
    let others = vms.records().other_parts(vm).take_while(|_| is_working_part(vm, vms));
    let ends_s = others.filter(|&part| is_working_part(part, vms)).map(|part| expected_end_s(part, vms));
    ends_s.fold(expected_end_s(vm, vms), f64::max)
}

fn is_working_part(vm: VmId, vms: &Vms) -> bool {
    let guest = vms.records()[vm].guest.map(|id| vms.guest(id));
    guest.is_some_and(|guest| !guest.is_lost() && guest.phase != Phase::ShuttingDown)
}

impl Admission {
    /// Hears that a VM has lost its host or found another, has begun or ended a move, has been resized, or is shutting down.
    #[inline(never)]
    pub(crate) fn follow_vm(&mut self, vm: VmId, vms: &Vms, migrations: &Migrations, hardware: &Hardware, now: f64) {
        // A part that begins again keeps the others for longer.
        let has_restarted = is_working_part(vm, vms) && vms.records().job(vm).is_some_and(|job| job.restarted_s == now);
        let others = vms.records().other_parts(vm).take_while(|_| has_restarted);
        for part in [vm].into_iter().chain(others) {
            self.follow_part(part, vms, migrations, hardware, now);
        }
    }

    fn follow_part(&mut self, vm: VmId, vms: &Vms, migrations: &Migrations, hardware: &Hardware, now: f64) {
        let (records, inventory) = (vms.records(), hardware.inventory());
        let mut held: Vec<(HostId, Holder)> = Vec::new();
        if let Some(guest) = records[vm].guest.map(|id| vms.guest(id)).filter(|guest| !guest.is_lost()) {
            let mut end_s = expected_job_end_s(vm, vms);
            if let Some(to) = guest.target().map(|target| vms.guest(target).host) {
                held.push((to, Holder::of_target(vm, end_s, records, now)));
                let wake_s = if hardware.hosts().get(to).is_on() { 0.0 } else { inventory.kind(to).wake_s };
                end_s = end_s
                    .min(now + wake_s + migrations.rules(guest.host, inventory).forecast(guest, to, vms, hardware).0);
            }
            held.push((guest.host, Holder::new(vm, end_s, records, now)));
        }
        for (id, site) in self.sites.ids().zip(self.sites.iter_mut()) {
            let Some(batch) = &mut site.batch else { continue };
            let start_s = batch.remove_holder(vm, records, now);
            let mut is_news = start_s.is_some();
            for &(_, mut holder) in held.iter().filter(|held| inventory.datacenter(held.0) == id) {
                holder.start_s = start_s.unwrap_or(now);
                batch.add_holder(holder, records, now);
                is_news = true;
            }
            if is_news {
                (batch.is_due, batch.is_stale, site.blocked_at) = (true, true, None);
            }
        }
    }
}
