//! The tables of users, and of the routes between datacenters and users.

use crate::sim::report::records::Records;
use crate::sim::report::table::{Layout, columns};

pub(super) const USERS: Layout = Layout {
    name: "users",
    rows: |records| records.users.len(),
    columns: columns! {
        user [""] "Their name."
            => |r, row| r.users[row].name.as_str();
        tasks ["count"] "Their tasks."
            => |r, row| r.users[row].tasks;
        tasks_finished ["count"] "Those that finished."
            => |r, row| r.users[row].finished;
        makespan_s ["s"] "When the last of those finished."
            => |r, row| r.users[row].makespan_s;
        mean_turnaround_s ["s"] "Their mean time from submit to finish."
            => |r, row| r.users[row].turnaround_s / r.users[row].finished as f64;
        cost ["money"] "What they pay."
            => |r, row| r.model.bills.is_priced().then_some(r.users[row].cost);
    },
};

pub(super) const ROUTES: Layout = Layout {
    name: "routes",
    rows: |records| records.model.hardware.network().wide().all().len(),
    columns: columns! {
        from [""] "A datacenter, a user or a host of the `network`."
            => |r, row| place(r, row / r.model.hardware.network().wide().names().len());
        to [""] "Another, or the same."
            => |r, row| place(r, row % r.model.hardware.network().wide().names().len());
        latency_s ["s"] "The latency between them, at the end of the run."
            => |r, row| r.model.hardware.network().wide().all()[row].latency_s;
        mb_per_s ["MB/s"] "The bandwidth, if it has a limit."
            => |r, row| r.model.hardware.network().wide().all()[row].mb_per_s;
    },
};

fn place(records: &Records, index: usize) -> &str {
    &records.model.hardware.network().wide().names()[index]
}
