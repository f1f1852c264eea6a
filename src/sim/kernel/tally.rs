//! A running total that does not drift.

/// A sum that keeps the rounding error of each addition (Knuth's two-sum).
///
/// Adding a value and later subtracting it gives back the old total, however many other values
/// came and went between. Values must be finite.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tally {
    sum: f64,
    error: f64,
}

impl Tally {
    #[inline]
    pub(crate) fn add(&mut self, value: f64) {
        let sum = self.sum + value;
        let taken = sum - self.sum;
        self.error += (self.sum - (sum - taken)) + (value - taken);
        self.sum = sum;
    }

    /// Swaps one term of the sum for another.
    #[inline]
    pub(crate) fn replace(&mut self, old: f64, new: f64) {
        self.add(-old);
        self.add(new);
    }

    #[inline]
    pub(crate) fn value(&self) -> f64 {
        self.sum + self.error
    }
}

impl FromIterator<f64> for Tally {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut tally = Self::default();
        values.into_iter().for_each(|value| tally.add(value));
        tally
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_term_that_comes_and_goes_leaves_no_trace() {
        let tally: Tally = [0.1, 1e15, 0.25, -1e15, -0.25].into_iter().collect();
        assert_eq!(tally.value(), 0.1);
    }
}
