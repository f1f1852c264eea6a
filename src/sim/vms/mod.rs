//! VMs: their records, their phases, their presence on hosts, and migration.
//!
//! They give orders to the hardware and are billed. They know nothing of tasks, queues or policies.

mod demand;
mod guest;
mod guests;
mod instability;
mod interruptions;
mod life;
mod migration;
mod penalty;
mod records;
mod runtimes;
mod serving;
mod stages;
mod state;
#[cfg(test)]
mod tests;

pub(crate) use demand::Demand;
pub(crate) use guest::{Guest, Phase};
pub(crate) use instability::Factors;
pub(crate) use interruptions::{Loss, MOST_FALSE_STARTS, NewSize};
pub(crate) use life::{LifeCycle, Outcome};
pub(crate) use migration::{Cause, Migration, Migrations, PowerShares};
pub(crate) use records::{JobFacts, Names, Profile, Vm, VmMeters, VmRecords};
pub(crate) use runtimes::Runtimes;
pub(crate) use stages::{Change, DELAYS, Delay, Stage};
pub(crate) use state::Vms;
