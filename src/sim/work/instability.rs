//! The noise and the failures that attempts draw.

use rand::RngExt;

use crate::scenario::spec::{self, TaskFailures};
use crate::sim::kernel::Streams;
use crate::sim::types::PerResource;
use crate::sim::vms::Factors;

/// The instability of a datacenter's attempts, ready to draw from.
#[derive(Debug, Clone)]
pub(super) struct Instability {
    noise: Factors,
    failures: Option<TaskFailures>,
}

/// What one attempt has drawn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Draw {
    /// The factors by which noise, and the speed of its GPUs, stretch the time of its work.
    pub stretch: PerResource,
    /// The factor on the work itself.
    pub length: f64,
    /// If it will fail, how many retries its task is allowed.
    pub fails: Option<u32>,
}

impl Draw {
    pub(super) const STEADY: Self = Self { stretch: [1.0; 3], length: 1.0, fails: None };
}

impl Instability {
    pub(super) fn new(spec: &spec::Instability) -> Self {
        Self { noise: Factors::new(spec.noise.as_ref()), failures: spec.task_failures }
    }

    /// For the attempt of that number at the task at `position` in a workload. Each has a stream of its own, so two
    /// schedulers meet the same draws, and so do the parts of a wide job.
    pub(super) fn draw(&self, streams: Streams, position: u32, number: u32) -> Draw {
        let mut stream = streams.numbered(u64::from(position) << 32 | u64::from(number));
        let chance: f64 = stream.random();
        let failure = self.failures.filter(|failures| chance < failures.probability);
        Draw {
            stretch: self.noise.draw_last(&mut stream).map(f64::recip),
            length: failure.map_or(1.0, |failures| failures.runtime_factor),
            fails: failure.map(|failures| failures.retries),
        }
    }
}
