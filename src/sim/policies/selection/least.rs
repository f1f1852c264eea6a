//! The VM with the least of something, or the most.

use super::{Candidate, Selection};

#[derive(Clone)]
pub(super) struct Least(pub fn(&Candidate<'_>) -> f64);

pub(super) const MEMORY: Least = Least(|vm| vm.memory_mb);

impl Selection for Least {
    fn select(&mut self, vms: &[Candidate<'_>]) -> usize {
        (0..vms.len()).min_by(|&a, &b| self.0(&vms[a]).total_cmp(&self.0(&vms[b]))).unwrap_or(0)
    }
}
