//! The engine against a replay that steps through every second and looks at every host.

use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::json;

use crate::support::*;

/// Cores and memory.
type Room = (u32, u32);

#[derive(Debug, Clone, Copy)]
struct Job {
    submit: u32,
    runtime: u32,
    size: Room,
}

#[derive(Default)]
struct Replay {
    starts: Vec<f64>,
    hosts: Vec<String>,
    joules: f64,
}

/// The job itself if a host is wide enough, or else parts the size of the widest hosts.
fn parts(job: Job, hosts: &[Room]) -> Option<Vec<Room>> {
    if hosts.iter().any(|host| host.0 >= job.size.0) {
        return hosts.iter().any(|host| host.0 >= job.size.0 && host.1 >= job.size.1).then(|| vec![job.size]);
    }
    let mut widths: Vec<_> = hosts.iter().map(|host| host.0).collect();
    widths.sort();
    let (mut left, mut parts) = (job.size.0, Vec::new());
    while left > 0 {
        parts.push((widths.pop()?.min(left), 0));
        left -= parts[parts.len() - 1].0;
    }
    Some(parts)
}

fn choose(policy: &str, hosts: &[Room], free: &[Room], size: Room, next: usize) -> Option<usize> {
    let fitting = (0..free.len()).filter(|&host| free[host].0 >= size.0 && free[host].1 >= size.1);
    // Every size of a host divides this, so the shares are exact.
    let share = |whole: u32, left: u32| 232_792_560 / i64::from(whole) * i64::from(whole - left);
    let with_vm =
        |host: usize| (share(hosts[host].0, free[host].0 - size.0), share(hosts[host].1, free[host].1 - size.1));
    fitting.min_by_key(|&host| match policy {
        "first_fit" => 0,
        "best_fit" => i64::from(free[host].0),
        "worst_fit" => -i64::from(free[host].0),
        "brs" => -share(hosts[host].0, free[host].0),
        "balanced_fit" => (with_vm(host).0 - with_vm(host).1).abs(),
        "max_utilization" => -with_vm(host).0 - with_vm(host).1,
        _ => i64::from(host < next),
    })
}

fn replay(hosts: &[Room], jobs: &[Job], policy: &str, queue: &str) -> Replay {
    let mut out = Replay { starts: vec![f64::NAN; jobs.len()], hosts: vec![String::new(); jobs.len()], joules: 0.0 };
    let possible: Vec<_> = (0..jobs.len()).filter(|&job| parts(jobs[job], hosts).is_some()).collect();
    let (mut running, mut waiting, mut next) = (Vec::<(u32, usize, Room)>::new(), Vec::<usize>::new(), 0);
    for now in 0.. {
        running.retain(|vm| vm.0 > now);
        waiting.extend(possible.iter().filter(|&&job| jobs[job].submit == now));
        if queue == "smallest_first" {
            waiting.sort_by_key(|&job| jobs[job].size);
        }
        let free = |running: &[(u32, usize, Room)]| {
            let mut free = hosts.to_vec();
            running.iter().for_each(|&(_, host, size)| free[host] = (free[host].0 - size.0, free[host].1 - size.1));
            free
        };
        while let Some(&job) = waiting.first() {
            let (mut trial, mut trial_next) = (running.clone(), next);
            let placed = parts(jobs[job], hosts).unwrap().into_iter().all(|size| {
                let Some(host) = choose(policy, hosts, &free(&trial), size, trial_next) else { return false };
                trial.push((now + jobs[job].runtime, host, size));
                trial_next = host + 1;
                true
            });
            if placed {
                (out.starts[job], out.hosts[job]) = (now.into(), format!("host-{}", trial[running.len()].1));
                (running, next) = (trial, trial_next);
            } else if queue != "none" {
                break;
            }
            waiting.remove(0);
        }
        if running.is_empty() && possible.iter().all(|&job| jobs[job].submit <= now) {
            break;
        }
        let watts = |(free, host): (Room, &Room)| 100.0 + 200.0 * f64::from(host.0 - free.0) / f64::from(host.0);
        out.joules += free(&running).into_iter().zip(hosts).map(watts).sum::<f64>();
    }
    out
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn jobs_start_when_and_where_the_slow_replay_says(
        groups in vec((1..9u32, 4..20u32, prop_oneof![4 => Just(1usize), 4 => 1..8usize, 1 => 28..36usize]), 1..7),
        drawn in vec((0..60u32, 1..30u32, prop_oneof![5 => 1..5u32, 2 => 1..25u32], 0..12u32), 1..80),
        policy in proptest::sample::select(vec!["first_fit", "best_fit", "worst_fit", "round_robin", "brs", "balanced_fit", "max_utilization"]),
        queue in proptest::sample::select(vec!["fifo", "smallest_first", "none"]),
    ) {
        let hosts: Vec<_> = groups.iter().flat_map(|group| vec![(group.0, group.1); group.2]).collect();
        let widest = hosts.iter().map(|host| host.0).max().unwrap();
        let job = |(submit, runtime, cores, memory)| Job { submit, runtime, size: (cores, if cores > widest { 0 } else { memory }) };
        let mut jobs: Vec<_> = drawn.into_iter().map(job).collect();
        jobs.sort_by_key(|job| job.submit);

        let power = json!({ "type": "linear", "idle_w": 100, "max_w": 300 });
        let groups: Vec<_> = groups.iter().map(|group| json!({ "count": group.2, "cores": group.0, "memory_mb": group.1, "power": power })).collect();
        let list = jobs.iter().map(|job| json!({ "submit_s": job.submit, "runtime_s": job.runtime, "cores": job.size.0, "memory_mb": job.size.1 }));
        let report = run(&json!({
            "datacenters": [{ "hosts": groups, "placement": { "type": policy }, "queue": { "type": queue } }],
            "workloads": [{ "type": "jobs", "jobs": list.collect::<Vec<_>>() }]
        }));

        let expected = replay(&hosts, &jobs, policy, queue);
        assert_all_close(&report.numbers("tasks", "start_s"), &expected.starts);
        assert_eq!(report.texts("tasks", "host"), expected.hosts);
        assert_close(report.joules(), expected.joules);
    }
}
