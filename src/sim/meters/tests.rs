//! The meters alone.

use super::{Bills, Energy, Rental};
use crate::sim::kernel::{Id, Tally};
use crate::sim::types::{DatacenterId, Size, WorkloadId};
use crate::{Scenario, Traces};

const JOB: &str = r#"{ "type": "jobs", "jobs": [{ "runtime_s": 1 }] }"#;

fn datacenter(fields: &str) -> Scenario {
    Scenario::from_json(format!(r#"{{ "datacenters": [{{ "hosts": [{{}}], {fields} }}], "workloads": [{JOB}] }}"#))
        .unwrap()
}

#[test]
fn a_started_hour_is_billed_whole_at_the_sum_of_the_prices() {
    let prices = r#""prices": { "core_per_hour": 2, "memory_per_gb_hour": 1, "billing": "started_hour" }"#;
    let (mut bills, payer, at) = (Bills::new(datacenter(prices).spec()), WorkloadId::new(0), DatacenterId::new(0));
    let vm = Rental { size: Size::new(4.0, 3000.0), disk_mb: 0.0, price_per_hour: 1.0 };
    assert_eq!([3600.0, 3601.0].map(|seconds| bills.charge_vm(payer, at, vm, seconds)), [12.0, 24.0]);
    assert_eq!(bills.owed().collect::<Vec<_>>(), [(payer, at, 36.0)]);
}

#[test]
fn cooling_and_carbon_cover_hosts_services_and_what_is_spent_at_an_instant() {
    let site = datacenter(r#""pue": 2, "control_w": 100, "carbon": { "type": "constant", "g_per_kwh": 360 }"#);
    let (mut energy, hosts_w) = (Energy::new(site.spec(), &Traces::new()).unwrap(), [Tally::from_iter([400.0])]);
    energy.elapse(0.0, 3600.0, &hosts_w.into_iter().collect());
    energy.spend(DatacenterId::new(0), 1.8e6, 0.0);
    // 1 kWh over the hour, and 1 kWh at once.
    assert!((energy.supplies()[DatacenterId::new(0)].books().emitted_g - 720.0).abs() < 1e-9);
}
