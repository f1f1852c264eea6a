//! The factors by which VMs and attempts stray from their nominal speeds.

use rand::RngExt;
use rand_distr::Exp1;

use super::{Cloud, GuestId, Routine, TaskId, VmId};
use crate::scenario::spec::{self, Quantity, Stragglers, TaskFailures};
use crate::sim::kernel::{Id, Sampler, Stream, Streams};

/// One value each for CPU, I/O and external transfer.
pub(crate) type Three = [f64; 3];

/// A factor of 0 would stop a VM for good.
const LEAST_FACTOR: f64 = 1e-9;

/// A datacenter's instability, ready to draw from.
pub(super) struct Instability {
    heterogeneity: Factors,
    baseline: Factors,
    /// Over all three resources.
    changes_per_s: f64,
    noise: Factors,
    stragglers: Option<Stragglers>,
    failures: Option<TaskFailures>,
    /// A stream for each VM and for each attempt, so that two schedulers meet the same luck.
    of_vms: Streams,
    of_attempts: Streams,
}

struct Factors([Sampler; 3]);

/// What one VM has drawn.
#[derive(Debug)]
pub(super) struct Luck {
    /// Its heterogeneity and its straggler factor.
    pub lasting: Three,
    baseline: Three,
    /// The datacenter whose instability it keeps, wherever it goes.
    home: super::DatacenterId,
    stream: Stream,
}

/// What one attempt has drawn.
pub(super) struct Fate {
    /// The factors on its work.
    pub stretch: Three,
    /// If it will fail, how many retries its task is allowed.
    pub fails: Option<u32>,
}

impl Factors {
    fn new(spec: Option<&spec::Factors>) -> Self {
        let sampler = |(_, factor): (&str, &Quantity)| match *factor {
            Quantity::Fixed(0.0) => Sampler::Fixed(1.0),
            Quantity::Fixed(sd) => Sampler::Normal { mean: 1.0, sd },
            _ => Sampler::new(factor),
        };
        Self(spec.unwrap_or(&spec::Factors::default()).each().map(sampler))
    }

    fn draw_one(&self, resource: usize, stream: &mut Stream) -> f64 {
        self.0[resource].draw(stream).max(LEAST_FACTOR)
    }

    fn draw(&self, stream: &mut Stream) -> Three {
        [0, 1, 2].map(|resource| self.draw_one(resource, stream))
    }
}

impl Instability {
    pub(super) fn new(spec: &spec::Instability, streams: Streams) -> Self {
        Self {
            heterogeneity: Factors::new(spec.heterogeneity.as_ref()),
            baseline: Factors::new(spec.baseline.as_ref().map(|baseline| &baseline.factors)),
            changes_per_s: spec.baseline.as_ref().map_or(0.0, |baseline| 3.0 * baseline.changes_per_hour / 3600.0),
            noise: Factors::new(spec.noise.as_ref()),
            stragglers: spec.stragglers,
            failures: spec.task_failures,
            of_vms: streams.within("luck of VMs"),
            of_attempts: streams.within("luck of attempts"),
        }
    }
}

impl Luck {
    #[inline]
    pub(super) fn factor(&self, resource: usize) -> f64 {
        self.lasting[resource] * self.baseline[resource]
    }
}

impl Cloud {
    /// Draws the factors of a VM that is starting.
    pub(super) fn draw_luck(&mut self, id: GuestId) {
        let (vm, home) = (self.guests[id].vm, self.ledger.kind(self.guests[id].host).datacenter);
        let Some(model) = &self.sites[home].instability else { return };
        let mut stream = model.of_vms.numbered(vm.index() as u64);
        let chance: f64 = stream.random();
        let straggling =
            model.stragglers.filter(|slow| chance < slow.probability).map_or(1.0, |slow| slow.speed_factor);
        let lasting = model.heterogeneity.draw(&mut stream).map(|factor| factor * straggling);
        let mut luck = Luck { lasting, baseline: model.baseline.draw(&mut stream), home, stream };
        if model.changes_per_s > 0.0 {
            self.routines.set(self.now + luck.stream.sample::<f64, _>(Exp1) / model.changes_per_s, Routine::Drift(vm));
        }
        self.guests[id].luck = Some(Box::new(luck));
    }

    /// Changes one of a VM's baselines, unless the VM is gone.
    pub(super) fn on_drift(&mut self, vm: VmId) {
        let Some(id) = self.vms.records[vm].guest else { return };
        let Some(luck) = &mut self.guests[id].luck else { return };
        let Some(model) = &self.sites[luck.home].instability else { return };
        let resource = luck.stream.random_range(0..3);
        luck.baseline[resource] = model.baseline.draw_one(resource, &mut luck.stream);
        self.routines.set(self.now + luck.stream.sample::<f64, _>(Exp1) / model.changes_per_s, Routine::Drift(vm));
        self.update_terms(id);
    }

    /// Draws the fate of a task's attempt of that number. The parts of a wide job share theirs.
    pub(super) fn draw_fate(&self, guest: GuestId, task: TaskId, number: u32) -> Fate {
        let home = self.guests[guest].luck.as_ref().map(|luck| luck.home);
        let Some(model) = home.and_then(|home| self.sites[home].instability.as_ref()) else {
            return Fate { stretch: [1.0; 3], fails: None };
        };
        let mut stream = model.of_attempts.numbered((task.index() as u64) << 32 | u64::from(number));
        let chance: f64 = stream.random();
        let failure = model.failures.filter(|failures| chance < failures.probability);
        let slowness = failure.map_or(1.0, |failures| failures.runtime_factor);
        Fate {
            stretch: model.noise.draw(&mut stream).map(|noise| slowness / noise),
            fails: failure.map(|failures| failures.retries),
        }
    }

    /// The speeds of a running VM as a scheduler knows them, without baseline or noise: each core's
    /// over the reference, and its I/O and external bandwidths.
    pub(crate) fn known_speeds(&self, vm: VmId) -> Three {
        let (id, profile) = (self.guest_of(vm), self.vms.profile(vm));
        let lasting = self.guests[id].luck.as_ref().map_or([1.0; 3], |luck| luck.lasting);
        let [io, external] = profile.lanes_mb_per_s;
        [self.speed(id) / profile.reference_mips * lasting[0], io * lasting[1], external * lasting[2]]
    }
}
