//! The tables of attempts and of workflows.

use super::reason;
use crate::sim::kernel::Id;
use crate::sim::report::records::Records;
use crate::sim::report::table::{Layout, columns};
use crate::sim::types::Status;
use crate::sim::work::AttemptRecord;

pub(super) const ATTEMPTS: Layout = Layout {
    name: "attempts",
    rows: |records| records.model.attempts.log().len(),
    columns: columns! {
        workload [""] "The name of its workload. Only workflows, tasks with `data`, and runs with instability or failures have attempts."
            => |r, row| r.workload_name(r.model.tasks[attempt(r, row).task].workload);
        task [""] "Its task, as in the table of tasks."
            => |r, row| r.model.tasks[attempt(r, row).task].id;
        name [""] "The task's name in its workflow."
            => |r, row| r.model.tasks.name(attempt(r, row).task);
        attempt [""] "Its number among the task's attempts, from 1. An attempt that resumes after a host failure keeps its number."
            => |r, row| i64::from(attempt(r, row).number);
        copy [""] "1 if it was a speculative copy."
            => |r, row| i64::from(attempt(r, row).is_copy);
        state [""] "`finished`, `failed`, `unfinished`, or `cancelled` if another copy of the task finished first."
            => |r, row| match attempt(r, row).status { Status::Unused => "cancelled", other => other.name() };
        reason [""] "Why it did not finish."
            => |r, row| reason(attempt(r, row).status);
        vm [""] "The VM that ran it."
            => |r, row| attempt(r, row).vm.index();
        start_s ["s"] "When it started."
            => |r, row| attempt(r, row).start_s;
        end_s ["s"] "When it ended."
            => |r, row| attempt(r, row).end_s;
    },
};

pub(super) const WORKFLOWS: Layout = Layout {
    name: "workflows",
    rows: |records| records.model.tasks.workflows().len(),
    columns: columns! {
        workload [""] "The name of its workload."
            => |r, row| r.workload_name(r.model.tasks.workflows()[row].workload);
        workflow [""] "Its position in order of arrival, from 0."
            => |r, row| i64::from(r.model.tasks.workflows()[row].number);
        tasks ["count"] "Its tasks, including the tasks that stage files."
            => |r, row| r.model.tasks.workflows()[row].names.len();
        tasks_finished ["count"] "Its tasks that finished. Unless all finished, its makespan, critical path and speed-up are undefined."
            => |r, row| r.model.tasks.workflows()[row].finished;
        submit_s ["s"] "When it arrived."
            => |r, row| r.model.tasks.workflows()[row].submit_s;
        makespan_s ["s"] "Time from its arrival until its last task finished."
            => |r, row| r.model.tasks.workflows()[row].makespan_s();
        critical_path_s ["s"] "The longest chain of its successful attempts, without the waits between them."
            => |r, row| r.model.tasks.workflows()[row].critical_path_s();
        speed_up ["ratio"] "The total time of its successful attempts divided by its makespan."
            => |r, row| r.model.tasks.workflows()[row].speed_up();
        trace [""] "The trace that it is from, as the scenario names it."
            => |r, row| r.model.tasks.workflows()[row].trace.as_deref();
    },
};

fn attempt(records: &Records, row: usize) -> &AttemptRecord {
    &records.model.attempts.log()[row]
}
