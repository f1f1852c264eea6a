//! From a request for VMs to their place on hosts: brokers, queues, placement and coordinators.

mod batch;
mod broker;
mod coordinator;
mod holders;
mod kept;
mod moves;
mod placing;
mod power;
mod preemption;
mod queues;
mod racks;
mod shedding;
mod together;

pub(crate) use placing::Placing;
pub(crate) use queues::Admission;
