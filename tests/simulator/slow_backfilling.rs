//! EASY and conservative backfilling against versions that step through every second, and keep what each host has free in each.

use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::json;

use crate::support::*;

/// Cores, memory and GPUs.
type Room = [i32; 3];

const SECONDS: usize = 1200;

#[derive(Debug, Clone, Copy)]
struct Job {
    submit: usize,
    runtime: usize,
    estimate: usize,
    priority: i32,
    /// It is `slices` times this. Each slice may be on any host.
    slice: Room,
    slices: i32,
}

/// Hosts with their numbers of slices, from some time on.
#[derive(Clone)]
struct Slot {
    start: usize,
    pieces: Vec<(usize, i32)>,
}

/// By host and by second.
#[derive(Clone)]
struct Plan(Vec<Vec<Room>>);

impl Plan {
    fn take(&mut self, job: Job, slot: &Slot, sign: i32) {
        for &(host, slices) in &slot.pieces {
            for free in &mut self.0[host][slot.start..slot.start + job.estimate] {
                (0..3).for_each(|at| free[at] -= sign * slices * job.slice[at]);
            }
        }
    }

    /// On the first hosts with room for `length` seconds. `is_fair` may refuse each piece.
    fn fit(&self, job: Job, start: usize, length: usize, is_fair: impl Fn(&Slot) -> bool) -> Option<Slot> {
        let (mut slot, mut left) = (Slot { start, pieces: Vec::new() }, job.slices);
        for (host, seconds) in self.0.iter().enumerate() {
            let fits = |slices: i32| {
                seconds[start..start + length].iter().all(|free| (0..3).all(|at| free[at] >= slices * job.slice[at]))
            };
            let with = |slices| Slot { start, pieces: [&slot.pieces[..], &[(host, slices)]].concat() };
            if let Some(slices) = (1..=left).rev().find(|&slices| fits(slices) && is_fair(&with(slices))) {
                (slot, left) = (with(slices), left - slices);
            }
        }
        (left == 0).then_some(slot)
    }

    fn earliest(&self, job: Job, times: std::ops::Range<usize>, length: usize) -> Option<Slot> {
        times.into_iter().find_map(|start| self.fit(job, start, length, |_| true))
    }
}

struct Replay<'a> {
    jobs: &'a [Job],
    plan: Plan,
    line: Vec<usize>,
    slots: Vec<Option<Slot>>,
    running: Vec<usize>,
}

impl Replay<'_> {
    fn book(&mut self, job: usize, slot: Option<Slot>) {
        self.slots[job].iter().for_each(|old| self.plan.take(self.jobs[job], old, -1));
        slot.iter().for_each(|new| self.plan.take(self.jobs[job], new, 1));
        self.slots[job] = slot;
    }

    fn start(&mut self, job: usize, slot: Slot) {
        self.book(job, Some(slot));
        self.line.retain(|&other| other != job);
        self.running.push(job);
    }

    fn easy(&mut self, now: usize) {
        let mut shadow = None;
        for job in self.line.clone() {
            let is_fair = |slot: &Slot| {
                shadow.is_none_or(|(first, time)| {
                    let mut plan = self.plan.clone();
                    plan.take(self.jobs[job], slot, 1);
                    plan.fit(first, time, 1, |_| true).is_some()
                })
            };
            if let Some(slot) = self.plan.fit(self.jobs[job], now, 1, is_fair) {
                self.start(job, slot);
            } else if shadow.is_none() {
                shadow = Some((self.jobs[job], self.plan.earliest(self.jobs[job], now..SECONDS, 1).unwrap().start));
            }
        }
    }

    fn conservative(&mut self, now: usize, has_new_room: bool) {
        for job in self.line.clone() {
            let (old, it) = (self.slots[job].clone(), self.jobs[job]);
            if has_new_room || old.is_none() {
                self.book(job, None);
                let earlier = self.plan.earliest(it, now..old.as_ref().map_or(SECONDS, |old| old.start), it.estimate);
                self.book(job, earlier.or(old));
            }
        }
        for job in self.line.clone() {
            if self.slots[job].as_ref().unwrap().start == now {
                self.book(job, None);
                self.start(job, self.plan.fit(self.jobs[job], now, self.jobs[job].estimate, |_| true).unwrap());
            }
        }
    }
}

/// The jobs' starts. They are in order of submission, and are killed at their estimates.
fn replay(hosts: &[Room], jobs: &[Job], queue: &str, order: &str) -> Vec<f64> {
    let plan = Plan(hosts.iter().map(|&host| vec![host; 2 * SECONDS]).collect());
    let mut state = Replay { jobs, plan, line: Vec::new(), slots: vec![None; jobs.len()], running: Vec::new() };
    let mut starts = vec![f64::NAN; jobs.len()];
    for now in 0..SECONDS {
        let start_of = |state: &Replay<'_>, job: usize| state.slots[job].as_ref().unwrap().start;
        let is_over = |&job: &usize| start_of(&state, job) + jobs[job].runtime.min(jobs[job].estimate) == now;
        let (ended, running): (Vec<_>, _) = state.running.iter().copied().partition(is_over);
        state.running = running;
        for &job in &ended {
            starts[job] = start_of(&state, job) as f64;
            state.book(job, None);
        }
        let waited = state.line.len();
        state.line.extend((0..jobs.len()).filter(|&job| jobs[job].submit == now));
        let has_news = !ended.is_empty() || state.line.len() > waited;
        state.line.sort_by_key(|&job| match order {
            "shortest_estimate" => jobs[job].estimate as i32,
            "priority" => -jobs[job].priority,
            _ => 0,
        });
        if queue == "conservative" {
            state
                .line
                .clone()
                .into_iter()
                .filter(|_| has_news && order != "arrival")
                .for_each(|job| state.book(job, None));
            state.conservative(now, !ended.is_empty());
        } else if has_news {
            state.easy(now);
        }
    }
    starts
}

fn simulated(hosts: &[Room], jobs: &[Job], split: &str, queue: &str, order: &str) -> Vec<f64> {
    let host = |&[cores, memory_mb, gpus]: &Room| json!({ "cores": cores, "memory_mb": memory_mb, "gpus": (gpus > 0).then(|| json!({ "count": gpus })) });
    let job = |job: &Job| {
        let [cores, memory_mb, gpus] = job.slice.map(|amount| amount * job.slices);
        json!({
            "submit_s": job.submit, "runtime_s": job.runtime, "estimate_s": job.estimate, "priority": job.priority,
            "cores": cores, "memory_mb": memory_mb, "gpus": gpus
        })
    };
    let (hosts, jobs): (Vec<_>, Vec<_>) = (hosts.iter().map(host).collect(), jobs.iter().map(job).collect());
    let report = run(&json!({
        "datacenters": [{ "hosts": hosts, "queue": { "type": queue, "order": order } }],
        "workloads": [{ "type": "jobs", "jobs": jobs, "overrun": "kill", "split": split }]
    }));
    report.numbers("tasks", "start_s")
}

fn jobs_of(slices: impl Strategy<Value = (Room, i32)>) -> impl Strategy<Value = Vec<Job>> {
    let job = (0..40usize, 1..20usize, 1..30usize, 0..3, slices);
    let job = job.prop_map(|(submit, runtime, estimate, priority, (slice, slices))| Job {
        submit,
        runtime,
        estimate,
        priority,
        slice,
        slices,
    });
    vec(job, 1..30).prop_map(|mut jobs| {
        jobs.sort_by_key(|job| job.submit);
        jobs
    })
}

/// The first has room for any job.
fn hosts() -> impl Strategy<Value = Vec<Room>> {
    vec([1..7, 4..13, 0..4], 0..4).prop_map(|others| [vec![[6, 12, 3]], others].concat())
}

fn queues() -> impl Strategy<Value = (&'static str, &'static str)> {
    let orders = proptest::sample::select(vec!["arrival", "arrival", "shortest_estimate", "priority"]);
    (proptest::sample::select(vec!["easy", "conservative"]), orders)
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn jobs_on_one_host_each_start_as_in_the_slow_version(
        hosts in hosts(), jobs in jobs_of(([1..7, 1..13, 0..4], Just(1))), (queue, order) in queues(),
    ) {
        assert_all_close(&simulated(&hosts, &jobs, "when_wider", queue, order), &replay(&hosts, &jobs, queue, order));
    }

    #[test]
    fn jobs_that_go_anywhere_start_as_in_the_slow_version(
        hosts in hosts(),
        jobs in jobs_of(prop_oneof![([1..2, 1..3, 0..1], 1..7), ([1..3, 1..5, 1..2], 1..4)]),
        (queue, order) in queues(),
    ) {
        assert_all_close(&simulated(&hosts, &jobs, "anywhere", queue, order), &replay(&hosts, &jobs, queue, order));
    }

    #[test]
    fn jobs_that_take_only_cores_anywhere_see_the_hosts_as_one(
        hosts in hosts(), jobs in jobs_of((Just([1, 0, 0]), 1..7)), (queue, order) in queues(),
    ) {
        let whole = [hosts.iter().map(|host| host[0]).sum(), 0, 0];
        assert_all_close(&simulated(&hosts, &jobs, "anywhere", queue, order), &replay(&[whole], &jobs, queue, order));
    }
}
