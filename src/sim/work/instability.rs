//! The noise and the failures that attempts draw.

use rand::RngExt;

use crate::scenario::spec::{self, TaskFailures};
use crate::sim::kernel::{Id, Streams};
use crate::sim::types::{PerResource, TaskId};
use crate::sim::vms::Factors;

/// The instability of a datacenter's attempts, ready to draw from.
#[derive(Debug, Clone)]
pub(super) struct Instability {
    noise: Factors,
    failures: Option<TaskFailures>,
    /// A stream for each attempt, so that two schedulers meet the same draws.
    streams: Streams,
}

/// What one attempt has drawn.
pub(super) struct Draw {
    /// The factors on its work.
    pub stretch: PerResource,
    /// If it will fail, how many retries its task is allowed.
    pub fails: Option<u32>,
}

impl Draw {
    pub(super) const STEADY: Self = Self { stretch: [1.0; 3], fails: None };
}

impl Instability {
    pub(super) fn new(spec: &spec::Instability, streams: Streams) -> Self {
        let streams = streams.within("luck of attempts");
        Self { noise: Factors::new(spec.noise.as_ref()), failures: spec.task_failures, streams }
    }

    /// For a task's attempt of that number. The parts of a wide job draw the same.
    pub(super) fn draw(&self, task: TaskId, number: u32) -> Draw {
        let mut stream = self.streams.numbered((task.index() as u64) << 32 | u64::from(number));
        let chance: f64 = stream.random();
        let failure = self.failures.filter(|failures| chance < failures.probability);
        let slowdown = failure.map_or(1.0, |failures| failures.runtime_factor);
        Draw {
            stretch: self.noise.draw(&mut stream).map(|noise| slowdown / noise),
            fails: failure.map(|failures| failures.retries),
        }
    }
}
