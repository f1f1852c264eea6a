//! The kinds of work: each turns its part of a scenario into orders for the cloud.

mod autoscale;
mod dispatch;
mod feed;
mod feedback;
mod fill;
mod gang;
mod jobs;
mod line;
mod pauses;
mod pool;
mod services;
mod shapes;
mod source;
mod stopwatch;
mod tasks;
mod transfers;
mod waits;
mod workflow;

use dyn_clone::DynClone;

use super::clock::Notice;
use super::cloud::Cloud;
use super::error::RunError;
use super::hardware::{Classes, End};
use super::kernel::{Id, NEVER, Streams};
use super::types::{DatacenterId, Gpus, StorageId, VmId, WorkloadId};
use super::vms::{self, NewSize, Profile};
use crate::scenario::Names;
use crate::scenario::spec::{self, Spec, VmOptions};
use crate::{ScenarioErrors, Traces};

/// A source of work. The order of an instant says when each of these is called, and each may be called several times.
pub(crate) trait Workload: DynClone {
    /// How many tasks it has in all.
    fn task_count(&self) -> u64;
    /// When its next task arrives, or `NEVER`.
    fn next_arrival(&self) -> f64;
    /// Submits the tasks that have arrived.
    fn arrive(&mut self, cloud: &mut Cloud) -> Result<(), RunError>;
    fn hear(&mut self, cloud: &mut Cloud, notice: Notice) -> Result<(), RunError>;
    /// Whether it has tasks to start before placement, which can give it no VM that it would want to know of first.
    fn may_dispatch_early(&self) -> bool {
        false
    }
    /// Whether it may have tasks for VMs that run, but waits for placement first.
    fn holds_tasks_back(&self) -> bool {
        false
    }
    /// Starts the tasks that can be started.
    fn dispatch(&mut self, _cloud: &mut Cloud) -> Result<(), RunError> {
        Ok(())
    }
    /// Makes the choices that should see all else that happens at this instant. Gives whether it changed anything.
    fn review(&mut self, _cloud: &mut Cloud) -> Result<bool, RunError> {
        Ok(false)
    }
    /// The bytes that the tasks of one of its VMs hold, or are bound to.
    fn memory_in_use(&self, _cloud: &Cloud, _vm: VmId) -> i64 {
        0
    }
    /// Counts the VMs that it will ask for, by their CPU and their GPUs.
    fn count_classes(&self, _cloud: &Cloud, _classes: &mut Classes) {}

    /// Records the tasks that never arrived, because the run ended first.
    fn close(&mut self, cloud: &mut Cloud);
}

dyn_clone::clone_trait_object!(Workload);

/// What stands in for a workload once its user has left.
#[derive(Clone)]
pub(crate) struct Departed;

impl Workload for Departed {
    fn task_count(&self) -> u64 {
        0
    }

    fn next_arrival(&self) -> f64 {
        NEVER
    }

    fn arrive(&mut self, _: &mut Cloud) -> Result<(), RunError> {
        Ok(())
    }

    fn hear(&mut self, _: &mut Cloud, _: Notice) -> Result<(), RunError> {
        Ok(())
    }

    fn close(&mut self, _: &mut Cloud) {}
}

/// What a workload is built from, beside its own fields.
struct Context<'a> {
    id: WorkloadId,
    name: String,
    user: Option<u32>,
    user_name: Option<&'a str>,
    datacenter: Option<DatacenterId>,
    start_s: f64,
    /// When its user leaves or the run is cut off. What would come later is never submitted.
    end_s: f64,
    /// Whether a queue that it may join goes by estimates.
    is_backfilled: bool,
    /// The scenario's resizes of its VMs: when, of which, and to what.
    resizes: Vec<(f64, u32, NewSize)>,
    streams: Streams,
    traces: &'a Traces,
    names: &'a Names<'a>,
}

impl Context<'_> {
    fn end(&self, cloud: &Cloud, name: &str) -> End {
        End::named(self.names.find(name).expect("validation checked the name"), cloud.inventory())
    }

    fn store(&self, cloud: &Cloud, name: &str) -> Option<StorageId> {
        if let End::Store(store) = self.end(cloud, name) { Some(store) } else { None }
    }

    /// The profile of VMs that run at their hosts' speed and outlive their tasks.
    fn profile(&self, cloud: &Cloud, options: &VmOptions, reference_mips: f64) -> Profile {
        let image = options.image.as_ref().and_then(|image| Some((self.store(cloud, &image.storage)?, image.size_mb)));
        let channels_mb_per_s = [options.io_mb_per_s, options.external_mb_per_s].map(|speed| speed.unwrap_or(NEVER));
        let is_limited = |channel: usize| {
            channels_mb_per_s[channel] < NEVER
                || cloud.inventory().kinds().iter().any(|kind| kind.channels_mb_per_s[channel] < NEVER)
        };
        Profile {
            workload: self.id,
            user: self.user,
            datacenter: self.datacenter,
            mips: 0.0,
            network_mb_per_s: options.network_mb_per_s,
            channels_mb_per_s,
            has_channels: [0, 1].map(is_limited),
            not_before_s: 0.0,
            data: None,
            names: vms::Names {
                workload: self.name.as_str().into(),
                user: self.user_name.map(Into::into),
                labels: options.labels.as_slice().into(),
            },
            is_choosy: options.is_choosy(),
            reference_mips,
            per_task: false,
            is_divisible: false,
            is_anywhere: false,
            gpus: Gpus::new(options.gpus, cloud.inventory().gpus().barred_but(&options.gpu_models)),
            instability_streams: ["instability of VMs", "instability of attempts"]
                .map(|name| self.streams.within(name)),
            label: None,
            price_per_hour: None,
            runtimes: None,
            options: options.clone(),
            image,
        }
    }

    /// A fault of the scenario that shows only once its trace is at hand. `field` is a pointer within the workload.
    fn refuse(&self, field: &str, message: impl Into<String>) -> RunError {
        ScenarioErrors::one(format!("/workloads/{}{field}", self.id.index()), message).into()
    }
}

pub(crate) fn build(
    spec: &Spec,
    traces: &Traces,
    names: &Names<'_>,
    streams: Streams,
    cloud: &mut Cloud,
) -> Result<Vec<Box<dyn Workload>>, RunError> {
    let build_one = |(index, workload): (usize, &spec::Workload)| {
        let common = workload.common();
        let named = |name: &String| spec.datacenters.iter().position(|datacenter| datacenter.name == *name);
        let position = spec.user_of(workload);
        let user = position.map(|user| &spec.users[user]);
        let resizes = spec.actions.iter().filter_map(|action| match *action {
            spec::Action::Resize { ref on, cores, mips, memory_mb }
                if on.workload.as_ref().map_or(index == 0, |name| *name == common.name) =>
            {
                Some((action.at_s(), on.vm, NewSize { cores, mips, memory_mb }))
            }
            _ => None,
        });
        let context = Context {
            resizes: resizes.collect(),
            is_backfilled: spec.datacenters.iter().any(|site| site.queue.reads_estimates() && workload.may_ask(site)),
            end_s: user.map_or(NEVER, |user| user.stay.leaves_s()).min(cloud.end_s()),
            user: position.map(|user| user as u32),
            user_name: common.user.as_deref(),
            id: WorkloadId::new(index),
            name: common.name.clone(),
            datacenter: common.datacenter.as_ref().and_then(named).map(DatacenterId::new),
            start_s: common.start_s + user.map_or(0.0, |user| user.stay.join_s),
            streams: streams.within("workloads").within(&common.name),
            traces,
            names,
        };
        let plans =
            |site: &spec::Datacenter| workload.may_ask(site) && (site.queue.reads_estimates() || site.queue.preempts());
        if workload.vm().is_some_and(|options| options.affinity.is_some() || options.anti_affinity.is_some())
            && spec.datacenters.iter().any(plans)
        {
            cloud.warn(format!(
                "Workload `{}`: its VMs keep their affinity rules, but backfilling and preemption do not plan for them, so they may wait longer.",
                common.name
            ));
        }
        Ok(match workload {
            spec::Workload::Jobs(jobs) => Box::new(jobs::Jobs::new(jobs, &context, cloud)?) as Box<dyn Workload>,
            spec::Workload::Tasks(tasks) => Box::new(tasks::Tasks::new(tasks, &context, cloud)?),
            spec::Workload::Services(services) => Box::new(services::Services::new(services, &context, cloud)),
            spec::Workload::Workflow(graph) => Box::new(workflow::Workflows::new(graph, &context, cloud)?),
            spec::Workload::Transfers(list) => Box::new(transfers::Transfers::new(list, &context, cloud)),
        })
    };
    let workloads: Vec<_> = spec.workloads.iter().enumerate().map(build_one).collect::<Result<_, RunError>>()?;
    if cloud.inventory().gpus().any() {
        let classes_of = |site: &spec::Datacenter| {
            let (mut classes, all) = (Classes::new(), spec.workloads.iter().zip(&workloads));
            let visitors =
                all.filter(|(spec, _)| site.hosts.iter().any(|group| group.gpus.is_some()) && spec.may_ask(site));
            visitors.for_each(|(_, workload)| workload.count_classes(cloud, &mut classes));
            classes
        };
        cloud.set_typical(spec.datacenters.iter().map(classes_of).collect());
    }
    Ok(workloads)
}
