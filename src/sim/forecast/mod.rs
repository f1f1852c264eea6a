//! How long something would take, and what it would cost. A forecast reads the parts and changes nothing.

mod deferral;
mod migration;
mod speeds;

pub(crate) use deferral::cleanest_start;
pub(crate) use migration::payback_s;
pub(crate) use speeds::{known_speeds, link_between};
