//! What the jobs or tasks of a workload need beside steady CPU work, and how they share a VM.

use std::sync::Arc;

use crate::scenario::spec::{self, Serve};
use crate::sim::kernel::{NEVER, Sampler, Streams};

const LEAST_SHARE: f64 = 0.001;
/// A forecast takes the later steps to be like this many.
const MOST_FORECAST_STEPS: u32 = 1_000_000;

#[derive(Debug)]
pub(crate) struct Needs {
    pub utilisation: Option<Utilisation>,
    /// The I/O and the external transfer of each, by position. Empty if they have none.
    pub channels_mb: Arc<[[f64; 2]]>,
    pub serve: Serve,
}

/// The share of its cores that a task uses, step by step.
#[derive(Debug)]
pub(crate) struct Utilisation {
    shares: Shares,
    pub step_s: f64,
}

#[derive(Debug)]
enum Shares {
    Drawn(Sampler, Streams),
    Listed(Vec<f64>),
}

impl Needs {
    pub(crate) fn channels_mb(&self, position: u32) -> [f64; 2] {
        self.channels_mb.get(position as usize).copied().unwrap_or_default()
    }

    /// Whether a task may run at less than its width.
    pub(super) fn narrows_tasks(&self) -> bool {
        self.utilisation.is_some() || self.serve != Serve::Equally
    }
}

impl Utilisation {
    pub(crate) fn new(spec: &spec::Utilisation, streams: Streams) -> Self {
        let shares = match &spec.cpu {
            Some(share) => Shares::Drawn(Sampler::new(share), streams),
            None => Shares::Listed(spec.steps.clone().unwrap_or_default()),
        };
        let is_steady = spec.cpu.as_ref().is_some_and(|share| share.fixed().is_some());
        Self { shares, step_s: spec.step_s.filter(|_| !is_steady).unwrap_or(NEVER) }
    }

    /// Each task and step has a stream of its own, so a task's use does not depend on when or where it runs.
    pub(super) fn share(&self, position: u32, step: u32) -> f64 {
        match &self.shares {
            Shares::Drawn(sampler, streams) => {
                sampler.draw(&mut streams.numbered(u64::from(position) << 32 | u64::from(step))).clamp(LEAST_SHARE, 1.0)
            }
            Shares::Listed(shares) => shares[step as usize % shares.len()],
        }
    }

    /// How long some work takes, given the seconds that one of it takes at each share.
    pub(crate) fn time_s(&self, position: u32, mut work_s: f64, pace: impl Fn(f64) -> f64) -> f64 {
        let (mut time_s, whole_s) = (0.0, work_s);
        for step in 0..MOST_FORECAST_STEPS {
            crate::budget::step();
            let pace = pace(self.share(position, step));
            if work_s * pace <= self.step_s {
                return time_s + work_s * pace;
            }
            (work_s, time_s) = (work_s - self.step_s / pace, time_s + self.step_s);
        }
        time_s * whole_s / (whole_s - work_s)
    }
}
