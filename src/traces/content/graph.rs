//! Which tasks wait for which.

use crate::budget;

/// A graph without cycles over tasks numbered from 0.
#[derive(Debug, Clone)]
pub(crate) struct Graph {
    parents: Lists,
    children: Lists,
    order: Vec<u32>,
}

/// Why some edges make no [`Graph`].
#[derive(Debug)]
pub(super) struct Tangle {
    /// One cycle, each task a parent of the next.
    pub cycle: Vec<usize>,
    /// The tasks that are on any cycle, or come after one.
    pub stuck: Vec<usize>,
}

/// For each task, the first of those that are joined to it by edges in either direction.
pub(super) fn components(tasks: usize, edges: &[(u32, u32)]) -> Vec<u32> {
    let neighbours = Lists::new(tasks, edges.iter().flat_map(|&(parent, child)| [(parent, child), (child, parent)]));
    let (mut firsts, mut open) = (vec![u32::MAX; tasks], Vec::new());
    for first in 0..tasks as u32 {
        open.push(first);
        while let Some(task) = open.pop() {
            if firsts[task as usize] == u32::MAX {
                firsts[task as usize] = first;
                open.extend(neighbours.of(task as usize));
            }
        }
    }
    firsts
}

/// One sorted list for each task, end to end.
#[derive(Debug, Clone)]
struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    /// A counting sort by the first of each pair.
    fn new(tasks: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let pairs = pairs.inspect(|_| budget::step());
        budget::reserve::<usize>(tasks);
        let mut ends = vec![0; tasks + 1];
        pairs.clone().for_each(|pair| ends[pair.0 as usize + 1] += 1);
        (0..tasks).for_each(|task| ends[task + 1] += ends[task]);
        budget::reserve::<[u32; 2]>(ends[tasks]);
        let mut all = vec![0; ends[tasks]];
        for (task, item) in pairs {
            all[ends[task as usize]] = item;
            ends[task as usize] += 1;
        }
        let (mut lists, mut start) = (Self { starts: vec![0], items: Vec::with_capacity(all.len()) }, 0);
        for &end in &ends[..tasks] {
            let list = &mut all[std::mem::replace(&mut start, end)..end];
            budget::steps(1 + list.len());
            list.sort_unstable();
            lists.items.extend(list.chunk_by(u32::eq).map(|same| same[0]));
            lists.starts.push(lists.items.len() as u32);
        }
        lists
    }

    fn of(&self, task: usize) -> &[u32] {
        &self.items[self.starts[task] as usize..self.starts[task + 1] as usize]
    }
}

impl Graph {
    /// From (parent, child) pairs, which may repeat. The error is a cycle, each task a parent of the next.
    pub(crate) fn new(tasks: usize, edges: Vec<(u32, u32)>) -> Result<Self, Vec<usize>> {
        Self::sorted(tasks, &edges).map_err(|tangle| tangle.cycle)
    }

    /// The same, with all the tasks that cycles hold up.
    pub(super) fn sorted(tasks: usize, edges: &[(u32, u32)]) -> Result<Self, Tangle> {
        let parents = Lists::new(tasks, edges.iter().map(|&(parent, child)| (child, parent)));
        let children = Lists::new(tasks, edges.iter().copied());
        let mut waits: Vec<_> = (0..tasks).map(|task| parents.of(task).len()).collect();
        let mut order: Vec<_> = (0..tasks as u32).filter(|&task| waits[task as usize] == 0).collect();
        let mut done = 0;
        while let Some(&task) = order.get(done) {
            for &child in children.of(task as usize) {
                budget::step();
                waits[child as usize] -= 1;
                if waits[child as usize] == 0 {
                    order.push(child);
                }
            }
            done += 1;
        }
        let Some(stuck) = waits.iter().position(|&left| left > 0) else { return Ok(Self { parents, children, order }) };
        // A task that still waits has a parent that does too, so going up must come round.
        let up = |task: usize| parents.of(task).iter().map(|&parent| parent as usize).find(|&parent| waits[parent] > 0);
        let mut seen = vec![false; tasks];
        let start =
            std::iter::successors(Some(stuck), |&task| up(task)).find(|&task| std::mem::replace(&mut seen[task], true));
        let mut cycle: Vec<_> =
            std::iter::successors(start, |&task| up(task).filter(|&next| Some(next) != start)).collect();
        cycle.reverse();
        cycle.rotate_right(1);
        Err(Tangle { cycle, stuck: (0..tasks).filter(|&task| waits[task] > 0).collect() })
    }

    /// A cycle in words, given the names of its tasks.
    pub(crate) fn describe_cycle(cycle: &[usize], name: impl Fn(usize) -> String) -> String {
        let mut names: Vec<_> =
            cycle.iter().take(8).map(|&task| format!("`{}`", crate::text::excerpt(&name(task)))).collect();
        names.push(if cycle.len() > 8 { "…".into() } else { names[0].clone() });
        format!("the tasks form a cycle: {}", names.join(" > "))
    }

    pub(crate) fn parents(&self, task: usize) -> &[u32] {
        self.parents.of(task)
    }

    pub(crate) fn children(&self, task: usize) -> &[u32] {
        self.children.of(task)
    }

    /// Every task, after all its parents.
    pub(crate) fn order(&self) -> &[u32] {
        &self.order
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.parents.items.len()
    }

    pub(crate) fn edges(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.order.len())
            .flat_map(|parent| self.children(parent).iter().map(move |&child| (parent, child as usize)))
    }

    /// For each task, the largest sum of weights along a chain that ends with it.
    pub(crate) fn longest_chains(&self, weight: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut chains = vec![0.0; self.order.len()];
        for task in self.order.iter().map(|&task| task as usize) {
            chains[task] =
                self.parents(task).iter().map(|&parent| chains[parent as usize]).fold(0.0, f64::max) + weight(task);
        }
        chains
    }
}
