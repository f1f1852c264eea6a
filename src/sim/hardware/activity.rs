//! The names under which CPUs, disks and links are shared.

use super::devices::Port;
use super::network::End;
use crate::sim::sharing::Sharing;
use crate::sim::types::{AttemptId, FlowId, GuestId, HostId, RouteId, TaskId};

/// The one solver of a run.
pub(crate) type Resources = Sharing<Owner, Activity, Meter>;

/// Who follows the use of a resource.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Meter {
    Cpu(HostId),
    /// One whose power rises with its use.
    Port(End, Port),
    /// All that crosses the network.
    Network,
}

/// Whose consumer it is.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Owner {
    Cpu(GuestId),
    Route(RouteId),
    /// A VM's I/O or its link to the outside, which it shares with no other.
    Channel,
}

/// What a consumer is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Activity {
    Task(TaskId),
    Attempt(AttemptId),
    Flow(FlowId),
    Boot,
    /// A load that never ends.
    Load,
}
