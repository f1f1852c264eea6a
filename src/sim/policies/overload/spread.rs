//! IQR and MAD: a threshold that falls as the host's history spreads.

use super::{FALLBACK, HISTORY, HostLoad, Overload, median};

const LEAST_ROUNDS: usize = 12;

#[derive(Clone)]
pub(super) struct Spread {
    pub safety: f64,
    pub measure: fn(&mut [f64]) -> f64,
}

impl Overload for Spread {
    fn is_overloaded(&self, HostLoad { demand, history, .. }: HostLoad<'_>) -> bool {
        if history.len() < LEAST_ROUNDS {
            return demand > FALLBACK;
        }
        let mut values = [0.0; HISTORY];
        values[..history.len()].copy_from_slice(history);
        demand > 1.0 - self.safety * (self.measure)(&mut values[..history.len()])
    }

    fn rounds(&self) -> usize {
        HISTORY
    }

    fn ceiling(&self) -> f64 {
        1.0
    }
}

pub(super) fn interquartile_range(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    // The value of rank round(quarters x (n + 1) / 4), counting from 1.
    let quartile = |quarters: usize| values[(quarters * (values.len() + 1) + 2) / 4 - 1];
    quartile(3) - quartile(1)
}

pub(super) fn median_absolute_deviation(values: &mut [f64]) -> f64 {
    let middle = median(values);
    values.iter_mut().for_each(|value| *value = (*value - middle).abs());
    median(values)
}
