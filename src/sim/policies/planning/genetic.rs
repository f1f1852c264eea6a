//! A genetic search over whole plans, which ranks them as DISSECT-CF's model-based consolidators do.
//!
//! A plan is a target for each VM. The plan that moves nothing is in the first population and the best always
//! survive, so a move is made only if it gains something.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{Layout, Trial};
use crate::scenario::spec::Search;
use crate::sim::kernel::Stream;

/// How many hosts are drawn for a VM before it is given up.
const TRIES: usize = 32;
/// Overload is counted in whole units of this share of a host, so that rounding decides nothing.
const GRAIN: f64 = 1e-6;

/// The overload, the hosts in use and the moves. The least is the best.
type Score = (u64, usize, usize);

#[derive(Clone)]
pub(crate) struct Genetic {
    search: Search,
    stream: Stream,
}

impl Genetic {
    pub(crate) fn new(search: Search, stream: Stream) -> Self {
        Self { search, stream }
    }

    /// VMs, each with its target.
    pub(crate) fn plan(&mut self, layout: &Layout) -> Vec<(usize, usize)> {
        let (size, staying) = (self.search.population as usize, Trial::new(layout));
        let mut plans = vec![(self.score(&staying), staying.targets)];
        for _ in 0..self.search.generations {
            let parents = plans.len();
            for position in 0..size {
                let mate = self.stream.random_range(0..parents);
                let mut child = self.cross(layout, [&plans[position % parents].1, &plans[mate].1]);
                self.mutate(&mut child);
                plans.push((self.score(&child), child.targets));
            }
            plans.sort();
            plans.dedup();
            plans.truncate(size);
        }
        plans.swap_remove(0).1.into_iter().enumerate().filter(|&(vm, to)| to != layout.vms[vm].host).collect()
    }

    fn overload(&self, trial: &Trial<'_>, host: usize) -> u64 {
        let place = &trial.hosts[host];
        let excess = place
            .demands
            .iter()
            .zip(place.capacities)
            .map(|(demand, capacity)| (demand / capacity - self.search.threshold).max(0.0));
        (excess.sum::<f64>() / GRAIN).round() as u64
    }

    fn score(&self, trial: &Trial<'_>) -> Score {
        let overload = (0..trial.hosts.len()).fold(0u64, |sum, host| sum.saturating_add(self.overload(trial, host)));
        let moves = trial.targets.iter().zip(&trial.layout.vms).filter(|(to, vm)| **to != vm.host).count();
        (overload, trial.hosts.iter().filter(|place| place.users > 0).count(), moves)
    }

    /// The VMs of the hosts up to a cut follow one parent, and the others the other. Those that then find no room stay.
    fn cross<'a>(&mut self, layout: &'a Layout, parents: [&[usize]; 2]) -> Trial<'a> {
        let (mut child, cut) = (Trial::new(layout), self.stream.random_range(0..=layout.hosts.len()));
        for (position, vm) in layout.vms.iter().enumerate() {
            let to = parents[usize::from(vm.host >= cut)][position];
            if to != vm.host {
                child.send(position, to);
            }
        }
        child
    }

    /// Each step draws a VM. Mostly it relieves that VM's host, or else empties it. Otherwise the VM goes home or anywhere.
    fn mutate(&mut self, trial: &mut Trial<'_>) {
        let mut members = vec![Vec::new(); trial.hosts.len()];
        trial.targets.iter().enumerate().for_each(|(vm, &host)| members[host].push(vm));
        let all: Vec<_> = (0..trial.hosts.len()).collect();
        let used: Vec<_> = all.iter().copied().filter(|&host| trial.hosts[host].users > 0).collect();
        let is_blind = self.stream.random_ratio(1, 4);
        for step in 0..self.stream.random_range(1..=used.len()) {
            crate::budget::steps(TRIES);
            let vm = self.stream.random_range(0..trial.targets.len());
            let host = trial.targets[vm];
            let moved = if is_blind && step == 0 {
                let to = if self.stream.random() {
                    trial.layout.vms[vm].host
                } else {
                    self.stream.random_range(0..all.len())
                };
                Vec::from_iter(trial.send(vm, to).then_some(vm))
            } else if self.overload(trial, host) > 0 {
                Vec::from_iter((self.shift(trial, vm, &used, true) || self.shift(trial, vm, &all, false)).then_some(vm))
            } else {
                self.empty(trial, host, &members[host], &used)
            };
            members[host].retain(|&vm| trial.targets[vm] == host);
            moved
                .into_iter()
                .filter(|&vm| trial.targets[vm] != host)
                .for_each(|vm| members[trial.targets[vm]].push(vm));
        }
    }

    /// Moves all the VMs of a host to others that are in use, or none. Gives those that it has moved.
    fn empty(&mut self, trial: &mut Trial<'_>, host: usize, vms: &[usize], used: &[usize]) -> Vec<usize> {
        if trial.hosts[host].users as usize == vms.len() && vms.iter().all(|&vm| self.shift(trial, vm, used, true)) {
            return vms.to_vec();
        }
        vms.iter().for_each(|&vm| _ = trial.send(vm, host));
        Vec::new()
    }

    /// Moves a VM to one of some hosts that it does not overload.
    fn shift(&mut self, trial: &mut Trial<'_>, vm: usize, hosts: &[usize], must_be_used: bool) -> bool {
        let from = trial.targets[vm];
        for _ in 0..TRIES.min(4 * hosts.len()) {
            let Some(&to) = hosts.choose(&mut self.stream) else { break };
            if to != from && (!must_be_used || trial.hosts[to].users > 0) && trial.send(vm, to) {
                if self.overload(trial, to) == 0 {
                    return true;
                }
                trial.send(vm, from);
            }
        }
        false
    }
}
