//! Hosts that fail, are repaired, join and leave.

use super::{Cloud, DatacenterId, HostId, KindId, Routine};
use crate::Traces;
use crate::scenario::spec::{HostFailures, Spec};
use crate::sim::kernel::{Id, NEVER, Sampler, Stream, Streams};
use crate::traces::content::Failure;

const LEAST_UP_S: f64 = 0.001;

/// Where a datacenter's failures come from.
pub(super) enum Hazard {
    /// With a stream for each host.
    Random { up_s: Sampler, repair_s: Sampler, streams: Vec<Stream> },
    /// With the failures still to come, the next last.
    Trace { coming: Vec<Failure>, stream: Stream },
}

/// The two reasons for which a host can be down. Both may hold at once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Outage {
    pub failed: bool,
    pub absent: bool,
}

impl Outage {
    pub(super) fn is_down(self) -> bool {
        self.failed || self.absent
    }
}

impl Cloud {
    /// Takes out the hosts that have not joined, and books all joins, departures and first failures.
    pub(super) fn open_outages(&mut self, spec: &Spec, traces: &Traces, streams: Streams) {
        for kind in self.ledger.kinds.ids() {
            let (join_s, leave_s) = (self.ledger.kinds[kind].join_s, self.ledger.kinds[kind].leave_s);
            if join_s > 0.0 {
                self.set_presence(kind, false);
            }
            if join_s > 0.0 && join_s < leave_s {
                self.sites[self.ledger.kinds[kind].datacenter].mendable += 1;
                self.routines.set(join_s, Routine::Join(kind));
            }
            if leave_s < NEVER {
                self.routines.set(leave_s, Routine::Leave(kind));
            }
        }
        for (id, site) in self.sites.ids().zip(&spec.datacenters) {
            for (time_s, watts) in [(site.stay.join_s, site.control_w), (site.stay.leaves_s(), -site.control_w)] {
                if time_s > 0.0 && time_s < NEVER {
                    self.routines.set(time_s, Routine::Control(id, watts));
                }
            }
            let (streams, hosts) = (streams.within(&site.name).within("host failures"), self.ledger.hosts_in(id));
            self.sites[id].hazard = site.host_failures.as_ref().map(|failures| match failures {
                HostFailures::Random { up_s, repair_s } => {
                    let (up_s, mut streams): (_, Vec<_>) =
                        (Sampler::new(up_s), (0..hosts.len() as u64).map(|host| streams.numbered(host)).collect());
                    for (host, stream) in hosts.zip(&mut streams) {
                        self.routines.set(up_s.draw(stream).max(LEAST_UP_S), Routine::Fail(HostId::new(host)));
                    }
                    Hazard::Random { up_s, repair_s: Sampler::new(repair_s), streams }
                }
                HostFailures::Trace { trace } => {
                    let all = traces
                        .get(trace)
                        .and_then(|trace| trace.content().failures.as_ref())
                        .expect("validation checked the trace");
                    self.routines.set(all.0[0].interval_s, Routine::FailSome(id));
                    Hazard::Trace { coming: all.0.iter().rev().copied().collect(), stream: streams.named("victims") }
                }
            });
        }
    }

    pub(super) fn on_random_failure(&mut self, host: HostId) {
        let id = self.ledger.kind(host).datacenter;
        let Some(Hazard::Random { up_s, repair_s, streams }) = &mut self.sites[id].hazard else { return };
        let stream = &mut streams[host.index() - self.ledger.hosts_in(id).start];
        let (down_s, up_s) = (repair_s.draw(stream), up_s.draw(stream).max(LEAST_UP_S));
        if self.now < self.ledger.kind(host).leave_s {
            self.fail(host, down_s);
            self.routines.set(self.now + down_s + up_s, Routine::Fail(host));
        }
    }

    pub(super) fn on_traced_failure(&mut self, id: DatacenterId) {
        let Some(Hazard::Trace { coming, stream }) = &mut self.sites[id].hazard else { return };
        let (Some(failure), hosts) = (coming.pop(), self.ledger.hosts_in(id)) else { return };
        let count = ((failure.share * hosts.len() as f64 - 1e-9).ceil() as usize).min(hosts.len());
        let (victims, next) = (rand::seq::index::sample(stream, hosts.len(), count), coming.last().copied());
        victims.into_iter().for_each(|offset| self.fail(HostId::new(hosts.start + offset), failure.duration_s));
        next.into_iter()
            .for_each(|next| self.routines.set(self.now + failure.duration_s + next.interval_s, Routine::FailSome(id)));
    }

    fn fail(&mut self, host: HostId, down_s: f64) {
        let outage = self.hosts.get(host).outage;
        self.counts.host_failures += u64::from(!outage.absent);
        self.sites[self.ledger.kind(host).datacenter].mendable += 1;
        self.routines.set(self.now + down_s, Routine::Repair(host));
        self.set_outage(host, Outage { failed: true, ..outage });
    }

    pub(super) fn on_repair(&mut self, host: HostId) {
        self.sites[self.ledger.kind(host).datacenter].mendable -= 1;
        self.set_outage(host, Outage { failed: false, ..self.hosts.get(host).outage });
    }

    pub(super) fn on_join(&mut self, kind: KindId) {
        self.sites[self.ledger.kinds[kind].datacenter].mendable -= 1;
        self.set_presence(kind, true);
    }

    pub(super) fn on_leave(&mut self, kind: KindId) {
        self.ledger.kinds[kind].has_left = true;
        self.set_presence(kind, false);
        self.unblock();
    }

    fn set_presence(&mut self, kind: KindId, is_present: bool) {
        for host in self.ledger.hosts_in(self.ledger.kinds[kind].datacenter).map(HostId::new) {
            if self.ledger.kind_id(host) == kind {
                self.set_outage(host, Outage { absent: !is_present, ..self.hosts.get(host).outage });
            }
        }
    }

    fn set_outage(&mut self, host: HostId, outage: Outage) {
        let old =
            self.hosts.edit(&self.ledger, host, self.now, |state, _| std::mem::replace(&mut state.outage, outage));
        let is_failed = |outage: Outage| i64::from(outage.failed && !outage.absent);
        self.hosts.failed += is_failed(outage) - is_failed(old);
        self.hosts.absent += i64::from(outage.absent) - i64::from(old.absent);
        if old.is_down() != outage.is_down() {
            let kind = self.ledger.kind(host);
            self.sites[kind.datacenter].down_cpu +=
                i128::from(kind.limit.size.cpu) * if outage.is_down() { 1 } else { -1 };
            self.set_down(host, outage.is_down());
            if outage.is_down() { self.evacuate_down_host(host) } else { self.unblock() }
        }
    }

    /// Whether something that waits might go on after a repair or a join that is to come.
    pub(crate) fn awaits_mending(&self) -> bool {
        let mends = |&id: &DatacenterId| self.sites[id].mendable > 0;
        let is_brokered = |id: DatacenterId| {
            self.sites[id].queue.first().is_some_and(|first| self.vms.profile(first.first).datacenter.is_none())
        };
        let is_queue_helped = |id| {
            self.sites[id].queue.len() > 0
                && (mends(&id)
                    || self.peers(id).iter().any(mends)
                    || is_brokered(id) && self.sites.ids().any(|id| mends(&id)))
        };
        self.sites.ids().any(is_queue_helped)
            || self.displaced.iter().any(|&guest| self.refuges(self.guests[guest].vm).iter().any(mends))
            || (self.flows.any_parked() || !self.resuming.is_empty()) && self.sites.ids().any(|id| mends(&id))
    }
}
