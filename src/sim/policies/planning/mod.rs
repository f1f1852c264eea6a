//! Which VMs move where, decided for a whole round of consolidation.

mod genetic;

use std::collections::BTreeSet;

use crate::sim::types::{Claim, GpuRoom, RackId, Seat};
pub(crate) use genetic::Genetic;

/// A datacenter as a round finds it. Hosts and VMs go by their positions here.
#[derive(Default)]
pub(crate) struct Layout {
    pub hosts: Vec<Place>,
    pub vms: Vec<Movable>,
    /// Each group of VMs that must stay apart, with each host on which one of them has room.
    pub apart: BTreeSet<(usize, usize)>,
}

#[derive(Clone)]
pub(crate) struct Place {
    pub kind: usize,
    /// Given only if VMs must stay in their racks.
    pub rack: Option<RackId>,
    pub is_open: bool,
    pub free: Claim,
    pub gpus: GpuRoom,
    /// MIPS, memory and bandwidth. A demand that is not watched is 0.
    pub capacities: [f64; 3],
    pub demands: [f64; 3],
    /// The VMs and transfers that keep it in use.
    pub users: u32,
}

pub(crate) struct Movable {
    pub host: usize,
    pub demands: [f64; 3],
    /// For each kind of host: whether an empty one could hold it, what it would reserve, and the factor on its MIPS.
    pub on_kinds: Vec<(bool, Claim, f64)>,
    pub group: Option<usize>,
    pub gpu_parts: u32,
}

impl Layout {
    pub(crate) fn claim(&self, vm: usize, host: usize) -> Claim {
        self.vms[vm].on_kinds[self.hosts[host].kind].1
    }

    pub(crate) fn demands(&self, vm: usize, host: usize) -> [f64; 3] {
        let Movable { demands: [mips, memory_mb, mb_per_s], on_kinds, .. } = &self.vms[vm];
        [mips * on_kinds[self.hosts[host].kind].2, *memory_mb, *mb_per_s]
    }

    /// Whether a VM could be moved to a host, if no other were.
    pub(crate) fn fits(&self, vm: usize, host: usize) -> bool {
        let (movable, place) = (&self.vms[vm], &self.hosts[host]);
        host != movable.host
            && place.is_open
            && place.rack == self.hosts[movable.host].rack
            && movable.on_kinds[place.kind].0
            && place.free.holds(self.claim(vm, host))
            && place.gpus.holds(movable.gpu_parts)
            && movable.group.is_none_or(|group| !self.apart.contains(&(group, host)))
    }
}

/// Moves that can all start together, with the hosts as they will be afterwards. A source keeps its VM's room meanwhile.
#[derive(Clone)]
pub(crate) struct Trial<'a> {
    layout: &'a Layout,
    targets: Vec<usize>,
    seats: Vec<Seat>,
    hosts: Vec<Place>,
    apart: BTreeSet<(usize, usize)>,
}

impl<'a> Trial<'a> {
    pub(crate) fn new(layout: &'a Layout) -> Self {
        crate::budget::steps(layout.vms.len() + layout.hosts.len());
        Self {
            layout,
            targets: layout.vms.iter().map(|vm| vm.host).collect(),
            hosts: layout.hosts.clone(),
            seats: vec![Seat::default(); layout.vms.len()],
            apart: BTreeSet::new(),
        }
    }

    /// Gives a VM another target, or its own host again, if that can be done.
    pub(crate) fn send(&mut self, vm: usize, to: usize) -> bool {
        let (layout, from) = (self.layout, self.targets[vm]);
        let Movable { host: home, group, gpu_parts, .. } = layout.vms[vm];
        let has_room = || {
            self.hosts[to].free.holds(layout.claim(vm, to))
                && self.hosts[to].gpus.holds(gpu_parts)
                && group.is_none_or(|group| !self.apart.contains(&(group, to)))
        };
        if to != home && to != from && !(layout.fits(vm, to) && has_room()) {
            return false;
        }
        if from != home {
            self.hosts[from].free.give_back(layout.claim(vm, from));
            self.hosts[from].gpus.give_back(gpu_parts, self.seats[vm]);
            group.inspect(|&group| _ = self.apart.remove(&(group, from)));
        }
        if to != home {
            self.hosts[to].free.take(layout.claim(vm, to));
            self.seats[vm] = self.hosts[to].gpus.take(gpu_parts, Seat::default());
            self.apart.extend(group.map(|group| (group, to)));
        }
        for (host, step) in [(from, -1), (to, 1)] {
            let place = &mut self.hosts[host];
            place
                .demands
                .iter_mut()
                .zip(layout.demands(vm, host))
                .for_each(|(sum, demand)| *sum += f64::from(step) * demand);
            place.users = place.users.saturating_add_signed(step);
        }
        self.targets[vm] = to;
        true
    }
}
