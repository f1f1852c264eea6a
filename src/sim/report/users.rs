//! The sums over each user's tasks.
//!
//! A user of the scenario has all the tasks of their workloads. A task that names another user counts for that one too.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use crate::scenario::spec::Spec;
use crate::sim::cloud::Model;
use crate::sim::kernel::{Id, NEVER};
use crate::sim::types::{Status, TaskId, WorkloadId};
use crate::sim::work::Spread;
use crate::sim::work::Tasks;

#[derive(Debug, Default)]
pub(super) struct UserTotals {
    pub name: String,
    pub tasks: usize,
    pub finish_s: Spread,
    pub turnaround_s: f64,
    pub wait_s: Spread,
    pub slowdown: Spread,
    pub held_core_s: f64,
    /// Bills go to the users of the scenario.
    pub cost: Option<f64>,
}

impl UserTotals {
    fn add(&mut self, tasks: &Tasks, id: TaskId) {
        let task = &tasks[id];
        self.tasks += 1;
        if task.start_s < NEVER {
            self.wait_s.add(task.start_s - task.submit_s);
        }
        if let Some((run_s, slowdown)) = tasks.run_s_and_slowdown(id) {
            self.slowdown.add(slowdown);
            self.held_core_s += run_s * task.cores;
        }
        if task.status == Status::Finished {
            self.finish_s.add(task.finish_s);
            self.turnaround_s += task.finish_s - task.submit_s;
        }
    }
}

/// The table is worked out when it is first read, which most runs of an experiment never do.
#[derive(Debug)]
pub(super) struct Users {
    names: Vec<String>,
    /// For each workload, its user among those.
    owners: Vec<Option<usize>>,
    totals: OnceLock<Vec<UserTotals>>,
}

impl Users {
    pub(super) fn new(spec: &Spec) -> Self {
        let names = spec.users.iter().map(|user| user.name.clone()).collect();
        Self {
            names,
            owners: spec.workloads.iter().map(|workload| spec.user_of(workload)).collect(),
            totals: OnceLock::new(),
        }
    }

    /// Those of the scenario, and then the others in the order of their first tasks.
    pub(super) fn totals(&self, model: &Model) -> &[UserTotals] {
        self.totals.get_or_init(|| totals(&self.names, &self.owners, model))
    }
}

fn totals(names: &[String], owners: &[Option<usize>], model: &Model) -> Vec<UserTotals> {
    let (tasks, new) =
        (&model.tasks, |name: &str, cost| UserTotals { name: name.into(), cost, ..UserTotals::default() });
    let mut users: Vec<_> = names.iter().map(|name| new(name, Some(0.0))).collect();
    let mut by_name: BTreeMap<_, _> = names.iter().map(String::as_str).zip(0..).collect();
    // For each workload, the row of each user in its list.
    let lists = (0..owners.len()).map(|workload| tasks.list(WorkloadId::new(workload)));
    let mut rows: Vec<_> = lists.map(|list| vec![None; list.map_or(0, |list| list.names.users.len())]).collect();

    let has_users = !users.is_empty() || rows.iter().any(|rows| !rows.is_empty());
    for id in tasks.all().ids().take_while(|_| has_users) {
        let (workload, position) = (tasks[id].workload, tasks[id].position as usize);
        let named = tasks.list(workload).and_then(|list| {
            let user = list.user(position)?;
            Some(*rows[workload.index()][user].get_or_insert_with(|| {
                *by_name.entry(&list.names.users[user]).or_insert_with_key(|name| {
                    users.push(new(name, None));
                    users.len() - 1
                })
            }))
        });
        let owner = owners[workload.index()].filter(|&owner| Some(owner) != named);
        [owner, named].into_iter().flatten().for_each(|row| users[row].add(tasks, id));
    }
    for (workload, _, cost) in model.bills.owed() {
        owners[workload.index()].inspect(|&user| *users[user].cost.get_or_insert_default() += cost);
    }
    users
}
