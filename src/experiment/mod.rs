//! Experiments: one scenario under every combination of some factors, several times over.

#[cfg(feature = "service")]
pub(crate) mod compare;
mod document;
pub(crate) mod export;
mod results;

pub(crate) use document::{Design, Draft, check_size, seed_of};
pub(crate) use results::{Results, Trial};
