//! One user who has more runs than there are slots.

use serde_json::json;

use crate::server::{Server, long_run, two_jobs};

#[test]
fn a_user_alone_gets_every_slot_and_their_newest_run_makes_way_for_another() {
    let server = Server::with(&["--auth", "--workers", "0"]);
    let (ada, ben) = (server.user(&["ada"]), server.user(&["ben"]));
    let _workers = [(); 2].map(|()| server.worker(&[]));
    let [oldest, newest] = [(); 2].map(|()| {
        let run = ada.submit(&long_run());
        ada.await_start(&run);
        run
    });
    ben.run(&two_jobs("his"));
    ada.await_start(&newest);
    for (run, attempts) in [(oldest, 1), (newest, 2)] {
        let run = ada.get(&run).json(200);
        assert_eq!([&run["status"], &run["attempts"]], [&json!("running"), &json!(attempts)]);
    }
}

#[test]
fn a_cap_on_running_runs_holds_on_any_worker_and_leaves_slots_to_others() {
    let server = Server::with(&["--auth", "--workers", "1", "--max-running-runs", "1"]);
    let (ada, ben, _worker) = (server.user(&["ada"]), server.user(&["ben"]), server.worker(&[]));
    let (first, second) = (ada.submit(&long_run()), ada.submit(&two_jobs("second")));
    ada.await_start(&first);
    ben.run(&two_jobs("his"));
    assert_eq!(ada.get(&format!("{second}?wait=0.5")).json(200)["status"], "queued");
    ada.cancel(&first).json(200);
    assert_eq!(ada.ended(&second)["status"], "succeeded");
}
