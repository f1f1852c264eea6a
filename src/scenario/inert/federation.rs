//! Brokers, and what is recorded.

use std::collections::HashSet;

use super::facts::{Fact::*, Survey};
use super::{Found, Rule, rules};
use crate::scenario::spec::{Broker, Spec, User};

const SCENARIO: &[Rule<Spec>] = rules! {
    inert "/broker" "there is only one datacenter"
        => |it, _| chooses(&it.broker) && it.datacenters.len() == 1;
    inert "/broker" "every workload names its datacenter"
        => |it, s| chooses(&it.broker) && !s.anywhere.has(Brokered);
    inert "/broker" "every user has a broker of their own"
        => |it, _| chooses(&it.broker) && !it.users.is_empty() && it.users.iter().all(|user| user.broker.is_some());
    inert "/broker" "no datacenter has an hourly price"
        => |it, s| matches!(it.broker, Broker::Price) && !s.anywhere.has(HourlyPrice);
    inert "/metrics/vm_energy" "`tables` is off, and only the tables show it"
        => |it, _| it.metrics.vm_energy && !it.metrics.tables;
    inert "/metrics/events" "`tables` is off, and only the tables show them"
        => |it, _| it.metrics.events && !it.metrics.tables;
    inert "/broker" "no workload has an `image` or data on a store"
        => |it, s| matches!(it.broker, Broker::Data) && !s.anywhere.has(DataFlows);
    limited "/latency_changes" "delay nothing, because no request, image, data, transfer or migration crosses the network"
        => |it, s| !it.latency_changes.is_empty() && !s.has_flows() && s.anywhere.none(&[Uploads, Scripts]);
    inert "/metrics/watch_hosts" "`tables` is off, and only a table shows them"
        => |it, _| !it.metrics.watch_hosts.is_empty() && !it.metrics.tables;
    inert "/metrics/watch_vms" "`tables` is off, and only a table shows them"
        => |it, _| !it.metrics.watch_vms.is_empty() && !it.metrics.tables;
    inert "/metrics/vm_energy" "nothing draws power"
        => |it, s| it.metrics.vm_energy && !s.anywhere.has(DrawsPower);
};

const USER: &[Rule<User>] = rules! {
    inert "/broker" "none of the user's workloads has a choice of datacenter"
        => |it, _| it.broker.as_ref().is_some_and(|broker| !matches!(broker, Broker::Script(_)));
};

/// A script may print or record even if it is never asked.
fn chooses(broker: &Broker) -> bool {
    !matches!(broker, Broker::FirstFit | Broker::Script(_))
}

pub(super) fn check(Survey { whole, .. }: &Survey<'_>, found: &mut Found) {
    let spec = whole.spec;
    found.check(&String::new, spec, whole, SCENARIO);
    let all = spec.workloads.iter().map(|workload| workload.common());
    let brokered = all.filter(|common| common.datacenter.is_none() && spec.datacenters.len() > 1);
    let have_a_choice: HashSet<_> = brokered.filter_map(|common| common.user.as_ref()).collect();
    for (index, user) in spec.users.iter().enumerate().filter(|user| !have_a_choice.contains(&user.1.name)) {
        found.check(&|| format!("/users/{index}"), user, whole, USER);
    }
}
