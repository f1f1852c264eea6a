//! The rules on users, brokers, coordinators, the wide network, clean power and failures.

use super::{Rules, each};
use crate::scenario::errors::child;
use crate::scenario::names::Named;
use crate::scenario::spec::{
    Autoscaling, Billing, Broker, Datacenter, Dispatch, HostFailures, Jobs, LatencyChange, Stay, Tasks, WideNetwork,
    Workload,
};

/// There is a route between every two.
const MOST_PLACES: usize = 2000;

impl Rules<'_> {
    pub(super) fn federation(&mut self) {
        let spec = self.spec;
        for (at, user) in each(&spec.users, "/users") {
            self.stay(&at, user.stay);
            user.broker.iter().for_each(|broker| self.broker(&at, broker));
        }
        self.broker("", &spec.broker);
        each(&spec.datacenters, "/datacenters").for_each(|(at, datacenter)| self.operation(&at, datacenter));
        spec.network.iter().for_each(|network| self.wide_network(network));
        self.latency_changes();
        for (at, workload) in each(&spec.workloads, "/workloads") {
            match (&workload.common().user, workload) {
                (Some(_), _) if spec.users.is_empty() => self.blame(&at, "user", &[], "the scenario has no `users`"),
                (Some(name), _) => {
                    _ = self.member(format!("{at}/user"), name, "user", spec.users.iter().map(|user| &*user.name))
                }
                (None, Workload::Transfers(_)) => {}
                (None, _) if spec.users.is_empty() => {}
                (None, _) => self.blame(&at, "", &["user"], "the scenario has `users`, so this needs a `user`"),
            }
            if workload.vm().is_some_and(|options| options.upload_mb > 0.0)
                && (spec.users.is_empty() || spec.network.is_none())
            {
                self.blame(&at, "vm/upload_mb", &[], "it needs `users` and a `network`");
            }
            match workload {
                Workload::Jobs(jobs) => self.waiting_for_clean_power(&at, jobs),
                Workload::Tasks(Tasks { autoscale: Some(scaling), dispatch, .. }) => {
                    if let Autoscaling::Rule(rule) = scaling {
                        self.ordered(&format!("{at}/autoscale"), ("down_to", rule.down_to), ("above", rule.above));
                    }
                    if matches!(dispatch, Dispatch::RoundRobin) {
                        self.blame(
                            &at,
                            "autoscale",
                            &[],
                            "`round_robin` never gives a waiting task to a new VM; use `least_loaded`",
                        );
                    }
                }
                Workload::Transfers(list) if list.common.user.is_some() => {
                    self.blame(&at, "user", &[], "transfers belong to no user; remove this field")
                }
                _ => {}
            }
        }
    }

    fn stay(&mut self, at: &str, stay: Stay) {
        if stay.leaves_s() <= stay.join_s {
            self.blame(
                at,
                "leave_s",
                &["join_s"],
                format!("{} is not after `join_s`, {}", stay.leaves_s(), stay.join_s),
            );
        }
    }

    /// The first datacenter without `carbon`, of them all or of the `only` one.
    fn without_carbon(&self, only: Option<&String>) -> Option<String> {
        let sites = self.spec.datacenters.iter().filter(|site| only.is_none_or(|only| *only == site.name));
        let bare = { sites }.find(|site| site.carbon.is_none() && !self.findings.is_doubtful("/datacenters"));
        bare.map(|site| format!("datacenter `{}` has no `carbon`", site.name))
    }

    fn broker(&mut self, at: &str, broker: &Broker) {
        let fault = match broker {
            Broker::Carbon => self.without_carbon(None),
            Broker::Latency if self.spec.users.is_empty() || self.spec.network.is_none() => {
                Some("it needs `users` and a `network`".into())
            }
            _ => None,
        };
        fault.into_iter().for_each(|message| self.blame(at, "broker", &[], message));
    }

    fn waiting_for_clean_power(&mut self, at: &str, jobs: &Jobs) {
        let bare = |rules: &Self| rules.without_carbon(jobs.common.datacenter.as_ref());
        let undated = || jobs.source.deadline.is_none().then(|| "it needs a `deadline`".into());
        if jobs.defer_for_carbon
            && let Some(message) = undated().or_else(|| bare(self))
        {
            self.blame(at, "defer_for_carbon", &["deadline"], message);
        }
        if let Some(message) = jobs.pause_above_g_per_kwh.and_then(|_| bare(self)) {
            self.blame(at, "pause_above_g_per_kwh", &[], message);
        }
    }

    fn operation(&mut self, at: &str, datacenter: &Datacenter) {
        self.stay(at, datacenter.stay);
        if datacenter.prices.is_some_and(|prices| prices.unit_s.is_some() && prices.billing == Billing::StartedHour) {
            self.blame(at, "prices/unit_s", &[], "`started_hour` also sets the billing unit; keep one of them");
        }
        each(&datacenter.hosts, &format!("{at}/hosts")).for_each(|(at, group)| self.stay(&at, group.stay));
        self.supply(at, datacenter);
        if let Some(HostFailures::Random { up_s, repair_s }) = &datacenter.host_failures {
            self.quantity(at, "host_failures/up_s", up_s);
            self.quantity(at, "host_failures/repair_s", repair_s);
        }
        let Some(coordinator) = &datacenter.coordinator else { return };
        if self.spec.datacenters.len() == 1 {
            self.blame(at, "coordinator", &[], "there is no other datacenter to shed to");
        }
        for (at, peer) in each(coordinator.peers.as_deref().unwrap_or_default(), &format!("{at}/coordinator/peers")) {
            if self.datacenter_named(at.clone(), peer).is_some() && *peer == datacenter.name {
                self.blame(&at, "", &[], "a datacenter cannot be its own peer");
            }
        }
    }

    fn latency_changes(&mut self) {
        let spec = self.spec;
        let places: Vec<_> = spec.places().chain(spec.hosts_in_network()).collect();
        let known: std::collections::HashSet<_> = places.iter().copied().collect();
        let is_datacenter = |name: &String| spec.datacenters.iter().any(|site| site.name == *name);
        let is_faulty = |change: &LatencyChange| {
            !(known.contains(&*change.from)
                && known.contains(&*change.to)
                && if change.from == change.to { is_datacenter(&change.to) } else { spec.network.is_some() })
        };
        for (at, change) in
            each(&spec.latency_changes, "/latency_changes").filter(|change| is_faulty(change.1)).take(20)
        {
            let ends = [("from", &change.from), ("to", &change.to)];
            let found = ends.map(|(field, name)| {
                self.member(format!("{at}/{field}"), name, "place of the network", places.iter().copied())
            });
            if found.iter().all(Option::is_some) {
                let fault = if change.from == change.to {
                    "`from` and `to` can be the same only for a datacenter"
                } else {
                    "a latency between two places needs a `network`"
                };
                self.blame(&at, "to", &["from"], fault);
            }
        }
    }

    fn wide_network(&mut self, network: &WideNetwork) {
        let (field, named): (_, Vec<_>) = match network {
            WideNetwork::Matrix { places, .. } => ("places", each(places, "/network/places").collect()),
            WideNetwork::Topology { nodes, .. } => {
                ("nodes", nodes.keys().map(|name| (child("/network/nodes", name), name)).collect())
            }
        };
        let spec = self.spec;
        let mut hosts = Vec::new();
        for (at, name) in named.iter().take(MOST_PLACES).filter(|named| spec.places().all(|place| place != named.1)) {
            match self.names.find(name).filter(|found| !matches!(found, Named::Storage(_))) {
                Some(host) if hosts.contains(&host) => {
                    self.blame(at, "", &[], format!("host `{name}` is already listed"))
                }
                Some(host) => hosts.push(host),
                None => _ = self.member(at.clone(), name, "datacenter, user or host", spec.places()),
            }
        }
        if named.len() > MOST_PLACES {
            self.blame("/network", field, &[], format!("it has {} places; the limit is {MOST_PLACES}", named.len()));
        }
        let doubts_names = self.findings.is_doubtful_name();
        if let Some(place) =
            spec.places().find(|place| !doubts_names && named.iter().filter(|name| name.1 == place).count() != 1)
        {
            self.blame(
                "/network",
                field,
                &[field],
                format!("`{place}` must be listed exactly once, like every datacenter and user"),
            );
        }
        let WideNetwork::Matrix { places, latency_s, mb_per_s } = network else { return };
        for (field, matrix) in [("latency_s", Some(latency_s)), ("mb_per_s", mb_per_s.as_ref())] {
            let size = places.len();
            if matrix.is_some_and(|rows| rows.len() != size || rows.iter().any(|row| row.len() != size)) {
                self.blame(
                    "/network",
                    field,
                    &["places", field],
                    format!("it needs {size} rows of {size}, one for each of the `places`"),
                );
            }
        }
        for (from, row) in mb_per_s.iter().flatten().enumerate() {
            if let Some(to) = (0..row.len()).find(|&to| to != from && row[to] < super::TINY) {
                self.blame(
                    "/network",
                    &format!("mb_per_s/{from}/{to}"),
                    &[],
                    "a bandwidth of 0 carries no data; it must be above 0",
                );
            }
        }
    }
}
