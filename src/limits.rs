//! Ceilings on the size of one run.

/// The largest run that is accepted. A scenario past a limit is refused before it is built.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Hosts, over all datacenters.
    pub hosts: u64,
    /// Tasks over all workloads, and likewise VMs and recurring events.
    pub tasks: u64,
    /// Points in each time series.
    pub samples: u64,
    /// The budget of memory that the estimate of a run is held against.
    pub(crate) memory_bytes: u64,
}

impl Limits {
    /// The size of a scenario document, in bytes.
    pub(crate) const SCENARIO_BYTES: usize = 16_000_000;
}

impl Default for Limits {
    fn default() -> Self {
        Self { hosts: 2_000_000, tasks: 20_000_000, samples: 1_000_000, memory_bytes: u64::MAX }
    }
}
