//! The decisions that a run can leave to its caller.

use super::{Holder, Host, Pool, Vm, Waiting};

/// What a policy would be asked. See [`Decisions`](crate::Decisions).
#[derive(Debug, Clone)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are the arguments of the trait's method")]
pub enum Question {
    /// As [`Placement::choose`](super::Placement::choose).
    #[non_exhaustive]
    Placement { vm: Vm, hosts: Vec<Host> },
    /// As [`Queue::next`](super::Queue::next).
    #[non_exhaustive]
    Queue { waiting: Vec<Waiting>, holders: Vec<Holder> },
    /// As [`Autoscale::scale`](super::Autoscale::scale).
    #[non_exhaustive]
    Autoscale { pool: Pool },
}

/// What a policy would reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// The `id` of a host, or of a job that waits.
    Choose(usize),
    /// How many VMs or cores to add or, if negative, to take away.
    Scale(i64),
    /// No host, no job, or no change.
    Pass,
}
