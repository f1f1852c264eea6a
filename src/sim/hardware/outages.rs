//! When hosts fail, are repaired, join and leave.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::host::Outage;
use super::hosts::Hosts;
use super::inventory::Inventory;
use crate::Traces;
use crate::scenario::spec::{HostFailures, Spec};
use crate::sim::clock::{Background, Clock, OutageEvent};
use crate::sim::kernel::{Arena, Id, NEVER, Sampler, Stream, Streams};
use crate::sim::types::{DatacenterId, HostId, KindId};
use crate::traces::content::Failure;

const LEAST_UP_S: f64 = 0.001;

/// The timetable of outages. It says which hosts change, and its caller changes them.
#[derive(Debug, Clone)]
pub(crate) struct Outages {
    sources: Arena<DatacenterId, Option<FailureSource>>,
    /// The repairs and joins that are to come.
    returns_due: Arena<DatacenterId, u32>,
    /// For each host that several outages hold, how many more than one.
    overlaps: BTreeMap<HostId, u32>,
    failures: u64,
    repairs: u64,
}

#[derive(Debug, Clone)]
enum FailureSource {
    /// With a stream for each host.
    Random {
        up_s: Sampler,
        repair_s: Sampler,
        streams: Vec<Stream>,
    },
    Trace {
        failures: Arc<[Failure]>,
        next: usize,
        stream: Stream,
    },
}

/// Hosts, each with what it is to become.
pub(crate) type Changes = Vec<(HostId, Outage)>;

fn schedule(clock: &mut Clock, time_s: f64, event: OutageEvent) {
    clock.schedule_background(time_s, Background::Outage(event));
}

fn presence(hosts: &Hosts, kind: KindId, is_present: bool) -> Changes {
    let inventory = hosts.inventory();
    let all = inventory.hosts_in(inventory.kinds()[kind].datacenter).map(HostId::new);
    let group = all.filter(|&host| inventory.kind_id(host) == kind);
    group.map(|host| (host, Outage { absent: !is_present, ..hosts.get(host).outage })).collect()
}

impl Outages {
    /// Schedules all joins, departures and first failures. Also gives the hosts that are absent at first.
    pub(crate) fn new(
        spec: &Spec,
        traces: &Traces,
        hosts: &Hosts,
        streams: Streams,
        clock: &mut Clock,
    ) -> (Self, Changes) {
        let (inventory, mut absent) = (hosts.inventory(), Changes::new());
        let mut returns_due: Arena<DatacenterId, u32> = inventory.datacenters().map(|_| 0).collect();
        let groups: Vec<_> = spec.host_groups().collect();
        for (id, kind) in inventory.kinds().ids().zip(inventory.kinds().iter()) {
            let joins_together = kind.join_s > 0.0 && groups[id.index()].comings_and_goings.is_empty();
            if joins_together {
                absent.extend(presence(hosts, id, false));
            }
            if joins_together && kind.join_s < kind.leave_s {
                returns_due[kind.datacenter] += 1;
                schedule(clock, kind.join_s, OutageEvent::Join(id));
            }
            if kind.leave_s < NEVER {
                schedule(clock, kind.leave_s, OutageEvent::Leave(id));
            }
        }

        if groups.iter().any(|group| !group.comings_and_goings.is_empty()) {
            let mut members = vec![Vec::new(); groups.len()];
            (0..inventory.host_count())
                .map(HostId::new)
                .for_each(|host| members[inventory.kind_id(host).index()].push(host));
            for (group, members) in groups.iter().zip(members) {
                let changes = &group.comings_and_goings;
                for (index, &(time_s, position, comes)) in changes.iter().enumerate() {
                    let host = members[position as usize];
                    returns_due[inventory.datacenter(host)] += u32::from(comes);
                    if !comes && changes.get(index + 1).is_none_or(|next| next.1 != position) {
                        schedule(clock, time_s, OutageEvent::Retire(host))
                    } else if time_s > 0.0 {
                        schedule(clock, time_s, OutageEvent::Presence(host, comes))
                    } else {
                        absent.push((host, Outage { absent: true, failed: false }))
                    }
                }
            }
        }
        let sources = inventory.datacenters().zip(&spec.datacenters).map(|(id, site)| {
            for (time_s, watts) in [(site.stay.join_s, site.control_w), (site.stay.leaves_s(), -site.control_w)] {
                if time_s > 0.0 && time_s < NEVER {
                    clock.schedule_background(time_s, Background::Services(id, watts));
                }
            }
            let streams = streams.within(&site.name).within("host failures");
            Some(FailureSource::new(site.host_failures.as_ref()?, traces, (inventory, id), streams, clock))
        });
        (Self { sources: sources.collect(), returns_due, overlaps: BTreeMap::new(), failures: 0, repairs: 0 }, absent)
    }

    /// How often a host has failed. Only those that are present do.
    pub(crate) fn failures(&self) -> u64 {
        self.failures
    }

    pub(crate) fn repairs(&self) -> u64 {
        self.repairs
    }

    /// Whether a host of the datacenter is still to be repaired or to join.
    pub(crate) fn expects_host(&self, id: DatacenterId) -> bool {
        self.returns_due[id] > 0
    }

    pub(crate) fn on_event(&mut self, event: OutageEvent, hosts: &mut Hosts, clock: &mut Clock) -> Changes {
        let inventory = hosts.inventory();
        match event {
            OutageEvent::Fail(host) => self.on_random_failure(host, hosts, clock),
            OutageEvent::FailTraced(id) => self.on_traced_failure(id, hosts, clock),
            OutageEvent::Repair(host) => {
                self.returns_due[inventory.datacenter(host)] -= 1;
                if let Some(more) = self.overlaps.remove(&host) {
                    self.overlaps.extend((more > 1).then_some((host, more - 1)));
                    return Changes::new();
                }
                self.repairs += 1;
                vec![(host, Outage { failed: false, ..hosts.get(host).outage })]
            }
            OutageEvent::Join(kind) => {
                self.returns_due[inventory.kinds()[kind].datacenter] -= 1;
                presence(hosts, kind, true)
            }
            OutageEvent::Presence(host, comes) => {
                self.returns_due[inventory.datacenter(host)] -= u32::from(comes);
                let is_present = comes && inventory.kind(host).is_present(clock.now());
                vec![(host, Outage { absent: !is_present, ..hosts.get(host).outage })]
            }
            OutageEvent::Retire(host) => {
                hosts.retire(host);
                vec![(host, Outage { absent: true, ..hosts.get(host).outage })]
            }
            OutageEvent::Leave(kind) => {
                hosts.set_left(kind);
                presence(hosts, kind, false)
            }
        }
    }

    fn on_random_failure(&mut self, host: HostId, hosts: &Hosts, clock: &mut Clock) -> Changes {
        let (inventory, id) = (hosts.inventory(), hosts.inventory().datacenter(host));
        let Some(FailureSource::Random { up_s, repair_s, streams }) = &mut self.sources[id] else { return Vec::new() };
        let stream = &mut streams[host.index() - inventory.hosts_in(id).start];
        let (down_s, up_s) = (repair_s.draw(stream), up_s.draw(stream).max(LEAST_UP_S));
        if hosts.get(host).outage.absent {
            // A machine of a trace may come back.
            if !inventory.kind(host).has_left {
                schedule(clock, clock.now() + up_s, OutageEvent::Fail(host));
            }
            return Vec::new();
        }
        let change = self.fail(host, clock.now() + down_s, hosts, clock);
        schedule(clock, clock.now() + down_s + up_s, OutageEvent::Fail(host));
        Changes::from_iter(change)
    }

    fn on_traced_failure(&mut self, id: DatacenterId, hosts: &Hosts, clock: &mut Clock) -> Changes {
        let Some(FailureSource::Trace { failures, next, stream }) = &mut self.sources[id] else { return Vec::new() };
        let (failure, following, own) =
            (failures[*next], failures.get(*next + 1).copied(), hosts.inventory().hosts_in(id));
        *next += 1;
        let victims = victims(failure.share, own, hosts, stream).into_iter();
        let changes = victims.filter_map(|host| self.fail(host, failure.end_s(), hosts, clock)).collect();
        if let Some(following) = following {
            schedule(clock, following.start_s, OutageEvent::FailTraced(id));
        }
        changes
    }

    /// Gives no change for a host that is down already. It is then back when the last of its outages ends.
    fn fail(&mut self, host: HostId, until_s: f64, hosts: &Hosts, clock: &mut Clock) -> Option<(HostId, Outage)> {
        let outage = hosts.get(host).outage;
        self.returns_due[hosts.inventory().datacenter(host)] += 1;
        schedule(clock, until_s.max(clock.now()), OutageEvent::Repair(host));
        if outage.failed {
            *self.overlaps.entry(host).or_default() += 1;
            return None;
        }
        self.failures += 1;
        Some((host, Outage { failed: true, ..outage }))
    }
}

/// Draws a share of the hosts that are present. It takes those that have failed only if it must, so that overlapping
/// outages add up.
fn victims(share: f64, among: Range<usize>, hosts: &Hosts, stream: &mut Stream) -> Vec<HostId> {
    let present = among.map(HostId::new).filter(|&host| !hosts.get(host).outage.absent);
    let (down, up): (Vec<_>, Vec<_>) = present.partition(|&host| hosts.get(host).outage.failed);
    let count = (share * (up.len() + down.len()) as f64 - 1e-9).ceil() as usize;
    let mut drawn = Vec::with_capacity(count);
    for group in [up, down] {
        let wanted = (count - drawn.len()).min(group.len());
        drawn.extend(rand::seq::index::sample(stream, group.len(), wanted).iter().map(|index| group[index]));
    }
    drawn
}

impl FailureSource {
    fn new(
        spec: &HostFailures,
        traces: &Traces,
        (inventory, id): (&Inventory, DatacenterId),
        streams: Streams,
        clock: &mut Clock,
    ) -> Self {
        match spec {
            HostFailures::Random { up_s, repair_s } => {
                let (up_s, hosts) = (Sampler::new(up_s), inventory.hosts_in(id));
                let mut streams: Vec<_> = (0..hosts.len() as u64).map(|host| streams.numbered(host)).collect();
                for (host, stream) in hosts.map(HostId::new).zip(&mut streams) {
                    let first_s = inventory.kind(host).join_s + up_s.draw(stream).max(LEAST_UP_S);
                    schedule(clock, first_s, OutageEvent::Fail(host));
                }
                Self::Random { up_s, repair_s: Sampler::new(repair_s), streams }
            }
            HostFailures::Trace { trace } => {
                let failures = traces.get(trace).and_then(|trace| trace.content().failures.as_ref());
                let failures = &failures.expect("validation checked the trace").0[..];
                schedule(clock, failures[0].start_s, OutageEvent::FailTraced(id));
                Self::Trace { failures: failures.into(), next: 0, stream: streams.named("victims") }
            }
        }
    }
}
