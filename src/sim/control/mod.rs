//! Who decides: each of these asks its policies, and gives the orders that follow to the VMs and the hardware.

mod admission;
mod consolidation;
mod host_control;

pub(crate) use admission::{Admission, Placing};
pub(crate) use consolidation::{Consolidation, Parts as ConsolidationParts};
pub(crate) use host_control::HostControllers;
