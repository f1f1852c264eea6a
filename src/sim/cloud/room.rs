//! An index over free capacity, which finds the next host with room in O(log n).

/// Upper bounds on what the hosts below a node offer. Rounding to `f32` keeps order, so a host
/// with room is never passed over; the caller checks each candidate exactly.
pub(super) type Bounds = [f32; 4];

const NOTHING: Bounds = [f32::NEG_INFINITY; 4];

/// A binary tree of maxima. Node 1 is the root, and the leaves are the second half.
#[derive(Debug)]
pub(super) struct Room {
    nodes: Vec<Bounds>,
}

impl Room {
    pub(super) fn new(leaves: impl ExactSizeIterator<Item = Bounds>) -> Self {
        let width = leaves.len().next_power_of_two();
        let mut nodes = Vec::with_capacity(2 * width);
        nodes.resize(width, NOTHING);
        nodes.extend(leaves);
        nodes.resize(2 * width, NOTHING);
        for node in (1..width).rev() {
            nodes[node] = join(nodes[2 * node], nodes[2 * node + 1]);
        }
        Self { nodes }
    }

    pub(super) fn set(&mut self, leaf: usize, mut bounds: Bounds) {
        let mut node = self.nodes.len() / 2 + leaf;
        while node > 0 && !same(self.nodes[node], bounds) {
            self.nodes[node] = bounds;
            bounds = join(bounds, self.nodes[node ^ 1]);
            node /= 2;
        }
    }

    /// The first leaf from `start` on that covers `need` and is accepted.
    pub(super) fn find(&self, start: usize, need: Bounds, mut accept: impl FnMut(usize) -> bool) -> Option<usize> {
        let width = self.nodes.len() / 2;
        let covers = |node: usize| (0..4).fold(true, |all, lane| all & (self.nodes[node][lane] >= need[lane]));
        let mut node = Some(width + start).filter(|_| start < width)?;
        node >>= node.trailing_zeros();
        loop {
            if covers(node) {
                if node < width {
                    node = 2 * node + usize::from(!covers(2 * node));
                    continue;
                }
                if accept(node - width) {
                    return Some(node - width);
                }
            }
            node += 1;
            node >>= node.trailing_zeros();
            if node == 1 {
                return None;
            }
        }
    }
}

fn join(a: Bounds, b: Bounds) -> Bounds {
    std::array::from_fn(|lane| if a[lane] > b[lane] { a[lane] } else { b[lane] })
}

fn same(a: Bounds, b: Bounds) -> bool {
    (0..4).fold(true, |all, lane| all & (a[lane] == b[lane]))
}
