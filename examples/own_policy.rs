//! A placement policy in Rust, beside first fit: `cargo run --example own_policy`.

use nephos::policy::{Context, Decision, Host, Placement, Policy, Vm};
use nephos::{Control, Scenario, Traces, simulate};
use serde_json::{Value, json};

/// The host that draws least for each core when it is full.
struct Frugal {
    context: Context,
}

impl Placement for Frugal {
    fn choose(&mut self, _vm: &Vm, hosts: &[Host]) -> Decision<Option<usize>> {
        self.context.record("hosts_with_room", hosts.len() as f64)?;
        let watts_per_core = |host: &Host| host.watts_at(1.0) / host.cores;
        Ok(hosts.iter().min_by(|a, b| watts_per_core(a).total_cmp(&watts_per_core(b))).map(|host| host.id))
    }
}

fn energy_kwh(placement: Value) -> Result<f64, Box<dyn std::error::Error>> {
    let mut document: Value = serde_json::from_str(include_str!("script-first-fit.json"))?;
    document["datacenters"][0]["placement"] = placement;
    let control = Control::new().policy("frugal", |context| Ok(Policy::Placement(Box::new(Frugal { context }))));
    let report = simulate(&Scenario::from_json(document.to_string())?, &Traces::new(), control)?;
    Ok(report.summary().get("energy_kwh").ok_or("no host has a power model")?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("first fit: {:.1} kWh", energy_kwh(json!({ "type": "first_fit" }))?);
    println!("frugal:    {:.1} kWh", energy_kwh(json!({ "type": "script", "rust": "frugal" }))?);
    Ok(())
}

#[test]
fn it_saves_energy_since_first_fit_prefers_the_old_hosts() {
    let [frugal, first_fit] =
        [json!({ "type": "script", "rust": "frugal" }), json!({ "type": "first_fit" })].map(energy_kwh);
    assert!(frugal.unwrap() < first_fit.unwrap());
}
