//! The carbon intensity of each datacenter, and what it emits.

use super::{Cloud, DatacenterId, ProfileId, Routine};
use crate::scenario::spec;
use crate::sim::kernel::NEVER;
use crate::sim::{JOULES_PER_KWH, RunError};
use crate::{ScenarioErrors, Traces};

pub(super) struct Grid {
    /// The first is at time 0, and the last holds for ever.
    steps: Vec<Step>,
    current: usize,
    /// When the last reading would have been replaced.
    covered_s: f64,
    pub emitted_g: f64,
}

#[derive(Clone, Copy)]
struct Step {
    from_s: f64,
    g_per_kwh: f64,
    /// The integral of the intensity up to `from_s`.
    before: f64,
}

impl Grid {
    /// `position` is the datacenter's, for errors.
    pub(super) fn new(spec: &spec::Carbon, traces: &Traces, position: usize) -> Result<Self, RunError> {
        let (readings, origin_s, end_s) = match spec {
            spec::Carbon::Constant { g_per_kwh } => (&[(0.0, *g_per_kwh)][..], 0.0, NEVER),
            spec::Carbon::Trace { trace, offset_s, unix_time_s } => {
                let carbon = traces.get(trace).and_then(|trace| trace.content().carbon.as_ref());
                let readings = &carbon.expect("validation checked the trace").readings[..];
                let (first_s, last_s) = (readings[0].0, readings[readings.len() - 1].0);
                let end_s = 2.0 * last_s - readings[readings.len().saturating_sub(2)].0;
                let origin_s = unix_time_s.unwrap_or(first_s + offset_s.unwrap_or(0.0));
                if origin_s < first_s || origin_s > last_s && origin_s >= end_s {
                    let message = format!(
                        "the run would begin at {origin_s} s since 1970, but `{trace}` covers {first_s} to {end_s}"
                    );
                    return Err(ScenarioErrors::one(format!("/datacenters/{position}/carbon"), message).into());
                }
                (readings, origin_s, end_s)
            }
        };
        let mut steps = Vec::<Step>::new();
        for &(time_s, g_per_kwh) in &readings[readings.partition_point(|reading| reading.0 <= origin_s) - 1..] {
            let from_s = (time_s - origin_s).max(0.0);
            steps.push(Step { from_s, g_per_kwh, before: steps.last().map_or(0.0, |last| last.until(from_s)) });
        }
        Ok(Self { steps, current: 0, covered_s: end_s - origin_s, emitted_g: 0.0 })
    }

    pub(super) fn g_per_joule(&self) -> f64 {
        self.steps[self.current].g_per_kwh / JOULES_PER_KWH
    }

    fn step_at(&self, time_s: f64) -> usize {
        self.steps.partition_point(|step| step.from_s <= time_s).saturating_sub(1)
    }

    /// The start from `first_s` to `last_s` with the least integral over `length_s`, and that integral.
    /// The integral is linear between the starts at which either end meets a step.
    fn cleanest(&self, first_s: f64, last_s: f64, length_s: f64) -> (f64, f64) {
        let until = |time_s| self.steps[self.step_at(time_s)].until(time_s);
        let near = &self.steps[self.step_at(first_s)..=self.step_at(last_s + length_s)];
        let corners = near
            .iter()
            .flat_map(|step| [step.from_s, step.from_s - length_s])
            .filter(|start_s| (first_s..last_s).contains(start_s));
        let starts =
            corners.chain([first_s, last_s]).map(|start_s| (start_s, until(start_s + length_s) - until(start_s)));
        starts.reduce(cleaner).unwrap_or((first_s, 0.0))
    }
}

/// Of two starts with their integrals, the cleaner, or the earlier if only rounding parts them.
fn cleaner(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    let is_tie = (a.1 - b.1).abs() <= 1e-7 * a.1.max(b.1);
    if is_tie && b.0 < a.0 || !is_tie && b.1 < a.1 { b } else { a }
}

impl Step {
    fn until(self, time_s: f64) -> f64 {
        self.before + self.g_per_kwh * (time_s - self.from_s)
    }
}

impl Cloud {
    /// Takes up the intensity that holds now, and books the next change.
    pub(super) fn follow_grid(&mut self, datacenter: DatacenterId, is_change: bool) {
        let Some(grid) = &mut self.sites[datacenter].grid else { return };
        grid.current += usize::from(is_change);
        if let Some(next) = grid.steps.get(grid.current + 1) {
            self.routines.set(next.from_s, Routine::Carbon(datacenter));
        }
    }

    /// The grams a second that all datacenters emit.
    #[inline]
    pub(crate) fn emission_rate(&self) -> f64 {
        if !self.has_carbon {
            return 0.0;
        }
        self.sites
            .ids()
            .filter_map(|id| Some(self.sites[id].grid.as_ref()?.g_per_joule() * self.site_power_w(id)))
            .sum()
    }

    /// Moves the clock on.
    #[inline]
    pub(crate) fn advance(&mut self, to: f64) {
        for id in self.sites.ids().take_while(|_| self.has_carbon) {
            let joules = self.site_power_w(id) * (to - self.now);
            self.sites[id].grid.iter_mut().for_each(|grid| grid.emitted_g += joules * grid.g_per_joule());
        }
        self.now = to;
    }

    /// When a VM should be asked for, so that `work_s` meets the cleanest electricity that it may use and
    /// is done by `due_s` even on the slowest host there.
    pub(crate) fn cleanest_start(&self, profile_id: ProfileId, work_s: f64, due_s: f64) -> f64 {
        let profile = &self.vms.profiles[profile_id];
        let best = self.allowed(profile_id).filter_map(|id| {
            let kinds = || self.ledger.kinds_in(id);
            let slowest = kinds().map(|kind| kind.vm_mips(profile.options.compute_units)).fold(NEVER, f64::min);
            let mips = if profile.mips > 0.0 { profile.mips } else { slowest };
            let length_s = profile.options.delay_s + (profile.options.boot_s + work_s) * profile.reference_mips / mips;
            let first_s = kinds().map(|kind| kind.join_s).fold(NEVER, f64::min).max(self.now);
            let last_s = kinds().map(|kind| kind.leave_s).fold(0.0, f64::max).min(due_s) - length_s;
            self.sites[id]
                .grid
                .as_ref()
                .filter(|_| first_s <= last_s)
                .map(|grid| grid.cleanest(first_s, last_s, length_s))
        });
        best.reduce(cleaner).map_or(self.now, |best| best.0)
    }

    pub(super) fn warn_of_short_grids(&mut self) {
        for id in self.sites.ids() {
            if let Some(covered_s) =
                self.sites[id].grid.as_ref().map(|grid| grid.covered_s).filter(|&covered_s| covered_s < self.now)
            {
                let name = &self.sites[id].name;
                self.warn(format!("The carbon trace of `{name}` ends {covered_s} s into a run of {} s; its last value stands for the rest.", self.now));
            }
        }
    }

    /// The grams that each datacenter has emitted, if it has an intensity.
    pub(crate) fn emitted_g(&self) -> Vec<Option<f64>> {
        self.sites.iter().map(|site| site.grid.as_ref().map(|grid| grid.emitted_g)).collect()
    }
}
