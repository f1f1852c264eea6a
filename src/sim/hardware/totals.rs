//! Running totals over all the hosts.

use super::host::Host;
use super::host_kind::HostKind;
use crate::sim::kernel::{Arena, NEVER, Tally};
use crate::sim::types::DatacenterId;

#[derive(Debug, Clone, Default)]
pub(crate) struct HostTotals {
    /// What the hosts of each datacenter draw.
    pub power_w: Arena<DatacenterId, Tally>,
    pub busy_cores: Tally,
    /// MIPS that are asked for and not given.
    pub shortfall: Tally,
    pub shortfall_by_datacenter: Arena<DatacenterId, Tally>,
    /// The bytes of memory that VMs hold.
    pub memory: f64,
    /// Hosts with at least one VM.
    pub active: i64,
    /// Their cores, memory and bandwidth: the sum of those that are limited, and how many are not.
    active_capacities: [(f64, i64); 3],
    /// Hosts that are running.
    pub on: i64,
    /// Hosts that leave some demand unmet.
    pub overloaded: i64,
    /// Those of them whose VMs all lack no more than they tolerate.
    pub tolerated: i64,
    /// Hosts that are present and have failed, and those that have not joined or have left.
    pub failed: i64,
    pub absent: i64,
    /// How often a host has begun to go to sleep.
    pub shutdowns: u32,
}

/// What a host adds to the totals that follow its load.
#[derive(Clone, Copy)]
pub(super) struct Levels {
    power_w: f64,
    busy_cores: f64,
    /// `None` if it is not overloaded.
    shortfall: Option<f64>,
    is_tolerated: bool,
}

impl Levels {
    #[inline(always)]
    pub(super) fn of(state: &Host) -> Self {
        Self {
            power_w: state.power_w,
            busy_cores: state.busy_cores,
            shortfall: (state.short_vms > 0).then(|| state.shortfall()),
            is_tolerated: state.short_vms <= state.tolerant_vms,
        }
    }
}

impl HostTotals {
    pub(super) fn new(datacenters: usize) -> Self {
        let power_w: Arena<_, _> = (0..datacenters).map(|_| Tally::default()).collect();
        Self { shortfall_by_datacenter: power_w.clone(), power_w, ..Self::default() }
    }

    /// The cores, memory and bandwidth of the hosts with VMs, each `unlimited` if that of any host is.
    #[inline]
    pub(crate) fn active_capacities(&self, unlimited: f64) -> [f64; 3] {
        self.active_capacities.map(|(sum, others)| if others > 0 { unlimited } else { sum })
    }

    #[inline(always)]
    pub(super) fn follow_activity(&mut self, kind: &HostKind, was_active: bool, is_active: bool) {
        if was_active != is_active {
            let step = if is_active { 1 } else { -1 };
            self.active += step;
            let [_, memory_mb, mb_per_s] = kind.capacities();
            for (sum, capacity) in self.active_capacities.iter_mut().zip([kind.cores, memory_mb, mb_per_s]) {
                if capacity < NEVER { sum.0 += step as f64 * capacity } else { sum.1 += step }
            }
        }
    }

    /// Works out what a host that has changed now draws, and takes that in.
    #[inline(always)]
    pub(super) fn follow(&mut self, state: &mut Host, kind: &HostKind, old: Levels) {
        state.refresh(kind);
        let new = Levels::of(state);
        if (old.power_w, old.busy_cores) != (new.power_w, new.busy_cores) {
            self.power_w[kind.datacenter].replace(old.power_w, new.power_w);
            self.busy_cores.replace(old.busy_cores, new.busy_cores);
        }
        if old.shortfall.is_some() || new.shortfall.is_some() {
            self.overloaded += i64::from(new.shortfall.is_some()) - i64::from(old.shortfall.is_some());
            self.shortfall.replace(old.shortfall.unwrap_or(0.0), new.shortfall.unwrap_or(0.0));
            self.shortfall_by_datacenter[kind.datacenter]
                .replace(old.shortfall.unwrap_or(0.0), new.shortfall.unwrap_or(0.0));
            let tolerated = |levels: Levels| i64::from(levels.shortfall.is_some() && levels.is_tolerated);
            self.tolerated += tolerated(new) - tolerated(old);
        }
    }
}
