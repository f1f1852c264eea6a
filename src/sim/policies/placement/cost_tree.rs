//! A tree of lower bounds on what a VM costs on each host.
//!
//! Each host gives a straight line that its cost never falls below, whatever the size of the VM. The tree holds the
//! least of those lines and the most room, and a search skips every branch that cannot hold the VM or beat the best
//! host so far.

use wide::f32x4;

use super::offer::Offer;
use crate::math::lesser;
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{CORE, HostId};

/// Small VMs stay on one piece of a curved power model, so they get tighter lines of their own. These
/// are the sizes up to which each line holds, as shares of the first host.
const REACHES: [f64; 4] = [0.01, 0.04, 0.1, NEVER];
/// One for each reach, from the reach before, and last one for VMs that run at their host's own speed.
const LANES: usize = REACHES.len() + 1;

#[derive(Clone, Default)]
pub(super) struct CostTree {
    /// A binary tree. Node 1 is the root, and the hosts are the second half.
    nodes: Vec<Node>,
    /// Lines are drawn only in the lanes that some VM has needed.
    is_used: [bool; LANES],
}

#[derive(Clone, Copy, PartialEq)]
#[repr(C, align(32))]
pub(super) struct Node {
    room: f32x4,
    /// For each lane, the least cost at its low end, and what each further MIPS adds at least, or in the last lane each
    /// core.
    lines: [[f64; 2]; LANES],
}

pub(super) const EMPTY: Node =
    Node { room: f32x4::from_array([f32::NEG_INFINITY; 4]), lines: [[NEVER, f64::MAX]; LANES] };

fn join(a: &Node, b: &Node) -> Node {
    let least = |lane: usize| std::array::from_fn(|term| lesser(b.lines[lane][term], a.lines[lane][term]));
    Node { room: a.room.fast_max(b.room), lines: std::array::from_fn(least) }
}

/// The size at which a lane begins.
fn low_end(reaches: &[f64; 4], lane: usize) -> f64 {
    if lane == 0 || lane == REACHES.len() { 0.0 } else { reaches[lane - 1] }
}

/// The reaches in MIPS.
fn reaches(offer: &Offer<'_>) -> [f64; 4] {
    REACHES.map(|share| share * offer.kind(HostId::new(offer.hosts().start)).capacity())
}

/// The lane of the VM on offer, and how far it is past that lane's low end.
fn lane_and_size(offer: &Offer<'_>) -> (usize, f64) {
    let (need, reaches) = (offer.need(), reaches(offer));
    if need.mips == 0.0 {
        return (REACHES.len(), offer.least_cpu_at_host_speed() as f64 / CORE as f64);
    }
    let size = need.size.cores() * need.mips;
    let lane = reaches.partition_point(|&reach| reach < size);
    (lane, size - low_end(&reaches, lane))
}

impl CostTree {
    /// Gives whether the VM on offer needs lines that have not been drawn. The tree must then be built again.
    pub(super) fn prepare_for(&mut self, offer: &Offer<'_>) -> bool {
        !std::mem::replace(&mut self.is_used[lane_and_size(offer).0], true)
    }

    /// For a host whose cost is at least `offset` plus `slope` times the VM's share, for shares within a range.
    pub(super) fn leaf(&self, offer: &Offer<'_>, host: HostId, offset: f64, slope: impl Fn((f64, f64)) -> f64) -> Node {
        let (kind, room) = (offer.kind(host), offer.load_left(host));
        let needs_any = self.is_used[REACHES.len()] || !kind.shares_time() || !kind.power_never_falls;
        let any = if needs_any { slope((0.0, room)) } else { 0.0 };
        // A slow VM on a space-shared host takes more of it than its MIPS, so no reach holds there.
        let within =
            |least: f64, most: f64| if kind.shares_time() { slope((least.min(room), most.min(room))) } else { any };
        // A host that no VM of a reach fits would only make its branch look cheap.
        let (reaches, bounds) = (reaches(offer), offer.room(host));
        let most_mips = f64::from(bounds[1]) / 1e6 * 1.001;
        let slopes: [f64; LANES] = std::array::from_fn(|lane| match lane.checked_sub(1) {
            _ if !self.is_used[lane] => 0.0,
            _ if lane == REACHES.len() => any.max(0.0) / kind.cores,
            Some(below) if most_mips < reaches[below] => f64::MAX,
            _ => {
                within(low_end(&reaches, lane) / kind.capacity(), reaches[lane] / kind.capacity()).max(0.0)
                    / kind.capacity()
            }
        });
        Node {
            room: f32x4::from_array(bounds),
            lines: std::array::from_fn(|lane| {
                [offset + any.min(0.0) * room + slopes[lane] * low_end(&reaches, lane), slopes[lane]]
            }),
        }
    }

    pub(super) fn rebuild(&mut self, mut leaves: Vec<Node>) {
        let width = leaves.len().next_power_of_two();
        leaves.resize(width, EMPTY);
        self.nodes = [vec![EMPTY; width], leaves].concat();
        (1..width).rev().for_each(|node| self.nodes[node] = join(&self.nodes[2 * node], &self.nodes[2 * node + 1]));
    }

    pub(super) fn set(&mut self, slot: usize, mut new: Node) {
        let mut node = self.nodes.len() / 2 + slot;
        while node > 0 && self.nodes[node] != new {
            self.nodes[node] = new;
            (new, node) = (join(&new, &self.nodes[node ^ 1]), node / 2);
        }
    }

    /// Visits in order the slots that may have room at a cost below `to_beat`. Each visit gives the new cost to beat.
    #[inline]
    pub(super) fn search(
        &self,
        offer: &mut Offer<'_>,
        mut to_beat: f64,
        mut visit: impl FnMut(&mut Offer<'_>, usize) -> f64,
    ) {
        let ((lane, size), room) = (lane_and_size(offer), f32x4::from_array(offer.room_needed()));
        let (mut node, width) = (1, self.nodes.len() / 2);
        loop {
            let here = &self.nodes[node];
            if here.room.simd_ge(room).all() & (here.lines[lane][0] + here.lines[lane][1] * size < to_beat) {
                if node < width {
                    node *= 2;
                    continue;
                }
                to_beat = visit(offer, node - width);
            }
            node += 1;
            node >>= node.trailing_zeros();
            if node == 1 {
                return;
            }
        }
    }
}
