//! Dong's SLA penalty: services on a host that is asked for too much live longer.

use std::collections::BTreeMap;

use super::{Live, Services};
use crate::scenario::spec;
use crate::sim::cloud::Cloud;
use crate::sim::kernel::NEVER;

/// A penalty that outgrows a life by this much is added no more, so that the run ends.
const MOST_PENALTY_LIVES: f64 = 1000.0;

impl Services {
    pub(super) fn penalise(&mut self, cloud: &Cloud, spec::Penalty { step_s, alpha }: spec::Penalty) {
        let mut by_host = BTreeMap::<_, Vec<_>>::new();
        for service in &mut self.services[..self.arrived] {
            if let Some(live) = &mut service.live {
                let (host, size, demand) = cloud.model().vms.service_use(live.vm, cloud.inventory());
                live.given.get_or_insert(size);
                by_host.entry(host).or_default().push((live, size, demand, service.lifetime_s));
            }
        }
        for (host, mut services) in by_host {
            for (resource, capacity) in cloud.inventory().kind(host).capacities().into_iter().enumerate() {
                let part = |(live, size, demand, _): &(&mut Box<Live>, [f64; 3], [f64; 3], f64)| Use {
                    size: size[resource],
                    demand: demand[resource],
                    before: live.given.unwrap_or_default()[resource],
                };
                let uses: Vec<_> = services.iter().map(part).collect();
                for ((live, _, _, lifetime_s), (seconds, given)) in
                    services.iter_mut().zip(apportion(&uses, capacity, step_s, alpha))
                {
                    live.given.get_or_insert_default()[resource] = given;
                    if seconds > 0.0 && *lifetime_s < NEVER && live.penalty_s < MOST_PENALTY_LIVES * *lifetime_s {
                        live.penalty_s += seconds;
                    }
                }
            }
        }
    }
}

/// One service's part in one resource of a host.
#[derive(Debug, Clone, Copy)]
struct Use {
    pub size: f64,
    pub demand: f64,
    /// What it was given at the step before.
    pub before: f64,
}

/// For each service, the seconds added to its life and what it is given.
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
