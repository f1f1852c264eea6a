//! Placement in a datacenter: over all its hosts, or by the scheduler of one rack.

use rand::RngExt;

use crate::scenario::spec::{self, HostControl, RackChoice};
use crate::sim::hardware::Hosts;
use crate::sim::kernel::{NEVER, Stream, Streams};
use crate::sim::policies::placement::{Filter, Placer, stages};
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{HostId, Need, Seat};

#[derive(Clone)]
pub(super) struct Placers {
    /// One for the datacenter, or one for each rack.
    placers: Vec<Placer>,
    choice: Option<RackChoice>,
    stream: Stream,
    turn: usize,
    /// Those two before the choices that have not been concluded. A VM that waits on uses up no draw and no turn,
    /// however often it is tried.
    before: Option<(Stream, usize)>,
    /// Whether a new VM that finds no room in its rack is offered to the others at once. One that has run always is.
    passes_on: bool,
    /// So is one from another datacenter's queue, which is tried again at each change of room.
    pub is_from_outside: bool,
}

impl Placers {
    pub(super) fn new(site: &spec::Datacenter, hosts: std::ops::Range<usize>, streams: Streams) -> Self {
        let can_sleep = |control: &HostControl| !matches!(control, HostControl::AlwaysOn);
        let sleeps = can_sleep(&site.host_control)
            || site.racks.iter().filter_map(|racks| racks.host_control.as_ref()).any(can_sleep);
        let placer =
            |policy, hosts, streams| Placer::new(policy, hosts, stages(site.placement_stages, sleeps), NEVER, streams);
        let placers = match site.rack_choice {
            None => vec![placer(&site.placement, hosts, streams)],
            Some(_) => site
                .each_rack(hosts.start)
                .map(|(hosts, rack)| {
                    placer(
                        rack.placement.as_ref().unwrap_or(&site.placement),
                        hosts.clone(),
                        streams.within(&hosts.start.to_string()),
                    )
                })
                .collect(),
        };
        let passes_on = !matches!(site.queue, spec::Queue::Retry { .. });
        let (choice, stream) = (site.rack_choice, streams.named("rack"));
        Self { placers, choice, stream, turn: 0, before: None, passes_on, is_from_outside: false }
    }

    /// Whether a try that finds no room uses up a rack's turn or a draw.
    #[inline]
    pub(super) fn counts_failures(&self) -> bool {
        self.choice.is_some() && !self.passes_on && !self.is_from_outside
    }

    #[inline]
    pub(super) fn choose(
        &mut self,
        hosts: &Hosts,
        need: Need,
        filter: Filter<'_>,
        is_new: bool,
        user: &mut UserPolicies,
    ) -> Option<(HostId, Seat)> {
        match self.choice {
            None => self.placers[0].choose(hosts, need, filter, user),
            Some(choice) => {
                let passes_on = !is_new || !self.counts_failures();
                self.choose_by_rack(choice, passes_on, |placer| placer.choose(hosts, need, filter, user))
            }
        }
    }

    #[inline(never)]
    fn choose_by_rack(
        &mut self,
        choice: RackChoice,
        passes_on: bool,
        mut ask: impl FnMut(&mut Placer) -> Option<(HostId, Seat)>,
    ) -> Option<(HostId, Seat)> {
        let racks = self.placers.len();
        if passes_on {
            self.before.get_or_insert_with(|| (self.stream.clone(), self.turn));
        }
        let first = match choice {
            RackChoice::Random => self.stream.random_range(0..racks),
            RackChoice::RoundRobin => self.turn,
        };
        self.turn = (first + 1) % racks;
        (first..first + if passes_on { racks } else { 1 }).find_map(|rack| ask(&mut self.placers[rack % racks]))
    }

    #[inline]
    pub(super) fn conclude(&mut self, carried_out: bool) {
        self.placers.iter_mut().for_each(|placer| placer.conclude(carried_out));
        if self.choice.is_some()
            && let Some(before) = self.before.take().filter(|_| !carried_out)
        {
            (self.stream, self.turn) = before;
        }
    }
}
