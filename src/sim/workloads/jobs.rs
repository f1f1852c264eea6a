//! Jobs, each on a VM of its own, or on several if it is wider than every host.

use std::collections::BTreeMap;

use super::feed::{Check, Feed};
use super::{Context, Workload};
use crate::scenario::spec;
use crate::sim::RunError;
use crate::sim::cloud::{Cloud, DatacenterId, Notice, Profile, ProfileId, Reason, Request, Size, TaskId};
use crate::traces::content::Job;

pub(super) struct Jobs<'a> {
    feed: Feed<'a>,
    profile: ProfileId,
    /// The task at each position of the feed that has been submitted. A VM's tag is that position.
    tasks: Vec<Option<TaskId>>,
    /// Whether any job so far was wider than every host.
    any_wide: bool,
    /// The VMs of each such job, and how many of them are still at work.
    wide: BTreeMap<TaskId, (Request, u32)>,
}

type Split = (DatacenterId, Vec<Size>);

impl<'a> Jobs<'a> {
    pub(super) fn new(spec: &spec::Jobs, context: &Context<'a>, cloud: &mut Cloud) -> Result<Self, RunError> {
        let feed = Feed::new(&spec.source, spec.jobs.as_deref(), context, cloud)?;
        cloud.vms.records.reserve(feed.len());
        let profile = cloud.vms.profiles.push(Profile {
            workload: context.id,
            datacenter: context.datacenter,
            mips: None,
            reference_mips: spec.source.reference_mips,
            per_task: true,
        });
        let mut jobs = Self { tasks: vec![None; feed.len()], feed, profile, any_wide: false, wide: BTreeMap::new() };
        jobs.feed.reject_hopeless(cloud, &mut check(profile, &mut jobs.any_wide));
        Ok(jobs)
    }

    fn task_at(&self, position: u32) -> TaskId {
        self.tasks[position as usize].expect("a job is submitted before it has a VM")
    }
}

impl Workload for Jobs<'_> {
    fn task_count(&self) -> u64 {
        self.feed.len() as u64
    }

    fn next_arrival(&self) -> f64 {
        self.feed.next_arrival()
    }

    fn arrive(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        loop {
            let due = self.feed.take_due(cloud, &mut check(self.profile, &mut self.any_wide));
            let Some((arrival, job)) = due else { return Ok(()) };
            self.tasks[arrival.position as usize] = Some(arrival.task);
            let first = cloud.vms.records.next_id();
            if let Some((datacenter, parts)) = self.any_wide.then(|| split(cloud, self.profile, job).ok()?).flatten() {
                let request = Request { first, count: parts.len() as u32 };
                for part in parts {
                    cloud.vms.plan(self.profile, part, arrival.position);
                }
                self.wide.insert(arrival.task, (request, request.count));
                cloud.request(request, Some(datacenter))?;
            } else {
                cloud.vms.plan(self.profile, size(job), arrival.position);
                cloud.request(Request { first, count: 1 }, None)?;
            }
        }
    }

    fn hear(&mut self, cloud: &mut Cloud, notice: Notice) -> Result<(), RunError> {
        match notice {
            Notice::VmStarted(vm) => {
                let record = &cloud.vms.records[vm];
                let runtime_s = self.feed.get(record.tag as usize).map_or(0.0, |job| job.runtime_s);
                cloud.run(self.task_at(record.tag), vm, runtime_s, record.size.cores());
            }
            Notice::VmRejected(vm, reason) => {
                let task = self.task_at(cloud.vms.records[vm].tag);
                if !cloud.tasks[task].status.is_over() {
                    self.wide.remove(&task);
                    self.feed.reject(cloud, task, reason);
                }
            }
            Notice::WorkDone(vm, task) => {
                // A wide job holds all its VMs until its slowest part is done.
                let request = match self.wide.get_mut(&task) {
                    Some((_, at_work @ 2..)) => {
                        *at_work -= 1;
                        return Ok(());
                    }
                    Some(&mut (request, _)) => {
                        self.wide.remove(&task);
                        request
                    }
                    None => Request { first: vm, count: 1 },
                };
                self.feed.finish(cloud, task);
                request.vms().for_each(|vm| cloud.end_vm(vm));
            }
            Notice::Alarm(_) => {}
        }
        Ok(())
    }

    fn close(&mut self, cloud: &mut Cloud) {
        self.feed.close(cloud);
    }
}

fn size(job: Job) -> Size {
    Size::new(job.cores, job.memory_mb)
}

/// How a job must be cut, if it is wider than every host.
#[inline]
fn split(cloud: &Cloud, profile: ProfileId, job: Job) -> Result<Option<Split>, Reason> {
    match cloud.can_ever_hold(profile, size(job), 1) {
        Err(Reason::TooManyCores) => cloud.split(profile, size(job)).map(Some),
        other => other.map(|()| None),
    }
}

fn check(profile: ProfileId, any_wide: &mut bool) -> impl Check {
    move |cloud: &Cloud, job| split(cloud, profile, job).map(|split| *any_wide |= split.is_some())
}
