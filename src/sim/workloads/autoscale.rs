//! A pool that grows and shrinks with its load.

use super::pool::{MemberId, Pool};
use crate::scenario::spec::{Autoscale, Signal};
use crate::sim::RunError;
use crate::sim::cloud::{Cloud, Status, WorkloadId};
use crate::sim::kernel::end_of_instant;

/// The alarm for the end of a cooldown.
pub(super) const COOLED: u32 = u32::MAX;

pub(super) struct Scaler {
    workload: WorkloadId,
    rule: Autoscale,
    /// The VMs that it has added and not ended, the newest last.
    added: Vec<MemberId>,
    /// When it may act next, and whether an alarm is set for then.
    free_s: f64,
    is_alarmed: bool,
}

impl Scaler {
    pub(super) fn new(workload: WorkloadId, rule: Autoscale, start_s: f64) -> Self {
        Self { workload, rule, added: Vec::new(), free_s: start_s, is_alarmed: false }
    }

    /// Forgets the VMs that were rejected, and so may ask for others. Doing that only when a task ends
    /// keeps a pool that can get none from asking for ever.
    pub(super) fn on_task_over(&mut self, cloud: &Cloud, pool: &Pool) {
        self.added.retain(|&member| !matches!(cloud.vms.records[pool.vm(member)].status, Status::Rejected(_)));
    }

    pub(super) fn act(&mut self, cloud: &mut Cloud, pool: &mut Pool, waiting: usize) -> Result<(), RunError> {
        let Autoscale { on, above, down_to, most_added, step, cooldown_s } = self.rule;
        let level = match on {
            Signal::QueueLength => waiting as f64,
            Signal::Utilisation => pool.utilisation().unwrap_or(if waiting > 0 { f64::INFINITY } else { 0.0 }),
        };
        let more = if level > above { step.min(most_added - self.added.len() as u32) } else { 0 };
        let idle = self.added.iter().rev().take_while(|_| level <= down_to).filter(|&&member| pool.is_idle(member));
        let idle: Vec<_> = idle.take(step as usize).copied().collect();
        if more == 0 && idle.is_empty() {
            return Ok(());
        }
        if self.free_s > end_of_instant(cloud.now) {
            if !std::mem::replace(&mut self.is_alarmed, true) {
                cloud.set_alarm(self.workload, self.free_s, COOLED);
            }
            return Ok(());
        }
        (self.free_s, self.is_alarmed) = ((cloud.now + cooldown_s).max(end_of_instant(cloud.now).next_up()), false);
        self.added.retain(|member| !idle.contains(member));
        idle.into_iter().for_each(|member| pool.end_if_idle(cloud, member));
        for _ in 0..more {
            self.added.push(pool.grow(cloud)?);
        }
        // It may want more of the same, with nothing else happening meanwhile.
        self.act(cloud, pool, waiting)
    }
}
