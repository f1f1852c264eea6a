//! What the hosts of one group have in common.

use std::ops::Range;

use super::power::PowerModel;
use super::size::CORE;
use super::{DatacenterId, Need, Reason, Size};
use crate::scenario::spec::{HostGroup, Sharing};

#[derive(Debug, Clone)]
pub(crate) struct HostKind {
    pub name: Option<String>,
    pub datacenter: DatacenterId,
    /// The numbers of its hosts.
    pub hosts: Range<usize>,
    pub cores: f64,
    pub mips: f64,
    /// What VMs may reserve in all.
    pub limit: Size,
    /// The most CPU of one VM. Overcommitting allows more VMs, not wider ones.
    pub widest: i64,
    pub power: Option<PowerModel>,
    sharing: Sharing,
}

impl HostKind {
    pub(super) fn new(group: &HostGroup, datacenter: DatacenterId, first_host: usize) -> Self {
        let cores = f64::from(group.cores);
        Self {
            name: group.name.clone(),
            datacenter,
            hosts: first_host..first_host + group.count as usize,
            cores,
            mips: group.mips,
            limit: Size::new(cores * group.cpu_overcommit, group.memory_mb.unwrap_or(f64::INFINITY)),
            widest: i64::from(group.cores) * CORE,
            power: group.power.as_ref().map(PowerModel::new),
            sharing: group.sharing,
        }
    }

    /// The MIPS of all its cores.
    pub(crate) fn capacity(&self) -> f64 {
        self.cores * self.mips
    }

    /// What a VM reserves on such a host.
    pub(crate) fn claim(&self, need: Need) -> Size {
        match self.sharing {
            Sharing::Time => Size { cpu: need.cpu_at(self.mips), ..need.size },
            Sharing::Space => need.size,
        }
    }

    /// Whether a VM fits on such a host when `free` is unreserved.
    pub(crate) fn fits(&self, need: Need, free: Size) -> bool {
        need.size.cpu <= self.widest && need.mips <= self.mips && free.holds(self.claim(need))
    }

    /// How many such VMs the whole group holds, or why it holds none.
    pub(super) fn room_for(&self, need: Need) -> Result<u64, Reason> {
        let claim = self.claim(need);
        if need.size.cpu > self.widest || claim.cpu > self.limit.cpu && need.mips <= self.mips {
            Err(Reason::TooManyCores)
        } else if claim.memory > self.limit.memory {
            Err(Reason::TooMuchMemory)
        } else if !self.fits(need, self.limit) {
            Err(Reason::TooFast)
        } else {
            let times = |limit: i64, claim: i64| if limit == Size::UNLIMITED { limit } else { limit / claim.max(1) };
            let each = times(self.limit.cpu, claim.cpu).min(times(self.limit.memory, claim.memory));
            Ok((each as u64).saturating_mul(self.hosts.len() as u64))
        }
    }
}
