//! Dong's two best fits, over the shares of CPU, memory and bandwidth that a host would have reserved.
//!
//! Each host is a point that a VM shifts by the same step on all hosts of a kind. A branch of the tree knows the box
//! around its points, and is skipped if nothing in that box could beat the best host so far.

use std::marker::PhantomData;

use wide::f32x4;

use super::host_tree::{HostTree, Summary};
use super::offer::Shares;
use super::{HostId, Offer, Placement};
use crate::math::{greater, lesser};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{KindId, Need};

/// Scores that are closer than this are a tie, which the lower host number wins.
const TIE: f64 = 1e-12;

type Point = [f64; 3];

pub(super) trait Score: Clone + Default {
    /// It must be linear in the shares.
    fn point(shares: Shares) -> Point;
    /// The least score within a box, on hosts whose shares cannot pass `limits`.
    fn least(low: Point, high: Point, limits: Shares) -> f64;
}

/// The greatest difference between two shares.
#[derive(Clone, Default)]
pub(super) struct Imbalance;

impl Score for Imbalance {
    fn point((cpu, others): Shares) -> Point {
        let (memory, network) = (others[0].or(others[1]).unwrap_or(cpu), others[1].unwrap_or(cpu));
        [cpu - memory, cpu - network, memory - network]
    }

    #[inline]
    fn least(low: Point, high: Point, _: Shares) -> f64 {
        (0..3).fold(0.0, |most, axis| greater(most, greater(low[axis], -high[axis])))
    }
}

/// The sum of the shares, negated.
#[derive(Clone, Default)]
pub(super) struct Vacancy;

impl Score for Vacancy {
    #[inline]
    fn point((cpu, [memory, network]): Shares) -> Point {
        [cpu, memory.unwrap_or(0.0), network.unwrap_or(0.0)]
    }

    #[inline]
    fn least(_: Point, high: Point, limits: Shares) -> f64 {
        -high.into_iter().zip(Self::point(limits)).map(|(share, limit)| lesser(share, limit)).sum::<f64>()
    }
}

/// The host with the least score.
#[derive(Clone, Default)]
pub(super) struct ByRatios<S> {
    tree: Tree,
    score: PhantomData<S>,
}

type Tree = HostTree<(u32, [i32; 2]), Branch>;

#[derive(Clone, Copy, Default)]
struct Branch {
    room: f32x4,
    low: Point,
    high: Point,
    /// Its lowest number, and its kind if it has only one.
    first: Option<HostId>,
    kind: Option<KindId>,
}

impl Summary for Branch {
    #[inline]
    fn join(self, other: Self) -> Self {
        Self {
            room: self.room.join(other.room),
            low: std::array::from_fn(|axis| lesser(self.low[axis], other.low[axis])),
            high: std::array::from_fn(|axis| greater(self.high[axis], other.high[axis])),
            first: self.first.min(other.first),
            kind: self.kind.filter(|_| self.kind == other.kind),
        }
    }
}

struct Search<'a, 'o, S> {
    tree: &'a Tree,
    offer: &'a mut Offer<'o>,
    need: f32x4,
    /// For the kind that was last met: the VM's step, and the most shares.
    known: Option<(KindId, Point, Shares)>,
    best: (f64, Option<HostId>),
    score: PhantomData<S>,
}

impl<S: Score> Search<'_, '_, S> {
    /// The least score in a branch, with its lowest number.
    #[inline]
    fn bound(&mut self, branch: &Branch) -> (f64, Option<HostId>) {
        if !branch.room.simd_ge(self.need).all() {
            return (NEVER, branch.first);
        }
        let (Some(kind), Some(first)) = (branch.kind, branch.first) else { return (-NEVER, branch.first) };
        let (_, step, limits) = match self.known.filter(|known| known.0 == kind) {
            Some(known) => known,
            None => {
                let [with, without] =
                    [self.offer.need(), Need::default()].map(|need| S::point(self.offer.shares(first, need)));
                let step = std::array::from_fn(|axis| with[axis] - without[axis]);
                *self.known.insert((kind, step, self.offer.most_shares(first)))
            }
        };
        let shifted = |point: Point| std::array::from_fn(|axis| point[axis] + step[axis]);
        (S::least(shifted(branch.low), shifted(branch.high), limits), branch.first)
    }

    #[inline]
    fn beats_best(&self, (score, host): (f64, Option<HostId>)) -> bool {
        score < self.best.0 - TIE || score <= self.best.0 + TIE && host < self.best.1
    }

    fn visit(&mut self, top: HostId) {
        let node = self.tree.node(top);
        let own = self.bound(&node.own);
        if self.beats_best(own) && self.offer.fits(top) {
            self.best = own;
        }
        let mut children =
            node.children.map(|child| child.map(|child| (self.bound(&self.tree.node(child).branch), child)));
        if children[1] < children[0] {
            children.swap(0, 1);
        }
        for (bound, child) in children.into_iter().flatten() {
            if self.beats_best(bound) {
                self.visit(child);
            }
        }
    }
}

impl<S: Score> Placement for ByRatios<S> {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        self.tree.refresh(offer, |host| {
            let (point, kind) = (S::point(offer.shares(host, Need::default())), offer.kind_id(host));
            let own =
                Branch { room: offer.room(host).into(), low: point, high: point, first: Some(host), kind: Some(kind) };
            ((kind.index() as u32, [point[0], point[1]].map(|share| (share * 1e6) as i32)), own)
        });
        let (tree, need) = (&self.tree, offer.room_needed().into());
        let mut search = Search::<S> { tree, offer, need, known: None, best: (NEVER, None), score: PhantomData };
        search.visit(tree.root()?);
        search.best.1
    }

    fn uses_index(&self) -> bool {
        false
    }
}
