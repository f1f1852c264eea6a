//! What each VM waited for, whenever it had been asked for and was not running.

use crate::sim::types::{HostId, VmId};

/// What a task can wait for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delay {
    /// Room on a host or on a VM. It is also the stage of a VM that holds nothing up.
    Queue,
    Parents,
    Deferral,
    Host,
    Image,
    Boot,
    Data,
    LostHost,
}

pub(crate) const DELAYS: usize = Delay::LostHost as usize + 1;

/// A VM is in a stage from that time until its next. Before its first it is in the queue, so one that starts at once has none.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stage {
    pub vm: VmId,
    pub delay: Delay,
    pub since_s: f64,
}

/// What has happened to a VM, for the table of events.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Change {
    Placed(HostId),
    Waits(Delay),
    Runs,
    Suspended,
    Resumed,
    /// For a dirty grid, or no longer.
    Paused(bool),
    /// To these cores, MIPS and MB.
    Resized([f32; 3]),
    /// Its reservation has run out, so that it is lost.
    Lapsed,
    Ended,
}
