//! The event loop.

use super::actions::Actions;
use super::cloud::{Cloud, Reason};
use super::kernel::{Id, NEVER, Streams, end_of_instant};
use super::policies::own::OwnPolicies;
use super::report::{LoadMeter, Preview, Recorder, Report};
use super::workloads::{self, Workload};
use super::{Control, Progress, RunError};
use crate::Traces;
use crate::scenario::Names;
use crate::scenario::spec::Spec;

const INSTANTS_PER_PROGRESS: u64 = 64;
/// Hosts fail for ever, so a run in which nothing else has happened for this many instants has stalled.
const MOST_WAITS: u32 = 100_000;

struct Engine<'a> {
    cloud: Cloud,
    workloads: Vec<Box<dyn Workload + 'a>>,
    actions: Actions<'a>,
    tasks_total: u64,
    /// The workloads whose users will leave, with the times, the next last.
    departures: Vec<(f64, usize)>,
    /// How many instants in a row only the hope of a repair has kept the run going.
    waits: u32,
}

pub(super) fn run(spec: &Spec, traces: &Traces, control: Control<'_>) -> Result<Report, RunError> {
    let Control { guard, makers, mut on_progress, mut on_preview } = control;
    let streams = Streams::new(spec.seed);
    let own = OwnPolicies::new(spec.scripts(), &makers, streams, &guard)?;
    let mut recorder = Recorder::new(spec.metrics.interval_s, guard.limits.samples);
    let mut cloud = Cloud::new(spec, traces, &own, streams, guard)?;
    let mut load = (on_preview.is_some() && spec.metrics.tables).then(|| LoadMeter::new(&cloud.ledger));
    let names = Names::new(spec);
    let workloads = workloads::build(spec, traces, &names, &own, streams, &mut cloud)?;
    let tasks_total = workloads.iter().map(|workload| workload.task_count()).sum();
    cloud.guard.check_count(tasks_total, "tasks")?;
    let leave_s = |workload| spec.users[spec.user_of(workload)?].stay.leave_s;
    let mut departures: Vec<_> =
        spec.workloads.iter().zip(0..).filter_map(|(workload, index)| Some((leave_s(workload)?, index))).collect();
    departures.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut engine =
        Engine { cloud, workloads, actions: Actions::new(spec, &names), tasks_total, departures, waits: 0 };

    let (mut instants, mut routines) = (0, 0);
    let reason = loop {
        engine.instant()?;
        recorder.observe(&engine.cloud);
        if instants % INSTANTS_PER_PROGRESS == 0 {
            on_progress.iter_mut().for_each(|watcher| watcher(&engine.progress()));
            on_preview.iter_mut().for_each(|previewer| previewer(&|| Preview::new(&recorder, &engine.cloud)));
        }
        instants += 1;
        if engine.is_over() {
            break Reason::RunEnded;
        }
        let next = engine.next_instant();
        if next == NEVER {
            break Reason::Stalled;
        }
        if next == engine.cloud.next_routine() {
            // Over a very long run these would go on for days, with no task to show for it.
            routines += 1;
            engine.cloud.guard.check_count(routines, "rounds, host failures and other recurring events")?;
        }
        recorder.advance(next);
        load.iter_mut().for_each(|load| load.advance(&engine.cloud, next));
        engine.cloud.advance(next);
        own.run.set_now(next);
    };
    engine.cloud.guard.check()?;

    if let Some(watcher) = &mut on_progress {
        watcher(&Progress { fraction: 1.0, ..engine.progress() });
    }

    let host_load = load.map(|load| load.finish(&engine.cloud));
    let Engine { mut cloud, mut workloads, actions, .. } = engine;
    workloads.iter_mut().for_each(|workload| workload.close(&mut cloud));
    drop(workloads);
    cloud.close(reason);
    let mut report = Report::new(spec, traces, cloud, actions.into_outcomes(), recorder, own.run.output());
    report.host_load = host_load;
    Ok(report)
}

impl Engine<'_> {
    /// Everything that happens at one time: finishes, timers, arrivals, placement, dispatch, actions
    /// and management.
    fn instant(&mut self) -> Result<(), RunError> {
        self.deliver()?;
        while self.cloud.fire() {
            self.deliver()?;
        }
        if self.cloud.now < self.cloud.end_s {
            while let Some((_, index)) = self.departures.pop_if(|next| next.0 <= self.cloud.now) {
                std::mem::replace(&mut self.workloads[index], Box::new(workloads::Departed)).close(&mut self.cloud);
                self.cloud.dismiss(Id::new(index));
            }
            for workload in &mut self.workloads {
                workload.arrive(&mut self.cloud)?;
            }
            self.place()?;
            while self.actions.take_one(&mut self.cloud) {
                self.place()?;
            }
        }
        self.cloud.settle();
        if self.cloud.next_event() > end_of_instant(self.cloud.now) && !self.is_over() {
            self.cloud.manage();
        }
        Ok(())
    }

    /// Dispatching can end an idle VM, whose room lets another start.
    #[inline]
    fn place(&mut self) -> Result<(), RunError> {
        loop {
            self.cloud.place();
            self.cloud.guard.check()?;
            self.deliver()?;
            self.workloads.iter_mut().try_for_each(|workload| workload.dispatch(&mut self.cloud))?;
            if !self.cloud.can_place() {
                return Ok(());
            }
        }
    }

    fn deliver(&mut self) -> Result<(), RunError> {
        while let Some((workload, notice)) = self.cloud.next_notice() {
            self.workloads[workload.index()].hear(&mut self.cloud, notice)?;
        }
        Ok(())
    }

    fn is_over(&self) -> bool {
        match self.cloud.end_s {
            NEVER => self.cloud.tasks.census.over == self.tasks_total,
            end_s => self.cloud.now >= end_s && self.cloud.next_event() > end_of_instant(end_s),
        }
    }

    /// A time that the user gave wins over a computed one that differs from it only by rounding.
    fn next_instant(&mut self) -> f64 {
        let given = self
            .workloads
            .iter()
            .map(|workload| workload.next_arrival())
            .fold(self.cloud.end_s.min(self.actions.next_time()), f64::min)
            .min(self.departures.last().map_or(NEVER, |next| next.0));
        let computed = self.cloud.next_event();
        self.waits = if given.min(computed) < NEVER { 0 } else { self.waits + 1 };
        let goes_on = self.waits == 0 || self.waits < MOST_WAITS && self.cloud.awaits_mending();
        let given = if goes_on { given.min(self.cloud.next_routine()) } else { NEVER };
        if given <= end_of_instant(computed) { given } else { computed.max(self.cloud.now) }
    }

    fn progress(&self) -> Progress {
        let (simulated_s, tasks_done) = (self.cloud.now, self.cloud.tasks.census.over);
        let by_tasks = tasks_done as f64 / self.tasks_total.max(1) as f64;
        let fraction = by_tasks.max(simulated_s / self.cloud.end_s);
        Progress { fraction, simulated_s, tasks_done, tasks_total: self.tasks_total }
    }
}
