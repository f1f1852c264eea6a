//! A run as a value: going from instant to instant, recording, copying and ending.

use std::collections::BTreeMap;

use super::actions::Actions;
use super::instant::{Input, World};
use super::options::Progress;
use crate::Traces;
use crate::policy::Output;
use crate::scenario::Names;
use crate::scenario::spec::{Action, Spec};
use crate::sim::cloud::Cloud;
use crate::sim::error::RunError;
use crate::sim::guard::Guard;
use crate::sim::kernel::{NEVER, Streams, end_of_instant};
use crate::sim::policies::user::{Maker, UserPolicies};
use crate::sim::report::{EndedRun, LoadMeter, Preview, Recorder, RunningFigure, Watch};
use crate::sim::types::{Reason, Status};
use crate::sim::workloads;

const INSTANTS_PER_PROGRESS: u64 = 64;

pub(super) struct Run {
    world: World,
    recorder: Recorder,
    load: Option<LoadMeter>,
    watch: Option<Watch>,
    cursor: Cursor,
}

#[derive(Clone, Copy)]
struct Cursor {
    position: Position,
    /// The time up to which the caller has asked it to run. Between instants the clock is behind that, since moving
    /// it would split the meters' sums and change their last bits.
    asked_s: f64,
    instants: u64,
    background_instants: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Position {
    /// In the present instant.
    Within,
    /// Before the instant at that time, which is [`NEVER`] if the run has stalled.
    Before(f64),
    Over,
}

impl Run {
    /// With `sketches`, the load of the hosts over time is recorded too.
    pub(super) fn new(
        spec: &Spec,
        traces: &Traces,
        makers: &BTreeMap<String, Maker<'_>>,
        guard: Guard,
        sketches: bool,
    ) -> Result<Self, RunError> {
        let streams = Streams::new(spec.seed);
        let user = UserPolicies::new(spec, makers, streams, &guard)?;
        let recorder = Recorder::new(spec.metrics.interval_s, guard.limits.samples);
        let mut cloud = Cloud::new(spec, traces, user, streams, guard)?;
        let load = (sketches && spec.metrics.tables).then(|| LoadMeter::new(cloud.inventory()));
        let workloads = workloads::build(spec, traces, &Names::new(spec), streams, &mut cloud)?;
        let mut actions = Actions::default();
        actions.add(&spec.actions, spec, cloud.inventory());
        let input = Input::new(spec, workloads, actions);
        cloud.check_count(input.tasks_total, "tasks")?;
        let cursor = Cursor { position: Position::Within, asked_s: 0.0, instants: 0, background_instants: 0 };
        let watch = Watch::new(spec, cloud.inventory());
        Ok(Self { world: World { cloud, input }, recorder, load, watch, cursor })
    }

    pub(super) fn cloud(&self) -> &Cloud {
        &self.world.cloud
    }

    pub(super) fn warn(&mut self, warning: String) {
        self.world.cloud.warn(warning);
    }

    pub(super) fn now_s(&self) -> f64 {
        let now = self.world.cloud.now();
        if self.cursor.position == Position::Over { now } else { now.max(self.cursor.asked_s) }
    }

    /// Leaves a run that has failed at the time of its failure.
    pub(super) fn halt(&mut self) {
        self.cursor.asked_s = self.world.cloud.now();
    }

    pub(super) fn is_over(&self) -> bool {
        matches!(self.cursor.position, Position::Over | Position::Before(NEVER))
    }

    /// `watch` is called after some of the instants.
    pub(super) fn run_until(&mut self, until_s: f64, watch: &mut dyn FnMut(&Self)) -> Result<(), RunError> {
        if until_s < 0.0 {
            return Ok(());
        }
        let until_s = until_s.max(self.cursor.asked_s);
        if until_s < NEVER {
            self.cursor.asked_s = until_s;
        }
        let last_s = end_of_instant(until_s).min(f64::MAX);
        loop {
            match self.cursor.position {
                Position::Within => {}
                Position::Before(next_s) if next_s <= last_s => self.advance(next_s)?,
                Position::Before(_) | Position::Over => break,
            }
            let pause = until_s <= end_of_instant(self.world.cloud.now());
            if self.world.run_instant(pause)? {
                self.cursor.position = Position::Within;
                break;
            }
            self.leave_instant(watch);
        }
        self.world.cloud.check()
    }

    #[inline(always)]
    fn leave_instant(&mut self, watch: &mut dyn FnMut(&Self)) {
        if self.cursor.instants.is_multiple_of(INSTANTS_PER_PROGRESS) {
            crate::budget::steps(INSTANTS_PER_PROGRESS as usize);
            watch(self);
        }
        self.cursor.instants += 1;
        self.cursor.position =
            if self.world.is_over() { Position::Over } else { Position::Before(self.world.next_instant()) };
    }

    /// Runs on for as long as `goes_on` says. That is asked at each instant, when the clock has come to it and nothing
    /// has happened yet.
    pub(super) fn run_while(&mut self, mut goes_on: impl FnMut(&Self) -> bool) -> Result<(), RunError> {
        while !self.is_over() {
            if let Position::Before(next_s) = self.cursor.position {
                self.advance(next_s)?;
                self.cursor.position = Position::Within;
            }
            if !goes_on(self) {
                break;
            }
            self.world.run_instant(false)?;
            self.leave_instant(&mut |_| {});
        }
        self.world.cloud.check()
    }

    /// The instants that have ended.
    pub(super) fn instants(&self) -> u64 {
        self.cursor.instants
    }

    /// Call it before anything has happened.
    pub(super) fn keep_running_figures(&mut self) {
        self.world.cloud.tasks_mut().keep_totals();
    }

    pub(super) fn running_figure(&self, figure: RunningFigure) -> f64 {
        figure.of(&self.recorder, self.world.cloud.model())
    }

    #[inline]
    fn advance(&mut self, to: f64) -> Result<(), RunError> {
        if to == self.world.cloud.next_background_s() {
            // Over a very long run these would go on for days, with no task to show for it.
            self.cursor.background_instants += 1;
            self.world
                .cloud
                .check_count(self.cursor.background_instants, "rounds, host failures and other recurring events")?;
        }
        self.move_clock(to);
        Ok(())
    }

    #[inline]
    fn move_clock(&mut self, to: f64) {
        if to > self.world.cloud.now() {
            self.world.cloud.end_instant();
            self.recorder.observe(self.world.cloud.model());
            self.watch.iter_mut().for_each(|watch| watch.observe(self.world.cloud.model()));
        }
        self.recorder.advance(to);
        self.load.iter_mut().for_each(|load| load.advance(self.world.cloud.model(), to));
        self.world.cloud.advance(to);
    }

    /// The time for an action that is to be done now, unless the run has ended.
    pub(super) fn action_time_s(&self) -> Option<f64> {
        match self.cursor.position {
            Position::Within => Some(self.world.cloud.now()),
            Position::Before(_) => Some(self.now_s()),
            Position::Over => None,
        }
    }

    /// Does an action as if the scenario had it, and gives how it ended.
    pub(super) fn act(
        &mut self,
        action: Action,
        spec: &Spec,
        watch: &mut dyn FnMut(&Self),
    ) -> Result<Status, RunError> {
        let (row, at_s) = (self.world.input.actions.records().len(), action.at_s());
        self.world.input.actions.add(&[action], spec, self.world.cloud.inventory());
        self.cursor.position = match self.cursor.position {
            Position::Before(_) => Position::Before(self.world.next_instant()),
            other => other,
        };
        self.run_until(at_s, watch)?;
        Ok(self.world.input.actions.records()[row].2)
    }

    pub(super) fn progress(&self) -> Progress {
        let (cloud, tasks_total) = (&self.world.cloud, self.world.input.tasks_total);
        let (simulated_s, tasks_done) = (cloud.now(), cloud.tasks().counts().over);
        let fraction = (tasks_done as f64 / tasks_total.max(1) as f64).max(simulated_s / cloud.end_s());
        Progress { fraction, simulated_s, tasks_done, tasks_total }
    }

    pub(super) fn preview(&self) -> Preview {
        Preview::new(&self.recorder, self.world.cloud.model())
    }

    pub(super) fn fork(&self) -> Result<Self, RunError> {
        Ok(self.copy_with(self.world.cloud.user().fork()?))
    }

    fn copy_with(&self, user: UserPolicies) -> Self {
        let world = World { cloud: self.world.cloud.copy_with(user), input: self.world.input.clone() };
        Self {
            world,
            recorder: self.recorder.clone(),
            load: self.load.clone(),
            watch: self.watch.clone(),
            cursor: self.cursor,
        }
    }

    /// A copy that has been cut off now. Ending asks no policy, so it needs none.
    pub(super) fn ended_copy(&self) -> EndedRun {
        let mut copy = self.copy_with(UserPolicies::default());
        if !self.is_over() {
            copy.move_clock(self.now_s());
        }
        copy.end_with(self.world.cloud.user().output())
    }

    pub(super) fn end(self) -> EndedRun {
        let output = self.world.cloud.user().output();
        self.end_with(output)
    }

    fn end_with(self, output: Output) -> EndedRun {
        let Self { world: World { mut cloud, input }, mut recorder, load, mut watch, cursor } = self;
        let reason = match cursor.position {
            Position::Over => Reason::RunEnded,
            Position::Before(NEVER) => Reason::Stalled,
            _ => Reason::UnderWay,
        };
        let mut actions = input.actions.records().to_vec();
        for action in
            actions.iter_mut().filter(|action| reason == Reason::UnderWay && matches!(action.2, Status::Unfinished(_)))
        {
            action.2 = Status::Unfinished(reason);
        }
        input.workloads.into_iter().for_each(|mut workload| workload.close(&mut cloud));
        cloud.cut_off_migrations(reason);
        recorder.observe(cloud.model());
        watch.iter_mut().for_each(|watch| watch.observe(cloud.model()));
        EndedRun { cloud, reason, actions, recorder, load, watch, output }
    }
}
