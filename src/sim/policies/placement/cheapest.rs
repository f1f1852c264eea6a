//! Finding the host of least cost.
//!
//! Empty hosts of one kind all cost the same, so only the first is priced. While few hosts have VMs, those with room
//! are all priced. Once there are many, a [`CostTree`] rules most of them out.

use std::collections::{BTreeMap, BTreeSet};

use wide::f32x4;

use super::Placement;
use super::cost_tree::{CostTree, EMPTY};
use super::offer::Offer;
use crate::sim::hardware::{Bookmark, HostKind};
use crate::sim::kernel::{Arena, Id, NEVER};
use crate::sim::types::{HostId, KindId};

/// Costs that are closer than this are a tie, which the lower host number wins.
const TIE: f64 = 1e-9;
/// With more hosts than this that have VMs, the tree is worth its upkeep.
const MOST_SCANNED: usize = 200;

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
    /// These two go by slot, which is a host's position in the offer.
    memos: Vec<(KindId, C::Memo)>,
    classes: Vec<Option<Class>>,
    empties: BTreeMap<Class, BTreeSet<HostId>>,
    loaded: Loaded,
    /// Which slots those are, and how many.
    is_loaded: Vec<bool>,
    loaded_count: usize,
    /// The choices since the last rebuild, which pay for the next.
    choices: usize,
    /// A buffer for the share that a VM takes of each kind of host, and what its GPUs would draw there. The tree's bounds leave
    /// that out.
    shares: Vec<(f64, f64)>,
    bookmark: Bookmark,
}

/// A kind of host, and the bits of its offset, which tell asleep from idle.
type Class = (KindId, u64);

/// The hosts on offer that have VMs.
#[derive(Clone)]
enum Loaded {
    /// Their slots in order, each with its room.
    Few(Vec<(usize, f32x4)>),
    Many(CostTree),
}

fn cheaper(a: (f64, HostId), b: (f64, HostId)) -> (f64, HostId) {
    if b.0 < a.0 - TIE || b.0 <= a.0 + TIE && b.1 < a.1 { b } else { a }
}

impl<C: Cost> Cheapest<C> {
    pub(super) fn new(cost: C) -> Self {
        Self {
            cost,
            memos: Vec::new(),
            classes: Vec::new(),
            empties: BTreeMap::new(),
            loaded: Loaded::Few(Vec::new()),
            is_loaded: Vec::new(),
            loaded_count: 0,
            choices: 0,
            shares: Vec::new(),
            bookmark: Bookmark::default(),
        }
    }

    /// Brings a host's memo and its class up to date. Gives its offset, if it is on offer and has VMs.
    #[inline]
    fn survey(&mut self, offer: &Offer<'_>, host: HostId) -> Option<f64> {
        let slot = host.index() - offer.hosts().start;
        let survey = offer.includes(host).then(|| self.cost.survey(offer, host));
        let class = survey.filter(|_| offer.is_vacant(host)).map(|survey| (offer.kind_id(host), survey.1.to_bits()));
        let old = std::mem::replace(&mut self.classes[slot], class);
        let is_loaded = survey.is_some() && class.is_none();
        self.loaded_count += usize::from(is_loaded);
        self.loaded_count -= usize::from(std::mem::replace(&mut self.is_loaded[slot], is_loaded));
        if old != class {
            old.map(|old| self.empties.entry(old).or_default().remove(&host));
            class.map(|class| self.empties.entry(class).or_default().insert(host));
        }
        let (memo, offset) = survey?;
        self.memos[slot] = (offer.kind_id(host), memo);
        is_loaded.then_some(offset)
    }

    fn update(&mut self, offer: &Offer<'_>, host: HostId) {
        let (slot, offset) = (host.index() - offer.hosts().start, self.survey(offer, host));
        match &mut self.loaded {
            Loaded::Few(list) => match (list.binary_search_by_key(&slot, |entry| entry.0), offset) {
                (Ok(at), Some(_)) => list[at].1 = offer.room(host).into(),
                (Ok(at), None) => _ = list.remove(at),
                (Err(at), Some(_)) => list.insert(at, (slot, offer.room(host).into())),
                (Err(_), None) => {}
            },
            Loaded::Many(tree) => {
                let slope = |shares| self.cost.slope(offer, host, self.memos[slot].1, shares);
                tree.set(slot, offset.map_or(EMPTY, |offset| tree.leaf(offer, host, offset, slope)));
            }
        }
    }

    #[inline(never)]
    fn rebuild(&mut self, offer: &Offer<'_>) {
        self.memos.resize(offer.hosts().len(), (KindId::new(0), C::Memo::default()));
        self.classes.resize(offer.hosts().len(), None);
        self.is_loaded.resize(offer.hosts().len(), false);
        self.choices = 0;
        let hosts = offer.hosts().map(HostId::new).enumerate();
        let loaded: Vec<_> = hosts.filter_map(|(slot, host)| Some((slot, host, self.survey(offer, host)?))).collect();
        match &mut self.loaded {
            Loaded::Few(list) => {
                *list = loaded.iter().map(|&(slot, host, _)| (slot, offer.room(host).into())).collect()
            }
            Loaded::Many(tree) => {
                let mut leaves = vec![EMPTY; offer.hosts().len()];
                for (slot, host, offset) in loaded {
                    leaves[slot] = tree
                        .leaf(offer, host, offset, |shares| self.cost.slope(offer, host, self.memos[slot].1, shares));
                }
                tree.rebuild(leaves);
            }
        }
    }

    #[inline(always)]
    fn price(&self, slot: usize, kinds: &Arena<KindId, HostKind>, first_kind: usize) -> f64 {
        let (kind, memo) = self.memos[slot];
        let (share, gpu_w) = self.shares[kind.index() - first_kind];
        self.cost.cost(&kinds[kind], memo, share) + gpu_w
    }

    fn refresh(&mut self, offer: &Offer<'_>) {
        self.choices += 1;
        match self.loaded {
            Loaded::Few(_) if self.loaded_count > MOST_SCANNED => self.loaded = Loaded::Many(CostTree::default()),
            Loaded::Many(_) if self.loaded_count < MOST_SCANNED / 2 && self.choices > self.memos.len() => {
                (self.loaded, self.bookmark) = (Loaded::Few(Vec::new()), Bookmark::default());
            }
            _ => {}
        }
        let lacks_lines = if let Loaded::Many(tree) = &mut self.loaded { tree.prepare_for(offer) } else { false };
        match offer.changed(&mut self.bookmark).filter(|_| !lacks_lines) {
            Some(changed) => changed.for_each(|host| self.update(offer, host)),
            None => self.rebuild(offer),
        }
    }
}

impl<C: Cost> Placement for Cheapest<C> {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        self.refresh(offer);
        let (first, kinds) = (offer.hosts().start, offer.states().inventory().kinds());
        let (need, first_kind) = (offer.need(), offer.kind_ids().start);
        self.shares.clear();
        let gpu_w =
            |kind: &HostKind| if need.gpus.parts > 0 { kind.gpus.rise_w(need.gpus.count()).max(0.0) } else { 0.0 };
        self.shares
            .extend(offer.kind_ids().map(|kind| &kinds[KindId::new(kind)]).map(|kind| (kind.share(need), gpu_w(kind))));
        let price = |slot: usize| self.price(slot, kinds, first_kind);

        let firsts = self.empties.values().filter_map(|hosts| {
            let mut with_room = hosts.iter().map_while(|&host| offer.has_room(host).then(|| (host, offer.fits(host))));
            let (host, _) = with_room.find(|&(_, fits)| fits)?;
            Some((price(host.index() - first), host))
        });
        let empty = firsts.reduce(cheaper);

        let (mut best, at_first) = (None, empty.map_or(NEVER, |empty| empty.0 + TIE));
        let mut to_beat = at_first;
        let mut visit = |offer: &mut Offer<'_>, slot: usize| {
            let (cost, host) = (price(slot), HostId::new(first + slot));
            if cost < to_beat && offer.fits(host) {
                (best, to_beat) = (Some((cost, host)), cost - TIE);
            }
            to_beat
        };
        match &self.loaded {
            Loaded::Few(list) => {
                let room = f32x4::from_array(offer.room_needed());
                let mut to_beat = at_first;
                for entry in list.iter().filter(|entry| entry.1.simd_ge(room).all()) {
                    // Most lose on their price, so the loop goes on without a call.
                    if self.price(entry.0, kinds, first_kind) < to_beat {
                        to_beat = visit(offer, entry.0);
                    }
                }
            }
            Loaded::Many(tree) => tree.search(offer, at_first, visit),
        }
        best.into_iter().chain(empty).reduce(cheaper).map(|best| best.1)
    }

    fn uses_index(&self) -> bool {
        false
    }
}
