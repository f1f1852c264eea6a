//! Workers on a simulator that misbehaves, as the name of each scenario tells it to.

use std::collections::BTreeMap;
use std::sync::Mutex;

use serde_json::json;

use super::*;
use crate::jobs::Settings;
use crate::store::{Account, ExperimentRecord, NewRun, Role, RunRecord, Status, Store, Submission, Terms};
use crate::{Control, Report, RunError, Scenario, Traces};

const FOR_EVER: Duration = Duration::from_secs(180);

/// The name of each scenario that was begun, and the thread that it had. Each test has names of its own.
static BEGUN: Mutex<Vec<(String, std::thread::ThreadId)>> = Mutex::new(Vec::new());
/// The names of the stuck runs that may go on.
static RELEASED: Mutex<Vec<&str>> = Mutex::new(Vec::new());

fn misbehave(scenario: &Scenario, traces: &Traces, control: Control<'_>) -> Result<Report, RunError> {
    let name = scenario.spec().name.clone().unwrap();
    BEGUN.lock().unwrap().push((name.clone(), std::thread::current().id()));
    assert!(name != "doomed", "an invariant broke");
    while name.starts_with("stuck") && !RELEASED.lock().unwrap().contains(&&*name) {
        std::thread::sleep(Duration::from_millis(5));
    }
    if name == "greedy" {
        crate::budget::reserve::<u8>(101_000_000);
    }
    crate::simulate(scenario, traces, control)
}

fn threads_of(name: &str) -> Vec<std::thread::ThreadId> {
    BEGUN.lock().unwrap().iter().filter(|begun| begun.0 == name).map(|begun| begun.1).collect()
}

fn jobs(store: &Store, slots: usize) -> Arc<Jobs> {
    let settings = Settings {
        slots,
        budget: crate::budget::Budget::new(Some(100)),
        lease: Duration::from_secs(30),
        yield_after: FOR_EVER,
        can_start_processes: false,
        trace_cache_bytes: 0,
        reading: Default::default(),
        terms: Terms::default(),
        duty: Duty::Worker,
    };
    Jobs::new(store.clone(), settings)
}

async fn submit(store: &Store, name: &str) -> String {
    store.insert_run(NewRun::named(name), &Submission::by(&Account::ANYONE)).await.unwrap()
}

async fn ended(jobs: &Jobs, id: &str) -> RunRecord {
    jobs.wait(id, FOR_EVER).await.unwrap().unwrap()
}

async fn counts(jobs: &Jobs, experiment: &ExperimentRecord) -> BTreeMap<String, i64> {
    jobs.wait_for_experiment(experiment, FOR_EVER).await.unwrap()
}

#[tokio::test]
async fn a_panic_or_a_hang_fails_that_run_alone_and_leaves_no_thread_behind() {
    let (_directory, store) = Store::temporary().await;
    let doomed = submit(&store, "doomed").await;
    let hurried =
        Submission { terms: Terms { wall_s: Some(1), ..Terms::default() }, ..Submission::by(&Account::ANYONE) };
    let stuck = store.insert_run(NewRun::named("stuck for long"), &hurried).await.unwrap();
    let (next, jobs) = (submit(&store, "next").await, jobs(&store, 1));
    let _worker = jobs.start_on(misbehave).await.unwrap();

    let failed = ended(&jobs, &doomed).await;
    assert_eq!(failed.status, Status::Failed);
    assert!(failed.error.unwrap().ends_with("an invariant broke"));
    assert!(ended(&jobs, &stuck).await.error.unwrap().contains("limit of 1 s"));
    assert_eq!(jobs.wait(&next, POLL / 4).await.unwrap().unwrap().status, Status::Queued);
    RELEASED.lock().unwrap().push("stuck for long");
    assert_eq!(ended(&jobs, &next).await.status, Status::Succeeded);
    assert_eq!(threads_of("next"), threads_of("stuck for long"));
}

#[tokio::test]
async fn a_batch_that_turns_out_slow_stores_what_has_ended_and_hands_back_the_rest() {
    let (_directory, store) = Store::temporary().await;
    let ids = [submit(&store, "before").await, submit(&store, "stuck in a batch").await, submit(&store, "after").await];
    let jobs = jobs(&store, 2);
    let claims = store.claim(&jobs.process, |_| 3).await.unwrap();
    assert_eq!(claims.len(), 3);
    let worker = Worker::new(jobs.clone(), misbehave, 0).unwrap();
    let batch = tokio::spawn(async move { worker.see_through(claims).await });
    assert_eq!(ended(&jobs, &ids[0]).await.status, Status::Succeeded);

    // Other workers get the last, and the second too if the machine was so busy that it was not begun.
    let _workers = [1, 2].map(|index| tokio::spawn(Worker::new(jobs.clone(), misbehave, index).unwrap().work()));
    let after = ended(&jobs, &ids[2]).await;
    assert_eq!((after.status, after.attempts), (Status::Succeeded, 1));
    assert_eq!(store.run(&ids[1]).await.unwrap().unwrap().status, Status::Running);
    RELEASED.lock().unwrap().push("stuck in a batch");
    let slow = ended(&jobs, &ids[1]).await;
    assert_eq!((slow.status, slow.attempts), (Status::Succeeded, 1));
    batch.await.unwrap();
    assert_eq!(["before", "stuck in a batch", "after"].map(|name| threads_of(name).len()), [1; 3]);
}

#[tokio::test]
async fn results_that_are_refused_fail_their_run_and_not_its_batch() {
    let (_directory, store) = Store::temporary().await;
    let ada = store.add_account("ada", Role::Member).await.unwrap();
    // Room for its scenario, and not for its results.
    let room = NewRun::named("cramped").document.len() as u64;
    let cramped = Submission { terms: Terms { storage_bytes: Some(room), ..Terms::default() }, ..Submission::by(&ada) };
    let cramped = store.insert_run(NewRun::named("cramped"), &cramped).await.unwrap();
    let roomy = store.insert_run(NewRun::named("roomy"), &Submission::by(&ada)).await.unwrap();
    let jobs = jobs(&store, 1);
    let claims = store.claim(&jobs.process, |_| 2).await.unwrap();
    Worker::new(jobs.clone(), misbehave, 0).unwrap().see_through(claims).await;
    let _worker = jobs.start_on(misbehave).await.unwrap();
    assert!(ended(&jobs, &cramped).await.error.unwrap().contains("could not be stored: a user may store"));
    assert_eq!(ended(&jobs, &roomy).await.status, Status::Succeeded);
}

#[tokio::test]
async fn once_a_replication_has_failed_for_memory_the_others_of_its_cell_are_not_tried() {
    let (_directory, store) = Store::temporary().await;
    let design = json!({ "factors": { "/name": ["greedy", "modest"] }, "replications": 5 });
    let (design, anyone) = (serde_json::from_value(design).unwrap(), Submission::by(&Account::ANYONE));
    let id = store.insert_experiment(&design, ["greedy", "modest"].map(NewRun::named).into(), &anyone).await.unwrap();
    let (experiment, jobs) = (store.experiment(&id).await.unwrap().unwrap(), jobs(&store, 1));
    let _worker = jobs.start_on(misbehave).await.unwrap();
    assert_eq!(counts(&jobs, &experiment).await, [("failed".into(), 5), ("succeeded".into(), 5)].into());
    store.add_replications(&experiment, 2, &anyone).await.unwrap();
    assert_eq!(counts(&jobs, &experiment).await, [("failed".into(), 7), ("succeeded".into(), 7)].into());

    assert_eq!([threads_of("greedy").len(), threads_of("modest").len()], [1, 7]);
    for replication in [4, 6] {
        let error = ended(&jobs, &format!("{id}-0-{replication}")).await.error.unwrap();
        assert!(
            error.starts_with("it was not tried, since replication 0 of its cell failed: it needs more memory"),
            "{error}"
        );
    }
}
