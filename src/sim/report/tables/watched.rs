//! The table of the hosts and VMs that `metrics` names.

use crate::sim::report::records::Records;
use crate::sim::report::table::{Layout, columns};
use crate::sim::report::watch::Subject;
use crate::sim::types::WorkloadId;

pub(super) const WATCHED: Layout = Layout {
    name: "watched",
    rows: |records| records.watched.len(),
    columns: columns! {
        time_s ["s"] "From when the row holds, until the next for the same host or VM." => |r, row| r.watched[row].time_s;
        host [""] "The name of the host, if it is one of `metrics.watch_hosts`."
            => |r, row| match r.watched[row].subject { Subject::Host(host) => Some(r.inventory().name(host)), Subject::Vm(..) => None };
        workload [""] "The name of the VM's workload, if it is one of `metrics.watch_vms`."
            => |r, row| vm(r, row).map(|vm| r.workload_name(vm.0));
        vm [""] "Its position there. The parts of a wide job are added up." => |r, row| vm(r, row).map(|vm| i64::from(vm.1));
        power_w ["W"] "What the host draws, or the VM's share of that. Energy that is spent at one instant does not show."
            => |r, row| r.basis.metered.then(|| r.watched[row].levels.power_w);
        used_mips ["MIPS"] "The CPU in use." => |r, row| r.watched[row].levels.used_mips;
        memory_mb ["MB"] "The memory in use." => |r, row| r.watched[row].levels.memory_mb;
    },
};

fn vm(records: &Records, row: usize) -> Option<(WorkloadId, u32)> {
    if let Subject::Vm(workload, tag) = records.watched[row].subject { Some((workload, tag)) } else { None }
}
