//! The routes between datacenters and users.

use super::{End, Inventory};
use crate::scenario::Names;
use crate::scenario::spec::{BandwidthUnit, DelayUnit, Spec, WideNetwork};
use crate::sim::error::RunError;
use crate::sim::kernel::NEVER;
use crate::sim::sharing::ResourceId;
use crate::sim::types::HostId;
use crate::{ScenarioErrors, Traces};
use std::collections::BTreeMap;

/// Places are numbered with the datacenters first, then the users, and then the hosts that have places of their own.
#[derive(Debug, Clone, Default)]
pub(crate) struct WideRoutes {
    datacenters: usize,
    names: Vec<String>,
    hosts: BTreeMap<HostId, usize>,
    /// By sender and then by receiver. Empty without a network.
    all: Vec<WideRoute>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct WideRoute {
    pub latency_s: f64,
    pub mb_per_s: f64,
    pub(super) resource: Option<ResourceId>,
}

impl WideRoutes {
    pub(super) fn new(spec: &Spec, traces: &Traces, inventory: &Inventory) -> Result<Self, RunError> {
        let (own, known) = (spec.hosts_in_network(), Names::new(spec));
        let host = |name: &&str| End::named(known.find(name)?, inventory).host();
        let hosts = own.iter().filter_map(host).zip(spec.places().count()..).collect();
        let names: Vec<_> = spec.places().chain(own).collect();
        let wide = |latency_s, mb_per_s| WideRoute { latency_s, mb_per_s, resource: None };
        let mut all = Vec::new();
        match &spec.network {
            None => {}
            Some(WideNetwork::Matrix { places, latency_s, mb_per_s }) => {
                let rows: Vec<_> =
                    names.iter().filter_map(|name| places.iter().position(|place| place == name)).collect();
                for (from, to) in rows.iter().flat_map(|&from| rows.iter().map(move |&to| (from, to))) {
                    let given = wide(latency_s[from][to], mb_per_s.as_ref().map_or(NEVER, |matrix| matrix[from][to]));
                    all.push(if from == to { wide(0.0, NEVER) } else { given });
                }
            }
            Some(WideNetwork::Topology { trace, nodes, delay_unit, bandwidth_unit }) => {
                let refuse = |message| RunError::from(ScenarioErrors::one("/network/nodes".to_owned(), message));
                let topology = traces
                    .get(trace)
                    .and_then(|trace| trace.content().topology.as_ref())
                    .expect("validation checked the trace");
                let position = |name: &&str| {
                    let id = nodes[*name];
                    topology
                        .nodes
                        .iter()
                        .position(|&node| node == i64::from(id))
                        .ok_or_else(|| refuse(format!("`{name}` is at node {id}, which `{trace}` does not have")))
                };
                let positions = names.iter().map(position).collect::<Result<Vec<_>, _>>()?;
                let per_s = if matches!(delay_unit, DelayUnit::Ms) { 1000.0 } else { 1.0 };
                let per_mb = if matches!(bandwidth_unit, BandwidthUnit::MbitPerS) { 8.0 } else { 1.0 };
                for (from, &start) in names.iter().zip(&positions) {
                    let routes = topology.routes_from(start);
                    for (to, &end) in names.iter().zip(&positions) {
                        let route = routes[end].filter(|route| route.1 > 0.0);
                        let (delay, bandwidth) = route.ok_or_else(|| {
                            refuse(format!("`{trace}` is disconnected: nothing gets from `{from}` to `{to}`"))
                        })?;
                        all.push(wide(delay / per_s, bandwidth / per_mb));
                    }
                }
            }
        }
        Ok(Self {
            datacenters: spec.datacenters.len(),
            names: names.into_iter().map(String::from).collect(),
            hosts,
            all,
        })
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(super) fn of_host(&self, host: HostId) -> Option<usize> {
        self.hosts.get(&host).copied()
    }

    pub(crate) fn all(&self) -> &[WideRoute] {
        &self.all
    }

    pub(crate) fn of_user(&self, user: u32) -> usize {
        self.datacenters + user as usize
    }

    pub(crate) fn get(&self, from: usize, to: usize) -> Option<&WideRoute> {
        self.all.get(from * self.names.len() + to)
    }

    pub(super) fn get_mut(&mut self, from: usize, to: usize) -> Option<&mut WideRoute> {
        self.all.get_mut(from * self.names.len() + to)
    }
}
