use std::time::SystemTime;

use serde_json::json;

use super::*;
use crate::store::{Account, Ending, NewRun, Outcome, Results, Role, Settlement, Status, Submission, Visibility};

const LEASE: Duration = Duration::from_secs(30);

async fn status(store: &Store, id: &str) -> Status {
    store.run(id).await.unwrap().unwrap().status
}

fn failure() -> Outcome {
    Outcome::Failed("on purpose".into())
}

async fn claim(store: &Store, process: &Process) -> Option<Claim> {
    store.claim(process, |_| 1).await.unwrap().pop()
}

/// Gives whether the outcome was stored.
async fn finish(store: &Store, process: &Process, claim: Claim, outcome: Outcome) -> bool {
    let ending = Ending { claim, outcome, progress: None, started: SystemTime::now(), ended: SystemTime::now() };
    !store.settle(process, Settlement::of(&ending)).await.unwrap().is_empty()
}

async fn count(store: &Store, rows: &str) -> i64 {
    sqlx::query_scalar(AssertSqlSafe(format!("SELECT COUNT(*) FROM {rows}"))).fetch_one(&store.readers).await.unwrap()
}

async fn execute(store: &Store, sql: &'static str) {
    sqlx::raw_sql(sql).execute(&store.writers).await.unwrap();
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
        && let Some(claim) = claim(store, process).await
    {
        names += claim.run.name.as_ref().unwrap();
        assert!(finish(store, process, claim, failure()).await);
    }
    names
}

#[tokio::test]
async fn a_lapsed_claim_stores_nothing() {
    let (_directory, store) = Store::temporary().await;
    let (id, process) = (submit(&store, &Account::ANYONE, "run").await, store.new_process(1, LEASE));
    let stale = claim(&store, &process).await.unwrap();
    let now = store.report_alive(&process).await.unwrap();
    assert_eq!(store.take_back_lapsed(now).await.unwrap().len(), 0);
    assert_eq!(store.take_back_lapsed(now + process.lease_ms() + 1).await.unwrap().len(), 1);
    let fresh = claim(&store, &process).await.unwrap();

    let back = Settlement { interrupted: Some(stale.key), unbegun: &[stale.key], ..Settlement::default() };
    store.settle(&process, back).await.unwrap();
    assert!(!store.renew(&process, stale.key, None, None).await.unwrap());
    assert_eq!(store.still_held(&[stale.key, fresh.key]).await.unwrap(), [fresh.key]);
    assert!(!finish(&store, &process, stale, failure()).await);
    assert!(store.renew(&process, fresh.key, None, None).await.unwrap());

    store.cancel_run(&id).await.unwrap();
    assert!(!finish(&store, &process, fresh, failure()).await);
    assert_eq!(status(&store, &id).await, Status::Cancelled);
}

#[tokio::test]
async fn a_death_fails_only_a_run_that_had_no_company_or_has_seen_ten() {
    let (_directory, store) = Store::temporary().await;
    let (first, second) = (submit(&store, &Account::ANYONE, "a").await, submit(&store, &Account::ANYONE, "b").await);
    let process = store.new_process(2, LEASE);
    let die_under = async |runs| {
        for _ in 0..runs {
            claim(&store, &process).await.unwrap();
        }
        store.recover(&process).await.unwrap().iter().filter(|casualty| casualty.has_failed).count()
    };
    for _ in 0..MOST_CRASHES {
        assert_eq!(die_under(2).await, 0);
    }
    assert_eq!(die_under(1).await, 1);
    assert_eq!([status(&store, &first).await, status(&store, &second).await], [Status::Failed, Status::Queued]);

    submit(&store, &Account::ANYONE, "c").await;
    for deaths in MOST_CRASHES + 1..=10 {
        assert_eq!(die_under(2).await, usize::from(deaths == 10));
    }
}

#[tokio::test]
async fn the_runs_of_a_dead_worker_are_judged_together_though_their_leases_differ() {
    let (_directory, store) = Store::temporary().await;
    let process = store.new_process(3, LEASE);
    sweep(&store, &Account::ANYONE, "A", 3).await;
    while claim(&store, &process).await.is_some() {}
    // Two were last heard of a second apart, and the third just now.
    execute(&store, "UPDATE runs SET crashes = 2, beat_ms = CASE seq WHEN 3 THEN 31000 ELSE seq * 1000 END").await;
    execute(&store, "UPDATE runs SET lease_ms = beat_ms + 30000").await;
    let casualties = store.take_back_lapsed(31_001).await.unwrap();
    assert_eq!(casualties.iter().map(|casualty| casualty.has_failed).collect::<Vec<_>>(), [false; 2]);
}

#[tokio::test]
async fn the_reserved_runs_of_a_batch_are_not_blamed_for_a_crash_and_are_then_claimed_singly() {
    let (_directory, store) = Store::temporary().await;
    let process = store.new_process(2, LEASE);
    sweep(&store, &Account::ANYONE, "A", 9).await;
    assert_eq!(store.claim(&process, |_| 4).await.unwrap().len(), 4);
    assert_eq!(store.recover(&process).await.unwrap().len(), 1);
    assert_eq!(count(&store, "runs WHERE crashes > 0 OR attempts > 0").await, 1);

    execute(&store, "UPDATE runs SET reserved_ms = 1 WHERE reserved_ms > 0").await;
    for size in [1, 1, 1, 1, 4, 1, 0] {
        assert_eq!(store.claim(&process, |_| 4).await.unwrap().len(), size);
    }
}

#[tokio::test]
async fn a_batch_counts_as_one_run_towards_its_owners_cap() {
    let (_directory, store) = Store::temporary().await;
    let (ada, process) = (store.add_account("ada", Role::Member).await.unwrap(), store.new_process(9, LEASE));
    let capped = Submission { terms: Terms { running_runs: Some(2), ..Terms::default() }, ..Submission::by(&ada) };
    let design = serde_json::from_value(json!({ "replications": 20 })).unwrap();
    store.insert_experiment(&design, vec![NewRun::named("A")], &capped).await.unwrap();
    let mut batch = store.claim(&process, |_| 5).await.unwrap();
    assert_eq!(store.claim(&process, |_| 5).await.unwrap().len(), 5);
    sweep(&store, &Account::ANYONE, "B", 2).await;
    assert_eq!(served(&store, &process, 9).await, "BB");
    finish(&store, &process, batch.remove(0), failure()).await;
    assert_eq!(served(&store, &process, 2).await, "AA");
}

#[tokio::test]
async fn only_the_newest_of_several_runs_makes_way_and_only_for_an_owner_with_none() {
    let (_directory, store) = Store::temporary().await;
    let (ben, process) = (store.add_account("ben", Role::Member).await.unwrap(), store.new_process(3, LEASE));
    let in_the_way = async || store.crowded_out(&process).await.unwrap().map(|found| found.1);
    sweep(&store, &Account::ANYONE, "A", 9).await;
    claim(&store, &process).await.unwrap();
    let his = submit(&store, &ben, "b").await;
    assert_eq!(in_the_way().await, None);
    store.cancel_run(&his).await.unwrap();

    let newest = claim(&store, &process).await.unwrap();
    assert_eq!(in_the_way().await, None);
    sweep(&store, &ben, "B", 2).await;
    assert_eq!(in_the_way().await, Some(newest.key));
    claim(&store, &process).await.unwrap();
    assert_eq!(in_the_way().await, None);
}

#[tokio::test]
async fn large_results_are_seen_only_once_whole_and_leave_nothing_if_they_never_are() {
    let (_directory, store) = Store::temporary().await;
    let process = store.new_process(1, LEASE);
    let written_ahead = async |chunks| {
        let (claim, mut results) = (claim(&store, &process).await.unwrap(), Results::of_megabytes(chunks));
        store.clear_earlier_tries(&claim).await.unwrap();
        while !Results::fit_together([&results]) {
            assert!(store.write_ahead(&claim, &mut results).await.unwrap());
        }
        assert!(store.tables(&claim.run).await.unwrap().is_empty());
        (claim, results)
    };
    let id = submit(&store, &Account::ANYONE, "killed once").await;
    written_ahead(10).await;
    assert_eq!(count(&store, "result_chunks").await, 8);
    store.recover(&process).await.unwrap();
    let (claim, results) = written_ahead(6).await;
    assert!(finish(&store, &process, claim, Outcome::Succeeded(results)).await);
    assert_eq!(count(&store, "result_chunks").await, 6);

    let cancelled = submit(&store, &Account::ANYONE, "cancelled").await;
    let (claim, mut results) = written_ahead(6).await;
    store.cancel_run(&cancelled).await.unwrap();
    assert!(!store.write_ahead(&claim, &mut results).await.unwrap());
    store.tidy().await.unwrap();
    assert_eq!(count(&store, "result_chunks").await, 6);

    for id in [id, cancelled] {
        store.delete_run(&store.run(&id).await.unwrap().unwrap()).await.unwrap();
    }
    assert_eq!([count(&store, "result_chunks").await, count(&store, "users WHERE stored_bytes <> 0").await], [0; 2]);
}

#[tokio::test]
async fn a_change_to_an_experiment_that_broke_off_is_finished_later() {
    let (_directory, store) = Store::temporary().await;
    let break_off = "CREATE TRIGGER a AFTER INSERT ON runs WHEN NEW.seq > 700 BEGIN SELECT RAISE(FAIL, 'no'); END;
        CREATE TRIGGER b BEFORE UPDATE ON runs WHEN NEW.seq > 700 BEGIN SELECT RAISE(FAIL, 'no'); END;
        CREATE TRIGGER c BEFORE DELETE ON runs WHEN OLD.seq > 700 BEGIN SELECT RAISE(FAIL, 'no'); END";
    let resume = async || {
        execute(&store, "DROP TRIGGER a; DROP TRIGGER b; DROP TRIGGER c").await;
        store.finish_chores().await.unwrap();
    };
    execute(&store, break_off).await;
    let id = sweep(&store, &Account::ANYONE, "A", 1200).await;
    let experiment = store.experiment(&id).await.unwrap().unwrap();
    assert_eq!(count(&store, "runs").await, 500);
    assert_eq!(store.run_counts(&experiment).await.unwrap(), [("queued".into(), 1200)].into());
    let terms = Terms { queued_runs: Some(1200), ..Terms::default() };
    let refused = store.insert_run(NewRun::named("s"), &Submission { terms, ..Submission::by(&Account::ANYONE) }).await;
    assert!(matches!(refused, Err(StoreError::QueueFull(_))));
    resume().await;
    assert_eq!(count(&store, "runs WHERE turn = replication + 1 AND seq = turn").await, 1200);

    execute(&store, break_off).await;
    store.share_experiment(&experiment, Visibility::Private).await.unwrap_err();
    resume().await;
    assert_eq!(count(&store, "runs WHERE private = 1").await, 1200);

    store.cancel_experiment(&experiment).await.unwrap();
    execute(&store, break_off).await;
    store.delete_experiment(&experiment).await.unwrap_err();
    assert!(store.experiment(&id).await.unwrap().is_none());
    resume().await;
    for rows in ["runs", "experiments", "users WHERE stored_bytes <> 0"] {
        assert_eq!(count(&store, rows).await, 0);
    }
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
    claim(&store, &process).await.unwrap();
    sweep(&store, &ben, "B", 3).await;
    assert_eq!(served(&store, &process, 4).await, "BBBA");
}

#[tokio::test]
async fn another_engine_version_takes_single_runs_and_never_joins_an_experiment() {
    let (_directory, store) = Store::temporary().await;
    let old = store.new_process(1, LEASE);
    let new = Process { id: "upgraded".into(), engine_version: "99.0.0", ..old.clone() };
    let begun = sweep(&store, &Account::ANYONE, "A", 3).await;
    let first = claim(&store, &old).await.unwrap();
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
    claim(&store, &process).await.unwrap();
    submit(&store, &Account::ANYONE, "s").await;
    assert_eq!(store.cancel_runs_of(&ada).await.unwrap(), 1199);
    assert_eq!(served(&store, &process, 9).await, "s");
}

#[test]
fn encoding_stops_for_a_run_that_is_cancelled() {
    let scenario = crate::Scenario::from_json(NewRun::named("run").document).unwrap();
    let report = crate::simulate(&scenario, &crate::Traces::new(), crate::Control::new()).unwrap();
    for is_cancelled in [false, true] {
        let work = crate::budget::Work::default();
        let encode = || {
            work.cancelled.store(is_cancelled, std::sync::atomic::Ordering::Relaxed);
            Results::encode(&report, &[]).unwrap()
        };
        assert_eq!(crate::budget::Budget::new(None).run_once(&work, encode).is_err(), is_cancelled);
    }
}
