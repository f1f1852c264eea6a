//! The tables of users, and of the routes between datacenters and users.

use crate::sim::report::records::Records;
use crate::sim::report::table::{Layout, columns};

pub(super) const USERS: Layout = Layout {
    name: "users",
    rows: |records| records.users().len(),
    columns: columns! {
        user [""] "Their name."
            => |r, row| r.users()[row].name.as_str();
        tasks ["count"] "The tasks that name them, and those of their workloads."
            => |r, row| r.users()[row].tasks;
        tasks_finished ["count"] "Those that finished."
            => |r, row| r.users()[row].finish_s.count as usize;
        makespan_s ["s"] "When the last of those finished."
            => |r, row| r.users()[row].finish_s.max();
        mean_turnaround_s ["s"] "Their mean time from submit to finish."
            => |r, row| r.users()[row].turnaround_s / r.users()[row].finish_s.count as f64;
        cost ["money"] "What they pay for their workloads, if they are among the scenario's `users`."
            => |r, row| r.users()[row].cost.filter(|_| r.model.bills.is_priced());
        mean_wait_s ["s"] "The mean wait of their tasks that started."
            => |r, row| r.users()[row].wait_s.mean();
        mean_bounded_slowdown ["ratio"] "As in the summary."
            => |r, row| r.users()[row].slowdown.mean();
        held_core_seconds ["core s"] "The sum of their tasks' `run_s` times `cores`."
            => |r, row| r.users()[row].held_core_s;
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
