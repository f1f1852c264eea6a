//! Live progress as server-sent events.

use crate::client::path;
use crate::server::{Server, long_run, two_jobs};

#[test]
fn progress_advances_and_the_stream_ends_with_the_final_status() {
    let server = Server::start();
    let run = server.submit(&long_run());
    let mut events = server.events(&run);
    let mut done = events.by_ref().filter_map(|(name, run)| {
        assert_eq!(name, "progress");
        run["progress"]["tasks_done"].as_u64()
    });
    assert!(done.next().unwrap() < done.next().unwrap());

    server.cancel(&run).json(200);
    let (name, last) = events.last().unwrap();
    assert_eq!((name.as_str(), last["status"].as_str()), ("end", Some("cancelled")));
}

#[test]
fn a_run_that_has_ended_gives_one_event() {
    let server = Server::start();
    let run = server.run(&two_jobs("two\n\nlines"));
    let [(name, last)] = &server.events(&path(&run)).collect::<Vec<_>>()[..] else { panic!("expected one event") };
    assert_eq!(name, "end");
    assert_eq!((&last["summary"], &last["name"]), (&run["summary"], &run["name"]));
}
