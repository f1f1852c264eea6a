//! Who decides: each of these asks its policies, and gives the orders that follow to the VMs and the hardware.

mod admission;
mod batteries;
mod consolidation;
mod frequency_cap;
mod host_control;

pub(crate) use admission::{Admission, Placing};
pub(crate) use batteries::Batteries;
pub(crate) use consolidation::{Consolidation, Parts as ConsolidationParts};
pub(crate) use frequency_cap::FrequencyCaps;
pub(crate) use host_control::HostControllers;
