//! What users owe.

use super::{Cloud, DatacenterId, GuestId, Status, TaskId, VmId, WorkloadId};
use crate::scenario::spec::Billing;
use crate::sim::kernel::NEVER;

impl Cloud {
    /// What an hour of a VM costs in a datacenter.
    pub(super) fn hourly_price(&self, vm: VmId, datacenter: DatacenterId) -> f64 {
        let (prices, size, profile) = (&self.sites[datacenter].prices, self.vms.records[vm].size, self.vms.profile(vm));
        profile.price_per_hour.unwrap_or(0.0)
            + prices.vm_per_hour
            + prices.core_per_hour * size.cores()
            + (prices.memory_per_gb_hour * size.memory_mb() + prices.storage_per_gb_hour * profile.options.local_mb())
                / 1000.0
    }

    #[inline]
    pub(super) fn open_bill(&mut self, id: GuestId) {
        if self.is_priced {
            self.guests[id].billed_s = self.now;
        }
    }

    /// Charges for a VM's time since its bill was opened, if it was.
    #[inline]
    pub(super) fn close_bill(&mut self, id: GuestId) {
        let guest = &mut self.guests[id];
        if guest.billed_s < NEVER {
            let (vm, datacenter) = (guest.vm, self.ledger.kind(guest.host).datacenter);
            let hours = (self.now - std::mem::replace(&mut guest.billed_s, NEVER)) / 3600.0;
            // An hour that is passed only by a rounding error has not been started.
            let hours = if self.sites[datacenter].prices.billing == Billing::StartedHour {
                (hours - 1e-9).ceil().max(0.0)
            } else {
                hours
            };
            let cost = hours * self.hourly_price(vm, datacenter);
            self.vms.meters_mut(vm).cost += cost;
            *self.bills.entry((self.vms.profile(vm).workload, datacenter)).or_default() += cost;
        }
    }

    pub(super) fn bill_transfer(&mut self, workload: WorkloadId, datacenter: DatacenterId, size_mb: f64) {
        let cost = self.sites[datacenter].prices.transfer_per_gb * size_mb / 1000.0;
        if cost > 0.0 {
            *self.bills.entry((workload, datacenter)).or_default() += cost;
        }
    }

    /// Starts a task on a VM, and charges for it, unless it has started before.
    #[inline]
    pub(super) fn start_task(&mut self, task: TaskId, vm: VmId) {
        if self.is_priced && self.tasks[task].status == Status::Waiting {
            let datacenter = self.ledger.kind(self.host_of(vm)).datacenter;
            *self.bills.entry((self.tasks[task].workload, datacenter)).or_default() +=
                self.sites[datacenter].prices.per_task;
        }
        self.tasks.start(task, Some(vm), self.now);
    }
}
