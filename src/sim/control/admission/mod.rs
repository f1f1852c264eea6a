//! From a request for VMs to their place on hosts: brokers, queues, placement and coordinators.

mod broker;
mod coordinator;
mod kept;
mod moves;
mod placing;
mod queues;
mod racks;
mod shedding;

pub(crate) use placing::Placing;
pub(crate) use queues::Admission;
