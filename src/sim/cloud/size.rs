//! What a VM reserves, in whole units so that an exact fit always fits.

/// Units of CPU in one core.
pub(crate) const CORE: i64 = 1_000_000;
const MB: f64 = 1e6;

/// Millionths of a core, and bytes of memory.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Size {
    pub cpu: i64,
    pub memory: i64,
}

impl Size {
    /// A capacity that reservations never use up.
    pub(crate) const UNLIMITED: i64 = i64::MAX;

    pub(crate) fn new(cores: f64, memory_mb: f64) -> Self {
        Self { cpu: (cores * CORE as f64 + 0.5) as i64, memory: (memory_mb * MB + 0.5) as i64 }
    }

    pub(crate) fn cores(self) -> f64 {
        self.cpu as f64 / CORE as f64
    }

    pub(crate) fn memory_mb(self) -> f64 {
        self.memory as f64 / MB
    }

    pub(crate) fn holds(self, other: Self) -> bool {
        self.cpu >= other.cpu && self.memory >= other.memory
    }

    /// Takes `claim` out of this free capacity.
    pub(crate) fn take(&mut self, claim: Self) {
        self.cpu -= if self.cpu == Self::UNLIMITED { 0 } else { claim.cpu };
        self.memory -= if self.memory == Self::UNLIMITED { 0 } else { claim.memory };
    }

    pub(crate) fn give_back(&mut self, claim: Self) {
        self.take(Self { cpu: -claim.cpu, memory: -claim.memory });
    }
}

/// What a VM asks of a host.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Need {
    pub size: Size,
    /// The speed of each core, or `None` for the host's own.
    pub mips: Option<f64>,
}
