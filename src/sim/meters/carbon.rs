//! The start at which some work emits least.

use super::supply::Supply;
use super::timeline::Timeline;

/// A stretch of time at one power.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stage {
    pub length_s: f64,
    pub watts: f64,
}

/// A start, with the integral of power times intensity that it leads to.
type Start = (f64, f64);

impl Supply {
    /// The cleanest start from `first_s` to `last_s`. The stages add to what the datacenter draws before cooling,
    /// which `resting_w` gives. Without that, only the intensity counts.
    pub(crate) fn cleanest(
        &self,
        (first_s, last_s): (f64, f64),
        stages: &[Stage],
        resting_w: Option<impl FnOnce() -> Timeline>,
    ) -> Start {
        let Some(carbon) = self.carbon() else { return (first_s, 0.0) };
        let is_weighed = resting_w.is_some();
        let Some(resting_w) = resting_w.filter(|_| self.has_sun_or_wind() || !self.pue().is_fixed()).map(|make| make())
        else {
            let pue = if is_weighed { self.pue().value() } else { 1.0 };
            let stages: Vec<_> = stages.iter().map(|stage| (stage.length_s, stage.watts * pue, carbon)).collect();
            return cleanest(first_s, last_s, &stages);
        };
        let end_s = last_s + stages.iter().map(|stage| stage.length_s).sum::<f64>();
        let timelines = [carbon, self.pue(), &resting_w].into_iter().chain(self.sun_and_wind());
        let mut times_s: Vec<_> = timelines.flat_map(|it| it.changes(first_s, end_s)).chain([first_s]).collect();
        times_s.sort_by(f64::total_cmp);
        times_s.dedup();
        let rate = |watts: f64, time_s: f64| {
            let (pue, own_w) = (self.pue().at(time_s), self.sun_and_wind().map(|it| it.at(time_s)).sum::<f64>());
            carbon.at(time_s) * (pue * watts - (own_w - pue * resting_w.at(time_s)).max(0.0)).max(0.0)
        };
        let rates = |stage: &Stage| Timeline::of(times_s.iter().map(|&time_s| (time_s, rate(stage.watts, time_s))));
        let rates: Vec<_> = stages.iter().map(rates).collect();
        let stages: Vec<_> = stages.iter().zip(&rates).map(|(stage, rates)| (stage.length_s, 1.0, rates)).collect();
        cleanest(first_s, last_s, &stages)
    }
}

/// Each stage has a length, and a weight on its timeline. All the timelines step at the same times. The integral is
/// linear between the starts at which the edge of a stage meets a step.
fn cleanest(first_s: f64, last_s: f64, stages: &[(f64, f64, &Timeline)]) -> Start {
    let ends = stages.iter().scan(0.0, |end_s, stage| Some(*end_s + stage.0).inspect(|next_s| *end_s = *next_s));
    let edges_s: Vec<_> = std::iter::once(0.0).chain(ends).collect();
    let steps = stages.first().into_iter().flat_map(|stage| stage.2.changes(first_s, last_s + edges_s[stages.len()]));
    let corners = steps
        .flat_map(|from_s| edges_s.iter().map(move |edge_s| from_s - edge_s))
        .filter(|start_s| (first_s..last_s).contains(start_s));
    let integral = |start_s: f64| {
        let spans = stages.iter().zip(edges_s.windows(2));
        spans.map(|((_, weight, it), span)| weight * (it.until(start_s + span[1]) - it.until(start_s + span[0]))).sum()
    };
    let starts = corners.chain([first_s, last_s]).map(|start_s| (start_s, integral(start_s)));
    starts.reduce(cleaner).unwrap_or((first_s, 0.0))
}

/// Of two starts, the cleaner, or the earlier if only rounding parts them.
pub(crate) fn cleaner(a: Start, b: Start) -> Start {
    let is_tie = (a.1 - b.1).abs() <= 1e-7 * a.1.max(b.1);
    if is_tie && b.0 < a.0 || !is_tie && b.1 < a.1 { b } else { a }
}
