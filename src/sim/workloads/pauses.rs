//! Pausing jobs while the grid is dirty.

use std::collections::{BTreeMap, BTreeSet};

use crate::sim::cloud::{Cloud, Model};
use crate::sim::forecast::{Job, latest_s};
use crate::sim::kernel::{Arena, Id, NEVER, end_of_instant, is_before};
use crate::sim::types::{DatacenterId, TaskId, VmId, WorkloadId};
use crate::sim::vms::Profile;

/// The alarm for a grid that turns dirty or clean, and for a pause that ends.
pub(super) const LOOK_AT_PAUSES: u32 = u32::MAX - 1;

#[derive(Clone)]
pub(super) struct Pauses {
    workload: WorkloadId,
    above_g_per_kwh: f64,
    /// For each datacenter, whether its grid is dirty, and until when that stays so.
    spells: Arena<DatacenterId, (bool, f64)>,
    /// The jobs that have begun and are not over.
    jobs: BTreeMap<TaskId, Begun>,
    /// Those to look at when the instant has settled.
    due: BTreeSet<TaskId>,
    /// When the pauses end.
    ends: BTreeSet<(u64, TaskId)>,
    /// When a grid next turns, if an alarm is set for that.
    alarm_s: f64,
    /// The migrations that had ended when it last looked.
    moves_seen: usize,
}

#[derive(Clone)]
struct Begun {
    /// All its VMs, of which the first decides whose grid counts.
    vms: Vec<VmId>,
    is_running: bool,
    paused_until_s: Option<f64>,
}

/// When a job that stops now must go on, to end when it is due and before its hosts leave.
fn latest_return_s(task: TaskId, own: &[VmId], (job, due_s): (Job<'_>, f64), model: &Model) -> Option<f64> {
    let (Model { vms, hardware, attempts, .. }, now) = (model, model.clock.now());
    let parts: Vec<_> = own.iter().map(|&vm| (vms.records()[vm].size, vms.guest_of(vm).host)).collect();
    let resized = Profile { mips: vms.guest_of(own[0]).full_need(vms.records()).mips, ..job.profile.clone() };
    let stages_s = Job { profile: &resized, ..job }.run_s(&parts, hardware)?;
    let shares = own.iter().map(|&vm| attempts.shares_left((task, job.work.runtime_s), vm, vms, hardware, now));
    let most = shares.reduce(|a, b| std::array::from_fn(|stage| a[stage].max(b[stage])))?;
    let leave_s = parts.iter().map(|part| hardware.inventory().kind(part.1).leave_s).fold(NEVER, f64::min);
    let left_s = stages_s.iter().zip(most).map(|(length_s, share)| length_s * share).sum();
    Some(latest_s(left_s, due_s, leave_s, job.profile.options.checkpoint.is_some() && due_s < NEVER, now))
}

impl Pauses {
    pub(super) fn new(workload: WorkloadId, above_g_per_kwh: f64, cloud: &Cloud) -> Box<Self> {
        Box::new(Self {
            workload,
            above_g_per_kwh,
            spells: cloud.inventory().datacenters().map(|_| (false, 0.0)).collect(),
            jobs: BTreeMap::new(),
            due: BTreeSet::new(),
            ends: BTreeSet::new(),
            alarm_s: NEVER,
            moves_seen: 0,
        })
    }

    fn spell(&mut self, id: DatacenterId, cloud: &Cloud) -> (bool, f64) {
        let (now, is_dirty) = (end_of_instant(cloud.now()), |g_per_kwh| g_per_kwh > self.above_g_per_kwh);
        if self.spells[id].1 <= now {
            self.spells[id] =
                cloud.model().hardware.energy().supplies()[id].carbon().map_or((false, NEVER), |carbon| {
                    let is_now = is_dirty(carbon.at(now));
                    (is_now, carbon.next_s(now, |g_per_kwh| is_dirty(g_per_kwh) != is_now))
                });
        }
        self.spells[id]
    }

    /// When a dirty grid turns clean. Nothing waits for one that never will.
    fn clean_s(&mut self, id: DatacenterId, cloud: &Cloud) -> Option<f64> {
        let (is_dirty, until_s) = self.spell(id, cloud);
        (is_dirty && until_s < NEVER).then_some(until_s)
    }

    /// When a job that would ask for its VM now should do so instead.
    pub(super) fn later_start(&mut self, job: Job<'_>, due_s: f64, cloud: &Cloud) -> Option<f64> {
        let (hardware, now) = (&cloud.model().hardware, cloud.now());
        let preference = cloud.preference(job.profile, job.size, now);
        let id = preference.choice(job, now, hardware, now)?;
        let others = preference.order.iter().filter(|_| preference.follows_carbon);
        let clean_s = self.clean_s(id, cloud)?;
        let clean_s = others.filter_map(|&other| self.clean_s(other, cloud)).fold(clean_s, f64::min);
        Some(clean_s.min(job.latest_start_s(id, due_s, hardware, now)?)).filter(|&start_s| is_before(now, start_s))
    }

    /// Follows a job that has begun, stopped or gone on.
    pub(super) fn follow(&mut self, task: TaskId, vms: impl FnOnce() -> Vec<VmId>, is_running: bool) {
        self.jobs.entry(task).or_insert_with(|| Begun { vms: vms(), is_running, paused_until_s: None }).is_running =
            is_running;
        self.due.insert(task);
    }

    /// For a job that may now need another time to finish.
    pub(super) fn look_again(&mut self, task: TaskId) {
        self.due.extend(self.jobs.contains_key(&task).then_some(task));
    }

    /// For a job that is over, or has given up its VMs.
    pub(super) fn forget(&mut self, task: TaskId) {
        if let Some(until_s) = self.jobs.remove(&task).and_then(|job| job.paused_until_s) {
            self.ends.remove(&(until_s.to_bits(), task));
        }
        self.due.remove(&task);
    }

    pub(super) fn on_alarm(&mut self, cloud: &mut Cloud) {
        let now = end_of_instant(cloud.now());
        while let Some(&(_, task)) = self.ends.first().filter(|first| f64::from_bits(first.0) <= now) {
            self.set_pause(task, None, cloud);
        }
        if self.alarm_s <= now {
            self.alarm_s = NEVER;
            self.due.extend(self.jobs.keys());
        }
    }

    /// Pauses the jobs that should be, and gives whether that changed any VM. `plan` gives what was left of a job
    /// when it last got VMs, and when it is due.
    pub(super) fn review(&mut self, cloud: &mut Cloud, plan: impl Fn(&Cloud, VmId) -> (Job<'_>, f64)) -> bool {
        let migrations = &cloud.model().migrations;
        let moves = migrations.all().len() - migrations.under_way() as usize;
        if std::mem::replace(&mut self.moves_seen, moves) != moves {
            self.due.extend(self.jobs.keys());
        }
        if self.alarm_s == NEVER && !self.jobs.is_empty() {
            self.set_alarm(cloud);
        }
        let mut has_changed = false;
        while let Some(task) = self.due.pop_first() {
            let (job, vms) = (&self.jobs[&task], &cloud.model().vms);
            let is_moving = job.vms.iter().any(|&vm| vms.guest_of(vm).migration().is_some());
            if job.paused_until_s.is_none() && (is_moving || !job.is_running) {
                continue;
            }
            let (first, now) = (job.vms[0], cloud.now());
            let clean_s = self.clean_s(cloud.inventory().datacenter(vms.guest_of(first).host), cloud);
            let until_s = clean_s.and_then(|clean_s| {
                Some(clean_s.min(latest_return_s(task, &self.jobs[&task].vms, plan(cloud, first), cloud.model())?))
            });
            has_changed |= self.set_pause(task, until_s.filter(|&until_s| is_before(now, until_s)), cloud);
        }
        has_changed
    }

    /// Looks again whenever a grid turns, so that no spell is missed.
    fn set_alarm(&mut self, cloud: &mut Cloud) {
        self.alarm_s = self.spells.ids().map(|id| self.spell(id, cloud).1).fold(NEVER, f64::min);
        if self.alarm_s < NEVER {
            cloud.set_background_alarm(self.workload, self.alarm_s, LOOK_AT_PAUSES);
        }
    }

    /// Gives whether any VM has stopped or gone on.
    fn set_pause(&mut self, task: TaskId, until_s: Option<f64>, cloud: &mut Cloud) -> bool {
        let job = self.jobs.get_mut(&task).expect("a job is forgotten with its pause");
        let old_s = std::mem::replace(&mut job.paused_until_s, until_s);
        if let Some(bits) = until_s.map(f64::to_bits).filter(|_| old_s != until_s) {
            if self.ends.range((bits, TaskId::new(0))..).next().is_none_or(|next| next.0 != bits) {
                cloud.set_alarm(self.workload, f64::from_bits(bits), LOOK_AT_PAUSES);
            }
            self.ends.insert((bits, task));
        }
        if let Some(old_s) = old_s.filter(|_| old_s != until_s) {
            self.ends.remove(&(old_s.to_bits(), task));
        }
        job.vms.iter().filter(|&&vm| cloud.life().set_paused(vm, until_s.is_some())).count() > 0
    }
}
