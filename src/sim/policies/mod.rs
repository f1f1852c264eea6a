//! The decisions that a scenario can choose: a folder for each decision, a file for each policy.
//!
//! A policy sees a read-only view and returns its choice. Only the cloud changes state.

pub(crate) mod host_control;
pub(crate) mod overload;
pub(crate) mod own;
pub(crate) mod placement;
pub(crate) mod queue;
pub(crate) mod scheduling;
pub(crate) mod selection;
