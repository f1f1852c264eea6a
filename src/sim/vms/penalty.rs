//! Dong's SLA penalty: what the VMs of a host that is asked for too much owe in time.

use std::collections::BTreeMap;

use super::guest::Phase;
use super::state::Vms;
use crate::scenario::spec::Penalty;
use crate::sim::hardware::Hardware;
use crate::sim::kernel::is_before;
use crate::sim::types::{HostId, Status, VmId};

/// What each VM was given at the penalty's steps. All workloads share it, so they agree on who caused an excess.
#[derive(Debug, Clone, Default)]
pub(super) struct Grants(BTreeMap<VmId, Given>);

/// MIPS, memory and bandwidth, at the latest step and the one before.
#[derive(Debug, Clone)]
struct Given {
    at_s: f64,
    latest: [f64; 3],
    before: [f64; 3],
}

impl Vms {
    /// Takes a step on one host. Gives each VM that has started there the seconds that it owes for each resource.
    pub(crate) fn penalties(
        &mut self,
        host: HostId,
        rule: Penalty,
        hardware: &Hardware,
        now: f64,
    ) -> Vec<(VmId, [f64; 3])> {
        let (mut owed, mut uses) = (Vec::new(), Vec::new());
        for guest in self.guests_in_order(host, hardware).into_iter().map(|id| &self.guests[id]) {
            let record = &self.records[guest.vm];
            if record.status != Status::Running || guest.phase == Phase::Inbound {
                continue;
            }
            let mips = record.size.cores() * guest.speed(&self.records, hardware.inventory());
            let size = [mips, record.size.memory_mb(), self.records.profile(guest.vm).network_mb_per_s];
            let mut demand = if guest.phase == Phase::Running { guest.demands() } else { [0.0; 3] };
            if guest.is_service && guest.phase == Phase::Running {
                demand[0] = mips * guest.usage;
            }
            let given = self.grants.0.entry(guest.vm).or_insert(Given { at_s: now, latest: size, before: size });
            if is_before(given.at_s, now) {
                (given.at_s, given.before) = (now, given.latest);
            }
            uses.push([0, 1, 2].map(|at| Use { size: size[at], demand: demand[at], before: given.before[at] }));
            owed.push((guest.vm, [0.0; 3]));
        }
        for (resource, capacity) in hardware.inventory().capacities(host).into_iter().enumerate() {
            let uses: Vec<_> = uses.iter().map(|each| each[resource]).collect();
            for ((vm, owed_s), (seconds, latest)) in
                owed.iter_mut().zip(apportion(&uses, capacity, rule.step_s, rule.alpha))
            {
                owed_s[resource] = seconds;
                self.grants.0.entry(*vm).and_modify(|given| given.latest[resource] = latest);
            }
        }
        owed
    }
}

/// One VM's part in one resource of a host.
#[derive(Debug, Clone, Copy)]
struct Use {
    pub size: f64,
    pub demand: f64,
    /// What it was given at the step before.
    pub before: f64,
}

/// For each VM, the seconds added to its life and what it is given.
///
/// This is the paper's Eq. 1 with the host's capacity subtracted from the total demand, as its prose
/// and its worked example have it. The printed equation subtracts the service's size.
fn apportion(uses: &[Use], capacity: f64, step_s: f64, alpha: f64) -> impl Iterator<Item = (f64, f64)> {
    let excess = (uses.iter().map(|part| part.demand).sum::<f64>() - capacity).max(0.0);
    let rise = |part: &Use| part.demand - part.before;
    let shift = alpha + uses.iter().map(rise).fold(f64::INFINITY, f64::min).abs();
    let total = uses.iter().map(|part| shift + rise(part)).sum::<f64>();
    uses.iter().map(move |part| {
        let share = (shift + rise(part)) / total;
        let local = if part.size > 0.0 { (1.0 + rise(part) / part.size).max(0.0) } else { 1.0 };
        (step_s * excess / capacity * share * local, (part.demand - share * excess).max(0.0))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_worked_example() {
        // The paper gives services 0 and 3, a total demand of 86,795 MB, and the share 19.469% for
        // service 3. The other eight are made alike, and so that those two figures hold.
        let others = Use { size: 16_384.0, demand: (86_795.0 - 692.0 - 15_406.0) / 8.0, before: 0.0 };
        let others = Use { before: others.demand + 4078.0 - (13_641.0 / 0.19469 - 13_641.0 - 10.0) / 8.0, ..others };
        let mut uses = [others; 10];
        uses[0] = Use { size: 8192.0, demand: 692.0, before: 4760.0 };
        uses[3] = Use { size: 16_384.0, demand: 15_406.0, before: 15_406.0 - 9563.0 };
        let parts: Vec<_> = apportion(&uses, 65_536.0, 300.0, 10.0).collect();

        let before_local_factors: f64 =
            parts.iter().zip(uses).map(|(part, one)| part.0 / (1.0 + (one.demand - one.before) / one.size)).sum();
        assert!((before_local_factors - 97.316).abs() < 5e-4);
        assert!((parts[3].0 - 30.005).abs() < 5e-4 && (parts[3].1 - 11_267.0).abs() < 0.5);
        assert!((parts[0].0 - 0.007).abs() < 5e-4);
        assert!((parts.iter().map(|part| part.1).sum::<f64>() - 65_536.0).abs() < 1e-6);
    }
}
