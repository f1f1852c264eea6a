//! Runtimes that depend on the CPU model, after Zakarya and Gillam.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Cloud, GuestId, KindId, Ledger};
use crate::scenario::spec::{Application, Runtime};
use crate::sim::kernel::{Arena, Streams, log_normal_parameters};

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
    pub(crate) fn new(spec: &Application, ledger: &Ledger, streams: Streams) -> Self {
        let mut by_kind = Arena::default();
        for kind in ledger.kinds.iter() {
            by_kind.push(kind.cpu_model.as_ref().and_then(|model| spec.runtimes.get(model)).copied());
        }
        Self { name: spec.name.clone(), reference_s: spec.reference_s, by_kind, streams }
    }
}

fn at_score(runtime: Runtime, z: f64) -> f64 {
    let (mu, sigma) = log_normal_parameters(runtime.mean_s, runtime.sd_s);
    if sigma == 0.0 { runtime.mean_s } else { (mu + sigma * z).exp() }
}

impl Cloud {
    /// Sets how well a VM's application runs on the host where it now is.
    #[inline]
    pub(super) fn suit_to_host(&mut self, id: GuestId, is_new: bool) {
        let (record, host) = (&self.vms.records[self.guests[id].vm], self.guests[id].host);
        let profile = &self.vms.profiles[record.profile];
        let Some(runtimes) = &profile.runtimes else { return };
        let Some(runtime) = runtimes.by_kind[self.ledger.kind_id(host)] else { return self.guests[id].aptitude = 1.0 };
        if is_new {
            let scores = runtimes.streams.numbered(record.tag.into()).sample_iter(StandardNormal).take(MOST_DRAWS);
            self.guests[id].z_score =
                { scores }.find(|&z| (runtime.min_s..=runtime.max_s).contains(&at_score(runtime, z))).unwrap_or(0.0);
        }
        let slowness =
            at_score(runtime, self.guests[id].z_score).clamp(runtime.min_s, runtime.max_s) / runtimes.reference_s;
        // A VM of a fixed speed keeps its ratio to the reference. One at its host's speed loses that.
        let speed_up =
            if self.guests[id].mips == 0.0 { self.ledger.kind(host).mips / profile.reference_mips } else { 1.0 };
        self.guests[id].aptitude = (slowness * speed_up).recip();
    }
}
