//! The table of events.

use crate::sim::kernel::Id;
use crate::sim::report::table::{Layout, columns};

pub(in crate::sim::report) const EVENTS: Layout = Layout {
    name: "events",
    rows: |records| records.events.len(),
    columns: columns! {
        time_s ["s"] "When it happened."
            => |r, row| r.events[row].time_s;
        entity [""] "What changed: a `task`, a `vm`, a `host` or a `datacenter`."
            => |r, row| ["task", "vm", "host", "datacenter"][r.events[row].entity as usize];
        task [""] "The task's row in the table of tasks, from 0."
            => |r, row| r.events[row].task.map(Id::index);
        vm [""] "The VM, or the task's VM."
            => |r, row| r.events[row].vm.map(Id::index);
        host [""] "The host, or the VM's host at that time. For a migration it is the target."
            => |r, row| r.events[row].host.map(|host| r.inventory().name(host));
        event [""] "What happened. For a host or a battery it is the state that it entered."
            => |r, row| &*r.events[row].name;
        cause [""] "The cause, if several are possible. For a task that starts, it is the longest part of its wait."
            => |r, row| r.events[row].cause;
        datacenter [""] "For the event of a datacenter, its name."
            => |r, row| r.events[row].datacenter.map(|id| r.datacenter_name(id));
    },
};
