//! What a VM reserves, in whole units so that an exact fit always fits.

use super::{GPU, Gpus, Seat};

/// Units of CPU in one core.
pub(crate) const CORE: i64 = 1_000_000;
const MB: f64 = 1e6;

/// An unlimited size becomes [`Size::UNLIMITED`].
pub(crate) fn bytes(megabytes: f64) -> i64 {
    if megabytes == 0.0 {
        return 0;
    }
    // Most sizes are 0, and without the hint the slow conversion is done for them too.
    std::hint::cold_path();
    (megabytes * MB + 0.5) as i64
}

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
        Self { cpu: (cores * CORE as f64 + 0.5) as i64, memory: bytes(memory_mb) }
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
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Need {
    pub size: Size,
    /// The speed of each core, or 0 for the host's own. With an `Option` the compiler multiplies by
    /// the unset payload of `None`, and the processor takes a slow path that costs a tenth of a replay.
    pub mips: f64,
    /// Without a speed, the compute units of each core, or 0 for all that the host's have.
    pub units: f64,
    /// Without a speed, the share of the host's that it reserves by its use, or 0 for all.
    pub usage: f64,
    /// Bytes of the host's disk.
    pub disk: i64,
    /// Bytes a second, in each direction of the host's link.
    pub network: i64,
    /// The workload whose labels and groups limit its choice of hosts, if they do.
    pub rules: Option<super::WorkloadId>,
    pub gpus: Gpus,
    pub seat: Seat,
}

impl Need {
    /// Into how many slices a job can be cut: one for each GPU if it has any, and else one for each core.
    pub(crate) fn slices(self) -> u32 {
        if self.gpus.parts > 0 { self.gpus.whole().max(1) } else { ((self.size.cpu + CORE - 1) / CORE).max(1) as u32 }
    }

    /// So many of those slices.
    pub(crate) fn slice(self, count: u32) -> Self {
        let all = self.slices();
        let part = |whole: i64| whole / i64::from(all) * i64::from(count);
        if count == all { self } else { self.part(Size { cpu: part(self.size.cpu), memory: part(self.size.memory) }) }
    }

    /// The part of a job that has this size, with its share of the GPUs.
    pub(crate) fn part(self, size: Size) -> Self {
        if self.gpus.whole() < 2 {
            return Self { size, ..self };
        }
        let whole = (f64::from(self.gpus.whole()) * size.cpu as f64 / self.size.cpu as f64).round() as u32;
        Self { size, gpus: Gpus { parts: whole * GPU, ..self.gpus }, ..self }
    }

    /// Whether it has no speed of its own and may take less than its cores.
    #[inline]
    pub(crate) fn scales_with_host(self) -> bool {
        self.mips == 0.0 && self.units + self.usage > 0.0
    }

    /// The CPU that it takes from time-shared cores of `host_mips`. Rounding down lets three VMs of
    /// a third of a core fit on one.
    pub(crate) fn cpu_at(self, host_mips: f64) -> i64 {
        if self.mips == 0.0 { self.size.cpu } else { (self.size.cpu as f64 * self.mips / host_mips) as i64 }
    }
}

/// What is reserved on a host, or free there.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Claim {
    pub size: Size,
    pub disk: i64,
    pub network: i64,
}

impl Claim {
    /// How many times over it holds another.
    pub(crate) fn times(self, other: Self) -> i64 {
        let times = |free: i64, claim: i64| if free == Size::UNLIMITED || claim == 0 { i64::MAX } else { free / claim };
        times(self.size.cpu, other.size.cpu)
            .min(times(self.size.memory, other.size.memory))
            .min(times(self.disk, other.disk))
            .min(times(self.network, other.network))
    }

    pub(crate) fn holds(self, other: Self) -> bool {
        self.size.holds(other.size) && self.disk >= other.disk && self.network >= other.network
    }

    pub(crate) fn take(&mut self, claim: Self) {
        self.size.take(claim.size);
        self.disk -= if self.disk == Size::UNLIMITED { 0 } else { claim.disk };
        self.network -= if self.network == Size::UNLIMITED { 0 } else { claim.network };
    }

    pub(crate) fn give_back(&mut self, claim: Self) {
        let size = Size { cpu: -claim.size.cpu, memory: -claim.size.memory };
        self.take(Self { size, disk: -claim.disk, network: -claim.network });
    }
}
