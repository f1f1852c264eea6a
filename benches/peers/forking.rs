//! The cost of forking a run, and of stopping at its decisions.

use std::time::Instant;

use nephos::policy::{Answer, Question};
use nephos::{Control, Scenario, Simulation, Trace, Traces};
use serde_json::json;

use crate::inputs::{example, planetlab_day};

/// The least of nine times for running a PlanetLab day to noon, and for forking it there.
pub fn planetlab_at_noon_s(copies: usize) -> (f64, f64) {
    let (mut document, mut traces) = (example("planetlab-cloudsim.json"), Traces::new());
    (0..2).for_each(|group| document["datacenters"][0]["hosts"][group]["count"] = (400 * copies).into());
    traces.insert("planetlab", Trace::read(planetlab_day(copies)).unwrap());
    let scenario = Scenario::from_json(document.to_string()).unwrap();
    let times_s = [(); 9].map(|()| {
        let mut run = Simulation::new(&scenario, &traces, Control::new()).unwrap();
        let start = Instant::now();
        run.run_until(43_200.0).unwrap();
        let noon = Instant::now();
        let fork = run.fork().unwrap();
        let fork_s = noon.elapsed().as_secs_f64();
        assert_eq!(fork.now_s(), 43_200.0);
        ((noon - start).as_secs_f64(), fork_s)
    });
    times_s.into_iter().fold((f64::INFINITY, f64::INFINITY), |least, next| (least.0.min(next.0), least.1.min(next.1)))
}

/// The least of five times for a job whose host the caller chooses, and for one under first fit. Four hosts in five are full.
pub fn job_s(hosts: usize) -> [f64; 2] {
    const JOBS: usize = 200_000;
    [json!({ "type": "script", "rust": "me" }), json!({ "type": "first_fit" })].map(|placement| {
        let generate = json!({ "count": JOBS, "interarrival_s": 1, "runtime_s": 0.8 * hosts as f64 });
        let document = json!({
            "datacenters": [{ "hosts": [{ "count": hosts }], "placement": placement }],
            "workloads": [{ "type": "jobs", "generate": generate }]
        });
        let scenario = Scenario::from_json(document.to_string()).unwrap();
        let times_s = [(); 5].map(|()| {
            let run = Simulation::new(&scenario, &Traces::new(), Control::new().caller("me")).unwrap();
            let start = Instant::now();
            let mut run = run.decisions().unwrap();
            while let Some(Question::Placement { hosts, .. }) = run.question() {
                run.answer(Answer::Choose(hosts[0].id)).unwrap();
            }
            start.elapsed().as_secs_f64() / JOBS as f64
        });
        times_s.into_iter().fold(f64::INFINITY, f64::min)
    })
}
