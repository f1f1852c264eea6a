//! The simulated time, and what is due: events for the parts, and notices for the workloads.

use std::collections::VecDeque;

use super::kernel::{Timers, end_of_instant};
use super::types::{
    AttemptId, ControllerId, DatacenterId, FlowId, HostId, KindId, Reason, Request, TaskId, VmId, WorkloadId,
};

/// An event that keeps the run going until it has happened.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Event {
    Alarm(WorkloadId, u32),
    /// A flow has waited out its latency, or a plain wait is over.
    Flow(FlowId),
    /// With the number of the change of state that it belongs to.
    HostStep(HostId, u32),
    Controller(ControllerId),
    Retry(DatacenterId, Request),
}

/// An event that does not keep a run going. Most of them recur for ever.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Background {
    /// A VM's baseline speed changes.
    Baseline(VmId),
    /// A task comes to the next step of its utilisation, unless that attempt is over.
    Utilisation(AttemptId),
    /// A workload's alarm for something that is stuck.
    Alarm(WorkloadId, u32),
    /// A datacenter's carbon intensity, price, PUE, sun or wind changes.
    Reading(DatacenterId),
    /// The policy of a battery wants to be asked again.
    Battery,
    /// A coordinator looks at its datacenter's load.
    Sensor(DatacenterId),
    /// A reservation in a datacenter's queue begins.
    Reservation(DatacenterId),
    Controller(ControllerId),
    Outage(OutageEvent),
    /// A datacenter's control services start or stop, and so change what it draws by this many watts.
    Services(DatacenterId, f64),
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum OutageEvent {
    Fail(HostId),
    /// The next failure of a datacenter's trace.
    FailTraced(DatacenterId),
    Repair(HostId),
    Join(KindId),
    Leave(KindId),
    /// A host of a trace of machines comes (`true`) or goes.
    Presence(HostId, bool),
    /// One goes, and will not come back.
    Retire(HostId),
}

/// What a workload is told.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Notice {
    VmStarted(VmId),
    VmRejected(VmId, Reason),
    /// It was wider than every host, and has become the first of several. These are the others.
    VmDivided(VmId, Request),
    /// It has lost its host, and its job must queue again: to be divided anew, or behind one of a higher priority.
    VmStranded(VmId),
    /// A job of a higher priority needs the room of its job.
    VmPreempted(VmId),
    /// It has stopped running, by an action or because it has lost its host.
    VmSuspended(VmId),
    VmResumed(VmId),
    VmResized(VmId),
    /// A migration has brought one of its VMs to another host.
    VmMoved,
    /// The first part of a wide job has read the input for all.
    InputRead(TaskId),
    /// The attempt of one part of a wide job has failed, and it may be tried again.
    PartFailed(VmId, TaskId),
    /// The task's work on that VM is done.
    WorkDone(VmId, TaskId),
    WorkFailed(VmId, TaskId, Reason),
    /// The end of an attempt that had an assignment, with the time at which it last began.
    AttemptOver(VmId, TaskId, Ending, f64),
    TransferDone(TaskId),
    /// A host at one of its ends has gone down with its data.
    TransferLost(TaskId),
    /// The same for a file on its way to a VM.
    DeliveryLost(u32),
    /// A VM has lost its host, and its local files with it.
    FilesLost(VmId),
    /// A file has reached its VM, with the number that the workload gave.
    Delivered(u32),
    /// An alarm that the workload set, with the number that it gave.
    Alarm(u32),
}

/// How an attempt ended.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Ending {
    Done,
    /// It may be tried again, if its task has failed no more often than this.
    Failed {
        retries: u32,
    },
    FailedForGood(Reason),
}

/// Events of one kind at one time come in the order in which they were scheduled, and so do notices.
#[derive(Debug, Clone)]
pub(crate) struct Clock {
    now: f64,
    end_s: f64,
    events: Timers<Event>,
    background: Timers<Background>,
    notices: VecDeque<(WorkloadId, Notice)>,
}

impl Clock {
    pub(crate) fn new(end_s: f64) -> Self {
        Self { now: 0.0, end_s, events: Timers::default(), background: Timers::default(), notices: VecDeque::new() }
    }

    #[inline]
    pub(crate) fn now(&self) -> f64 {
        self.now
    }

    /// When the run is cut off, or [`NEVER`](super::kernel::NEVER).
    #[inline]
    pub(crate) fn end_s(&self) -> f64 {
        self.end_s
    }

    /// Whether this is the run's last instant, at which things finish and nothing starts.
    #[inline]
    pub(crate) fn is_at_end(&self) -> bool {
        self.now >= self.end_s
    }

    pub(crate) fn advance(&mut self, to: f64) {
        self.now = to;
    }

    pub(crate) fn schedule(&mut self, time_s: f64, event: Event) {
        self.events.set(time_s, event);
    }

    pub(crate) fn schedule_background(&mut self, time_s: f64, event: Background) {
        // Timers ring before hosts fail, whichever was known first.
        if matches!(event, Background::Alarm(..)) {
            self.background.set(time_s, event);
        } else {
            self.background.set_late(time_s, event);
        }
    }

    #[inline]
    pub(crate) fn notify(&mut self, workload: WorkloadId, notice: Notice) {
        self.notices.push_back((workload, notice));
    }

    #[inline]
    pub(crate) fn next_event_s(&self) -> f64 {
        self.events.next_time()
    }

    #[inline]
    pub(crate) fn next_background_s(&self) -> f64 {
        self.background.next_time()
    }

    #[inline]
    pub(crate) fn pop_event(&mut self) -> Option<Event> {
        self.events.pop_due(end_of_instant(self.now))
    }

    #[inline]
    pub(crate) fn pop_background(&mut self) -> Option<Background> {
        self.background.pop_due(end_of_instant(self.now))
    }

    #[inline]
    pub(crate) fn pop_notice(&mut self) -> Option<(WorkloadId, Notice)> {
        self.notices.pop_front()
    }

    /// Whether there is a notice, or an event of either kind by that time.
    #[inline]
    pub(crate) fn has_due(&self, time_s: f64) -> bool {
        self.events.has_due(time_s) || self.background.has_due(time_s) || !self.notices.is_empty()
    }

    /// The events to come, in order.
    pub(crate) fn upcoming(&self) -> impl Iterator<Item = Event> {
        self.events.in_order()
    }
}
