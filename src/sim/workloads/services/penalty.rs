//! Lengthening the lives of services by what they owe under Dong's penalty.

use std::collections::BTreeSet;

use super::Services;
use crate::scenario::spec::Penalty;
use crate::sim::cloud::Cloud;
use crate::sim::kernel::NEVER;

/// A penalty that outgrows a life by this much is added no more, so that the run ends.
const MOST_PENALTY_LIVES: f64 = 1000.0;

impl Services {
    pub(super) fn penalise(&mut self, cloud: &mut Cloud, rule: Penalty) {
        let live = self.services[..self.arrived].iter().filter_map(|service| service.live.as_ref());
        let hosts: BTreeSet<_> = live.map(|live| cloud.model().vms.guest_of(live.vm).host).collect();
        for host in hosts {
            for (vm, owed_s) in cloud.penalties(host, rule) {
                if cloud.vms().profile(vm).workload != self.id {
                    continue;
                }
                let service = &mut self.services[cloud.vms()[vm].tag as usize];
                let Some(live) = service.live.as_mut().filter(|_| service.lifetime_s < NEVER) else { continue };
                for seconds in owed_s {
                    if seconds > 0.0 && live.penalty_s < MOST_PENALTY_LIVES * service.lifetime_s {
                        live.penalty_s += seconds;
                        cloud.vms_mut().count_added_penalty(seconds);
                    }
                }
            }
        }
    }
}
