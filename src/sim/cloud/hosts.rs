//! What each host is doing, and the meters that follow it.

use super::devices::Devices;
use super::switching::{PowerState, Switch};
use super::{DatacenterId, HostId, HostKind, Ledger};
use crate::scenario::spec::HostTarget;
use crate::sim::kernel::{Arena, Id, Tally};
use crate::sim::sharing::ResourceId;

/// The state of every host, with running totals over all of them.
///
/// Until a host is first changed it shares the state of its group, so idle hosts cost four bytes each.
#[derive(Debug)]
pub(crate) struct Hosts {
    /// For each host, its place in `states`. The first places are the groups'.
    places: Vec<u32>,
    states: Vec<Host>,
    splits_energy: bool,
    /// What the hosts of each datacenter draw.
    pub power_w: Arena<DatacenterId, Tally>,
    pub busy_cores: Tally,
    /// MIPS that are asked for and not given.
    pub shortfall: Tally,
    /// Hosts with at least one VM.
    pub active: i64,
    /// Hosts that are running.
    pub on: i64,
    /// Hosts that leave some demand unmet.
    pub overloaded: i64,
    /// Hosts that are present and have failed, and those that have not joined or have left.
    pub failed: i64,
    pub absent: i64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Host {
    pub(super) cpu: Option<ResourceId>,
    pub vms: u32,
    pub vms_started: u32,
    /// VMs that get less than they ask for.
    pub(super) short_vms: u32,
    /// The bytes of memory that its VMs hold.
    pub(super) memory: i128,
    pub switch: Switch,
    pub(super) outage: super::outages::Outage,
    /// The share of its highest frequency at which it runs.
    pub frequency: f64,
    /// The MIPS that its VMs are using, and those that they lack.
    load: Tally,
    shortfall: Tally,
    busy_cores: f64,
    pub power_w: f64,
    pub devices: Option<Box<Devices>>,
    /// The meters are correct up to this time.
    since: f64,
    pub meters: HostMeters,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct HostMeters {
    pub energy_j: f64,
    pub core_seconds: f64,
    pub active_s: f64,
    pub on_s: f64,
    pub overloaded_s: f64,
    /// The most bytes of memory that its VMs held for any time.
    pub peak_memory: i64,
    /// Millions of instructions that were asked for and not given.
    pub shortfall_mi: f64,
    /// What each VM has been charged for being there, and for each MIPS that it used.
    pub(super) per_vm_j: f64,
    pub(super) per_mips_j: f64,
    /// The energy that has been divided among VMs.
    pub vm_energy_j: f64,
}

/// The MIPS that one VM uses and lacks.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Draw {
    pub rate: f64,
    pub lack: f64,
}

impl Host {
    pub(crate) fn load(&self) -> f64 {
        self.load.value().max(0.0)
    }

    /// Its core seconds up to `now`, and the cores that are busy then.
    pub(crate) fn busy_until(&self, now: f64) -> (f64, f64) {
        (self.meters.core_seconds + self.busy_cores * (now - self.since), self.busy_cores)
    }

    /// The MIPS that its VMs ask for.
    pub(crate) fn demand(&self) -> f64 {
        self.load() + self.shortfall.value().max(0.0)
    }

    #[inline]
    pub(super) fn shift(&mut self, old: Draw, new: Draw) {
        self.load.replace(old.rate, new.rate);
        if old.lack != new.lack {
            self.shortfall.replace(old.lack, new.lack);
            self.short_vms = self.short_vms + u32::from(new.lack > 0.0) - u32::from(old.lack > 0.0);
        }
    }

    /// A host that is down has only VMs that wait to restart elsewhere.
    fn is_active(&self) -> bool {
        self.vms > 0 && self.switch.state != PowerState::Down
    }

    fn is_on(&self) -> bool {
        self.switch.state == PowerState::Running
    }

    #[inline]
    fn meter_until(&mut self, now: f64, kind: &HostKind, splits_energy: bool) {
        let elapsed = now - std::mem::replace(&mut self.since, now);
        self.meters.energy_j += self.power_w * elapsed;
        self.meters.core_seconds += self.busy_cores * elapsed;
        self.meters.active_s += if self.is_active() { elapsed } else { 0.0 };
        self.meters.on_s += if self.is_on() { elapsed } else { 0.0 };
        self.meters.peak_memory = self.meters.peak_memory.max(i64::try_from(self.memory).unwrap_or(i64::MAX));
        if self.short_vms > 0 {
            self.meters.overloaded_s += elapsed;
            self.meters.shortfall_mi += self.shortfall.value() * elapsed;
        }
        if splits_energy && self.vms > 0 {
            // DISSECT-CF's split: idle power evenly, and the rest by each VM's share of the work.
            let by_work_w = if self.load() > 1e-9 * kind.mips { self.power_w - kind.idle_w() } else { 0.0 };
            self.meters.per_vm_j += (self.power_w - by_work_w) / f64::from(self.vms) * elapsed;
            self.meters.per_mips_j += if by_work_w == 0.0 { 0.0 } else { by_work_w / self.load() * elapsed };
            self.meters.vm_energy_j += self.power_w * elapsed;
        }
    }

    #[inline]
    fn refresh(&mut self, kind: &HostKind) {
        if self.vms == 0 {
            self.load = Tally::default();
        }
        self.busy_cores = self.load() / kind.mips;
        self.power_w = if self.is_on() {
            let devices_w = kind.devices.idle_w() + self.devices.as_ref().map_or(0.0, |devices| devices.rise_w());
            kind.power.watts(self.busy_cores / kind.cores, self.frequency) + devices_w
        } else {
            self.switch.power_w(kind)
        };
    }
}

impl Hosts {
    /// `initial` is the state in which each datacenter's hosts begin.
    pub(super) fn new(ledger: &Ledger, initial: &Arena<DatacenterId, HostTarget>, splits_energy: bool) -> Self {
        let (mut states, mut power_w, mut on) = (Vec::new(), Arena::<DatacenterId, Tally>::default(), 0);
        initial.iter().for_each(|_| _ = power_w.push(Tally::default()));
        for kind in ledger.kinds.iter() {
            let mut host = Host {
                switch: Switch::at(initial[kind.datacenter]),
                frequency: kind.power.frequency(0.0),
                ..Host::default()
            };
            host.refresh(kind);
            power_w[kind.datacenter].add(host.power_w * kind.count as f64);
            on += if host.is_on() { kind.count as i64 } else { 0 };
            states.push(host);
        }
        let places = (0..ledger.host_count()).map(|host| ledger.kind_id(HostId::new(host)).index() as u32).collect();
        let (busy_cores, shortfall) = Default::default();
        Self {
            places,
            states,
            splits_energy,
            power_w,
            busy_cores,
            shortfall,
            active: 0,
            on,
            overloaded: 0,
            failed: 0,
            absent: 0,
        }
    }

    #[inline]
    pub(crate) fn get(&self, host: HostId) -> &Host {
        &self.states[self.places[host.index()] as usize]
    }

    /// Every distinct state, with its kind and the number of hosts that are in it.
    pub(crate) fn census<'a>(&'a self, ledger: &'a Ledger) -> impl Iterator<Item = (&'a Host, &'a HostKind, f64)> {
        let mut owners = vec![(0u32, None); self.states.len()];
        for (host, &place) in self.places.iter().enumerate() {
            owners[place as usize] = (owners[place as usize].0 + 1, Some(HostId::new(host)));
        }
        self.states
            .iter()
            .zip(owners)
            .filter_map(|(state, (count, host))| Some((state, ledger.kind(host?), count.into())))
    }

    /// Counts a VM as started on a host where it has room.
    pub(super) fn count_start(&mut self, host: HostId) {
        self.states[self.places[host.index()] as usize].vms_started += 1;
    }

    pub(super) fn splits_energy(&self) -> bool {
        self.splits_energy
    }

    /// Changes a host, once its meters have been brought up to `now`, and keeps the totals in step.
    #[inline]
    pub(super) fn edit<T>(
        &mut self,
        ledger: &Ledger,
        host: HostId,
        now: f64,
        change: impl FnOnce(&mut Host, &HostKind) -> T,
    ) -> T {
        let (kind, place) = (ledger.kind(host), &mut self.places[host.index()]);
        if (*place as usize) < ledger.kinds.len() {
            self.states.push(self.states[*place as usize].clone());
            *place = self.states.len() as u32 - 1;
        }
        let state = &mut self.states[*place as usize];
        if now > state.since {
            state.meter_until(now, kind, self.splits_energy);
        }
        let flags = |state: &Host| [state.is_active(), state.is_on(), state.short_vms > 0].map(i64::from);
        let (before, power_w, busy_cores, shortfall) =
            (flags(state), state.power_w, state.busy_cores, state.shortfall.value());
        let result = change(state, kind);
        state.refresh(kind);
        let after = flags(state);
        self.active += after[0] - before[0];
        self.on += after[1] - before[1];
        self.overloaded += after[2] - before[2];
        if (power_w, busy_cores) != (state.power_w, state.busy_cores) {
            self.power_w[kind.datacenter].replace(power_w, state.power_w);
            self.busy_cores.replace(busy_cores, state.busy_cores);
        }
        if before[2] + after[2] > 0 {
            self.shortfall.replace(shortfall, state.shortfall.value());
        }
        result
    }

    /// Charges a host with energy that it spends at one instant.
    pub(super) fn spend(&mut self, ledger: &Ledger, host: HostId, joules: f64, now: f64) {
        let splits_energy = self.splits_energy;
        self.edit(ledger, host, now, |state, _| {
            state.meters.energy_j += joules;
            if splits_energy && state.vms > 0 {
                state.meters.per_vm_j += joules / f64::from(state.vms);
                state.meters.vm_energy_j += joules;
            }
        });
    }

    pub(super) fn close(&mut self, ledger: &Ledger, now: f64) {
        for (host, &place) in self.places.iter().enumerate() {
            let state = &mut self.states[place as usize];
            if now > state.since {
                state.meter_until(now, ledger.kind(HostId::new(host)), self.splits_energy);
            }
            state.devices.iter_mut().for_each(|devices| devices.meter_until(now));
        }
    }
}
