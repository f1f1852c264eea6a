//! When a host is overloaded.

mod regression;
mod spread;
mod threshold;
mod user;

use dyn_clone::DynClone;

use crate::scenario::spec::{self, PolicyId};
use crate::sim::policies::user::UserPolicies;

/// How many rounds of demand are remembered.
pub(crate) const HISTORY: usize = 30;
/// The threshold of the adaptive detectors while their history is too short.
const FALLBACK: f64 = 0.7;

/// A host with the VMs that it would have. Demand is a share of its CPU, and may pass 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct HostLoad<'a> {
    pub demand: f64,
    /// The greatest of the shares that are watched: CPU, and perhaps memory and bandwidth.
    pub fullest: f64,
    /// At the latest rounds, newest first and without zeros at the old end.
    pub history: &'a [f64],
    /// The rounds that it would take to move its largest VM: at least 1.
    pub look_ahead: f64,
}

pub(crate) trait Overload: DynClone {
    fn is_overloaded(&self, load: HostLoad<'_>) -> bool;

    /// How much of the history it reads.
    fn rounds(&self) -> usize {
        0
    }

    /// A demand above which it always says yes.
    fn ceiling(&self) -> f64 {
        f64::INFINITY
    }
}

dyn_clone::clone_trait_object!(Overload);

#[derive(Clone)]
pub(crate) enum Detector {
    BuiltIn(Box<dyn Overload>),
    User(PolicyId),
}

impl Detector {
    pub(crate) fn new(spec: &spec::Overload) -> Self {
        use spread::{Spread, interquartile_range, median_absolute_deviation};
        Self::BuiltIn(match *spec {
            spec::Overload::Thr { threshold } => Box::new(threshold::Threshold(threshold)),
            spec::Overload::None => Box::new(threshold::Threshold(f64::INFINITY)),
            spec::Overload::Iqr { safety } => Box::new(Spread { safety, measure: interquartile_range }),
            spec::Overload::Mad { safety } => Box::new(Spread { safety, measure: median_absolute_deviation }),
            spec::Overload::Lr(options) => Box::new(regression::Regression::new(options, false)),
            spec::Overload::Lrr(options) => Box::new(regression::Regression::new(options, true)),
            spec::Overload::Script(ref script) => return Self::User(script.id),
        })
    }

    #[inline]
    pub(crate) fn is_overloaded(&self, load: HostLoad<'_>, user: &mut UserPolicies) -> bool {
        match self {
            Self::BuiltIn(policy) => policy.is_overloaded(load),
            &Self::User(id) => user::is_overloaded(id, load, user),
        }
    }

    pub(crate) fn rounds(&self, user: &mut UserPolicies) -> usize {
        match self {
            Self::BuiltIn(policy) => policy.rounds(),
            &Self::User(id) => user::rounds(id, user),
        }
    }

    pub(crate) fn ceiling(&self) -> f64 {
        if let Self::BuiltIn(policy) = self { policy.ceiling() } else { f64::INFINITY }
    }
}

/// Sorts the values as it goes.
fn median(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// The history is given oldest first, and its last value is the demand.
    fn marks(detector: Value, history: &[f64]) -> bool {
        let history: Vec<_> = history.iter().rev().copied().collect();
        let load = HostLoad { demand: history[0], fullest: history[0], history: &history, look_ahead: 1.0 };
        Detector::new(&serde_json::from_value(detector).unwrap()).is_overloaded(load, &mut UserPolicies::default())
    }

    #[test]
    fn a_short_history_falls_back_on_seventy_percent() {
        for kind in ["iqr", "mad", "lr", "lrr"] {
            assert!(marks(json!({ "type": kind }), &[0.71; 9]) && !marks(json!({ "type": kind }), &[0.69; 9]));
        }
    }

    #[test]
    fn the_threshold_falls_with_the_spread_of_the_history() {
        // 0.05 to 0.6: ranks 3 and 10 are 0.35 apart, and the median deviation from 0.325 is 0.15.
        let rising: Vec<_> = (1..=12).map(|step| f64::from(step) / 20.0).collect();
        let at = |kind, safety: f64| marks(json!({ "type": kind, "safety": safety }), &rising);
        assert!(at("iqr", 0.401 / 0.35) && !at("iqr", 0.399 / 0.35));
        assert!(at("mad", 0.401 / 0.15) && !at("mad", 0.399 / 0.15));
    }

    #[test]
    fn a_straight_history_is_extended_by_one_round_under_any_weights() {
        let line: Vec<_> = (1..=10).map(|step| 0.25 + f64::from(step) / 20.0).collect();
        for (kind, unweighted) in [("lr", false), ("lr", true), ("lrr", false)] {
            let at = |safety: f64| marks(json!({ "type": kind, "safety": safety, "unweighted": unweighted }), &line);
            assert!(at(1.001 / 0.8) && !at(0.999 / 0.8));
        }
    }

    #[test]
    fn weights_ignore_the_oldest_round_and_robust_ones_an_outlier() {
        let mut history = [0.8; 10];
        history[0] = 0.0;
        // Without weights the line has the mean 0.72 and the slope 3.6 / 82.5, and reaches 0.96.
        assert!(
            marks(json!({ "type": "lr", "unweighted": true }), &history) && !marks(json!({ "type": "lr" }), &history)
        );
        let spike = [0.5, 0.51, 0.5, 0.51, 0.5, 0.51, 0.5, 0.51, 1.0, 0.5];
        assert!(
            marks(json!({ "type": "lr", "safety": 1.6 }), &spike)
                && !marks(json!({ "type": "lrr", "safety": 1.6 }), &spike)
        );
    }
}
