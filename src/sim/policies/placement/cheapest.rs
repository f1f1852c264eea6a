//! Finding the host of least cost without pricing them all.
//!
//! Each host gives a straight line that its cost never falls below, whatever the size of the VM. A
//! tree holds the least of those lines and the most room, and a search skips every branch that
//! cannot hold the VM or beat the best host so far. Empty hosts of one kind all cost the same, which
//! no line could show, so they stay out of the tree and only the first is priced.

use std::collections::{BTreeMap, BTreeSet};

use wide::f32x4;

use super::{HostId, Offer, Placement};
use crate::sim::cloud::{Bookmark, KindId};
use crate::sim::kernel::{Id, NEVER};

/// Costs that are closer than this are a tie, which the lower host number wins.
const TIE: f64 = 1e-9;

/// Small VMs stay on one piece of a curved power model, so they get tighter lines of their own. These
/// are the sizes up to which each line holds, as shares of the first host.
const REACHES: [f64; 4] = [0.01, 0.04, 0.1, NEVER];

/// A cost that depends on the host and on the share of its CPU that the VM adds.
pub(super) trait Cost {
    /// What is worked out for a host once, when it changes.
    type Memo: Copy + Default;

    /// The memo, and what the cost comes to as the share goes to zero.
    fn survey(&self, offer: &Offer<'_>, host: HostId) -> (Self::Memo, f64);
    /// A slope such that the cost is at least that offset plus slope x share, for shares up to `most`.
    fn slope(&self, offer: &Offer<'_>, host: HostId, memo: Self::Memo, most: f64) -> f64;
    fn cost(&self, offer: &Offer<'_>, host: HostId, memo: Self::Memo, share: f64) -> f64;
}

pub(super) struct Cheapest<C: Cost> {
    cost: C,
    /// A binary tree. Node 1 is the root, and the hosts are the second half.
    nodes: Vec<Node>,
    memos: Vec<C::Memo>,
    empties: BTreeMap<Class, BTreeSet<HostId>>,
    classes: Vec<Option<Class>>,
    bookmark: Bookmark,
}

/// A kind of host, and the bits of its offset, which tell asleep from idle.
type Class = (KindId, u64);

#[derive(Clone, Copy, PartialEq)]
struct Node {
    room: f32x4,
    offset: f64,
    /// The slope for each MIPS of a VM within each reach, and last for each core at the host's own speed.
    slopes: [f64; 5],
}

const EMPTY: Node = Node { room: f32x4::from_array([f32::NEG_INFINITY; 4]), offset: NEVER, slopes: [f64::MAX; 5] };

fn join(a: &Node, b: &Node) -> Node {
    let least = |a: f64, b: f64| if a < b { a } else { b };
    Node {
        room: a.room.fast_max(b.room),
        offset: least(a.offset, b.offset),
        slopes: std::array::from_fn(|lane| least(a.slopes[lane], b.slopes[lane])),
    }
}

fn cheaper(a: (f64, HostId), b: (f64, HostId)) -> (f64, HostId) {
    if b.0 < a.0 - TIE || b.0 <= a.0 + TIE && b.1 < a.1 { b } else { a }
}

/// The reaches in MIPS.
fn reaches(offer: &Offer<'_>) -> [f64; 4] {
    REACHES.map(|share| share * offer.kind(HostId::new(offer.hosts().start)).capacity())
}

impl<C: Cost> Cheapest<C> {
    pub(super) fn new(cost: C) -> Self {
        Self {
            cost,
            nodes: Vec::new(),
            memos: Vec::new(),
            empties: BTreeMap::new(),
            classes: Vec::new(),
            bookmark: Bookmark::default(),
        }
    }

    fn leaf(&mut self, offer: &Offer<'_>, host: HostId) -> Node {
        let (slot, kind) = (host.index() - offer.hosts().start, offer.kind(host));
        let survey = offer.includes(host).then(|| self.cost.survey(offer, host));
        let class = survey.filter(|_| offer.vms_on(host) == 0).map(|survey| (offer.kind_id(host), survey.1.to_bits()));
        let old = std::mem::replace(&mut self.classes[slot], class);
        if old != class {
            old.map(|old| self.empties.entry(old).or_default().remove(&host));
            class.map(|class| self.empties.entry(class).or_default().insert(host));
        }
        let Some((memo, offset)) = survey else { return EMPTY };
        self.memos[slot] = memo;
        if class.is_some() {
            return EMPTY;
        }
        let room = offer.load_left(host);
        let any = self.cost.slope(offer, host, memo, room);
        // A slow VM on a space-shared host takes more of it than its MIPS, so no reach holds there.
        let within = |reach: f64| {
            if kind.shares_time() && reach < room { self.cost.slope(offer, host, memo, reach) } else { any }
        };
        let [a, b, c, d] = reaches(offer).map(|mips| within(mips / kind.capacity()).max(0.0) / kind.capacity());
        Node {
            room: f32x4::from_array(offer.room(host)),
            offset: offset + any.min(0.0) * room,
            slopes: [a, b, c, d, any.max(0.0) / kind.cores],
        }
    }

    fn refresh(&mut self, offer: &Offer<'_>) {
        let (first, width) = (offer.hosts().start, offer.hosts().len().next_power_of_two());
        let Some(changed) = offer.changed(&mut self.bookmark) else {
            self.nodes.resize(2 * width, EMPTY);
            self.memos.resize(width, C::Memo::default());
            self.classes.resize(width, None);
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
        let size = need.size.cores() * if need.mips == 0.0 { 1.0 } else { need.mips };
        let lane = if need.mips == 0.0 { REACHES.len() } else { reaches(offer).partition_point(|&reach| reach < size) };
        let price = |host: HostId| {
            self.cost.cost(offer, host, self.memos[host.index() - offer.hosts().start], offer.added_load(host))
        };
        let firsts = self.empties.values().filter_map(|hosts| {
            hosts.iter().copied().take_while(|&host| offer.has_room(host)).find(|&host| offer.fits(host))
        });
        let empty = firsts.map(|host| (price(host), host)).reduce(cheaper);
        let (mut node, mut best, mut to_beat) = (1, None, empty.map_or(NEVER, |empty| empty.0 + TIE));
        loop {
            let here = &self.nodes[node];
            if here.room.simd_ge(room).all() & (here.offset + here.slopes[lane] * size < to_beat) {
                if node < width {
                    node *= 2;
                    continue;
                }
                let host = HostId::new(offer.hosts().start + node - width);
                let cost = price(host);
                if cost < to_beat && offer.fits(host) {
                    (best, to_beat) = (Some((cost, host)), cost - TIE);
                }
            }
            node += 1;
            node >>= node.trailing_zeros();
            if node == 1 {
                return best.into_iter().chain(empty).reduce(cheaper).map(|best| best.1);
            }
        }
    }

    fn uses_index(&self) -> bool {
        false
    }
}
