//! VMs on bare hardware, with no tasks, queues or policies.

use super::{LifeCycle, Loss, Outcome, Phase, Profile, Vms};
use crate::scenario::spec::VmOptions;
use crate::sim::clock::Notice;
use crate::sim::hardware::tests::two_hosts;
use crate::sim::kernel::{Id, NEVER, Streams};
use crate::sim::meters::Bills;
use crate::sim::types::{HostId, Size, WorkloadId};

#[test]
fn a_vm_holds_room_on_one_host_at_a_time_and_none_once_it_has_ended() {
    let (scenario, mut hardware, mut clock) = two_hosts(r#""cores": 4"#);
    let (mut vms, mut bills) = (Vms::new(scenario.spec(), false), Bills::new(scenario.spec()));
    let profile = vms.records_mut().add_profile(Profile {
        has_channels: [false; 2],
        not_before_s: 0.0,
        data: None,
        names: super::Names { workload: "".into(), user: None, labels: [].into() },
        is_choosy: false,
        workload: WorkloadId::new(0),
        user: None,
        datacenter: None,
        mips: 0.0,
        network_mb_per_s: 0.0,
        channels_mb_per_s: [NEVER; 2],
        reference_mips: 1000.0,
        per_task: false,
        is_divisible: false,
        is_anywhere: false,
        gpus: Default::default(),
        instability_streams: [Streams::new(1); 2],
        label: None,
        price_per_hour: None,
        runtimes: None,
        options: VmOptions::default(),
        image: None,
    });
    let (vm, hosts) = (vms.records_mut().plan(profile, Size::new(3.0, 0.0), 0, 0), [0, 1].map(HostId::new));
    vms.records_mut().request(vm, 0.0);
    let need = vms.records().need(vm);
    let mut life = LifeCycle { vms: &mut vms, hardware: &mut hardware, bills: &mut bills, clock: &mut clock };
    let loads = |life: &LifeCycle<'_>| hosts.map(|host| life.hardware.inventory().load(host));

    _ = life.hardware.hosts_mut().reserve(hosts[0], need);
    life.admit(vm, hosts[0], need, true);
    assert!(matches!(life.clock.pop_notice(), Some((_, Notice::VmStarted(started))) if started == vm));
    assert_eq!(loads(&life), [0.75, 0.0]);

    let guest = life.vms.guest_id(vm);
    assert_eq!((life.on_host_down(guest), loads(&life)), (Loss::AwaitsRestart, [0.0, 0.0]));
    assert_eq!(life.use_new_room().0, [guest]);
    _ = life.hardware.hosts_mut().reserve(hosts[1], need);
    assert!(matches!(life.restart(guest, Some((hosts[1], need))), Outcome::Restarted(_)));
    assert_eq!((life.vms.guest(guest).phase, loads(&life)), (Phase::Running, [0.0, 0.75]));

    life.end(vm);
    assert_eq!((loads(&life), life.hardware.hosts().totals().active), ([0.0, 0.0], 0));
}
