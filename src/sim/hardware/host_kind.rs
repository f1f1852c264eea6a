//! What the hosts of one group have in common.

use super::affinity::Welcome;
use super::devices::DeviceKind;
use super::gpus::GpuKind;
use super::power::PowerModel;
use super::power_state::Course;
use crate::scenario::spec::{Datacenter, HostControl, HostGroup, PowerCap, Serve, Sharing};
use crate::sim::kernel::{Id, NEVER, end_of_instant};
use crate::sim::types::{CORE, Claim, DatacenterId, GPU, GpuRoom, Need, Reason, Size, Sleep, bytes};

#[derive(Debug, Clone)]
pub(crate) struct HostKind {
    pub name: Option<String>,
    pub cpu_model: Option<String>,
    pub datacenter: DatacenterId,
    pub count: usize,
    /// How many of them have not left for good, or had not before the last did.
    pub staying: usize,
    /// How many of them take VMs.
    pub working: i64,
    /// How many actions have switched off, and what those draw less what cores that are off save on the others at rest.
    pub switched_off: usize,
    pub switched_w: f64,
    pub cores: f64,
    pub mips: f64,
    pub units_per_core: f64,
    /// When its hosts join and leave, by their own times and their datacenter's.
    pub join_s: f64,
    pub leave_s: f64,
    pub has_left: bool,
    /// Whether a trace says when each of its hosts is there.
    pub comes_and_goes: bool,
    pub memory_mb: Option<f64>,
    /// What VMs may reserve in all.
    pub limit: Claim,
    /// The most CPU of one VM. Overcommitting allows more VMs, not wider ones.
    pub widest: i64,
    pub power: PowerModel,
    /// Whether more load is known never to lower the power.
    pub power_never_falls: bool,
    /// Whether the scenario gave the host a power model.
    pub metered: bool,
    courses: Vec<Course>,
    pub core_off_saves_w: f64,
    pub serve: Serve,
    /// Where its cores differ: the MIPS of the fastest none, one, two and so on. Otherwise empty.
    fastest_mips: Vec<f64>,
    /// The most I/O and external bandwidth of each of its VMs.
    pub channels_mb_per_s: [f64; 2],
    pub labels: Vec<String>,
    /// By workload, if any has rules.
    pub(super) welcomes: Vec<Welcome>,
    /// Whether its datacenter's cap may lower its frequency.
    pub is_capped: bool,
    /// Whether a governor, a cap or [`Self::divides_cpu`] answers each change of its load.
    pub(super) follows_load: bool,
    /// The longest that one takes to wake from a sleep to which its controllers may send it.
    pub wake_s: f64,
    /// What one draws in such a sleep, if it may be sent to one.
    pub sleeping_w: Option<f64>,
    /// Whether one of them is kept on for the next VM, and gets it.
    pub has_spare: bool,
    pub devices: DeviceKind,
    pub gpus: GpuKind,
    sharing: Sharing,
}

/// The sleeps to which a datacenter's controllers may send a host.
fn sleeps<'a>(courses: &'a [Course], site: &Datacenter, names: &[&str]) -> Vec<&'a Course> {
    let hosts = site.hosts.iter().map(|group| group.count as usize).sum();
    let of_racks = site.racks.iter().filter_map(|racks| racks.host_control.as_ref());
    let may_send = |control: &HostControl, course: &Course| match control.sleep() {
        Some(_) if site.racks.is_empty() && control.spare_hosts(hosts) >= hosts => false,
        Some(sleep) => sleep.state() == names[course.sleep.0 as usize],
        None => matches!(control, HostControl::Script(_)),
    };
    courses
        .iter()
        .filter(|course| of_racks.clone().chain([&site.host_control]).any(|control| may_send(control, course)))
        .collect()
}

fn fastest_mips(group: &HostGroup) -> Vec<f64> {
    let mut speeds = group.core_mips.clone();
    speeds.sort_by(|a, b| b.total_cmp(a));
    if speeds.first() == speeds.last() {
        return Vec::new();
    }
    [0.0].into_iter().chain(speeds).scan(0.0, |sum, mips| Some(*sum + mips).inspect(|next| *sum = *next)).collect()
}

/// When the first of a group's machines comes, and when the last goes for good.
fn traced_stay(group: &HostGroup) -> (f64, f64) {
    let machines = || group.comings_and_goings.chunk_by(|a, b| a.1 == b.1);
    if machines().count() < group.count as usize {
        return (0.0, NEVER);
    }
    let first_s = machines().map(|own| if own[0].0 == 0.0 { own[1].0 } else { 0.0 }).fold(NEVER, f64::min);
    let last_s = machines().map(|own| own[own.len() - 1]).map(|(time_s, _, comes)| if comes { NEVER } else { time_s });
    (first_s, last_s.fold(0.0, f64::max))
}

/// Whether a datacenter's hosts are all alike, and the next VM gets one that is kept on for it.
pub(super) fn has_spare(site: &Datacenter) -> bool {
    let build = |group: &HostGroup| serde_json::to_string(&HostGroup { name: None, count: 1, ..group.clone() }).ok();
    site.host_control.spare_hosts(site.hosts.iter().map(|group| group.count as usize).sum()) > 0
        && site.placement_stages > 1
        && site.rack_choice.is_none()
        && site.racks.iter().all(|racks| racks.host_control.is_none())
        && site.hosts.windows(2).all(|pair| build(&pair[0]) == build(&pair[1]))
}

impl HostKind {
    pub(super) fn new(
        group: &HostGroup,
        datacenter: DatacenterId,
        site: &Datacenter,
        has_spare: bool,
        sleep_names: &[&str],
        gpu_models: &[Option<&str>],
    ) -> Self {
        let fill_limit = site.fill_limit;

        let power = PowerModel::new(group.power.as_ref(), group.power_fit, f64::from(group.cores));
        let (cores, disk) = (f64::from(group.cores), group.disk.unwrap_or_default());
        let devices = DeviceKind::new(group.network.unwrap_or_default(), disk);
        let (courses, fastest_mips) = (Course::all(group, &devices, sleep_names), fastest_mips(group));
        let sleeps = sleeps(&courses, site, sleep_names);
        let (first_s, last_s) = traced_stay(group);
        let is_capped = matches!(site.power_cap, Some(PowerCap::Frequency(_))) && !power.frequencies().is_empty();
        Self {
            name: group.name.clone(),
            cpu_model: group.cpu_model.clone(),
            datacenter,
            count: group.count as usize,
            staying: group.count as usize,
            working: group.count as i64,
            switched_off: 0,
            switched_w: 0.0,
            cores,
            mips: group.mips,
            units_per_core: group.units_per_core,
            join_s: group.stay.join_s.max(site.stay.join_s).max(first_s),
            leave_s: group.stay.leaves_s().min(site.stay.leaves_s()).min(last_s),
            has_left: false,
            comes_and_goes: !group.comings_and_goings.is_empty(),
            memory_mb: group.memory_mb,
            limit: Claim {
                size: Size::new(
                    cores * group.cpu_overcommit * fill_limit,
                    group.memory_mb.unwrap_or(NEVER) * group.memory_overcommit * fill_limit,
                ),
                network: bytes(devices.link_mb_per_s() * fill_limit),
                disk: bytes(disk.capacity_mb.unwrap_or(NEVER)),
            },
            widest: i64::from(group.cores) * CORE,
            is_capped,
            follows_load: power.is_governed() || is_capped || group.serve != Serve::Equally || !fastest_mips.is_empty(),
            power_never_falls: power.never_falls(),
            power,
            metered: group.power.is_some() || group.gpus.as_ref().is_some_and(|gpus| gpus.power.is_some()),
            gpus: GpuKind::new(group.gpus.as_ref(), gpu_models),
            has_spare,
            wake_s: sleeps.iter().map(|sleep| sleep.wake_s()).fold(0.0, f64::max),
            sleeping_w: sleeps.iter().map(|sleep| sleep.watts).reduce(f64::min),
            courses,
            core_off_saves_w: group.core_off_saves_w,
            serve: group.serve,
            fastest_mips,
            channels_mb_per_s: [group.io_mb_per_s, group.external_mb_per_s].map(|speed| speed.unwrap_or(NEVER)),
            labels: group.labels.iter().chain(&site.labels).cloned().collect(),
            welcomes: Vec::new(),
            devices,
            sharing: group.sharing,
        }
    }

    /// The MIPS of all its cores.
    pub(crate) fn capacity(&self) -> f64 {
        self.cores * self.mips
    }

    /// The MIPS of so many of its cores, the fastest first.
    pub(crate) fn mips_of(&self, cores: f64) -> f64 {
        match self.fastest_mips.get(cores as usize..) {
            Some([below, above, ..]) => below + (above - below) * cores.fract(),
            _ => cores * self.mips,
        }
    }

    /// How much faster than its mean core each of so many busy cores is.
    #[inline]
    pub(crate) fn boost(&self, busy: f64) -> f64 {
        if self.has_unequal_cores() && busy > 0.0 { self.mips_of(busy) / (busy * self.mips) } else { 1.0 }
    }

    pub(crate) fn has_unequal_cores(&self) -> bool {
        !self.fastest_mips.is_empty()
    }

    /// Whether its VMs' speeds depend on more than an equal share.
    pub(super) fn divides_cpu(&self) -> bool {
        self.serve != Serve::Equally || self.has_unequal_cores()
    }

    pub(crate) fn course(&self, sleep: Sleep) -> Option<&Course> {
        self.courses.iter().find(|course| course.sleep == sleep)
    }

    #[inline]
    pub(super) fn welcome(&self, need: Need) -> Welcome {
        need.rules.map_or(Welcome::Any, |workload| self.welcomes[workload.index()])
    }

    #[inline]
    pub(crate) fn has_labels_for(&self, need: Need) -> bool {
        self.welcome(need) != Welcome::None
    }

    /// What such a host draws when it runs and has nothing to do.
    pub(crate) fn idle_w(&self) -> f64 {
        self.power.watts(0.0, 1.0) + self.idle_beside_cpu_w()
    }

    /// What it draws when it has no VM, asleep if its controller may put it to sleep.
    pub(crate) fn resting_w(&self) -> f64 {
        self.sleeping_w.unwrap_or_else(|| self.idle_w())
    }

    /// What it draws when so much reserved CPU and so many parts of GPUs are all busy.
    pub(crate) fn busy_w(&self, cpu: i64, gpu_parts: u32) -> f64 {
        let load = (self.mips_of(cpu as f64 / CORE as f64) / self.capacity()).min(1.0);
        let frequency = self.power.planned_frequency(load);
        self.power.watts(load.min(frequency), frequency)
            + self.idle_beside_cpu_w()
            + self.gpus.rise_w(f64::from(gpu_parts) / f64::from(GPU))
    }

    /// What it takes for each core to go from rest to full load.
    pub(crate) fn watts_per_core(&self) -> f64 {
        (self.busy_w(self.widest, self.gpus.count * GPU) - self.resting_w()) / self.cores
    }

    /// A lower bound on what one more VM adds to that on any of its hosts, awake or not.
    pub(super) fn least_rise_w(&self, need: Need) -> f64 {
        if self.limit.size.cpu > self.widest || self.has_unequal_cores() || need.gpus.parts > 0 {
            return f64::NEG_INFINITY;
        }
        let asleep_w = self.courses.iter().map(|course| course.watts).fold(0.0, f64::max);
        let waking_w = (self.idle_w() - self.cores * self.core_off_saves_w - asleep_w).min(0.0);
        waking_w + self.power.flattest_slope() * self.claim(need).size.cpu.max(1) as f64 / self.widest as f64
    }

    /// A lower bound on what that adds to its idle power, for each unit of load.
    pub(crate) fn least_busy_slope(&self) -> f64 {
        self.power.least_mean_slope(0.0, 1.0).max(0.0) * self.power.planned_frequency(0.0)
    }

    #[inline]
    pub(crate) fn idle_beside_cpu_w(&self) -> f64 {
        self.devices.idle_w() + self.gpus.idle_w
    }

    /// Its MIPS, memory and bandwidth, each [`NEVER`] if it is unlimited.
    pub(crate) fn capacities(&self) -> [f64; 3] {
        [self.capacity(), self.memory_mb.unwrap_or(NEVER), self.devices.link_mb_per_s()]
    }

    /// What one of `vms` draws that has `share` of a host at `load`: an even part of the idle power,
    /// and of the rest a part in proportion to its share.
    pub(crate) fn vm_watts(&self, vms: u32, load: f64, share: f64) -> f64 {
        let above_idle_w = self.power.planned_watts(load) - self.power.planned_watts(0.0);
        self.idle_w() / f64::from(vms) + if load > 0.0 { above_idle_w * share / load } else { 0.0 }
    }

    /// The speed of each core of a VM that has no speed of its own.
    #[inline]
    pub(crate) fn vm_mips(&self, compute_units: Option<f64>) -> f64 {
        compute_units.map_or(self.mips, |units| self.mips * (units / self.units_per_core).min(1.0))
    }

    pub(crate) fn shares_time(&self) -> bool {
        self.sharing == Sharing::Time
    }

    /// Whether each of its VMs always has its cores to itself.
    pub(super) fn never_contends(&self) -> bool {
        self.sharing == Sharing::Space
            && self.limit.size.cpu <= self.widest
            && !self.power.is_governed()
            && !self.is_capped
            // Below their full frequency, a VM can ask for more than such cores give together.
            && (!self.has_unequal_cores() || self.power.frequencies().is_empty())
    }

    /// The share of such a host's CPU that a VM reserves, before it is rounded.
    pub(crate) fn share(&self, need: Need) -> f64 {
        let mips = self.reserved_mips(need);
        need.size.cores() * if mips > 0.0 { mips / self.capacity() } else { self.cores.recip() }
    }

    /// The MIPS that a VM reserves for each of its cores, or 0 if it reserves whole cores.
    #[inline]
    fn reserved_mips(&self, need: Need) -> f64 {
        match self.sharing {
            Sharing::Space => 0.0,
            Sharing::Time if need.scales_with_host() => {
                self.vm_mips((need.units > 0.0).then_some(need.units)) * if need.usage > 0.0 { need.usage } else { 1.0 }
            }
            Sharing::Time => need.mips,
        }
    }

    /// The most CPU of one VM at the host's speed that an empty host takes.
    pub(crate) fn widest_vm(&self) -> i64 {
        self.widest.min(self.limit.size.cpu)
    }

    /// Whether its hosts have joined and not left.
    pub(crate) fn is_present(&self, now: f64) -> bool {
        self.join_s <= end_of_instant(now) && !self.has_left
    }

    /// Whether it will be present at a time that is still to come.
    pub(crate) fn will_be_present(&self, time_s: f64) -> bool {
        self.is_present(time_s) && time_s < self.leave_s
    }

    /// What a VM reserves on such a host.
    #[inline]
    pub(crate) fn claim(&self, need: Need) -> Claim {
        let cpu = Need { mips: self.reserved_mips(need), ..need }.cpu_at(self.mips);
        Claim { size: Size { cpu, ..need.size }, disk: need.disk, network: need.network }
    }

    /// Whether a VM fits on such a host when `free` and all its GPUs are unreserved.
    #[inline]
    pub(crate) fn fits(&self, need: Need, free: Claim) -> bool {
        need.size.cpu <= self.widest
            && need.mips <= self.mips
            && free.holds(self.claim(need))
            && self.has_labels_for(need)
            && self.gpus.holds(need.gpus)
    }

    /// How many slices of a job fit in one VM when `free` is unreserved, if there are the GPUs.
    #[inline]
    pub(crate) fn slices_in(&self, slice: Need, free: Claim) -> i64 {
        if !self.fits(slice, free) {
            return 0;
        }
        let claim = self.claim(slice).size;
        let by_memory = if claim.memory > 0 { free.size.memory / claim.memory } else { i64::MAX };
        (free.size.cpu / claim.cpu.max(1)).min(self.widest / slice.size.cpu.max(1)).min(by_memory)
    }

    /// How many such VMs the whole group holds, or why it holds none.
    pub(crate) fn room_for(&self, need: Need) -> Result<u64, Reason> {
        let (claim, limit) = (self.claim(need), self.limit);
        if !self.has_labels_for(need) {
            Err(Reason::MissingLabel)
        } else if need.size.cpu > self.widest || claim.size.cpu > limit.size.cpu && need.mips <= self.mips {
            Err(Reason::TooManyCores)
        } else if !self.gpus.holds(need.gpus) {
            Err(Reason::TooManyGpus)
        } else if claim.size.memory > limit.size.memory {
            Err(Reason::TooMuchMemory)
        } else if need.mips > self.mips {
            Err(Reason::TooFast)
        } else if claim.disk > limit.disk {
            Err(Reason::TooMuchDisk)
        } else if claim.network > limit.network {
            Err(Reason::TooMuchBandwidth)
        } else {
            let each = limit.times(claim).min(GpuRoom::new(self.gpus.count * GPU).times(need.gpus.parts));
            Ok(match self.welcome(need) {
                Welcome::OneEach => self.staying as u64,
                Welcome::AllOnOne => each as u64,
                _ => (each as u64).saturating_mul(self.staying as u64),
            })
        }
    }
}
