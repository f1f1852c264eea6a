use std::sync::mpsc;
use std::time::Duration;

use super::machine::{Amounts, most_resident};
use super::*;
use crate::{Control, Scenario, Traces, simulate};

fn budget(resident_mb: u64, most_mb: Option<u64>) -> Budget {
    let limits = Amounts { resident: resident_mb * MB, addresses: u64::MAX };
    Budget::on(Machine { limits, in_use: Amounts::default }, most_mb.map(|most_mb| most_mb * MB))
}

fn needing(least_mb: u64) -> Work {
    Work { least_bytes: least_mb * MB, ..Work::default() }
}

/// Takes addresses a megabyte at a time, and writes to none.
fn take(megabytes: usize) -> Vec<Vec<u8>> {
    (0..megabytes).map(|_| Vec::with_capacity(MB as usize - 64)).inspect(|_| steps(2000)).collect()
}

fn until_waiting(work: &Work) {
    while !work.is_waiting.load(Ordering::Relaxed) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Calls `meanwhile` while other work holds so much, with a function that ends that work.
fn beside(budget: &Budget, megabytes: usize, meanwhile: impl FnOnce(&(dyn Fn() + Sync))) {
    let ((has_taken, taken), (end, ended)) = (mpsc::channel(), mpsc::channel());
    std::thread::scope(|threads| {
        threads.spawn(move || {
            let hold = || (take(megabytes), has_taken.send(()), ended.recv()).0.len();
            assert_eq!(budget.run_once(&Work::default(), hold), Ok(megabytes));
        });
        taken.recv().unwrap();
        meanwhile(&move || end.send(()).unwrap());
    });
}

#[test]
fn default_is_three_quarters_of_the_memory_or_two_fifths_of_the_addresses() {
    assert_eq!(budget(1000, None).most_bytes(), 750 * MB);
    let limits = Amounts { resident: 8000 * MB, addresses: 3000 * MB };
    assert_eq!(Budget::on(Machine { limits, in_use: Amounts::default }, None).most_bytes(), 1200 * MB);
}

#[test]
fn stack_that_is_not_mapped_yet_keeps_another_waiting() {
    // Two stacks of 1,074 MB do not fit in 2,000 MB, though the machine shows nothing in use.
    let limits = Amounts { resident: 8000 * MB, addresses: 2000 * MB };
    let ledger = Arc::new(Ledger::new(Machine { limits, in_use: Amounts::default }));
    let (claim, second) = (Claim { held: 0, promised: 0, stack_bytes: LARGE_STACK as u64 }, Work::default());
    let first = ledger.admit(claim, &Work::default()).unwrap();
    std::thread::scope(|threads| {
        let waiter = threads.spawn(|| ledger.admit(claim, &second).is_ok());
        while !second.is_waiting.load(Ordering::Relaxed) {
            assert!(!waiter.is_finished());
            std::thread::sleep(Duration::from_millis(1));
        }
        let (share, stack) = first;
        drop((stack, share));
        assert!(waiter.join().unwrap());
    });
}

#[test]
fn limits_of_the_machine_and_of_every_cgroup_above_count() {
    let with = |files: &[(&str, &str)]| {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [("proc/meminfo", "MemTotal:    1000 kB\nMemFree: 1 kB\n")].iter().chain(files) {
            std::fs::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(name), text).unwrap();
        }
        most_resident(root.path())
    };
    assert_eq!(with(&[]), 1_024_000);
    let nested = [("proc/self/cgroup", "0::/slurm/job\n"), ("sys/fs/cgroup/slurm/job/memory.max", "max\n")];
    assert_eq!(with(&nested), 1_024_000);
    assert_eq!(with(&[nested[0], nested[1], ("sys/fs/cgroup/slurm/memory.max", "5000\n")]), 5000);
    let container = [
        ("proc/self/cgroup", "5:cpu:/a\n4:memory:/docker/a\n"),
        ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
    ];
    assert_eq!(with(&container), 7000);
}

#[test]
fn work_that_outgrows_its_budget_is_stopped_and_frees_all() {
    let (budget, refusal) = (budget(1000, Some(50)), Err(Stop::OverBudget { most_bytes: 50 * MB }));
    assert_eq!(budget.run(&Work::default(), || take(49).len()), Ok(49));
    let before = crate::allocator::held();
    assert_eq!(budget.run(&Work::default(), || take(51).len()), refusal);
    assert!(crate::allocator::held() - before < 10_000);
    assert_eq!(budget.run(&Work { held_bytes: 10 * MB, ..Work::default() }, || take(41).len()), refusal);
    assert_eq!(budget.run(&Work::default(), || (reserve::<u64>(7_000_000), 0).1), refusal);
    assert_eq!(budget.run(&Work::default(), || crate::panics::contain(|| take(51).len()).unwrap_or(0)), refusal);
}

#[test]
fn budget_past_what_the_process_can_have_is_not_kept_to() {
    let limits = Amounts { resident: u64::MAX, addresses: 100 * MB };
    let budget = Budget::on(Machine { limits, in_use: Amounts::default }, Some(1000 * MB));
    assert!(matches!(budget.run(&Work::default(), || take(200).len()), Err(Stop::NoRoom { .. })));
}

#[test]
fn work_that_would_not_fit_waits_and_small_work_passes_it() {
    let budget = budget(400, None);
    beside(&budget, 200, |end_other| {
        assert_eq!(budget.run(&needing(90), || 1), Ok(1));
        let large = needing(110);
        std::thread::scope(|threads| {
            let waiting = threads.spawn(|| budget.run(&large, || 2));
            until_waiting(&large);
            assert_eq!(budget.run(&needing(10), || take(20).len()), Ok(20));
            assert!(!waiting.is_finished());
            end_other();
            assert_eq!(waiting.join().unwrap(), Ok(2));
        });
    });
}

#[test]
fn work_that_grows_past_what_others_leave_begins_again_after_them() {
    let (budget, work, mut tries) = (budget(400, None), Work::default(), 0);
    beside(&budget, 200, |end_other| {
        assert!(matches!(budget.run_once(&work, || take(150).len()), Err(Stop::Crowded { .. })));
        std::thread::scope(|threads| {
            threads.spawn(|| (until_waiting(&work), end_other()));
            assert_eq!(budget.run(&work, || (tries += 1, take(150).len()).1), Ok(150));
        });
    });
    assert_eq!(tries, 2);
}

#[test]
fn work_is_cancelled_as_it_waits_and_as_it_runs() {
    let (budget, work) = (budget(400, None), needing(200));
    beside(&budget, 200, |end_other| {
        std::thread::scope(|threads| {
            threads.spawn(|| (until_waiting(&work), work.cancelled.store(true, Ordering::Relaxed)));
            assert_eq!(budget.run(&work, || ()), Err(Stop::Cancelled));
        });
        end_other();
    });
    let work = Work::default();
    let endless = || (0..u64::MAX).for_each(|_| (work.cancelled.store(true, Ordering::Relaxed), step()).1);
    assert_eq!(budget.run(&work, endless), Err(Stop::Cancelled));
}

#[test]
fn estimate_is_below_what_a_run_takes_and_above_a_quarter_of_it() {
    let tiny = r#"{"type": "jobs", "jobs": [{"runtime_s": 1}]}"#;
    let generated = r#""generate": {"count": 30000, "runtime_s": 1, "interarrival_s": 1}"#;
    let layers = |count, tasks, parents| {
        let layers = format!(r#"{{"tasks": {tasks}, "width": 50, "parents": {parents}, "runtime_s": 1}}"#);
        format!(r#"{{"type": "workflow", "vms": [{{}}], "count": {count}, "generate": {layers}}}"#)
    };
    for (hosts, workload) in [
        (60_000, tiny.to_owned()),
        (1, format!(r#"{{"type": "jobs", {generated}}}"#)),
        (1, format!(r#"{{"type": "tasks", "vms": [{{}}], {generated}}}"#)),
        (1, r#"{"type": "tasks", "vms": [{"count": 20000}], "tasks": [{"runtime_s": 1}]}"#.to_owned()),
        (1, r#"{"type": "services", "count": 20000, "lifetime_s": 1, "interarrival_s": 1}"#.to_owned()),
        (1, layers(1, 10_000, 1)),
        (1, layers(1, 3000, 50)),
        (1, layers(50, 200, 20)),
    ] {
        let document =
            format!(r#"{{"datacenters": [{{"hosts": [{{"count": {hosts}}}]}}], "workloads": [{workload}]}}"#);
        let (scenario, traces) = (Scenario::from_json(document).unwrap(), Traces::new());
        let work = scenario.work(&traces);
        let fits = |most_bytes| {
            let budget = Budget { most_bytes, ..budget(10_000, None) };
            budget.run(&work, || simulate(&scenario, &traces, Control::new()).unwrap()).is_ok()
        };
        assert_eq!([fits(work.least_bytes), fits(4 * work.least_bytes)], [false, true], "{workload}");
    }
}
