//! Flows between hosts and stores.

use super::{Context, Workload};
use crate::scenario::spec;
use crate::sim::clock::Notice;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::hardware::FlowSpec;
use crate::sim::kernel::NEVER;
use crate::sim::types::{Reason, Status, TaskId, WorkloadId};
use crate::traces::content::Job;

#[derive(Clone)]
pub(super) struct Transfers {
    id: WorkloadId,
    count: usize,
    /// The next to start is last.
    pending: Vec<Pending>,
}

#[derive(Clone)]
struct Pending {
    job: Job,
    flow: FlowSpec,
    latency_s: Option<f64>,
}

impl Transfers {
    pub(super) fn new(spec: &spec::Transfers, context: &Context<'_>, cloud: &Cloud) -> Self {
        let pending = spec.transfers.iter().zip(0..).map(|(transfer, id)| Pending {
            job: Job { id, submit_s: context.start_s + transfer.start_s, ..Job::default() },
            flow: FlowSpec {
                from: context.end(cloud, &transfer.from),
                to: context.end(cloud, &transfer.to),
                size_mb: transfer.size_mb + 0.0,
                max_mb_per_s: transfer.max_mb_per_s.unwrap_or(NEVER),
                payer: Some(context.id),
            },
            latency_s: transfer.latency_s,
        });
        let mut pending: Vec<_> = pending.collect();
        pending.sort_by(|a, b| a.job.submit_s.total_cmp(&b.job.submit_s));
        pending.reverse();
        Self { id: context.id, count: pending.len(), pending }
    }

    fn record(&self, cloud: &mut Cloud, transfer: &Pending, status: Status) -> TaskId {
        cloud.tasks_mut().add((self.id, 0), &transfer.job, status)
    }
}

impl Workload for Transfers {
    fn task_count(&self) -> u64 {
        self.count as u64
    }

    fn next_arrival(&self) -> f64 {
        self.pending.last().map_or(NEVER, |next| next.job.submit_s)
    }

    fn arrive(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        while let Some(transfer) = self.pending.pop_if(|next| next.job.submit_s <= cloud.now()) {
            let task = self.record(cloud, &transfer, Status::Waiting);
            cloud.transfer(task, transfer.flow, transfer.latency_s);
        }
        Ok(())
    }

    fn hear(&mut self, cloud: &mut Cloud, notice: Notice) -> Result<(), RunError> {
        match notice {
            Notice::TransferDone(task) => cloud.finish_task(task),
            Notice::TransferLost(task) => cloud.abandon_task(task, Reason::HostDown),
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, cloud: &mut Cloud) {
        self.pending.iter().rev().for_each(|transfer| _ = self.record(cloud, transfer, Status::Planned));
    }
}
