//! Finding the host of least cost without pricing them all.
//!
//! Each host gives a straight line that its cost never falls below, whatever the size of the VM. A
//! tree holds the least of those lines and the most room, and a search skips every branch that
//! cannot hold the VM or beat the best host so far.

use wide::f32x4;

use super::{HostId, Offer, Placement};
use crate::sim::cloud::Bookmark;
use crate::sim::kernel::{Id, NEVER};

/// Costs that are closer than this are a tie, which the lower host number wins.
const TIE: f64 = 1e-9;

/// A cost that depends on the host and on the share of its CPU that the VM adds.
pub(super) trait Cost {
    /// What is worked out for a host once, when it changes.
    type Memo: Copy + Default;

    /// The memo, and an offset and a slope such that the cost is at least offset + slope x share.
    fn survey(&self, offer: &Offer<'_>, host: HostId) -> (Self::Memo, f64, f64);
    fn cost(&self, offer: &Offer<'_>, host: HostId, memo: Self::Memo, share: f64) -> f64;
}

pub(super) struct Cheapest<C: Cost> {
    cost: C,
    /// A binary tree. Node 1 is the root, and the hosts are the second half.
    nodes: Vec<Node>,
    memos: Vec<C::Memo>,
    bookmark: Bookmark,
}

#[derive(Clone, Copy, PartialEq)]
struct Node {
    room: f32x4,
    offset: f64,
    /// The slope for each core at the host's own speed, and for each MIPS.
    slopes: [f64; 2],
}

const EMPTY: Node = Node { room: f32x4::from_array([f32::NEG_INFINITY; 4]), offset: NEVER, slopes: [f64::MAX; 2] };

fn join(a: &Node, b: &Node) -> Node {
    let least = |a: f64, b: f64| if a < b { a } else { b };
    Node {
        room: a.room.fast_max(b.room),
        offset: least(a.offset, b.offset),
        slopes: [0, 1].map(|lane| least(a.slopes[lane], b.slopes[lane])),
    }
}

impl<C: Cost> Cheapest<C> {
    pub(super) fn new(cost: C) -> Self {
        Self { cost, nodes: Vec::new(), memos: Vec::new(), bookmark: Bookmark::default() }
    }

    fn leaf(&mut self, offer: &Offer<'_>, host: HostId) -> Node {
        if !offer.includes(host) {
            return EMPTY;
        }
        let ((memo, offset, slope), kind) = (self.cost.survey(offer, host), offer.kind(host));
        self.memos[host.index() - offer.hosts().start] = memo;
        // A slow VM on a space-shared host adds more than its MIPS, which lowers a falling cost further.
        let offset = if slope < 0.0 { offset + slope } else { offset };
        Node {
            room: f32x4::from_array(offer.room(host)),
            offset,
            slopes: [kind.cores, kind.capacity()].map(|size| slope.max(0.0) / size),
        }
    }

    fn refresh(&mut self, offer: &Offer<'_>) {
        let (first, width) = (offer.hosts().start, offer.hosts().len().next_power_of_two());
        let Some(changed) = offer.changed(&mut self.bookmark) else {
            self.nodes.resize(2 * width, EMPTY);
            self.memos.resize(width, C::Memo::default());
            offer.hosts().for_each(|host| self.nodes[width + host - first] = self.leaf(offer, HostId::new(host)));
            return (1..width)
                .rev()
                .for_each(|node| self.nodes[node] = join(&self.nodes[2 * node], &self.nodes[2 * node + 1]));
        };
        for host in changed {
            let (mut node, mut new) = (width + host.index() - first, self.leaf(offer, host));
            while node > 0 && self.nodes[node] != new {
                self.nodes[node] = new;
                (new, node) = (join(&new, &self.nodes[node ^ 1]), node / 2);
            }
        }
    }
}

impl<C: Cost> Placement for Cheapest<C> {
    fn choose(&mut self, offer: &Offer<'_>) -> Option<HostId> {
        self.refresh(offer);
        let (need, width, room) = (offer.need(), self.nodes.len() / 2, f32x4::from_array(offer.room_needed()));
        let (lane, size) = if need.mips == 0.0 { (0, need.size.cores()) } else { (1, need.size.cores() * need.mips) };
        let (mut node, mut best, mut to_beat) = (1, None, NEVER);
        loop {
            let here = &self.nodes[node];
            if here.room.simd_ge(room).all() & (here.offset + here.slopes[lane] * size < to_beat) {
                if node < width {
                    node *= 2;
                    continue;
                }
                let host = HostId::new(offer.hosts().start + node - width);
                let cost = self.cost.cost(offer, host, self.memos[node - width], offer.added_load(host));
                if cost < to_beat && offer.fits(host) {
                    (best, to_beat) = (Some(host), cost - TIE);
                }
            }
            node += 1;
            node >>= node.trailing_zeros();
            if node == 1 {
                return best;
            }
        }
    }

    fn uses_index(&self) -> bool {
        false
    }
}
