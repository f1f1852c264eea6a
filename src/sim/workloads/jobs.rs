//! Jobs, each on a VM of its own, or on several if it is wider than every host.

use std::collections::BTreeMap;

use super::feed::{Check, Feed};
use super::shapes::Shapes;
use super::{Context, Workload};
use crate::scenario::spec;
use crate::sim::clock::Notice;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::forecast::cleanest_start;
use crate::sim::types::{DatacenterId, Reason, Request, Size, TaskId, VmId};
use crate::sim::work::TaskWork;
use crate::traces::content::Job;

#[derive(Clone)]
pub(super) struct Jobs {
    feed: Feed,
    shapes: Shapes,
    /// The task at each position of the feed that has been submitted. A VM's tag is that position.
    tasks: Vec<Option<TaskId>>,
    /// Whether any job so far was wider than every host.
    any_wide: bool,
    wide: BTreeMap<TaskId, Gang>,
    defers: bool,
}

/// The VMs of a wide job. It starts when the last is up, and holds all until its slowest part is done.
#[derive(Clone)]
struct Gang {
    request: Request,
    /// The width of each part, which stays as it is if its VM is resized.
    parts: Vec<Size>,
    starting: u32,
    at_work: u32,
    failure: Option<Reason>,
}

type Split = (DatacenterId, Vec<Size>);

impl Jobs {
    pub(super) fn new(spec: &spec::Jobs, context: &Context<'_>, cloud: &mut Cloud) -> Result<Self, RunError> {
        let feed = Feed::new(&spec.source, spec.jobs.as_deref(), context, cloud)?;
        cloud.vms_mut().reserve(feed.len());
        let shapes = Shapes::new(spec, &feed, context, cloud);
        let mut jobs = Self {
            tasks: vec![None; feed.len()],
            feed,
            shapes,
            any_wide: false,
            wide: BTreeMap::new(),
            defers: spec.defer_for_carbon,
        };
        jobs.feed.reject_impossible(cloud, &mut check(&jobs.shapes, &mut jobs.any_wide));
        Ok(jobs)
    }

    /// When a job should ask for its VM, if that is not now.
    #[inline]
    fn deferral(&self, cloud: &Cloud, position: u32, job: Job) -> Option<f64> {
        let due_s = self.defers.then(|| self.feed.deadline_s(position as usize))??;
        let (profile, size) = self.shapes.of(position, job);
        let work_s = job.runtime_s * (job.cores / size.cores()).max(1.0);
        let start_s =
            cleanest_start(&cloud.vms().profiles()[profile], work_s, due_s, &cloud.model().hardware, cloud.now());
        (start_s > cloud.now()).then_some(start_s)
    }

    #[inline]
    fn request(&mut self, cloud: &mut Cloud, position: u32, job: Job) -> Result<(), RunError> {
        let (profile, size) = self.shapes.of(position, job);
        let first = cloud.vms().all().next_id();
        if let Some((datacenter, parts)) =
            self.any_wide.then(|| split(cloud, &self.shapes, position, job).ok()?).flatten()
        {
            let request = Request { first, count: parts.len() as u32 };
            parts.iter().for_each(|&part| _ = cloud.vms_mut().plan(profile, part, position));
            self.wide.insert(
                self.task_of(cloud, first),
                Gang { request, parts, starting: request.count, at_work: request.count, failure: None },
            );
            cloud.request(request, Some(datacenter))?;
        } else {
            cloud.vms_mut().plan(profile, size, position);
            cloud.request(Request::one(first), None)?;
        }
        Ok(())
    }

    fn task_of(&self, cloud: &Cloud, vm: VmId) -> TaskId {
        self.tasks[cloud.vms()[vm].tag as usize].expect("a job is submitted before it has a VM")
    }

    #[inline]
    fn on_vm_started(&mut self, cloud: &mut Cloud, vm: VmId) {
        let (task, work) = (self.task_of(cloud, vm), self.feed.work(cloud.vms()[vm].tag));
        let Some(gang) = self.wide.get_mut(&task) else { return cloud.execution().run(task, vm, work) };
        gang.starting -= 1;
        if gang.starting == 0 {
            for (vm, part) in gang.request.vms().zip(&gang.parts) {
                cloud.execution().run(
                    task,
                    vm,
                    TaskWork { cores: part.cores(), data: work.data.filter(|_| vm == gang.request.first), ..work },
                );
            }
        }
    }

    #[inline]
    fn on_work_over(&mut self, cloud: &mut Cloud, vm: VmId, task: TaskId, mut failure: Option<Reason>) {
        let mut request = Request::one(vm);
        if let Some(gang) = self.wide.get_mut(&task) {
            (gang.at_work, gang.failure) = (gang.at_work - 1, gang.failure.or(failure));
            if gang.at_work > 0 {
                return;
            }
            (request, failure) = (gang.request, gang.failure);
            self.wide.remove(&task);
        }
        match failure {
            None => self.feed.finish(cloud, task),
            Some(reason) => self.feed.abandon(cloud, task, reason),
        }
        request.vms().for_each(|vm| cloud.end_vm(vm));
    }
}

impl Workload for Jobs {
    fn task_count(&self) -> u64 {
        self.feed.len() as u64
    }

    fn next_arrival(&self) -> f64 {
        self.feed.next_arrival()
    }

    fn arrive(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        loop {
            let due = self.feed.take_due(cloud, &mut check(&self.shapes, &mut self.any_wide));
            let Some((arrival, job)) = due else { return Ok(()) };
            self.tasks[arrival.position as usize] = Some(arrival.task);
            match self.deferral(cloud, arrival.position, job) {
                Some(start_s) => cloud.set_alarm(cloud.tasks()[arrival.task].workload, start_s, arrival.position),
                None => self.request(cloud, arrival.position, job)?,
            }
        }
    }

    fn hear(&mut self, cloud: &mut Cloud, notice: Notice) -> Result<(), RunError> {
        match notice {
            Notice::Alarm(position) => {
                self.request(cloud, position, self.feed.get(position as usize).unwrap_or_default())?
            }
            Notice::VmStarted(vm) => self.on_vm_started(cloud, vm),
            Notice::WorkDone(vm, task) => self.on_work_over(cloud, vm, task, None),
            Notice::WorkFailed(vm, task, reason) => self.on_work_over(cloud, vm, task, Some(reason)),
            Notice::VmRejected(vm, reason) => {
                let task = self.task_of(cloud, vm);
                if !cloud.tasks()[task].status.is_over() {
                    self.wide.remove(&task);
                    self.feed.abandon(cloud, task, reason);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, cloud: &mut Cloud) {
        self.feed.close(cloud);
    }
}

/// How a job must be cut, if it is wider than every host.
#[inline]
fn split(cloud: &Cloud, shapes: &Shapes, position: u32, job: Job) -> Result<Option<Split>, Reason> {
    let (profile, size) = shapes.of(position, job);
    match cloud.can_ever_hold(profile, size, 1) {
        _ if shapes.are_rented() && size.memory < Size::new(0.0, job.memory_mb).memory => Err(Reason::TooMuchMemory),
        Err(Reason::TooManyCores) if !shapes.are_rented() => cloud.split(profile, size).map(Some),
        other => other.map(|()| None),
    }
}

fn check(shapes: &Shapes, any_wide: &mut bool) -> impl Check {
    move |cloud: &Cloud, position, job| split(cloud, shapes, position, job).map(|split| *any_wide |= split.is_some())
}
