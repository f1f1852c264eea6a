//! Hosts in the order of a policy's own key, in a tree whose branches know what they hold.

use wide::f32x4;

use super::{HostId, Offer};
use crate::sim::hardware::Bookmark;
use crate::sim::kernel::Id;

/// What a search needs to know of a branch in order to skip it.
pub(super) trait Summary: Copy + Default {
    fn join(self, other: Self) -> Self;
}

/// The most room of each kind, as in [`Offer::room`].
impl Summary for f32x4 {
    #[inline]
    fn join(self, other: Self) -> Self {
        self.fast_max(other)
    }
}

/// A treap of the hosts on offer, by key and then by number. A host's priority is a hash of its number.
#[derive(Clone, Default)]
pub(super) struct HostTree<K, S> {
    /// From the first host of the offer on.
    nodes: Vec<Node<K, S>>,
    first: usize,
    root: Option<HostId>,
    bookmark: Bookmark,
}

#[derive(Clone, Default)]
pub(super) struct Node<K, S> {
    /// `None` for a host that is not on offer.
    pub key: Option<K>,
    pub own: S,
    /// Of the host and all below it.
    pub branch: S,
    /// Those before it, and those after.
    pub children: [Option<HostId>; 2],
}

fn priority(host: HostId) -> u64 {
    (host.index() as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl<K: Copy + Ord, S: Summary> HostTree<K, S> {
    pub(super) fn root(&self) -> Option<HostId> {
        self.root
    }

    #[inline]
    pub(super) fn node(&self, host: HostId) -> &Node<K, S> {
        &self.nodes[host.index() - self.first]
    }

    /// Takes in the hosts that have changed since the last call.
    pub(super) fn refresh(&mut self, offer: &Offer<'_>, survey: impl Fn(HostId) -> (K, S)) {
        let node = |host| {
            let (key, own) = offer.includes(host).then(|| survey(host)).unzip();
            Node { key, own: own.unwrap_or_default(), branch: own.unwrap_or_default(), children: [None; 2] }
        };
        let Some(changed) = offer.changed(&mut self.bookmark) else {
            (self.first, self.nodes) = (offer.hosts().start, offer.hosts().map(HostId::new).map(node).collect());
            let mut hosts: Vec<_> = offer.hosts().map(HostId::new).filter(|&host| offer.includes(host)).collect();
            hosts.sort_by_key(|&host| self.node(host).key);
            self.root = self.build(&hosts);
            return;
        };
        for host in changed {
            if self.node(host).key.is_some() {
                self.root = self.remove(self.root, host);
            }
            self.nodes[host.index() - self.first] = node(host);
            if self.node(host).key.is_some() {
                self.root = self.insert(self.root, host);
            }
        }
    }

    fn build(&mut self, sorted: &[HostId]) -> Option<HostId> {
        let top = (0..sorted.len()).max_by_key(|&position| priority(sorted[position]))?;
        let children = [self.build(&sorted[..top]), self.build(&sorted[top + 1..])];
        self.link(sorted[top], children)
    }

    /// Gives a host its children, and gives it back.
    #[inline]
    fn link(&mut self, host: HostId, children: [Option<HostId>; 2]) -> Option<HostId> {
        let below = children.into_iter().flatten().map(|child| self.node(child).branch);
        let branch = below.fold(self.node(host).own, S::join);
        let node = &mut self.nodes[host.index() - self.first];
        (node.children, node.branch) = (children, branch);
        Some(host)
    }

    /// The side of `top` on which a host belongs.
    #[inline]
    fn side(&self, host: HostId, top: HostId) -> usize {
        usize::from((self.node(host).key, host) > (self.node(top).key, top))
    }

    fn insert(&mut self, branch: Option<HostId>, host: HostId) -> Option<HostId> {
        let Some(top) = branch.filter(|&top| priority(top) > priority(host)) else {
            let children = self.split(branch, host);
            return self.link(host, children);
        };
        let (side, mut children) = (self.side(host, top), self.node(top).children);
        children[side] = self.insert(children[side], host);
        self.link(top, children)
    }

    fn remove(&mut self, branch: Option<HostId>, host: HostId) -> Option<HostId> {
        let top = branch?;
        let (side, mut children) = (self.side(host, top), self.node(top).children);
        if top == host {
            return self.merge(children);
        }
        children[side] = self.remove(children[side], host);
        self.link(top, children)
    }

    /// Cuts a branch into what comes before a host and what comes after it.
    fn split(&mut self, branch: Option<HostId>, host: HostId) -> [Option<HostId>; 2] {
        let Some(top) = branch else { return [None; 2] };
        let (side, mut children) = (self.side(host, top), self.node(top).children);
        let mut halves = self.split(children[side], host);
        children[side] = halves[1 - side];
        halves[1 - side] = self.link(top, children);
        halves
    }

    fn merge(&mut self, mut halves: [Option<HostId>; 2]) -> Option<HostId> {
        let [Some(before), Some(after)] = halves else { return halves[0].or(halves[1]) };
        let (top, side) = if priority(before) > priority(after) { (before, 0) } else { (after, 1) };
        let mut children = self.node(top).children;
        halves[side] = children[1 - side];
        children[1 - side] = self.merge(halves);
        self.link(top, children)
    }
}
