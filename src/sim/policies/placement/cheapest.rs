//! Finding the host of least cost without pricing them all.
//!
//! Each host gives a straight line that its cost never falls below, whatever the size of the VM. A
//! tree holds the least of those lines and the most room, and a search skips every branch that
//! cannot hold the VM or beat the best host so far. Empty hosts of one kind all cost the same, which
//! no line could show, so they stay out of the tree and only the first is priced.

use std::collections::{BTreeMap, BTreeSet};

use wide::f32x4;

use super::{HostId, Offer, Placement};
use crate::math::lesser;
use crate::sim::hardware::{Bookmark, HostKind};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{CORE, KindId};

/// Costs that are closer than this are a tie, which the lower host number wins.
const TIE: f64 = 1e-9;

/// Small VMs stay on one piece of a curved power model, so they get tighter lines of their own. These
/// are the sizes up to which each line holds, as shares of the first host.
const REACHES: [f64; 4] = [0.01, 0.04, 0.1, NEVER];
/// One for each reach, from the reach before, and last one for VMs that run at their host's own speed.
const LANES: usize = REACHES.len() + 1;

/// A cost that depends on the host and on the share of its CPU that the VM adds.
pub(super) trait Cost: Clone {
    /// What is worked out for a host once, when it changes.
    type Memo: Copy + Default;

    /// The memo, and what the cost comes to as the share goes to zero.
    fn survey(&self, offer: &Offer<'_>, host: HostId) -> (Self::Memo, f64);
    /// A slope such that the cost is at least that offset plus slope x share, for shares within a range.
    fn slope(&self, offer: &Offer<'_>, host: HostId, memo: Self::Memo, shares: (f64, f64)) -> f64;
    fn cost(&self, kind: &HostKind, memo: Self::Memo, share: f64) -> f64;
}

#[derive(Clone)]
pub(super) struct Cheapest<C: Cost> {
    cost: C,
    /// A binary tree. Node 1 is the root, and the hosts are the second half.
    nodes: Vec<Node>,
    memos: Vec<(KindId, C::Memo)>,
    empties: BTreeMap<Class, BTreeSet<HostId>>,
    classes: Vec<Option<Class>>,
    /// Lines are drawn only in the lanes that some VM has needed.
    is_used: [bool; LANES],
    bookmark: Bookmark,
}

/// A kind of host, and the bits of its offset, which tell asleep from idle.
type Class = (KindId, u64);

#[derive(Clone, Copy, PartialEq)]
#[repr(C, align(32))]
struct Node {
    room: f32x4,
    /// For each lane, the least cost at its low end, and what each further MIPS adds at least, or in the last lane each
    /// core.
    lines: [[f64; 2]; LANES],
}

const EMPTY: Node = Node { room: f32x4::from_array([f32::NEG_INFINITY; 4]), lines: [[NEVER, f64::MAX]; LANES] };

fn join(a: &Node, b: &Node) -> Node {
    let least = |lane: usize| std::array::from_fn(|term| lesser(b.lines[lane][term], a.lines[lane][term]));
    Node { room: a.room.fast_max(b.room), lines: std::array::from_fn(least) }
}

fn cheaper(a: (f64, HostId), b: (f64, HostId)) -> (f64, HostId) {
    if b.0 < a.0 - TIE || b.0 <= a.0 + TIE && b.1 < a.1 { b } else { a }
}

/// The size at which a lane begins.
fn low_end(reaches: &[f64; 4], lane: usize) -> f64 {
    if lane == 0 || lane == REACHES.len() { 0.0 } else { reaches[lane - 1] }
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
            is_used: [false; LANES],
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
        self.memos[slot] = (offer.kind_id(host), memo);
        if class.is_some() {
            return EMPTY;
        }
        let room = offer.load_left(host);
        let needs_any = self.is_used[REACHES.len()] || !kind.shares_time() || !kind.power.never_falls();
        let any = if needs_any { self.cost.slope(offer, host, memo, (0.0, room)) } else { 0.0 };
        // A slow VM on a space-shared host takes more of it than its MIPS, so no reach holds there.
        let within = |least: f64, most: f64| {
            if kind.shares_time() { self.cost.slope(offer, host, memo, (least.min(room), most.min(room))) } else { any }
        };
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

    fn refresh(&mut self, offer: &Offer<'_>) {
        let (first, width) = (offer.hosts().start, offer.hosts().len().next_power_of_two());
        let Some(changed) = offer.changed(&mut self.bookmark) else {
            self.nodes.resize(2 * width, EMPTY);
            self.memos.resize(width, (KindId::new(0), C::Memo::default()));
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
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        let (need, room) = (offer.need(), f32x4::from_array(offer.room_needed()));
        let size = if need.mips == 0.0 {
            offer.least_cpu_at_host_speed() as f64 / CORE as f64
        } else {
            need.size.cores() * need.mips
        };
        let lane = if need.mips == 0.0 { REACHES.len() } else { reaches(offer).partition_point(|&reach| reach < size) };
        let size = size - low_end(&reaches(offer), lane);
        if !std::mem::replace(&mut self.is_used[lane], true) {
            self.bookmark = Bookmark::default();
        }
        self.refresh(offer);
        let width = self.nodes.len() / 2;
        // The VM's share of the kinds of host that were last met.
        let mut shares = [(None, 0.0); 4];
        let mut price = |offer: &Offer<'_>, host: HostId| {
            let (kind, memo) = self.memos[host.index() - offer.hosts().start];
            let known = &mut shares[kind.index() % 4];
            if known.0 != Some(kind) {
                *known = (Some(kind), offer.added_load(host));
            }
            self.cost.cost(&offer.states().inventory().kinds()[kind], memo, known.1)
        };
        let firsts = self.empties.values().filter_map(|hosts| {
            let mut with_room = hosts.iter().map_while(|&host| offer.has_room(host).then(|| (host, offer.fits(host))));
            let (host, _) = with_room.find(|&(_, fits)| fits)?;
            Some((price(offer, host), host))
        });
        let empty = firsts.reduce(cheaper);
        let (mut node, mut best, mut to_beat) = (1, None, empty.map_or(NEVER, |empty| empty.0 + TIE));
        loop {
            let here = &self.nodes[node];
            if here.room.simd_ge(room).all() & (here.lines[lane][0] + here.lines[lane][1] * size < to_beat) {
                if node < width {
                    node *= 2;
                    continue;
                }
                let host = HostId::new(offer.hosts().start + node - width);
                let cost = price(offer, host);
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
