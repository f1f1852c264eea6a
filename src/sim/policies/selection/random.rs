//! RS: any VM, each as likely as the others.

use rand::RngExt;

use super::{Candidate, Selection};
use crate::sim::kernel::Stream;

#[derive(Clone)]
pub(super) struct Random(pub Stream);

impl Selection for Random {
    fn select(&mut self, vms: &[Candidate<'_>]) -> usize {
        self.0.random_range(0..vms.len())
    }
}
