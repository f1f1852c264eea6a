//! Experiments: one scenario under every combination of some factors, several times over.

#[cfg(feature = "service")]
pub(crate) mod compare;
mod document;
pub(crate) mod export;
mod results;
mod runs;
pub(crate) mod versions;

#[cfg(feature = "service")]
pub(crate) use document::check_size;
pub(crate) use document::{Design, Draft, seed_of};
pub(crate) use results::{Results, Trial};
pub(crate) use runs::Runs;
