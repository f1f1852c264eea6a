//! The decisions that a scenario can choose: a folder for each decision, a file for each policy.
//!
//! A policy sees a read-only view and returns its choice. It changes nothing but itself.

pub(crate) mod caller;
pub(crate) mod host_control;
pub(crate) mod observation;
pub(crate) mod overload;
pub(crate) mod placement;
pub(crate) mod planning;
pub(crate) mod queue;
pub(crate) mod scheduling;
pub(crate) mod selection;
pub(crate) mod user;
pub(crate) mod views;
