//! The names under which CPUs, disks and links are shared.

use crate::sim::sharing::Sharing;
use crate::sim::types::{AttemptId, FlowId, GuestId, RouteId, TaskId};

/// The one solver of a run.
pub(crate) type Resources = Sharing<Owner, Activity>;

/// Whose consumer it is.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Owner {
    Cpu(GuestId),
    Route(RouteId),
    /// A VM's I/O or its link to the outside, which it shares with no other.
    Channel,
}

/// What a consumer is doing. Of those that finish together on one consumer, the least is first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Activity {
    Task(TaskId),
    Attempt(AttemptId),
    Flow(FlowId),
    Boot,
    /// A load that never ends.
    Load,
}
