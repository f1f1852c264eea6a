//! How long something would take, and what it would cost. A forecast reads the parts and changes nothing.
//!
//! It knows all that is fixed beforehand, and nothing of contention or chance.

mod deferral;
mod job;
mod migration;
mod price;
mod speeds;

pub(crate) use deferral::{Preference, cleanest_start};
pub(crate) use job::{Job, latest_s};
pub(crate) use migration::payback_s;
pub(crate) use price::hourly_price;
pub(crate) use speeds::{known_speeds, link_between, pace_by_width};
