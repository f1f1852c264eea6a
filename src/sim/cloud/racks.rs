//! Placement in a datacenter: over all its hosts, or by the scheduler of one rack.

use rand::RngExt;

use super::offer::{Filter, Selector, stages};
use super::{HostId, Hosts, Ledger, Need};
use crate::scenario::spec::{self, HostControl, RackChoice};
use crate::sim::kernel::{NEVER, Stream, Streams};
use crate::sim::policies::own::OwnPolicies;

pub(super) struct Schedulers {
    /// One for the datacenter, or one for each rack.
    selectors: Vec<Selector>,
    choice: Option<RackChoice>,
    stream: Stream,
    turn: usize,
    /// Whether a VM that finds no room in its rack is offered to the others at once.
    passes_on: bool,
}

impl Schedulers {
    pub(super) fn new(
        site: &spec::Datacenter,
        own: &OwnPolicies,
        hosts: std::ops::Range<usize>,
        streams: Streams,
    ) -> Self {
        let can_sleep = |control: &HostControl| !matches!(control, HostControl::AlwaysOn);
        let sleeps = can_sleep(&site.host_control)
            || site.racks.iter().filter_map(|racks| racks.host_control.as_ref()).any(can_sleep);
        let selector = |policy, hosts, streams| {
            Selector::new(policy, own, hosts, stages(site.placement_stages, sleeps), NEVER, streams)
        };
        let selectors = match site.rack_choice {
            None => vec![selector(&site.placement, hosts, streams)],
            Some(_) => site
                .each_rack(hosts.start)
                .map(|(hosts, rack)| {
                    selector(
                        rack.placement.as_ref().unwrap_or(&site.placement),
                        hosts.clone(),
                        streams.within(&hosts.start.to_string()),
                    )
                })
                .collect(),
        };
        let passes_on = !matches!(site.queue, spec::Queue::Retry { .. });
        Self { selectors, choice: site.rack_choice, stream: streams.named("rack"), turn: 0, passes_on }
    }

    #[inline]
    pub(super) fn choose(&mut self, ledger: &Ledger, hosts: &Hosts, need: Need, filter: Filter<'_>) -> Option<HostId> {
        match self.choice {
            None => self.selectors[0].choose(ledger, hosts, need, filter),
            Some(choice) => self.choose_by_rack(choice, |selector| selector.choose(ledger, hosts, need, filter)),
        }
    }

    #[inline(never)]
    fn choose_by_rack(
        &mut self,
        choice: RackChoice,
        mut ask: impl FnMut(&mut Selector) -> Option<HostId>,
    ) -> Option<HostId> {
        let racks = self.selectors.len();
        let first = match choice {
            RackChoice::Random => self.stream.random_range(0..racks),
            RackChoice::RoundRobin => self.turn,
        };
        self.turn = (first + 1) % racks;
        (first..first + if self.passes_on { racks } else { 1 }).find_map(|rack| ask(&mut self.selectors[rack % racks]))
    }

    #[inline]
    pub(super) fn conclude(&mut self, carried_out: bool) {
        self.selectors.iter_mut().for_each(|selector| selector.conclude(carried_out));
    }
}
