//! Keeps a number of empty hosts on, and puts the others to sleep. With none, it is `on_demand`.

use std::collections::{BTreeMap, BTreeSet};

use super::{HostControl, HostId, HostTarget, Situation};

use crate::sim::hardware::Standing;
use crate::sim::kernel::{NEVER, end_of_instant};

#[derive(Clone)]
pub(super) struct Standby {
    spare: usize,
    sleep: HostTarget,
    idle_timeout_s: f64,
    /// Empty hosts that are on, with the bits of the time at which they may sleep, and the reverse.
    idle: BTreeMap<HostId, u64>,
    by_deadline: BTreeSet<(u64, HostId)>,
    /// Needed only if hosts are ever woken.
    asleep: BTreeSet<HostId>,
}

impl Standby {
    /// It hears of the hosts that are not `present` at the start when they join.
    pub(super) fn new(
        present: impl Iterator<Item = HostId>,
        spare: usize,
        sleep: HostTarget,
        idle_timeout_s: f64,
    ) -> Self {
        let asleep = present.take_while(|_| spare > 0).collect();
        Self { spare, sleep, idle_timeout_s, idle: BTreeMap::new(), by_deadline: BTreeSet::new(), asleep }
    }

    fn note(&mut self, host: HostId, standing: Standing, now: f64) {
        if let Some(deadline) = self.idle.remove(&host) {
            self.by_deadline.remove(&(deadline, host));
        }
        self.asleep.remove(&host);
        if standing == Standing::Idle {
            let deadline = (now + self.idle_timeout_s).to_bits();
            self.idle.insert(host, deadline);
            self.by_deadline.insert((deadline, host));
        } else if standing == Standing::Asleep && self.spare > 0 {
            self.asleep.insert(host);
        }
    }
}

impl HostControl for Standby {
    fn initial(&self) -> HostTarget {
        self.sleep
    }

    fn decide(
        &mut self,
        Situation { hosts, changed, now, .. }: Situation<'_>,
        orders: &mut Vec<(HostId, HostTarget)>,
    ) -> f64 {
        changed.iter().for_each(|&host| self.note(host, hosts.inventory().standing(host), now));
        while let Some(&host) = self.asleep.first().filter(|_| self.idle.len() < self.spare) {
            self.note(host, Standing::Idle, now);
            orders.push((host, HostTarget::On));
        }
        while let Some(&(deadline, host)) = self.by_deadline.first().filter(|_| self.idle.len() > self.spare) {
            if f64::from_bits(deadline) > end_of_instant(now) {
                return f64::from_bits(deadline);
            }
            self.note(host, Standing::Asleep, now);
            orders.push((host, self.initial()));
        }
        NEVER
    }
}
