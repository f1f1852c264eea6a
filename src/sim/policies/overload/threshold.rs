//! THR: a fixed threshold.

use super::{HostLoad, Overload};

#[derive(Clone)]
pub(super) struct Threshold(pub f64);

impl Overload for Threshold {
    fn is_overloaded(&self, load: HostLoad<'_>) -> bool {
        // A demand that equals the threshold on paper may pass it by a rounding error.
        load.fullest > self.0 * (1.0 + 1e-12)
    }

    fn ceiling(&self) -> f64 {
        self.0
    }
}
