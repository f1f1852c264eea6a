//! Energy, its supply, carbon and bills. A meter adds up what it is told, and changes nothing else.

mod battery;
mod bills;
mod carbon;
mod energy;
mod supply;
#[cfg(test)]
mod tests;
mod timeline;

pub(crate) use bills::{Bills, Rental};
pub(crate) use carbon::{Stage, cleaner};
pub(crate) use energy::Energy;
pub(crate) use supply::{Books, POWER_ROUNDING, PowerFlows, Supply};
pub(crate) use timeline::Timeline;

pub(crate) const JOULES_PER_KWH: f64 = 3.6e6;
