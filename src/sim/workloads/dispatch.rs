//! The user's own choice of a pool's VM for a task.

use super::feed::Feed;
use super::pool::{MemberId, Pool};
use super::waits::Arrival;
use crate::policy::{Job, Member};
use crate::scenario::spec::PolicyId;
use crate::sim::cloud::Cloud;
use crate::sim::forecast::known_speeds;
use crate::sim::kernel::{Id, NEVER};
use crate::sim::policies::user::offer;
use crate::sim::policies::views::megabytes;

#[derive(Clone)]
pub(super) struct UserDispatch {
    id: PolicyId,
    /// When it last chose to wait: the pool's count of changes, and the length of the line.
    declined_at: Option<(u64, usize)>,
}

impl UserDispatch {
    pub(super) fn new(id: PolicyId) -> Self {
        Self { id, declined_at: None }
    }

    /// For the first of `waiting` tasks. It is not asked twice about the same state.
    pub(super) fn choose(
        &mut self,
        cloud: &mut Cloud,
        pool: &Pool,
        feed: &Feed,
        first: Arrival,
        waiting: usize,
    ) -> Option<MemberId> {
        let state = Some((pool.changes(), waiting));
        let job =
            feed.get(first.position as usize).filter(|_| std::mem::replace(&mut self.declined_at, state) != state)?;
        let view = |member: MemberId| {
            let (vm, vms, (tasks, load, free_memory)) = (pool.vm(member), &cloud.model().vms, pool.use_of(member));
            Member {
                id: member.index(),
                host: vms.guest_of(vm).host.index(),
                cores: cloud.vms()[vm].size.cores(),
                mips: known_speeds(vm, vms, cloud.inventory())[0] * cloud.vms().profile(vm).reference_mips,
                tasks: tasks as usize,
                load,
                free_memory_mb: megabytes(free_memory),
            }
        };
        let size = feed.room_of(job);
        let vms: Vec<_> = pool.running().filter(|&member| pool.can_start(member, size)).map(view).collect();
        vms.first()?;
        let job = Job {
            id: first.position as usize,
            cores: job.cores,
            memory_mb: job.memory_mb,
            gpus: job.gpus,
            runtime_s: job.runtime_s,
            priority: job.priority.into(),
            submit_s: job.submit_s,
            deadline_s: feed.deadline_s(first.position as usize).unwrap_or(NEVER),
        };
        let chosen = offer!(cloud.user_mut(), self.id, Dispatch, |policy| policy.dispatch(&job, &vms))?;
        if vms.iter().all(|vm| vm.id != chosen) {
            return cloud
                .user_mut()
                .refuse(self.id, &format!("it chose VM {chosen}, which is not one of those with room"));
        }
        Some(MemberId::new(chosen))
    }
}
