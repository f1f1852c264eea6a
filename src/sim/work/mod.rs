//! Tasks, and the attempts that carry them out on VMs.
//!
//! It reads the VMs and gives orders to the hardware. It knows nothing of queues, policies or kinds of workload.

mod attempts;
mod checkpoints;
mod execution;
mod instability;
mod interruptions;
mod narrowing;
mod needs;
mod tasks;
mod totals;
mod workflow_log;

pub(crate) use attempts::{Assignment, Attempts, Data, TaskWork};
pub(crate) use checkpoints::gross_work_s;
pub(crate) use execution::Execution;
pub(crate) use needs::{Needs, Utilisation};
pub(crate) use tasks::{Hold, Task, Tasks};
pub(crate) use totals::{Spread, TaskTotals};
pub(crate) use workflow_log::{AttemptRecord, TaskNames, WorkflowRecord};
