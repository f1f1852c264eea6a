//! The cost of forking a run, beside that of running so far.

use std::time::Instant;

use nephos::{Control, Scenario, Simulation, Trace, Traces};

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
