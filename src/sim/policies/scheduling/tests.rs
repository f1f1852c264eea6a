//! Min-min and max-min against a slow planner that tries every task at every time on every slot.

use rand::RngExt;

use super::min_min::MinMin;
use super::*;

/// Whole numbers, so that ties are common and exact.
struct Problem {
    graph: Graph,
    slots: Vec<u32>,
    run_s: Vec<Vec<f64>>,
    file_s: Vec<f64>,
}

impl Problem {
    fn draw(seed: u64) -> Self {
        let mut stream = Streams::new(seed).named("test");
        let (tasks, vms) = (stream.random_range(1..30u32), stream.random_range(1..5));
        let pairs = (0..tasks).flat_map(|child| (0..child).map(move |parent| (parent, child)));
        let graph = Graph::new(tasks as usize, pairs.filter(|_| stream.random_bool(0.08)).collect()).unwrap();
        let slots = (0..vms).map(|_| stream.random_range(1..3)).collect();
        let mut seconds = |count| (0..count).map(|_| f64::from(stream.random_range(1..9))).collect::<Vec<_>>();
        Self { graph, slots, file_s: seconds(tasks), run_s: (0..tasks).map(|_| seconds(vms)).collect() }
    }

    fn slow_plan(&self, takes_latest: bool) -> Vec<(usize, usize)> {
        // Each as its task, VM, slot, start and end.
        let mut booked = Vec::<(usize, usize, u32, f64, f64)>::new();
        let mut open: Vec<_> = (0..self.run_s.len()).filter(|&task| self.graph.parents(task).is_empty()).collect();
        while !open.is_empty() {
            let soonest = |&task: &usize| {
                let slots = (0..self.slots.len()).flat_map(|vm| (0..self.slots[vm]).map(move |slot| (vm, slot)));
                let offers = slots.map(|(vm, slot)| {
                    let parents = booked.iter().filter(|it| self.graph.parents(task).contains(&(it.0 as u32)));
                    let arrivals = parents.map(|it| it.4 + self.transfer_s(it.0, task, Some((it.1, vm))));
                    let (mut start_s, run_s) = (arrivals.fold(0.0, f64::max), self.run_s[task][vm]);
                    while booked.iter().any(|it| (it.1, it.2) == (vm, slot) && it.3 < start_s + run_s && start_s < it.4)
                    {
                        start_s += 1.0;
                    }
                    (task, vm, slot, start_s, start_s + run_s)
                });
                offers.min_by_key(|offer| offer.4 as i64).unwrap()
            };
            let next =
                open.iter().map(soonest).min_by_key(|it| if takes_latest { -it.4 } else { it.4 } as i64).unwrap();
            booked.push(next);
            open.retain(|&task| task != next.0);
            let is_open = |child: &usize| {
                self.graph.parents(*child).iter().all(|&parent| booked.iter().any(|it| it.0 == parent as usize))
            };
            open.extend(self.graph.children(next.0).iter().map(|&child| child as usize).filter(is_open));
        }
        booked.sort_by_key(|it| it.3 as i64);
        booked.iter().map(|it| (it.0, it.1)).collect()
    }
}

impl Estimates for Problem {
    fn graph(&self) -> &Graph {
        &self.graph
    }

    fn slots(&self) -> &[u32] {
        &self.slots
    }

    fn slots_for(&self, _: usize, _: usize) -> usize {
        1
    }

    fn may_take(&self, _: usize, _: usize) -> bool {
        true
    }

    fn release_s(&self, _: usize) -> f64 {
        0.0
    }

    fn run_s(&self, task: usize, vm: usize) -> f64 {
        self.run_s[task][vm]
    }

    fn transfer_s(&self, parent: usize, _: usize, between: Option<(usize, usize)>) -> f64 {
        if between.is_some_and(|(from, to)| from == to) { 0.0 } else { self.file_s[parent] }
    }

    fn check(&self) -> Result<(), RunError> {
        Ok(())
    }
}

#[test]
fn both_plan_as_the_slow_planner_does() {
    for (seed, takes_latest) in (0..150).flat_map(|seed| [(seed, false), (seed, true)]) {
        let problem = Problem::draw(seed);
        let plan = MinMin::new(takes_latest).plan(&problem).unwrap();
        assert_eq!(plan, problem.slow_plan(takes_latest), "seed {seed}, {takes_latest}");
    }
}
