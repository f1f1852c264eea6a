//! The hardware alone, with no VMs.

use super::{Activity, End, FlowSpec, Hardware, Hosts, Inventory, Outage, Owner, Standing, Waiter};
use crate::sim::clock::{Clock, Event};
use crate::sim::kernel::{Id, NEVER, Streams};
use crate::sim::types::{HostId, TaskId};
use crate::sim::types::{HostTarget, Sleep};
use crate::{Scenario, Traces};

const JOB: &str = r#"{ "type": "jobs", "jobs": [{ "runtime_s": 1 }] }"#;

/// Two hosts with these fields, and their scenario.
pub(crate) fn two_hosts(fields: &str) -> (Scenario, Hardware, Clock) {
    let json = format!(r#"{{ "datacenters": [{{ "hosts": [{{ "count": 2, {fields} }}] }}], "workloads": [{JOB}] }}"#);
    let scenario = Scenario::from_json(json).unwrap();
    let hosts = Hosts::new(Inventory::new(scenario.spec(), Streams::new(1)), |_| HostTarget::On, false);
    let hardware = Hardware::new(scenario.spec(), &Traces::new(), hosts).unwrap();
    (scenario, hardware, Clock::new(NEVER))
}

#[test]
fn a_host_says_when_it_has_come_on() {
    let (_, mut hardware, mut clock) = two_hosts(r#""power_states": { "switch_on": [{ "duration_s": 30 }] }"#);
    let host = HostId::new(1);
    assert!(!hardware.switch_host(host, HostTarget::Asleep(Sleep::OFF), &mut clock));
    assert_eq!((hardware.inventory().standing(host), hardware.hosts().totals().on), (Standing::Barred, 1));
    assert!(!hardware.switch_host(host, HostTarget::On, &mut clock));
    clock.advance(clock.next_event_s());
    let Some(Event::HostStep(_, change)) = clock.pop_event() else { panic!("no step is due") };
    assert!(hardware.on_host_step(host, change, &mut clock));
    assert_eq!((clock.now(), hardware.hosts().totals().on), (30.0, 2));
}

#[test]
fn a_transfer_waits_for_a_repair_and_then_takes_the_narrower_link() {
    let (_, mut hardware, mut clock) = two_hosts(r#""network": { "in_mb_per_s": 10, "out_mb_per_s": 50 }"#);
    let (task, [from, to]) = (TaskId::new(7), [0, 1].map(HostId::new));
    assert!(hardware.set_outage(to, Outage { failed: true, absent: false }, &mut clock));
    hardware.start_transfer(task, FlowSpec::new(End::Host(from), End::Host(to), 100.0, None), None, &mut clock);
    assert_eq!(hardware.pop_begun_transfer(), None);
    clock.advance(5.0);
    assert!(!hardware.set_outage(to, Outage::default(), &mut clock));
    assert_eq!(hardware.pop_begun_transfer(), Some(task));

    hardware.resources_mut().solve(5.0, &mut Vec::new());
    assert_eq!(hardware.resources().next_finish(), 15.0);
    clock.advance(15.0);
    let Some((Owner::Route(route), Activity::Flow(flow))) = hardware.resources_mut().pop_finished(15.0) else {
        panic!("no flow ends")
    };
    assert!(matches!(hardware.on_flow_arrived(flow, route, &mut clock).waiter, Waiter::Transfer(done) if done == task));
    assert_eq!(hardware.inventory().standing(to), Standing::Idle);
}
