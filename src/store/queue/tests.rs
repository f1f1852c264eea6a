use serde_json::json;

use super::*;
use crate::store::{Account, NewRun, Role, Submission};

const LEASE: Duration = Duration::from_secs(30);

async fn status(store: &Store, id: &str) -> Status {
    store.run(id).await.unwrap().unwrap().status
}

fn failure() -> Outcome {
    Outcome::Failed("on purpose".into())
}

async fn submit(store: &Store, account: &Account, name: &str) -> String {
    store.insert_run(NewRun::named(name), &Submission::by(account)).await.unwrap()
}

async fn sweep(store: &Store, account: &Account, name: &str, runs: u64) -> String {
    let design = serde_json::from_value(json!({ "replications": runs })).unwrap();
    store.insert_experiment(&design, vec![NewRun::named(name)], &Submission::by(account)).await.unwrap()
}

/// The names of the next runs to start, if each ends before the next is claimed.
async fn served(store: &Store, process: &Process, most: usize) -> String {
    let mut names = String::new();
    while names.len() < most
        && let Some(claim) = store.claim(process).await.unwrap()
    {
        store.finish(&claim, &failure(), None).await.unwrap();
        names += &claim.run.name.unwrap();
    }
    names
}

#[tokio::test]
async fn a_lapsed_claim_stores_nothing() {
    let (_directory, store) = Store::temporary().await;
    let (id, process) = (submit(&store, &Account::ANYONE, "run").await, store.new_process(1, LEASE));
    let stale = store.claim(&process).await.unwrap().unwrap();
    let now = store.report_alive(&process).await.unwrap();
    assert_eq!(store.take_back_lapsed(now).await.unwrap(), 0);
    assert_eq!(store.take_back_lapsed(now + process.lease_ms() + 1).await.unwrap(), 1);
    let fresh = store.claim(&process).await.unwrap().unwrap();

    store.finish(&stale, &failure(), None).await.unwrap();
    store.hand_back(&stale).await.unwrap();
    assert!(!store.renew(&process, &stale, None, None).await.unwrap());
    assert!(store.renew(&process, &fresh, None, None).await.unwrap());

    store.cancel_run(&id).await.unwrap();
    store.finish(&fresh, &failure(), None).await.unwrap();
    assert_eq!(status(&store, &id).await, Status::Cancelled);
}

#[tokio::test]
async fn a_bystander_of_crashes_is_not_failed_with_the_culprit() {
    let (_directory, store) = Store::temporary().await;
    let culprit = submit(&store, &Account::ANYONE, "culprit").await;
    let bystander = submit(&store, &Account::ANYONE, "bystander").await;
    let process = store.new_process(2, LEASE);
    for _ in 0..MOST_CRASHES {
        while store.claim(&process).await.unwrap().is_some() {}
        store.recover(&process).await.unwrap();
    }
    assert_eq!(status(&store, &culprit).await, Status::Failed);
    assert_eq!(status(&store, &bystander).await, Status::Queued);
}

#[tokio::test]
async fn owners_take_turns_and_so_do_the_experiments_of_one() {
    let (_directory, store) = Store::temporary().await;
    let (ada, ben) = (store.add_account("ada", Role::Member).await, store.add_account("ben", Role::Member).await);
    let (ada, ben, process) = (ada.unwrap(), ben.unwrap(), store.new_process(1, LEASE));
    sweep(&store, &ada, "A", 10).await;
    assert_eq!(served(&store, &process, 3).await, "AAA");
    sweep(&store, &ben, "B", 2).await;
    assert_eq!(served(&store, &process, 5).await, "BABAA");
    sweep(&store, &ada, "C", 2).await;
    submit(&store, &ada, "s").await;
    assert_eq!(served(&store, &process, 99).await, "sACACAA");
}

#[tokio::test]
async fn whoever_has_fewer_runs_running_goes_first() {
    let (_directory, store) = Store::temporary().await;
    let (ben, process) = (store.add_account("ben", Role::Member).await.unwrap(), store.new_process(3, LEASE));
    sweep(&store, &Account::ANYONE, "A", 9).await;
    store.claim(&process).await.unwrap().unwrap();
    sweep(&store, &ben, "B", 3).await;
    assert_eq!(served(&store, &process, 4).await, "BBBA");
}

#[tokio::test]
async fn another_engine_version_takes_single_runs_and_never_joins_an_experiment() {
    let (_directory, store) = Store::temporary().await;
    let old = store.new_process(1, LEASE);
    let new = Process { id: "upgraded".into(), engine_version: "99.0.0", ..old.clone() };
    let begun = sweep(&store, &Account::ANYONE, "A", 3).await;
    let first = store.claim(&old).await.unwrap().unwrap();
    sweep(&store, &Account::ANYONE, "B", 2).await;
    submit(&store, &Account::ANYONE, "s").await;

    store.report_alive(&old).await.unwrap();
    store.settle_orphaned_experiments(&new).await.unwrap();
    assert_eq!(served(&store, &new, 99).await, "s");

    store.report_gone(&old).await.unwrap();
    store.settle_orphaned_experiments(&new).await.unwrap();
    assert_eq!(served(&store, &new, 99).await, "BB");
    let rest = store.run(&format!("{begun}-0-2")).await.unwrap().unwrap();
    assert!(rest.error.unwrap().contains(&format!("begun by Nephos {}", crate::VERSION)));
    assert_eq!(status(&store, &first.run.id).await, Status::Running);
}

#[tokio::test]
async fn a_paused_queue_accepts_runs_and_starts_none() {
    let (_directory, store) = Store::temporary().await;
    let process = store.new_process(1, LEASE);
    for is_paused in [true, true, false] {
        store.pause_queue(is_paused).await.unwrap();
        submit(&store, &Account::ANYONE, "s").await;
        assert_eq!(store.is_queue_paused().await.unwrap(), is_paused);
        assert_eq!(served(&store, &process, 9).await, if is_paused { "" } else { "sss" });
    }
}

#[tokio::test]
async fn cancelling_all_of_a_user_spares_what_has_ended_and_what_is_anothers() {
    let (_directory, store) = Store::temporary().await;
    let (ada, process) = (store.add_account("ada", Role::Member).await.unwrap(), store.new_process(1, LEASE));
    sweep(&store, &ada, "A", 1200).await;
    assert_eq!(served(&store, &process, 1).await, "A");
    store.claim(&process).await.unwrap().unwrap();
    submit(&store, &Account::ANYONE, "s").await;
    assert_eq!(store.cancel_runs_of(&ada).await.unwrap(), 1199);
    assert_eq!(served(&store, &process, 9).await, "s");
}
