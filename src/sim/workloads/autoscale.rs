//! A pool that grows and shrinks with its load.

use super::pool::{MemberId, Pool, Room};
use crate::policy;
use crate::scenario::spec::{Autoscale, Autoscaling, Growth, OwnScaling, PolicyId, Signal};
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::kernel::{Id, end_of_instant};
use crate::sim::policies::user::ask;
use crate::sim::types::{Size, Status, WorkloadId};

/// The alarm for the end of a cooldown.
pub(super) const COOLED: u32 = u32::MAX;

#[derive(Clone)]
pub(super) struct Scaler {
    workload: WorkloadId,
    rule: Rule,
    adds: Growth,
    most_added: u32,
    cooldown_s: f64,
    /// The VMs that it has added and not ended, the newest last.
    added: Vec<MemberId>,
    /// The hosts' count of changes of room when one of those was rejected.
    rejected_at: Option<u64>,
    /// When it may act next, and whether an alarm is set for then.
    free_s: f64,
    is_alarmed: bool,
}

#[derive(Clone)]
enum Rule {
    Thresholds(Autoscale),
    /// With what it was last shown and what it answered, if the pool then did not change. That answer stands until it
    /// is asked again, so cores that found no room are added when there is some.
    User(PolicyId, Option<(usize, f64, [usize; 3])>, i64),
}

/// The size of each task that waits, in order.
pub(super) trait Line: ExactSizeIterator<Item = Room> + Clone {}
impl<T: ExactSizeIterator<Item = Room> + Clone> Line for T {}

fn ratio(load: i128, cpu: i128, waiting: usize) -> f64 {
    match (cpu, waiting) {
        (1.., _) => load as f64 / cpu as f64,
        (_, 1..) => f64::INFINITY,
        _ => 0.0,
    }
}

/// What a signal would be if the VMs on their way were up and had taken their tasks. A utilisation is worked out only
/// until it has passed `above`.
fn expected_level(on: Signal, above: f64, pool: &Pool, line: impl Line) -> f64 {
    let ((coming_cpu, mut rooms), (mut load, running_cpu), mut waiting) =
        (pool.coming(), pool.load_and_cpu(), line.len());
    let (mut room, cpu, is_queue) = (rooms.next(), running_cpu + coming_cpu, matches!(on, Signal::QueueLength));
    if is_queue && room == Some(Room { size: Size { cpu: Size::UNLIMITED, memory: Size::UNLIMITED }, gpu_parts: 0 }) {
        return 0.0;
    }
    for task in line {
        room = room.into_iter().chain(&mut rooms).find(|room| room.holds(task));
        let Some(room) = room.as_mut().filter(|_| is_queue || ratio(load, cpu, waiting) <= above) else { break };
        room.take(task);
        (load, waiting) = (load + i128::from(task.size.cpu), waiting - 1);
    }
    if is_queue { waiting as f64 } else { ratio(load, cpu, waiting) }
}

impl Scaler {
    pub(super) fn new(workload: WorkloadId, spec: &Autoscaling, start_s: f64) -> Self {
        let (rule, adds, most_added, cooldown_s) = match *spec {
            Autoscaling::Rule(rule) => (Rule::Thresholds(rule), rule.adds, rule.most_added, rule.cooldown_s),
            Autoscaling::Own(OwnScaling::Script { ref script, adds, most_added, cooldown_s }) => {
                (Rule::User(script.id, None, 0), adds, most_added, cooldown_s)
            }
        };
        Self {
            workload,
            rule,
            adds,
            most_added,
            cooldown_s,
            added: Vec::new(),
            rejected_at: None,
            free_s: start_s,
            is_alarmed: false,
        }
    }

    /// Whether it can still help once every task has a VM.
    pub(super) fn helps_running_tasks(&self) -> bool {
        self.adds == Growth::Cores
    }

    pub(super) fn on_rejected(&mut self, cloud: &Cloud) {
        self.rejected_at = Some(cloud.model().hardware.hosts().room_changes());
    }

    /// Forgets the VMs that were rejected, and so may ask for others. Doing that only once room has appeared keeps a
    /// pool that can get none from asking for ever.
    fn forget_rejected(&mut self, cloud: &Cloud, pool: &Pool) {
        if self.rejected_at.take_if(|seen| cloud.has_new_room(pool.vm(MemberId::new(0)), *seen)).is_some() {
            self.added.retain(|&member| !matches!(cloud.vms()[pool.vm(member)].status, Status::Rejected(_)));
        }
    }

    /// How many VMs or cores it would add, or take away if negative. While it cools, a script is not asked.
    fn wish(&mut self, pool: &Pool, line: impl Line, is_cooling: bool, cloud: &mut Cloud) -> Option<i64> {
        let (waiting, (load, cpu)) = (line.len(), pool.load_and_cpu());
        let utilisation = ratio(load, cpu, waiting);
        match &mut self.rule {
            &mut Rule::Thresholds(Autoscale { on, above, down_to, step, .. }) => {
                let level = if matches!(on, Signal::QueueLength) { waiting as f64 } else { utilisation };
                let would_help = || waiting == 0 || line.clone().any(|task| pool.added_room().holds(task));
                let is_high = level > above && would_help() && expected_level(on, above, pool, line) > above;
                Some(i64::from(step) * (i64::from(is_high) - i64::from(level <= down_to)))
            }
            Rule::User(..) if is_cooling => None,
            Rule::User(id, shown, answer) => {
                let (added, idle) = match self.adds {
                    Growth::Vms => {
                        (self.added.len(), self.added.iter().filter(|&&member| pool.is_idle(member)).count())
                    }
                    Growth::Cores => {
                        pool.added_cores().fold((0, 0), |sum, own| (sum.0 + own.1 as usize, sum.1 + own.2 as usize))
                    }
                };
                let starting = pool.coming().1.len();
                let is_news = shown.replace((waiting, utilisation, [added, idle, starting])) != *shown;
                let view = policy::Pool { queue_length: waiting, utilisation, added, idle, starting };
                let (id, last) = (*id, *answer);
                let wish = if is_news { self.ask(id, &view, pool, cloud).unwrap_or(0) } else { last };
                if let Rule::User(.., answer) = &mut self.rule {
                    *answer = wish;
                }
                Some(wish)
            }
        }
    }

    fn ask(&self, id: PolicyId, view: &policy::Pool, pool: &Pool, cloud: &mut Cloud) -> Option<i64> {
        let Some(desk) = cloud.user().agent(id) else {
            return ask!(cloud.user_mut(), id, Autoscale, |policy| policy.scale(view));
        };
        desk.observation.borrow_mut().show_pool(view, cloud.now(), [-1, 1].map(|wish| self.may_follow(wish, pool)));
        cloud.user_mut().ask(id, |_| desk.scale(|| None))
    }

    /// Gives whether it has changed the pool. It is then asked again at this instant, and so sets its alarm if it wants more.
    pub(super) fn act(&mut self, cloud: &mut Cloud, pool: &mut Pool, line: impl Line) -> Result<bool, RunError> {
        self.forget_rejected(cloud, pool);
        let is_cooling = self.free_s > end_of_instant(cloud.now());
        let wish = self.wish(pool, line, is_cooling, cloud);
        if wish.is_some_and(|wish| !self.may_follow(wish, pool)) {
            return Ok(false);
        }
        let Some(wish) = wish.filter(|_| !is_cooling) else {
            if !std::mem::replace(&mut self.is_alarmed, true) {
                cloud.set_alarm(self.workload, self.free_s, COOLED);
            }
            return Ok(false);
        };
        match self.adds {
            Growth::Vms => self.scale_out(wish, cloud, pool)?,
            Growth::Cores => {
                let changes: Vec<_> = self.changes_of_cores(wish, pool).collect();
                if changes.into_iter().filter(|&(member, cores)| pool.add_cores(cloud, member, cores)).count() == 0 {
                    return Ok(false);
                }
            }
        }
        (self.free_s, self.is_alarmed) =
            ((cloud.now() + self.cooldown_s).max(end_of_instant(cloud.now()).next_up()), false);
        if let Rule::User(_, shown, _) = &mut self.rule {
            *shown = None;
        }
        Ok(true)
    }

    fn may_follow(&self, wish: i64, pool: &Pool) -> bool {
        match (self.adds, wish) {
            (_, 0) => false,
            (Growth::Vms, 1..) => self.added.len() < self.most_added as usize,
            (Growth::Vms, _) => self.added.iter().any(|&member| pool.is_idle(member)),
            (Growth::Cores, _) => self.changes_of_cores(wish, pool).next().is_some(),
        }
    }

    fn changes_of_cores(&self, wish: i64, pool: &Pool) -> impl Iterator<Item = (MemberId, i64)> {
        let change =
            move |(member, added, idle)| (member, wish.clamp(-i64::from(idle), i64::from(self.most_added - added)));
        pool.added_cores().map(change).filter(|change| change.1 != 0)
    }

    fn scale_out(&mut self, wish: i64, cloud: &mut Cloud, pool: &mut Pool) -> Result<(), RunError> {
        let more = wish.clamp(0, i64::from(self.most_added) - self.added.len() as i64);
        let idle = self.added.iter().rev().filter(|&&member| pool.is_idle(member));
        let idle: Vec<_> = idle.take(wish.min(0).unsigned_abs() as usize).copied().collect();
        self.added.retain(|member| !idle.contains(member));
        idle.into_iter().for_each(|member| pool.end_if_idle(cloud, member));
        for _ in 0..more {
            self.added.push(pool.grow(cloud)?);
        }
        Ok(())
    }
}
