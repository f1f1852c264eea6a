//! Runtimes that depend on the CPU model, after Zakarya and Gillam.

use rand::RngExt;

use crate::math::StandardNormal;
use crate::scenario::spec::{Application, Runtime};
use crate::sim::hardware::Inventory;
use crate::sim::kernel::{Arena, Streams, log_normal_parameters};
use crate::sim::types::KindId;

/// Draws after which a runtime that keeps falling outside its range is held to it.
const MOST_DRAWS: usize = 1000;

/// One application's runtime on each kind of host.
#[derive(Debug)]
pub(crate) struct Runtimes {
    pub name: String,
    reference_s: f64,
    by_kind: Arena<KindId, Option<Runtime>>,
    streams: Streams,
}

impl Runtimes {
    pub(crate) fn new(spec: &Application, inventory: &Inventory, streams: Streams) -> Self {
        let mut by_kind = Arena::default();
        for kind in inventory.kinds().iter() {
            by_kind.push(kind.cpu_model.as_ref().and_then(|model| spec.runtimes.get(model)).copied());
        }
        Self { name: spec.name.clone(), reference_s: spec.reference_s, by_kind, streams }
    }

    /// Draws where in its range the runtime of the job with that tag lies, as a z-score.
    pub(super) fn draw_score(&self, kind: KindId, tag: u32) -> f64 {
        let Some(runtime) = self.by_kind[kind] else { return 0.0 };
        let mut scores = self.streams.numbered(tag.into()).sample_iter(StandardNormal).take(MOST_DRAWS);
        scores.find(|&z| (runtime.min_s..=runtime.max_s).contains(&at_score(runtime, z))).unwrap_or(0.0)
    }

    /// The runtime on a kind of host over that of the reference, if the application names its CPU model.
    pub(super) fn slowdown(&self, kind: KindId, z_score: f64) -> Option<f64> {
        let runtime = self.by_kind[kind]?;
        Some(at_score(runtime, z_score).clamp(runtime.min_s, runtime.max_s) / self.reference_s)
    }
}

fn at_score(runtime: Runtime, z: f64) -> f64 {
    let (mu, sigma) = log_normal_parameters(runtime.mean_s, runtime.sd_s);
    if sigma == 0.0 { runtime.mean_s } else { libm::exp(mu + sigma * z) }
}
