//! The states of tasks and VMs, and the reasons for an unhappy end.

/// Where a task or a VM stands. When a run is over, none is planned, waiting or running.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Planned,
    Waiting,
    Running,
    Finished,
    /// A VM that was given up before it started, because no work was left for it.
    Unused,
    Rejected(Reason),
    Failed(Reason),
    Unfinished(Reason),
}

/// Declares each reason with its name in tables and its explanation in warnings.
macro_rules! reasons {
    ($($variant:ident $name:literal $meaning:literal;)+) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Reason { $($variant),+ }

        pub(crate) const REASONS: &[(&str, &str)] = &[$(($name, $meaning)),+];
    };
}

reasons! {
    MissingLabel "missing_label" "no host has all the labels that the VM `requires`";
    TooManyCores "too_many_cores" "the request needs more cores than can ever be available";
    TooManyGpus "too_many_gpus" "the request needs more GPUs than can ever be available, or a GPU model that is not there";
    TooMuchMemory "too_much_memory" "the request needs more memory than can ever be available";
    TooFast "too_fast" "no host that is large enough has cores as fast as the VM's `mips`";
    TooMuchDisk "too_much_disk" "no host that is large enough has enough disk space for the VM";
    TooMuchBandwidth "too_much_bandwidth" "no host that is large enough has enough bandwidth for the VM";
    GroupTooLarge "group_too_large" "no datacenter can hold the whole group at once";
    TooMuchPower "too_much_power" "the datacenter would exceed its `power_cap` even with nothing else running";
    HostsLeft "hosts_left" "the hosts that could have held the VM have left";
    NoRoom "no_room" "no host had room, and the queue is `none` or ran out of tries";
    NoVm "no_vm" "every VM that was large enough was rejected";
    ParentLost "parent_lost" "a task that it depends on will never finish";
    StorageFull "storage_full" "the store had no room for the output";
    TaskFailure "task_failure" "the attempt failed at random, as set by `task_failures`";
    OutOfRetries "out_of_retries" "its attempts failed more often than `retries` allows";
    HostDown "host_down" "the host failed or left; a task fails when it has lost its work this way 100 times in a row";
    OverEstimate "killed_at_estimate" "it was still running at its `estimate_s`, and `overrun` is `kill`";
    Preempted "preempted" "a job of a higher priority preempted it";
    UserLeft "user_left" "its user left";
    RunEnded "run_ended" "the run reached its `duration_s`";
    UnderWay "under_way" "the run had not ended when this report was made";
    NotSubmitted "not_submitted" "the run ended before it was due or ready";
    Stalled "stalled" "it was waiting for something that would never happen";
    NotRunning "not_running" "the VM was not running, or was paused or migrating";
    NotSuspended "not_suspended" "the VM was not suspended";
    SameHost "same_host" "the VM was on that host already";
    HostFull "host_full" "the host had no room or power for the VM, or was not accepting VMs";
    MemoryInUse "memory_in_use" "the VM's tasks hold more memory than its new size";
    VmEnded "vm_ended" "the VM ended during the migration";
    NoSuchState "no_such_state" "the host has no power state of that name";
    CoresInUse "cores_in_use" "VMs have reserved those cores";
}

impl Status {
    pub(crate) fn is_over(self) -> bool {
        !matches!(self, Self::Planned | Self::Waiting | Self::Running)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Planned => "planned",
            Self::Waiting => "waiting",
            Self::Running => "running",
            Self::Finished => "finished",
            Self::Unused => "unused",
            Self::Rejected(_) => "rejected",
            Self::Failed(_) => "failed",
            Self::Unfinished(_) => "unfinished",
        }
    }

    pub(crate) fn reason(self) -> Option<Reason> {
        match self {
            Self::Rejected(reason) | Self::Failed(reason) | Self::Unfinished(reason) => Some(reason),
            _ => None,
        }
    }

    /// What the status becomes when the run ends for `reason`.
    pub(crate) fn closed(self, reason: Reason) -> Self {
        match self {
            Self::Planned if reason != Reason::UnderWay => Self::Unfinished(Reason::NotSubmitted),
            Self::Planned | Self::Waiting | Self::Running => Self::Unfinished(reason),
            over => over,
        }
    }
}

impl Reason {
    /// Its name and its explanation.
    pub(crate) fn words(self) -> (&'static str, &'static str) {
        REASONS[self as usize]
    }
}

/// How many tasks or VMs are in each passing state.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct StatusCounts {
    pub waiting: i64,
    pub running: i64,
    pub over: u64,
}

impl StatusCounts {
    /// Sets `status` to `next`, and counts the move.
    #[inline(always)]
    pub(crate) fn shift(&mut self, status: &mut Status, next: Status) {
        debug_assert!(!status.is_over(), "{status:?} is final, but became {next:?}");
        self.waiting += i64::from(next == Status::Waiting) - i64::from(*status == Status::Waiting);
        self.running += i64::from(next == Status::Running) - i64::from(*status == Status::Running);
        self.over += u64::from(next.is_over());
        *status = next;
    }
}
