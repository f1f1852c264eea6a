//! A placement policy over a range of hosts, which it is offered in stages.

use std::ops::{Range, RangeInclusive};

use super::capacity_index::{CapacityIndex, NO_ROOM};
use super::offer::{Filter, MOST_SCANNED, Offer, Scope};
use super::{Placement, build};
use crate::scenario::spec;
use crate::sim::hardware::{Bookmark, Hosts, Standing};
use crate::sim::kernel::{Id, Streams};
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{HostId, Need, Seat};

#[derive(Clone)]
pub(crate) struct Placer {
    stages: Vec<Stage>,
}

#[derive(Clone)]
struct Stage {
    scope: Scope,
    policy: Box<dyn Placement>,
    index: CapacityIndex,
    /// `None` if the policy keeps an index of its own, or the hosts are few.
    bookmark: Option<Bookmark>,
}

/// The stages of placement, by their number. `sleeps` says whether any host can be asleep.
pub(crate) fn stages(count: u8, sleeps: bool) -> Vec<RangeInclusive<Standing>> {
    use Standing::{Asleep, Busy, Idle};
    match count {
        3 => vec![Busy..=Busy, Idle..=Idle, Asleep..=Asleep],
        2 if sleeps => vec![Busy..=Idle, Asleep..=Asleep],
        _ => vec![Busy..=Asleep],
    }
}

impl Placer {
    /// No host with VMs will be allowed to pass the load `ceiling`. Knowing that only narrows the search.
    pub(crate) fn new(
        policy: &spec::Placement,
        hosts: Range<usize>,
        stages: Vec<RangeInclusive<Standing>>,
        ceiling: f64,
        streams: Streams,
    ) -> Self {
        let stages = stages.into_iter().enumerate().map(|(stage, standings)| {
            let policy = build(policy, streams.within(&stage.to_string()));
            let (scope, bookmark) = (
                Scope { hosts: hosts.clone(), standings, ceiling },
                (policy.uses_index() && hosts.len() > MOST_SCANNED).then(Bookmark::default),
            );
            Stage { scope, policy, index: CapacityIndex::default(), bookmark }
        });
        Self { stages: stages.collect() }
    }

    #[inline]
    pub(crate) fn choose(
        &mut self,
        hosts: &Hosts,
        need: Need,
        filter: Filter<'_>,
        user: &mut UserPolicies,
    ) -> Option<(HostId, Seat)> {
        let inventory = hosts.inventory();
        for Stage { scope, policy, index, bookmark } in &mut self.stages {
            crate::budget::steps(1 + scope.hosts.len() / 256);
            let bounds = |host| if scope.includes(inventory, host) { scope.bounds(inventory, host) } else { NO_ROOM };
            match bookmark.as_mut().map(|bookmark| scope.changed(inventory, bookmark)) {
                Some(Some(changed)) => {
                    for host in changed {
                        index.set(host.index() - scope.hosts.start, bounds(host));
                    }
                }
                Some(None) => *index = CapacityIndex::new(scope.hosts.clone().map(HostId::new).map(bounds)),
                None => {}
            }
            let mut offer = Offer::new(hosts, scope, index, need, filter, user);
            if let Some(host) = policy.choose(&mut offer) {
                return Some((host, offer.seat));
            }
        }
        None
    }

    /// Says whether the choices since the last call were carried out.
    #[inline]
    pub(crate) fn conclude(&mut self, carried_out: bool) {
        self.stages.iter_mut().for_each(|stage| stage.policy.conclude(carried_out));
    }
}
