//! Copies of running tasks that are drawn at random.

use rand::seq::IteratorRandom;

use super::{Copier, Original};
use crate::sim::kernel::Stream;

#[derive(Clone)]
pub(super) struct Cloning(pub Stream);

impl Copier for Cloning {
    fn overtakes(&self) -> bool {
        false
    }

    fn choose(&mut self, vm: usize, originals: &[Original], _: &[Option<f64>]) -> Option<usize> {
        (0..originals.len()).filter(|&position| originals[position].vm != vm).choose(&mut self.0)
    }
}
