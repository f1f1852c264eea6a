//! A coarse picture of how busy the hosts were over time. Taking it only reads the cloud.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::sim::cloud::Model;
use crate::sim::hardware::Inventory;
use crate::sim::kernel::{Id, end_of_instant};
use crate::sim::types::HostId;

const MOST_BANDS: usize = 100;
/// The picture has between half this many steps and this many.
const MOST_STEPS: f64 = 128.0;

/// The mean share of the cores that were busy, in bands of neighbouring hosts and steps of time.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct HostLoad {
    pub bands: Vec<String>,
    pub hosts_per_band: usize,
    /// The edges of the steps, from 0 to the end of the run.
    pub edges_s: Vec<f64>,
    /// By band and then by step.
    pub per_mille: Vec<Vec<u16>>,
}

#[derive(Debug, Clone)]
pub(crate) struct LoadMeter {
    bands: Vec<Range<usize>>,
    step_s: f64,
    /// At each edge so far, the core seconds of each band.
    totals: Vec<Vec<f64>>,
}

impl LoadMeter {
    pub(crate) fn new(inventory: &Inventory) -> Self {
        let (hosts, width) = (inventory.host_count(), inventory.host_count().div_ceil(MOST_BANDS).max(1));
        let bands: Vec<_> = (0..hosts).step_by(width).map(|first| first..hosts.min(first + width)).collect();
        Self { totals: vec![vec![0.0; bands.len()]], bands, step_s: 1.0 / 1024.0 }
    }

    fn next_edge_s(&self) -> f64 {
        self.totals.len() as f64 * self.step_s
    }

    /// Each band's core seconds so far, and its busy cores.
    fn read(&self, model: &Model) -> Vec<(f64, f64)> {
        let of_host = |host| model.hardware.hosts().get(HostId::new(host)).busy_until(model.clock.now());
        let add = |a: (f64, f64), b: (f64, f64)| (a.0 + b.0, a.1 + b.1);
        self.bands.iter().map(|band| band.clone().map(of_host).fold((0.0, 0.0), add)).collect()
    }

    /// Called before the clock moves on to `to`.
    pub(crate) fn advance(&mut self, model: &Model, to: f64) {
        if to < self.next_edge_s() {
            return;
        }
        while to / self.step_s > MOST_STEPS {
            self.totals = std::mem::take(&mut self.totals).into_iter().step_by(2).collect();
            self.step_s *= 2.0;
        }
        let readings = self.read(model);
        while self.next_edge_s() <= to {
            let ahead_s = self.next_edge_s() - model.clock.now();
            self.totals.push(readings.iter().map(|(so_far, busy)| so_far + busy * ahead_s).collect());
        }
    }

    pub(crate) fn finish(mut self, model: &Model) -> HostLoad {
        let mut edges_s: Vec<_> = (0..self.totals.len()).map(|edge| edge as f64 * self.step_s).collect();
        if model.clock.now() > end_of_instant(self.next_edge_s() - self.step_s) {
            self.totals.push(self.read(model).into_iter().map(|reading| reading.0).collect());
            edges_s.push(model.clock.now());
        }
        let name = |host| model.hardware.inventory().name(HostId::new(host));
        let label = |band: &Range<usize>| match band.len() {
            1 => name(band.start),
            _ => format!("{} to {}", name(band.start), name(band.end - 1)),
        };
        let row = |(index, band): (usize, &Range<usize>)| {
            let cores: f64 = band.clone().map(|host| model.hardware.inventory().kind(HostId::new(host)).cores).sum();
            let steps = self.totals.windows(2).zip(edges_s.windows(2));
            let share =
                steps.map(|(totals, edges)| (totals[1][index] - totals[0][index]) / (edges[1] - edges[0]) / cores);
            share.map(|share| (1000.0 * share).round().min(1000.0) as u16).collect()
        };
        HostLoad {
            bands: self.bands.iter().map(label).collect(),
            hosts_per_band: self.bands.first().map_or(1, Range::len),
            per_mille: self.bands.iter().enumerate().map(row).collect(),
            edges_s,
        }
    }
}
