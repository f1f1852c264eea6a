//! The tables of users, and of the routes between datacenters and users.

use crate::sim::report::records::Records;
use crate::sim::report::table::{Layout, columns};

pub(super) const USERS: Layout = Layout {
    name: "users",
    rows: |records| records.users().len(),
    columns: columns! {
        user [""] "The user's name."
            => |r, row| r.users()[row].name.as_str();
        tasks ["count"] "The tasks that name the user, and the tasks of the user's workloads."
            => |r, row| r.users()[row].tasks;
        tasks_finished ["count"] "The user's tasks that finished."
            => |r, row| r.users()[row].finish_s.count as usize;
        makespan_s ["s"] "When the user's last task finished."
            => |r, row| r.users()[row].finish_s.max();
        mean_turnaround_s ["s"] "The mean time from submit to finish of the user's tasks."
            => |r, row| r.users()[row].turnaround_s / r.users()[row].finish_s.count as f64;
        cost ["money"] "What the user pays. Only for the scenario's `users`."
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
        from [""] "The sender: a datacenter, a user or a host of the `network`."
            => |r, row| place(r, row / r.model.hardware.network().wide().names().len());
        to [""] "The receiver, which can be the same place."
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
