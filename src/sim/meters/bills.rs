//! What users owe.

use std::collections::BTreeMap;

use crate::scenario::spec::{Billing, Prices, Spec, Workload};
use crate::sim::kernel::Arena;
use crate::sim::types::{DatacenterId, Size, WorkloadId};

/// What the price of a VM depends on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rental {
    pub size: Size,
    pub disk_mb: f64,
    /// The price of its instance type.
    pub price_per_hour: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Bills {
    prices: Arena<DatacenterId, Prices>,
    owed: BTreeMap<(WorkloadId, DatacenterId), f64>,
    is_priced: bool,
}

impl Bills {
    pub(crate) fn new(spec: &Spec) -> Self {
        let rents = |workload: &Workload| matches!(workload, Workload::Jobs(jobs) if !jobs.instance_types.is_empty());
        Self {
            prices: spec.datacenters.iter().map(|site| site.prices.unwrap_or_default()).collect(),
            owed: BTreeMap::new(),
            is_priced: spec.datacenters.iter().any(|site| site.prices.is_some())
                || spec.workloads.iter().any(rents)
                || spec.host_gpus().any(|gpus| gpus.price_per_hour > 0.0),
        }
    }

    /// Whether anything has a price. If not, cost is undefined and nothing need be charged.
    #[inline]
    pub(crate) fn is_priced(&self) -> bool {
        self.is_priced
    }

    /// What each workload owes each datacenter.
    pub(crate) fn owed(&self) -> impl Iterator<Item = (WorkloadId, DatacenterId, f64)> {
        self.owed.iter().map(|(&(workload, datacenter), &cost)| (workload, datacenter, cost))
    }

    pub(crate) fn hourly_price(&self, datacenter: DatacenterId, vm: Rental) -> f64 {
        let prices = &self.prices[datacenter];
        vm.price_per_hour
            + prices.vm_per_hour
            + prices.core_per_hour * vm.size.cores()
            + (prices.memory_per_gb_hour * vm.size.memory_mb() + prices.storage_per_gb_hour * vm.disk_mb) / 1000.0
    }

    /// Charges for a stretch of a VM's time, and gives its cost.
    pub(crate) fn charge_vm(&mut self, payer: WorkloadId, datacenter: DatacenterId, vm: Rental, seconds: f64) -> f64 {
        let prices = &self.prices[datacenter];
        let seconds = if seconds > 0.0 { seconds.max(prices.minimum_s) } else { seconds };
        let hours = match prices.unit_s.or((prices.billing == Billing::StartedHour).then_some(3600.0)) {
            None => seconds / 3600.0,
            // A unit that is passed only by a rounding error has not been started.
            Some(unit_s) => (seconds / unit_s - 1e-9).ceil().max(0.0) * (unit_s / 3600.0),
        };
        let cost = hours * self.hourly_price(datacenter, vm);
        self.charge(payer, datacenter, cost);
        cost
    }

    /// Charges for a VM that starts for the first time, and gives the cost.
    pub(crate) fn charge_start(&mut self, payer: WorkloadId, datacenter: DatacenterId, vm: Rental) -> f64 {
        let prices = &self.prices[datacenter];
        let cost = (prices.memory_per_gb * vm.size.memory_mb() + prices.storage_per_gb * vm.disk_mb) / 1000.0;
        self.charge(payer, datacenter, cost);
        cost
    }

    pub(crate) fn charge_transfer(&mut self, payer: WorkloadId, datacenter: DatacenterId, size_mb: f64) {
        self.charge(payer, datacenter, self.prices[datacenter].transfer_per_gb * size_mb / 1000.0);
    }

    pub(crate) fn charge_task(&mut self, payer: WorkloadId, datacenter: DatacenterId) {
        self.charge(payer, datacenter, self.prices[datacenter].per_task);
    }

    fn charge(&mut self, payer: WorkloadId, datacenter: DatacenterId, cost: f64) {
        if cost > 0.0 {
            *self.owed.entry((payer, datacenter)).or_default() += cost;
        }
    }
}
