//! Energy, carbon and bills. A meter adds up what it is told, and changes nothing else.

mod bills;
mod carbon;
mod energy;
#[cfg(test)]
mod tests;

pub(crate) use bills::{Bills, Rental};
pub(crate) use carbon::{Stage, cleaner};
pub(crate) use energy::Energy;

pub(crate) const JOULES_PER_KWH: f64 = 3.6e6;
