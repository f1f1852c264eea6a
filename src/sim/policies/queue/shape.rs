//! What a request needs of the hosts, in a form that can be held against their room at any time.

use smallvec::SmallVec;

use crate::sim::hardware::HostKind;
use crate::sim::types::{CORE, Claim, Need};

/// A request fits when the hosts have all its units of each ask between them.
///
/// Only a job that is cut into unequal parts has more than one. The widest is first, and each counts the wider parts too.
pub(crate) type Shape = SmallVec<[Ask; 2]>;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Ask {
    pub need: Need,
    pub unit: Unit,
    pub units: i64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    /// A VM, of which a host can take several.
    Vm,
    /// One that needs a host of its own.
    Host,
    /// A slice of a job. Those on one host are one VM.
    Slice,
    /// A slice that is one core, where nothing else can be scarce.
    Core,
}

impl Ask {
    /// For a host with so much free, and with the GPUs for so many units.
    #[inline(always)]
    pub(crate) fn units_in(&self, kind: &HostKind, free: Claim, by_gpus: i64) -> i64 {
        if self.unit == Unit::Core { self.cores_in(free) } else { self.units_beside_cores(kind, free, by_gpus) }
    }

    #[inline(always)]
    pub(super) fn cores_in(&self, free: Claim) -> i64 {
        (free.size.cpu.max(0) / CORE).min(self.units)
    }

    fn units_beside_cores(&self, kind: &HostKind, free: Claim, by_gpus: i64) -> i64 {
        let units = match self.unit {
            Unit::Slice => kind.slices_in(self.need, free),
            _ if !kind.fits(self.need, free) => 0,
            Unit::Vm if self.units > 1 => free.times(kind.claim(self.need)),
            _ => 1,
        };
        units.min(by_gpus).min(self.units)
    }
}
