//! The sums over each user's workloads.

use crate::scenario::spec::Spec;
use crate::sim::cloud::Model;
use crate::sim::kernel::Id;
use crate::sim::types::Status;

#[derive(Debug, Default)]
pub(super) struct UserTotals {
    pub name: String,
    pub tasks: usize,
    pub finished: usize,
    pub makespan_s: Option<f64>,
    pub turnaround_s: f64,
    pub cost: f64,
}

pub(super) fn totals(spec: &Spec, model: &Model) -> Vec<UserTotals> {
    let mut users: Vec<_> =
        spec.users.iter().map(|user| UserTotals { name: user.name.clone(), ..UserTotals::default() }).collect();
    let owners: Vec<_> = spec.workloads.iter().map(|workload| spec.user_of(workload)).collect();
    for task in model.tasks.all().iter().take_while(|_| !spec.users.is_empty()) {
        let Some(user) = owners[task.workload.index()].map(|user| &mut users[user]) else { continue };
        user.tasks += 1;
        if task.status == Status::Finished {
            user.finished += 1;
            user.turnaround_s += task.finish_s - task.submit_s;
            user.makespan_s = Some(task.finish_s.max(user.makespan_s.unwrap_or(0.0)));
        }
    }
    for (workload, _, cost) in model.bills.owed() {
        owners[workload.index()].into_iter().for_each(|user| users[user].cost += cost);
    }
    users
}
