//! The solver against exact answers, and against a slow and obvious one.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

#[derive(Debug, Clone)]
struct User {
    path: Vec<usize>,
    terms: Terms,
}

#[derive(Debug, Clone)]
struct Work {
    user: usize,
    start: f64,
    amount: f64,
    width: f64,
}

fn finish_times(capacities: &[f64], users: &[User], works: &[Work]) -> Vec<f64> {
    let mut sharing = Sharing::<usize, usize, ()>::default();
    let resources: Vec<_> = capacities.iter().map(|&capacity| sharing.add_resource(capacity, None)).collect();
    let mut consumers = vec![None; users.len()];
    let mut running = vec![0; users.len()];
    let mut order: Vec<_> = (0..works.len()).collect();
    order.sort_by(|&a, &b| works[b].start.total_cmp(&works[a].start));
    let mut finished = vec![NEVER; works.len()];
    loop {
        let now = sharing.next_finish().min(order.last().map_or(NEVER, |&next| works[next].start));
        if now == NEVER {
            return finished;
        }
        while let Some((user, work)) = sharing.pop_finished(now) {
            finished[work] = now;
            running[user] -= 1;
            // Half the consumers stay while they are idle, and half come and go.
            if running[user] == 0 && user % 2 == 0 {
                sharing.remove_consumer(consumers[user].take().unwrap());
            }
        }
        while let Some(next) = order.pop_if(|next| works[*next].start <= now) {
            let Work { user, amount, width, .. } = works[next];
            let path: Vec<_> = users[user].path.iter().map(|&index| resources[index]).collect();
            let id = *consumers[user].get_or_insert_with(|| sharing.add_consumer(user, &path, users[user].terms));
            sharing.start(id, next, amount, width, now);
            running[user] += 1;
        }
        sharing.solve(now, &mut Vec::new());
    }
}

/// Raises every unfrozen rate together, by the largest step that any limit allows.
fn slow_rates(capacities: &[f64], users: &[User], widths: &[f64]) -> Vec<f64> {
    let all = || 0..users.len();
    let weight = |u: usize| widths[u].min(users[u].terms.max_width);
    let mut rates = vec![0.0; users.len()];
    loop {
        let on = |r: usize| all().filter(move |&u| users[u].path.contains(&r));
        let left = |r: usize| capacities[r] - on(r).map(|u| rates[u]).sum::<f64>();
        let own_room = |u: usize| users[u].terms.unit_limit - rates[u] / weight(u);
        let rising: Vec<_> = all()
            .filter(|&u| weight(u) > 0.0 && own_room(u) > 1e-11 && users[u].path.iter().all(|&r| left(r) > 1e-11))
            .collect();
        if rising.is_empty() {
            return rates;
        }
        let room = |r: usize| left(r) / on(r).filter(|u| rising.contains(u)).map(weight).sum::<f64>();
        let step = rising
            .iter()
            .flat_map(|&u| users[u].path.iter().map(|&r| room(r)).chain([own_room(u)]))
            .fold(NEVER, f64::min);
        rising.iter().for_each(|&u| rates[u] += step * weight(u));
    }
}

fn slow_finish_times(capacities: &[f64], users: &[User], works: &[Work]) -> Vec<f64> {
    let mut left: Vec<_> = works.iter().map(|work| work.amount).collect();
    let mut finished = vec![NEVER; works.len()];
    let mut now = 0.0;
    while finished.contains(&NEVER) {
        let active: Vec<_> = (0..works.len()).filter(|&w| works[w].start <= now && finished[w] == NEVER).collect();
        let mut widths = vec![0.0; users.len()];
        active.iter().for_each(|&w| widths[works[w].user] += works[w].width);
        let rates = slow_rates(capacities, users, &widths);
        let pace = |w: usize| rates[works[w].user] / widths[works[w].user] / users[works[w].user].terms.cost;
        let ends: Vec<_> = active.iter().map(|&w| now + left[w] / pace(w)).collect();
        let starts = works.iter().map(|work| work.start).filter(|&start| start > now);
        let next = starts.chain(ends.iter().copied()).fold(NEVER, f64::min);
        for (&w, &end) in active.iter().zip(&ends) {
            left[w] -= pace(w) * (next - now);
            if end <= next {
                finished[w] = next;
            }
        }
        now = next;
    }
    finished
}

fn assert_close(actual: &[f64], expected: &[f64]) {
    assert_eq!(actual.len(), expected.len());
    for (a, e) in actual.iter().zip(expected) {
        assert!((a - e).abs() <= 1e-9 * e.abs(), "{actual:?} is not {expected:?}");
    }
}

/// Flows as (sender's link, receiver's link, size, cap, time at which data starts to move).
fn flow_times(links: &[f64], flows: &[(usize, usize, f64, f64, f64)]) -> Vec<f64> {
    let terms = |cap| Terms { unit_demand: cap, unit_limit: NEVER, max_width: NEVER, cost: 1.0 };
    let users: Vec<_> = flows.iter().map(|flow| User { path: vec![flow.0, flow.1], terms: terms(flow.3) }).collect();
    let works = flows.iter().enumerate().map(|(user, flow)| Work { user, start: flow.4, amount: flow.2, width: 1.0 });
    finish_times(links, &users, &works.collect::<Vec<_>>())
}

#[test]
fn a_flow_takes_what_its_neighbour_cannot_use() {
    // X's 30 MB/s holds two flows to 15, which leaves 45 of B's 60 and then 75 of Y's 120.
    let (a, b, x, y) = (0, 1, 2, 3);
    let flows =
        [(a, x, 300.0, NEVER, 0.0), (a, y, 900.0, NEVER, 0.0), (b, x, 150.0, NEVER, 0.0), (b, y, 600.0, NEVER, 0.0)];
    assert_close(&flow_times(&[100.0, 60.0, 30.0, 120.0], &flows), &[15.0, 12.5, 10.0, 12.5]);
}

#[test]
fn caps_free_capacity_for_the_others() {
    // Of the sender's 100 MB/s, a cap takes 10 and a narrow receiver 25; the other two get 32.5.
    let (s, x, y, z) = (0, 1, 2, 3);
    let flows =
        [(s, x, 200.0, 10.0, 0.0), (s, x, 500.0, NEVER, 0.0), (s, y, 400.0, NEVER, 0.0), (s, z, 1000.0, 45.0, 0.0)];
    assert_close(&flow_times(&[100.0, 80.0, 25.0, 200.0], &flows), &[20.0, 200.0 / 13.0, 16.0, 3100.0 / 117.0]);
}

#[test]
fn rates_follow_flows_that_join_and_end() {
    // Expected times come from progressive filling in exact fractions.
    let (a_in, a_out, b_in, b_out, c_in, c_out) = (0, 1, 2, 3, 4, 5);
    let flows = [
        (a_out, b_in, 500.0, NEVER, 0.05),
        (a_out, c_in, 400.0, NEVER, 1.2),
        (b_out, c_in, 300.0, 35.0, 2.51),
        (c_out, b_in, 120.0, NEVER, 3.1),
        (b_out, a_in, 250.0, NEVER, 4.05),
        (a_out, b_in, 100.0, 20.0, 6.05),
    ];
    let expected = [62189.0 / 5600.0, 7117.0 / 800.0, 6947.0 / 500.0, 7.31, 27983.0 / 2000.0, 11.05];
    assert_close(&flow_times(&[40.0, 100.0, 70.0, 50.0, 90.0, 30.0], &flows), &expected);
}

#[test]
fn work_with_nothing_in_its_way_takes_no_time() {
    let user =
        User { path: vec![], terms: Terms { unit_demand: NEVER, unit_limit: NEVER, max_width: NEVER, cost: 1.0 } };
    let works = [3.0, 3.0, 8.0].map(|start| Work { user: 1, start, amount: 100.0, width: 1.0 });
    assert_eq!(finish_times(&[], &[user.clone(), user], &works), [3.0, 3.0, 8.0]);
}

fn problem() -> impl Strategy<Value = (Vec<f64>, Vec<User>, Vec<Work>)> {
    let or_none = |most: u8| prop_oneof![Just(NEVER), (1..most).prop_map(f64::from)];
    let path = proptest::sample::subsequence(vec![0, 1, 2, 3, 4, 5], 1..4);
    let user = (path, or_none(30), or_none(4), 1..4u8).prop_map(|(path, unit_limit, max_width, cost)| User {
        path,
        terms: Terms { unit_demand: NEVER, unit_limit, max_width, cost: cost.into() },
    });
    let work = (0..8usize, 0..40u8, 0.1..200.0, 1..8u8).prop_map(|(user, start, amount, width)| Work {
        user,
        start: start.into(),
        amount,
        width: f64::from(width) / 2.0,
    });
    let capacities = proptest::collection::vec((1..100u8).prop_map(f64::from), 6);
    (capacities, proptest::collection::vec(user, 8), proptest::collection::vec(work, 1..30))
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_fast_solver_agrees_with_the_slow_one((capacities, users, works) in problem()) {
        assert_close(&finish_times(&capacities, &users, &works), &slow_finish_times(&capacities, &users, &works));
    }
}

#[test]
fn a_finish_is_exact_after_the_level_has_fallen_a_thousandfold() {
    // Two share a link of 1,000 until 1e6 s. Then 1,998 more come with 0.15 each, and get a rate of 0.5.
    let flows = (0..2000).map(|flow| if flow < 2 { (0, 1, 1e9, NEVER, 0.0) } else { (0, 1, 0.15, NEVER, 1e6) });
    let finish_s = flow_times(&[1000.0, 5000.0], &flows.collect::<Vec<_>>())[2];
    assert!((finish_s - 1_000_000.3).abs() < 1e-9, "{finish_s}");
}

/// The solver, and beside it all that is needed to work out each step slowly.
struct Twin {
    sharing: Sharing<usize, (), usize>,
    resources: Vec<ResourceId>,
    capacities: Vec<f64>,
    users: Vec<User>,
    /// For each user that has work: its consumer, and the width and what is left of that work.
    work: Vec<Option<(ConsumerId, f64, f64)>>,
    /// What each meter last heard.
    loads: Vec<f64>,
    now: f64,
}

impl Twin {
    /// Every other resource is watched.
    fn new(capacities: Vec<f64>, users: Vec<User>) -> Self {
        let mut sharing = Sharing::default();
        let add = |(index, &capacity): (usize, &f64)| match index % 2 {
            0 => sharing.add_watched(capacity, index),
            _ => sharing.add_resource(capacity, None),
        };
        let resources = capacities.iter().enumerate().map(add).collect();
        let (work, loads) = (vec![None; users.len()], vec![0.0; capacities.len()]);
        Self { sharing, resources, capacities, users, work, loads, now: 0.0 }
    }

    fn change(&mut self, (kind, user, other, number): (u8, usize, User, u8)) {
        let path = |user: &User| user.path.iter().map(|&index| self.resources[index]).collect::<Vec<_>>();
        match (kind, self.work[user]) {
            (0, _) => {
                self.capacities[other.path[0]] = f64::from(12 * number);
                self.sharing.set_capacity(self.resources[other.path[0]], f64::from(12 * number));
            }
            (1, Some((id, ..))) => {
                self.sharing.reroute(id, &path(&other));
                self.users[user].path = other.path;
            }
            (2, Some((id, ..))) => {
                self.sharing.set_terms(id, other.terms);
                self.users[user].terms = other.terms;
            }
            (3, Some((id, ..))) => {
                self.sharing.remove_consumer(id);
                self.work[user] = None;
            }
            (_, Some(_)) => {}
            (_, None) => {
                let id = self.sharing.add_consumer(user, &path(&self.users[user]), self.users[user].terms);
                self.sharing.start(id, (), f64::from(10 * kind), number.into(), self.now);
                self.work[user] = Some((id, number.into(), f64::from(10 * kind)));
            }
        }
    }

    /// Solves, and runs to the next finish or for a second.
    fn step(&mut self) {
        self.sharing.solve(self.now, &mut Vec::new());
        let widths: Vec<_> = self.work.iter().map(|work| work.map_or(0.0, |work| work.1)).collect();
        let rates = slow_rates(&self.capacities, &self.users, &widths);
        while let Some(Usage { meter, load, .. }) = self.sharing.pop_usage() {
            self.loads[meter] = load;
        }
        for index in (0..self.loads.len()).step_by(2) {
            let on_it = self.users.iter().zip(&rates).filter(|(user, _)| user.path.contains(&index));
            assert!((self.loads[index] - on_it.map(|user| user.1).sum::<f64>()).abs() < 1e-8);
        }
        let next = self.sharing.next_finish().clamp(self.now, self.now + 1.0);
        for (user, work) in self.work.iter_mut().enumerate() {
            let Some((id, width, left)) = work else { continue };
            *left -= rates[user] / *width / self.users[user].terms.cost * (next - self.now);
            assert!((self.sharing.work_left(*id, (), next).unwrap() - *left).abs() < 1e-7);
        }
        self.now = next;
        while let Some((user, ())) = self.sharing.pop_finished(next) {
            let (id, _, left) = self.work[user].take().unwrap();
            assert!(left < 1e-7);
            self.sharing.remove_consumer(id);
        }
    }
}

/// Round numbers, so that many levels tie.
fn user() -> impl Strategy<Value = User> {
    let limit = prop_oneof![Just(NEVER), (1..7u8).prop_map(f64::from)];
    (proptest::sample::subsequence(Vec::from_iter(0..10), 1..5), limit, 1..3u8).prop_map(|(path, unit_limit, cost)| {
        User { path, terms: Terms { unit_demand: NEVER, unit_limit, max_width: NEVER, cost: cost.into() } }
    })
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn rates_and_loads_stay_right_while_everything_changes(
        capacities in proptest::collection::vec((1..5u8).prop_map(|dozens| f64::from(12 * dozens)), 10),
        users in proptest::collection::vec(user(), 24),
        steps in proptest::collection::vec(proptest::collection::vec((0..12u8, 0..24usize, user(), 1..4u8), 0..4), 60),
    ) {
        let mut twin = Twin::new(capacities, users);
        for changes in steps {
            changes.into_iter().for_each(|change| twin.change(change));
            twin.step();
        }
    }
}
