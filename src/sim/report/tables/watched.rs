//! The table of the hosts and VMs that `metrics` names.

use crate::sim::report::records::Records;
use crate::sim::report::table::{Layout, columns};
use crate::sim::report::watch::Subject;
use crate::sim::types::WorkloadId;

pub(super) const WATCHED: Layout = Layout {
    name: "watched",
    rows: |records| records.watched.len(),
    columns: columns! {
        time_s ["s"] "The start of this row. Its values hold until the next row for the same host or VM." => |r, row| r.watched[row].time_s;
        host [""] "The name of the host, if it is one of `metrics.watch_hosts`."
            => |r, row| match r.watched[row].subject { Subject::Host(host) => Some(r.inventory().name(host)), Subject::Vm(..) => None };
        workload [""] "The name of the VM's workload, if it is one of `metrics.watch_vms`."
            => |r, row| vm(r, row).map(|vm| r.workload_name(vm.0));
        vm [""] "The VM's position in its workload. The parts of a split job are added up." => |r, row| vm(r, row).map(|vm| i64::from(vm.1));
        power_w ["W"] "The host's power, or the VM's share of it. Energy that is spent in a single instant is not shown."
            => |r, row| r.basis.metered.then(|| r.watched[row].levels.power_w);
        used_mips ["MIPS"] "The CPU in use." => |r, row| r.watched[row].levels.used_mips;
        memory_mb ["MB"] "The memory in use." => |r, row| r.watched[row].levels.memory_mb;
    },
};

fn vm(records: &Records, row: usize) -> Option<(WorkloadId, u32)> {
    if let Subject::Vm(workload, tag) = records.watched[row].subject { Some((workload, tag)) } else { None }
}
