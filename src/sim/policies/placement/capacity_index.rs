//! An index over free capacity, which finds the next host with room in O(log n).

use wide::f32x4;

/// Upper bounds on what the hosts below a node offer. Rounding to `f32` keeps order, so a host
/// with room is never passed over; the caller checks each candidate exactly.
pub(crate) type Bounds = [f32; 4];

/// Four siblings, which fill one cache line.
type Family = [f32x4; 4];

/// The bounds of a host that is not on offer.
pub(super) const NO_ROOM: Bounds = [f32::NEG_INFINITY; 4];
const NOTHING: f32x4 = f32x4::from_array(NO_ROOM);

/// A tree of maxima, by level from the hosts up. The top level is one family.
#[derive(Debug, Clone, Default)]
pub(super) struct CapacityIndex {
    levels: Vec<Vec<Family>>,
}

impl CapacityIndex {
    #[cold]
    pub(super) fn new(leaves: impl ExactSizeIterator<Item = Bounds>) -> Self {
        let mut levels = vec![families(leaves.map(f32x4::from_array))];
        while let Some(below) = levels.last().filter(|level| level.len() > 1) {
            levels.push(families(below.iter().map(join)));
        }
        Self { levels }
    }

    pub(super) fn set(&mut self, mut node: usize, bounds: Bounds) {
        let mut bounds = f32x4::from_array(bounds);
        for level in &mut self.levels {
            let family = &mut level[node / 4];
            if std::mem::replace(&mut family[node % 4], bounds) == bounds {
                return;
            }
            (node, bounds) = (node / 4, join(family));
        }
    }

    /// The first leaf from `start` on that covers `need` and is accepted.
    pub(super) fn find(&self, start: usize, need: Bounds, mut accept: impl FnMut(usize) -> bool) -> Option<usize> {
        let need = f32x4::from_array(need);
        let (mut level, mut node) = (if start == 0 { self.levels.len() - 1 } else { 0 }, start);
        loop {
            let family = self.levels.get(level)?.get(node / 4)?;
            let covering =
                (0..4).fold(0u32, |bits, i| bits | u32::from(family[i].simd_ge(need).all()) << i) >> (node % 4);
            if covering == 0 {
                (level, node) = (level + 1, node / 4 + 1);
                continue;
            }
            node += covering.trailing_zeros() as usize;
            if level > 0 {
                (level, node) = (level - 1, 4 * node);
            } else if accept(node) {
                return Some(node);
            } else {
                node += 1;
            }
        }
    }
}

fn families(mut nodes: impl ExactSizeIterator<Item = f32x4>) -> Vec<Family> {
    (0..nodes.len().div_ceil(4)).map(|_| std::array::from_fn(|_| nodes.next().unwrap_or(NOTHING))).collect()
}

fn join([a, b, c, d]: &Family) -> f32x4 {
    a.fast_max(*b).fast_max(c.fast_max(*d))
}
