//! A network of nodes and links.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::traces::notes::Notes;

/// The report holds the whole matrix of delays for a network of up to this many nodes.
const MOST_NODES_IN_MATRIX: usize = 32;

/// Delays and bandwidths are in the units of the file, which does not state them.
#[derive(Debug)]
pub(crate) struct Topology {
    /// The ids of the nodes, in order.
    pub nodes: Vec<i64>,
    pub links: Vec<Link>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Link {
    /// Positions in the list of nodes.
    pub from: usize,
    pub to: usize,
    pub delay: f64,
    pub bandwidth: f64,
    pub both_ways: bool,
}

impl Topology {
    /// For each node that can be reached from `start`, the least delay, and the narrowest bandwidth
    /// along that route.
    pub(crate) fn routes_from(&self, start: usize) -> Vec<Option<(f64, f64)>> {
        crate::budget::steps(self.nodes.len());
        let mut exits = vec![Vec::new(); self.nodes.len()];
        for link in &self.links {
            exits[link.from].push((link.to, link));
            if link.both_ways {
                exits[link.to].push((link.from, link));
            }
        }
        // The bits of numbers that are not negative are in the same order as the numbers.
        let mut frontier = BinaryHeap::from([(Reverse(0), f64::INFINITY.to_bits(), start)]);
        let mut routes = vec![None; self.nodes.len()];
        while let Some((Reverse(delay), bandwidth, node)) = frontier.pop() {
            if routes[node].is_none() {
                let (delay, bandwidth) = (f64::from_bits(delay), f64::from_bits(bandwidth));
                routes[node] = Some((delay, bandwidth));
                let onward = exits[node].iter();
                frontier.extend(onward.map(|(to, link)| {
                    (Reverse((delay + link.delay).to_bits()), bandwidth.min(link.bandwidth).to_bits(), *to)
                }));
            }
        }
        routes
    }

    /// There must be a node.
    pub(in crate::traces) fn describe(&self, notes: &mut Notes) {
        let mut bandwidths = BTreeMap::<String, u64>::new();
        self.links.iter().for_each(|link| *bandwidths.entry(format!("{:?}", link.bandwidth)).or_default() += 1);
        notes.set("nodes", self.nodes.len());
        notes.set("edges", self.links.len());
        notes.set("total_delay", self.links.iter().map(|link| link.delay).sum::<f64>());
        notes.set("bandwidths", bandwidths.into_iter().take(20).collect::<BTreeMap<_, _>>());
        if self.nodes.len() <= MOST_NODES_IN_MATRIX {
            let row = |node| self.routes_from(node).iter().map(|route| route.map(|route| route.0)).collect::<Vec<_>>();
            notes.set("shortest_delay_matrix", (0..self.nodes.len()).map(row).collect::<Vec<_>>());
        }
        if let Some(lost) = self.routes_from(0).iter().position(Option::is_none) {
            notes.warn(format!(
                "The topology is disconnected: node {} cannot reach node {}.",
                self.nodes[0], self.nodes[lost]
            ));
        }
    }
}
