//! Long-lived VMs whose demand follows a trace or a distribution.

mod list;
mod penalty;

use std::collections::BTreeMap;
use std::sync::Arc;

use super::waits::{Arrival, Waits};
use super::{Context, Workload};
use crate::scenario::spec::{self, AtEnd};
use crate::sim::clock::Notice;
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::hardware::Classes;
use crate::sim::kernel::{NEVER, Sampler, Stream, Streams, end_of_instant, prefetch};
use crate::sim::types::{ProfileId, Reason, Size, Status, TaskId, VmId, WorkloadId};
use crate::sim::vms::Demand;
use crate::traces::content::{Job, Usage};

/// A service that waits only for its work stops drawing after this many steps, so that the run ends.
const MOST_OPEN_ENDED_STEPS: u64 = 10_000_000;

/// The numbers of the alarms.
const DEMAND: u32 = 0;
const STUCK_DEMAND: u32 = 1;
const REVIEW: u32 = 2;
const WINDOW: usize = 16;

#[derive(Clone)]
pub(super) struct Services {
    id: WorkloadId,
    /// In order of arrival. A VM's tag is its service's position.
    services: Vec<Service>,
    /// Their samples, by the ids of their jobs.
    trace: Option<Arc<Usage>>,
    arrived: usize,
    end_s: f64,
    /// The services whose demand changes, or whose life ends, at each time. Services that keep step
    /// share one entry, and so one event.
    due: BTreeMap<u64, Vec<u32>>,
    /// The same for those that wait only for work that they cannot do now. They do not keep the run going.
    stuck_due: BTreeMap<u64, Vec<u32>>,
    /// Present only if some wait for others. Their nodes are the ids of their jobs.
    waits: Option<Waits>,
    repeats: bool,
    destroy_when_idle: bool,
    step_s: f64,
    /// For CPU, memory and network.
    samplers: [Sampler; 3],
    streams: Streams,
    penalty: Option<spec::Penalty>,
    next_penalty_step: u64,
    is_penalty_alarm_set: bool,
}

#[derive(Clone)]
struct Service {
    job: Job,
    profile: ProfileId,
    network_mb_per_s: f64,
    lifetime_s: f64,
    work_s: f64,
    dirty_ratio: f64,
    task: Option<TaskId>,
    /// Present while it runs.
    live: Option<Box<Live>>,
    /// Whether it has ended and its work has been counted.
    is_counted: bool,
}

#[derive(Clone)]
struct Live {
    vm: VmId,
    start_s: f64,
    /// The step that comes next.
    step: u64,
    until_s: f64,
    /// When its life ends, without the penalty.
    end_s: f64,
    /// While its VM is not running, the work that it has left.
    paused_s: Option<f64>,
    /// What the penalty has added to its life.
    penalty_s: f64,

    /// The CPU samples around that step. Each service's lie on a page of their own, and visiting
    /// thousands of pages at every step is slow.
    window: [f64; WINDOW + 1],
    /// Each service draws from its own stream, so that its demand does not depend on when others start.
    stream: Option<Stream>,
}

impl Live {
    /// One that ends or is cut off before its lengthened life is over has had only part of its penalty.
    fn count_penalty(&self, cloud: &mut Cloud) {
        if self.penalty_s > 0.0 {
            let is_whole = self.end_s + self.penalty_s <= end_of_instant(cloud.now());
            let lived_s = if is_whole { self.penalty_s } else { (cloud.now() - self.end_s).max(0.0) };
            cloud.vms_mut().set_penalty(self.vm, lived_s);
        }
    }

    fn is_stuck(&self) -> bool {
        self.paused_s.is_some() && self.end_s == NEVER
    }
}

impl Service {
    /// Counts what it asked for, which is its work or its life until `end_s`, and how far it has got with either.
    fn count_work(&self, cloud: &mut Cloud, end_s: f64, work_left_s: f64) {
        let lived_s = self.live.as_ref().map_or(0.0, |live| cloud.now() - live.start_s);
        let is_timed = self.lifetime_s < NEVER || self.work_s == NEVER;
        let life_s = if is_timed { self.lifetime_s.min(end_s - self.job.submit_s).max(0.0) } else { NEVER };
        let share = |done_s: f64, goal_s: f64| match goal_s {
            NEVER => 0.0,
            _ if goal_s <= done_s + 1e-12 * cloud.now() => 1.0,
            _ => done_s / goal_s,
        };
        let done = share(lived_s, life_s).max(share(self.work_s - work_left_s, self.work_s));
        let asked_core_s = Some(life_s.min(self.work_s) * self.job.cores).filter(|&asked| asked < NEVER).unwrap_or(0.0);
        cloud.tasks_mut().count_work(asked_core_s, asked_core_s * done);
    }
}

impl Services {
    pub(super) fn new(spec: &spec::Services, context: &Context<'_>, cloud: &mut Cloud) -> Self {
        let shares = spec.demand.as_ref().map(|demand| [&demand.cpu, &demand.memory, &demand.network]);
        let varies = shares.is_some_and(|shares| shares.iter().any(|share| share.fixed().is_none()));
        let trace = spec.trace.as_deref().and_then(|name| context.traces.get(name)?.content().usage.clone());
        let mut workload = Self {
            id: context.id,
            services: list::draw_services(spec, trace.as_deref(), context, cloud),
            waits: trace.as_ref().and_then(|trace| trace.graph.as_ref()).map(Waits::new),
            trace,
            arrived: 0,
            end_s: context.end_s,
            due: BTreeMap::new(),
            stuck_due: BTreeMap::new(),
            repeats: spec.at_end == AtEnd::Repeat,
            destroy_when_idle: spec.destroy_when_idle,
            step_s: spec.demand.as_ref().filter(|_| varies).map_or(NEVER, |demand| demand.step_s),
            samplers: shares.map_or([const { Sampler::Fixed(1.0) }; 3], |shares| shares.map(Sampler::new)),
            streams: context.streams.within("demand"),
            penalty: spec.sla_penalty,
            next_penalty_step: 0,
            is_penalty_alarm_set: false,
        };
        workload.reject_impossible(cloud);
        workload
    }

    fn submit_next(&mut self, cloud: &mut Cloud, status: Status) -> TaskId {
        let service = &mut self.services[self.arrived];
        self.arrived += 1;
        *service.task.insert(cloud.tasks_mut().add((self.id, 0), &service.job, status))
    }

    fn reject_impossible(&mut self, cloud: &mut Cloud) {
        while let Some(next) = self.services.get(self.arrived).filter(|next| next.job.submit_s < self.end_s) {
            let verdict = match &self.waits {
                Some(waits) if waits.is_orphan(next.job.id as usize) => Err(Reason::ParentLost),
                _ => cloud.can_ever_hold(next.profile, Size::new(next.job.cores, next.job.memory_mb), 1),
            };
            let Err(reason) = verdict else { return };
            self.submit_next(cloud, Status::Waiting);
            self.end(cloud, self.arrived as u32 - 1, Some(reason));
        }
    }

    fn request(&mut self, cloud: &mut Cloud, position: u32) -> Result<(), RunError> {
        let Service { job, profile, task, lifetime_s, .. } = self.services[position as usize];
        cloud.request_for(
            task.expect("the service has been submitted"),
            profile,
            Size::new(job.cores, job.memory_mb),
            position,
            Some(lifetime_s),
        )
    }

    /// Stops a service's work, or takes it up with the cores that its VM now has. It keeps what it has done.
    fn set_working(&mut self, cloud: &mut Cloud, vm: VmId, is_working: bool) {
        let Service { task: Some(task), live: Some(live), .. } = &mut self.services[cloud.vms()[vm].tag as usize]
        else {
            return;
        };
        let was_stuck = live.is_stuck();
        live.paused_s = live.paused_s.or_else(|| cloud.execution().stop_steady(*task, vm));
        if let Some(work_s) = live.paused_s.take_if(|_| is_working) {
            let cores = cloud.vms()[vm].size.cores();
            cloud.execution().run_steadily(*task, vm, work_s, cores);
            if was_stuck && (cloud.now()..NEVER).contains(&live.until_s) {
                cloud.set_alarm(self.id, live.until_s, REVIEW);
            }
        }
    }

    fn start(&mut self, cloud: &mut Cloud, position: u32, vm: VmId) {
        let service = &mut self.services[position as usize];
        let stream = (self.step_s < NEVER).then(|| self.streams.numbered(service.job.id as u64));
        let is_endless = service.lifetime_s == NEVER && service.work_s == NEVER;
        service.live = Some(Box::new(Live {
            vm,
            start_s: cloud.now(),
            step: 0,
            until_s: 0.0,
            end_s: if is_endless { cloud.end_s() } else { cloud.now() + service.lifetime_s },
            paused_s: Some(service.work_s),
            penalty_s: 0.0,

            window: [0.0; WINDOW + 1],
            stream,
        }));
        cloud.make_service(vm, service.dirty_ratio);
        self.set_working(cloud, vm, true);
        self.advance(cloud, &[position]);
    }

    fn end(&mut self, cloud: &mut Cloud, position: u32, failure: Option<Reason>) {
        let service = &mut self.services[position as usize];
        let Some(task) = service.task else { return };
        match failure {
            None => cloud.finish_task(task),
            Some(reason) => cloud.abandon_task(task, reason),
        }
        let live = service.live.as_ref().map(|live| (live.vm, live.paused_s));
        let left_s = live.map(|(vm, paused_s)| cloud.execution().stop_steady(task, vm).or(paused_s).unwrap_or(0.0));
        service.count_work(cloud, self.end_s, left_s.unwrap_or(service.work_s));
        service.is_counted = true;
        if let Some(live) = service.live.take() {
            live.count_penalty(cloud);
            cloud.end_vm(live.vm);
        }
        if let Some((waits, graph)) =
            self.waits.as_mut().zip(self.trace.as_ref().and_then(|trace| trace.graph.as_ref()))
        {
            match failure {
                None => waits.on_finished(service.job.id as usize, graph),
                Some(_) => waits.on_lost(service.job.id as usize, graph, cloud),
            }
        }
    }

    /// Takes services into their next step, and books the one after.
    fn advance(&mut self, cloud: &mut Cloud, positions: &[u32]) {
        let mut batch = (NEVER, Vec::new());
        for (turn, &position) in positions.iter().enumerate() {
            let later = positions.get(turn + 4).map(|&later| &self.services[later as usize]);
            if let Some(Service { live: Some(live), job, .. }) = later {
                prefetch(&**live);
                self.trace.iter().for_each(|trace| prefetch(&trace.vms[job.id as usize].samples));
            }
            if let Some(live) = positions.get(turn + 2).and_then(|&soon| self.services[soon as usize].live.as_ref()) {
                cloud.prefetch_guest(live.vm);
            }
            let next_s = self.step(cloud, position);
            if self.services[position as usize].live.as_ref().is_some_and(|live| live.is_stuck()) {
                self.book_stuck(cloud, next_s, position);
                continue;
            }
            if next_s != batch.0 {
                self.book(cloud, std::mem::replace(&mut batch, (next_s, Vec::new())));
            }
            batch.1.push(position);
        }
        self.book(cloud, batch);
    }

    fn book(&mut self, cloud: &mut Cloud, (time_s, mut positions): (f64, Vec<u32>)) {
        if time_s < NEVER {
            let entry = self.due.entry(time_s.to_bits());
            entry
                .or_insert_with(|| {
                    cloud.set_alarm(self.id, time_s, DEMAND);
                    Vec::new()
                })
                .append(&mut positions);
        }
    }

    fn book_stuck(&mut self, cloud: &mut Cloud, time_s: f64, position: u32) {
        if time_s < NEVER {
            let positions = self.stuck_due.entry(time_s.to_bits()).or_default();
            if positions.is_empty() {
                cloud.set_background_alarm(self.id, time_s, STUCK_DEMAND);
            }
            positions.push(position);
        }
    }

    /// Gives the time at which the service next needs attention.
    #[inline]
    fn step(&mut self, cloud: &mut Cloud, position: u32) -> f64 {
        let service = &mut self.services[position as usize];
        let Some(live) = &mut service.live else { return NEVER };
        let end_s = live.end_s + live.penalty_s;
        // A life that has been lengthened since its end was booked may still be in the same step.
        if end_s.min(live.until_s) > end_of_instant(cloud.now()) {
            return end_s.min(live.until_s);
        }
        let (demand, until_s, is_idle) =
            match self.trace.as_ref().map(|trace| &trace.vms[service.job.id as usize].samples) {
                Some(samples) => {
                    let (laps, sample) = if self.repeats {
                        (live.step / samples.cpu.len() as u64, live.step % samples.cpu.len() as u64)
                    } else {
                        (0, live.step)
                    };
                    let sample = (sample as usize).min(samples.cpu.len() - 1);
                    if sample.is_multiple_of(WINDOW) {
                        live.window =
                            std::array::from_fn(|ahead| samples.cpu.get(sample + ahead).copied().unwrap_or(0.0));
                    }
                    let demand = Demand {
                        cpu: live.window[sample % WINDOW].min(1.0),
                        memory: samples.memory.get(sample).map_or(1.0, |share| share.min(1.0)),
                        network_mb_per_s: samples
                            .network_mb_per_s
                            .get(sample)
                            .map_or(service.network_mb_per_s, |both_ways| both_ways / 2.0),
                    };
                    let is_idle = self.destroy_when_idle
                        && live.step > 0
                        && demand.cpu == 0.0
                        && live.window[sample % WINDOW + 1] == 0.0;
                    let is_last = !self.repeats && sample + 1 == samples.cpu.len();
                    (
                        demand,
                        if is_last { NEVER } else { laps as f64 * samples.length_s() + samples.end_s(sample) },
                        is_idle,
                    )
                }
                None => {
                    let [cpu, memory, network] =
                        self.samplers.each_ref().map(|sampler| match (sampler, &mut live.stream) {
                            (_, Some(stream)) => sampler.draw(stream).min(1.0),
                            (Sampler::Fixed(share), None) => share.min(1.0),
                            _ => 1.0,
                        });
                    (
                        Demand { cpu, memory, network_mb_per_s: network * service.network_mb_per_s },
                        (live.step + 1) as f64 * self.step_s,
                        false,
                    )
                }
            };
        if is_idle || end_s <= end_of_instant(cloud.now()) {
            self.end(cloud, position, None);
            return NEVER;
        }
        cloud.set_demand(live.vm, demand);
        (live.step, live.until_s) = (live.step + 1, live.start_s + until_s);
        if end_s == NEVER && live.step > MOST_OPEN_ENDED_STEPS { NEVER } else { end_s.min(live.until_s) }
    }
}

impl Workload for Services {
    fn task_count(&self) -> u64 {
        self.services.len() as u64
    }

    fn next_arrival(&self) -> f64 {
        self.services.get(self.arrived).map_or(NEVER, |next| next.job.submit_s)
    }

    fn arrive(&mut self, cloud: &mut Cloud) -> Result<(), RunError> {
        while let Some(released) = self.waits.as_mut().and_then(Waits::pop_released) {
            self.request(cloud, released.position)?;
        }
        if self.waits.is_some() || cloud.inventory().any_left() {
            self.reject_impossible(cloud);
        }
        while self.next_arrival() <= cloud.now() {
            let (position, node) = (self.arrived as u32, self.services[self.arrived].job.id as usize);
            let task = self.submit_next(cloud, Status::Waiting);
            if !self.waits.as_mut().is_some_and(|waits| waits.hold(node, Arrival { task, position })) {
                self.request(cloud, position)?;
            }
            self.reject_impossible(cloud);
        }
        Ok(())
    }

    fn hear(&mut self, cloud: &mut Cloud, notice: Notice) -> Result<(), RunError> {
        match notice {
            Notice::VmStarted(vm) => self.start(cloud, cloud.vms()[vm].tag, vm),
            Notice::VmRejected(vm, reason) => self.end(cloud, cloud.vms()[vm].tag, Some(reason)),
            Notice::WorkDone(vm, _) => self.end(cloud, cloud.vms()[vm].tag, None),
            Notice::VmSuspended(vm) => self.set_working(cloud, vm, false),
            Notice::VmResumed(vm) | Notice::VmResized(vm) => self.set_working(cloud, vm, true),
            Notice::Alarm(number @ (DEMAND | STUCK_DEMAND)) => {
                let due = if number == DEMAND { &mut self.due } else { &mut self.stuck_due }.pop_first();
                self.advance(cloud, &due.unwrap_or_default().1);
            }
            _ => {}
        }
        Ok(())
    }

    /// The penalty comes after every change of demand at its instant, and only while services run.
    fn review(&mut self, cloud: &mut Cloud) -> Result<bool, RunError> {
        let Some(penalty) = self.penalty.filter(|_| !self.due.is_empty()) else { return Ok(false) };
        let step = (cloud.now() / penalty.step_s * (1.0 - 1e-12)).ceil() as u64;
        if step > self.next_penalty_step {
            (self.next_penalty_step, self.is_penalty_alarm_set) = (step, false);
        }
        if self.next_penalty_step as f64 * penalty.step_s <= end_of_instant(cloud.now()) {
            self.penalise(cloud, penalty);
            (self.next_penalty_step, self.is_penalty_alarm_set) = (self.next_penalty_step + 1, false);
        }
        if !std::mem::replace(&mut self.is_penalty_alarm_set, true) {
            cloud.set_alarm(self.id, self.next_penalty_step as f64 * penalty.step_s, REVIEW);
        }
        Ok(false)
    }

    fn count_classes(&self, cloud: &Cloud, classes: &mut Classes) {
        for Service { job, profile, .. } in &self.services {
            *classes.entry((Size::new(job.cores, 0.0).cpu, cloud.vms().profiles()[*profile].gpus)).or_default() += 1;
        }
    }

    fn close(&mut self, cloud: &mut Cloud) {
        for service in &self.services {
            let mut left_s = service.work_s;
            if let Some((live, task)) = service.live.as_ref().zip(service.task) {
                live.count_penalty(cloud);
                left_s = live.paused_s.or_else(|| cloud.execution().steady_left_s(task, live.vm)).unwrap_or(0.0);
            }
            if !service.is_counted {
                service.count_work(cloud, self.end_s, left_s);
            }
        }
        while self.arrived < self.services.len() {
            self.submit_next(cloud, Status::Planned);
        }
    }
}
