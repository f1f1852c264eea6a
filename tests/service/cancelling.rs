//! Cancelling queued and running runs.

use serde_json::json;

use crate::client::path;
use crate::server::{Server, long_run, two_jobs};

#[test]
fn cancelling_frees_the_worker_and_a_cancelled_run_never_starts() {
    let server = Server::start();
    let running = server.submit(&long_run());
    let queued = server.submit(&two_jobs("never"));
    server.await_progress(&running);

    for run in [&queued, &running, &running] {
        assert_eq!(server.cancel(run).json(200)["status"], "cancelled");
    }
    server.run(&two_jobs("next"));

    for (run, attempts) in [(running, 1), (queued, 0)] {
        let run = server.get(&run).json(200);
        assert_eq!(
            [&run["status"], &run["attempts"], &run["summary"]],
            [&json!("cancelled"), &json!(attempts), &json!(null)]
        );
    }
}

#[test]
fn a_finished_run_cannot_be_cancelled() {
    let server = Server::start();
    let run = server.run(&two_jobs("done"));
    server.cancel(&path(&run)).problem(409, "already succeeded");
    assert_eq!(server.get(&path(&run)).json(200), run);
}
