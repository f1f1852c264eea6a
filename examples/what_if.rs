//! Steps a run, forks it, and tries an action on the fork: `cargo run --example what_if`.

use nephos::{Control, Scenario, Simulation, Traces};

/// Two hosts of two cores. Jobs of 1, 1 and 10 hours arrive together, so the long one is left alone on the second
/// host. Another long job later takes the first.
const SCENARIO: &str = r#"{
    "datacenters": [{
        "hosts": [{ "count": 2, "cores": 2, "power": { "type": "linear", "idle_w": 100, "max_w": 200 } }],
        "host_control": { "type": "on_demand" }
    }],
    "workloads": [{ "type": "jobs", "jobs": [
        { "runtime_s": 3600 }, { "runtime_s": 3600 }, { "runtime_s": 36000 }, { "submit_s": 3600, "runtime_s": 32400 }
    ] }]
}"#;

/// The energy as the run goes, and with the lone job moved after two hours.
fn energies_kwh() -> Result<[Option<f64>; 2], Box<dyn std::error::Error>> {
    let mut run = Simulation::new(&Scenario::from_json(SCENARIO)?, &Traces::new(), Control::new())?;
    run.run_until(7200.0)?;
    for host in run.hosts() {
        println!("{}: {} VM, {} W", host.name, host.vms, host.power_w);
    }

    let mut moved = run.fork()?;
    moved.act(r#"{ "type": "migrate", "vm": 2, "to": "host-0" }"#)?;
    Ok([run.finish()?, moved.finish()?].map(|report| report.summary().get("energy_kwh")))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [left, moved] = energies_kwh()?.map(Option::unwrap_or_default);
    println!("left alone: {left:.2} kWh\nmoved:      {moved:.2} kWh");
    Ok(())
}

#[test]
fn the_move_saves_a_hosts_idle_power_for_eight_hours() {
    // 350 W for an hour, and then 300 W for nine; or 200 W for the last eight.
    let [left, moved] = energies_kwh().unwrap().map(Option::unwrap);
    assert!((left - 3.05).abs() < 1e-9 && (moved - 2.25).abs() < 1e-9);
}
