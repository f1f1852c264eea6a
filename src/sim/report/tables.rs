//! The columns of the tables.

use super::JOULES_PER_KWH;
use super::records::Records;
use super::table::{Layout, columns};
use crate::sim::cloud::{HostId, HostKind, Size, Status, Task, TaskId, Vm, VmId};
use crate::sim::kernel::Id;

pub(super) const TABLES: &[Layout] = &[TASKS, VMS, HOSTS];

const TASKS: Layout = Layout {
    name: "tasks",
    rows: |records| records.tasks.records.len(),
    columns: columns! {
        workload [""] "The name of its workload."
            => |r, row| r.workload_name(task(r, row).workload);
        task [""] "Its id in the trace, or its position in the list, from 0."
            => |r, row| task(r, row).id;
        state [""] "`finished`, `rejected` or `unfinished`."
            => |r, row| task(r, row).status.name();
        reason [""] "Why it did not finish."
            => |r, row| reason(task(r, row).status);
        cores ["cores"] "Its width."
            => |r, row| task(r, row).cores;
        priority [""] "Its priority in the trace, or 0."
            => |r, row| i64::from(task(r, row).priority);
        submit_s ["s"] "When it arrived."
            => |r, row| task(r, row).submit_s;
        start_s ["s"] "When it started."
            => |r, row| task(r, row).start_s;
        finish_s ["s"] "When it finished."
            => |r, row| task(r, row).finish_s;
        wait_s ["s"] "From submit to start."
            => |r, row| task(r, row).start_s - task(r, row).submit_s;
        vm [""] "The VM that ran it; the first, if it had several."
            => |r, row| task(r, row).vm.map(Id::index);
        host [""] "The host of that VM."
            => |r, row| task(r, row).vm.and_then(|vm| r.vms.records[vm].host).map(|host| r.ledger.name(host));
    },
};

const VMS: Layout = Layout {
    name: "vms",
    rows: |records| records.vms.records.len(),
    columns: columns! {
        vm [""] "Its number in the run, from 0."
            => |_, row| row;
        workload [""] "The name of its workload."
            => |r, row| r.workload_name(r.vms.profile(VmId::new(row)).workload);
        state [""] "`finished`, `rejected`, `unfinished`, or `unused` if its work ran out before it started."
            => |r, row| vm(r, row).status.name();
        reason [""] "Why it did not finish."
            => |r, row| reason(vm(r, row).status);
        cores ["cores"] "Its cores."
            => |r, row| vm(r, row).size.cores();
        memory_mb ["MB"] "The memory that it reserved."
            => |r, row| vm(r, row).size.memory_mb();
        datacenter [""] "Where it ran."
            => |r, row| vm(r, row).host.map(|host| r.datacenter_name(r.ledger.kind(host).datacenter));
        host [""] "Its host."
            => |r, row| vm(r, row).host.map(|host| r.ledger.name(host));
        request_s ["s"] "When it was asked for."
            => |r, row| vm(r, row).request_s;
        start_s ["s"] "When it started."
            => |r, row| vm(r, row).start_s;
        end_s ["s"] "When it left its host."
            => |r, row| vm(r, row).end_s;
    },
};

const HOSTS: Layout = Layout {
    name: "hosts",
    rows: |records| records.ledger.host_count(),
    columns: columns! {
        host [""] "Its name."
            => |r, row| r.ledger.name(HostId::new(row));
        datacenter [""] "The name of its datacenter."
            => |r, row| r.datacenter_name(kind(r, row).datacenter);
        state [""] "At the end of the run: `active` with a VM, or `idle`."
            => |r, row| if r.hosts.get(HostId::new(row)).vms > 0 { "active" } else { "idle" };
        cores ["cores"] "Its cores."
            => |r, row| kind(r, row).cores;
        mips ["MIPS"] "The speed of each core."
            => |r, row| kind(r, row).mips;
        memory_mb ["MB"] "Its memory, if that is limited."
            => |r, row| Some(kind(r, row).limit).filter(|limit| limit.memory < Size::UNLIMITED).map(Size::memory_mb);
        vms_started ["count"] "VMs that started on it."
            => |r, row| i64::from(r.hosts.get(HostId::new(row)).vms_started);
        active_s ["s"] "Time with at least one VM."
            => |r, row| r.hosts.get(HostId::new(row)).active_s;
        core_seconds ["core s"] "Time that its cores were busy."
            => |r, row| r.hosts.get(HostId::new(row)).core_seconds;
        mean_utilisation ["fraction"] "The share of its cores that were busy, as a mean over the run."
            => |r, row| r.hosts.get(HostId::new(row)).core_seconds / (kind(r, row).cores * r.history.end_s());
        energy_kwh ["kWh"] "Energy drawn, if it has a power model."
            => |r, row| kind(r, row).power.as_ref().map(|_| r.hosts.get(HostId::new(row)).energy_j / JOULES_PER_KWH);
    },
};

fn task(records: &Records, row: usize) -> &Task {
    &records.tasks[TaskId::new(row)]
}

fn vm(records: &Records, row: usize) -> &Vm {
    &records.vms.records[VmId::new(row)]
}

fn kind(records: &Records, row: usize) -> &HostKind {
    records.ledger.kind(HostId::new(row))
}

fn reason(status: Status) -> Option<&'static str> {
    status.reason().map(|reason| reason.words().0)
}
