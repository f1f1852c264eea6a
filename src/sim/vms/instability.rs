//! The factors by which VMs stray from their nominal speeds.

use rand::RngExt;

use super::records::VmRecords;
use crate::math::Exp1;
use crate::scenario::spec::{self, Quantity, Stragglers};
use crate::sim::clock::{Background, Clock};
use crate::sim::kernel::{NEVER, Sampler, Stream, Streams, end_of_instant};
use crate::sim::types::{DatacenterId, PerResource, VmId};

/// A factor of 0 would stop a VM for good.
const LEAST_FACTOR: f64 = 1e-9;

/// A distribution of factors for each resource.
#[derive(Debug, Clone)]
pub(crate) struct Factors([Sampler; 3]);

/// The instability of a datacenter's VMs, ready to draw from.
#[derive(Debug, Clone)]
pub(super) struct Instability {
    heterogeneity: Factors,
    baseline: Factors,
    /// Over all three resources.
    changes_per_s: f64,
    stragglers: Option<Stragglers>,
}

/// What one VM has drawn.
#[derive(Debug, Clone)]
pub(super) struct SpeedFactors {
    /// Its heterogeneity and its straggler factor.
    pub lasting: PerResource,
    baseline: PerResource,
    /// The datacenter whose instability it keeps, wherever it is moved.
    pub home: DatacenterId,
    /// When a baseline next changes. The timer of factors that it has had before rings at another time.
    change_s: f64,
    stream: Stream,
}

impl Factors {
    pub(crate) fn new(spec: Option<&spec::Factors>) -> Self {
        let sampler = |(_, factor): (&str, &Quantity)| match *factor {
            Quantity::Fixed(0.0) => Sampler::Fixed(1.0),
            Quantity::Fixed(sd) => Sampler::Normal { mean: 1.0, sd },
            _ => Sampler::new(factor),
        };
        Self(spec.unwrap_or(&spec::Factors::default()).each().map(sampler))
    }

    /// It takes one number from the stream whatever the distribution, so no factor shifts the draws of another.
    fn draw_one(&self, resource: usize, stream: &mut Stream) -> f64 {
        let seed = stream.random();
        match &self.0[resource] {
            Sampler::Fixed(factor) => factor.max(LEAST_FACTOR),
            sampler => sampler.draw(&mut Streams::new(seed).numbered(0)).max(LEAST_FACTOR),
        }
    }

    /// For a stream from which nothing is drawn afterwards.
    #[inline]
    pub(crate) fn draw_last(&self, stream: &mut Stream) -> PerResource {
        [0, 1, 2].map(|resource| self.0[resource].draw(stream).max(LEAST_FACTOR))
    }

    fn draw(&self, stream: &mut Stream) -> PerResource {
        [0, 1, 2].map(|resource| self.draw_one(resource, stream))
    }
}

impl Instability {
    pub(super) fn new(spec: &spec::Instability) -> Self {
        Self {
            heterogeneity: Factors::new(spec.heterogeneity.as_ref()),
            baseline: Factors::new(spec.baseline.as_ref().map(|baseline| &baseline.factors)),
            changes_per_s: spec.baseline.as_ref().map_or(0.0, |baseline| 3.0 * baseline.changes_per_hour / 3600.0),
            stragglers: spec.stragglers,
        }
    }

    /// Draws the factors of a VM that is starting. Each has a stream of its own, so two schedulers meet the same speeds.
    pub(super) fn draw(&self, vm: VmId, home: DatacenterId, records: &VmRecords, clock: &mut Clock) -> SpeedFactors {
        let mut stream = records.profile(vm).instability_streams[0].numbered(records.number_in_workload(vm));
        let chance: f64 = stream.random();
        let straggling = self.stragglers.filter(|slow| chance < slow.probability).map_or(1.0, |slow| slow.speed_factor);
        let lasting = self.heterogeneity.draw(&mut stream).map(|factor| factor * straggling);
        let mut factors =
            SpeedFactors { lasting, baseline: self.baseline.draw(&mut stream), home, change_s: NEVER, stream };
        self.schedule_change(vm, &mut factors, clock);
        factors
    }

    /// Draws one of a VM's baselines again.
    pub(super) fn change_baseline(&self, vm: VmId, factors: &mut SpeedFactors, clock: &mut Clock) {
        if factors.change_s > end_of_instant(clock.now()) {
            return;
        }
        let resource = factors.stream.random_range(0..3);
        factors.baseline[resource] = self.baseline.draw_one(resource, &mut factors.stream);
        self.schedule_change(vm, factors, clock);
    }

    fn schedule_change(&self, vm: VmId, factors: &mut SpeedFactors, clock: &mut Clock) {
        if self.changes_per_s > 0.0 {
            let wait_s = factors.stream.sample::<f64, _>(Exp1) / self.changes_per_s;
            factors.change_s = clock.now() + wait_s;
            clock.schedule_background(factors.change_s, Background::Baseline(vm));
        }
    }
}

impl SpeedFactors {
    #[inline]
    pub(super) fn factor(&self, resource: usize) -> f64 {
        self.lasting[resource] * self.baseline[resource]
    }
}
