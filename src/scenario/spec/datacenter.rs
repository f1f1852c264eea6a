//! Datacenters and their policies.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Consolidation, Curve, HUGE, HostGroup, Link, Storage, TINY, number, one};

/// Hosts under one placement policy and one queue.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Datacenter {
    /// Unique among datacenters. Left out, it is `datacenter-` and the position, from 0.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(length(max = 200))]
    pub name: String,
    /// Groups of identical hosts.
    #[schemars(length(min = 1, max = 20_000))]
    pub hosts: Vec<HostGroup>,
    /// Labels that all its hosts have, such as a zone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100), inner(length(min = 1, max = 200)))]
    pub labels: Vec<String>,

    /// How the hosts of the groups are numbered, which decides ties and racks.
    #[serde(default)]
    pub host_order: HostOrder,
    /// For hosts from a trace: the group of each, in the order of the trace, which `grouped` keeps.
    #[serde(skip)]
    pub listed_order: Vec<u32>,
    /// Racks, which take the hosts in order of number. Left out, there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub racks: Vec<Racks>,
    /// Gives each rack a scheduler and a host control of its own, and says which rack gets a VM. A VM
    /// that finds no room there goes to the next rack, or under the `retry` queue comes back later.
    /// One that comes from another datacenter's queue is always offered to every rack.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rack_choice: Option<RackChoice>,
    /// The share of each host's CPU, memory and bandwidth that placement may fill.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = 0.001, max = 1))]
    pub fill_limit: f64,
    /// Which of the hosts with room gets a VM.
    #[serde(default)]
    pub placement: Placement,
    /// In how many stages hosts are offered to the placement. With 1, all at once. With 2, those that
    /// are on and then the rest. With 3, those that have VMs, then idle ones, then the rest.
    #[serde(default = "two")]
    #[schemars(range(min = 1, max = 3))]
    pub placement_stages: u8,
    /// What a running VM takes of its host's room.
    #[serde(default)]
    pub placement_by: PlacementBy,
    /// What happens to a VM while no host has room.
    #[serde(default)]
    pub queue: super::Queue,
    /// When hosts are switched on and off.
    #[serde(default)]
    pub host_control: HostControl,
    /// A VM whose host is still not on after this long loses its place there and queues again. That
    /// happens once to a VM, and not to VMs that are placed together. Left out, it waits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub reservation_timeout_s: Option<f64>,
    /// How VMs are moved from its hosts.
    #[serde(default)]
    pub migration: Migration,
    /// How its VMs stray from their speeds, and how tasks fail on them. Left out, they do not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub instability: Option<super::Instability>,
    /// When its hosts fail. Left out, never.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub host_failures: Option<super::HostFailures>,
    /// Whether a host that fails or leaves takes its data with it: transfers that have begun fail, suspended VMs are
    /// lost, and a workflow's `local` files are made again. A host that leaves takes its suspended VMs either way.
    #[serde(default)]
    pub lose_data: bool,

    /// Sheds VMs to other datacenters. Left out, it keeps those that it is given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coordinator: Option<super::Coordinator>,
    /// What its users pay.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prices: Option<super::Prices>,
    /// What it pays for a kWh from the grid. It may be negative.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub electricity_per_kwh: Option<Curve>,
    /// The carbon intensity of its grid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub carbon: Option<super::Carbon>,
    /// The power of its own solar panels. It is free, and what is neither used nor stored is spilled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub solar_w: Option<Curve>,
    /// The same for its wind turbines.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wind_w: Option<Curve>,
    /// Its battery. Left out, it has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub battery: Option<super::Battery>,
    /// The most power that it may draw. Left out, there is no limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power_cap: Option<super::PowerCap>,
    #[serde(flatten)]
    pub stay: super::Stay,
    /// Energy that a move costs its source, on top of what its load and its traffic draw. Left out, none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub migration_energy: Option<MigrationEnergy>,
    /// Moves VMs at intervals. Left out, nothing does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub consolidation: Option<Consolidation>,
    /// Unphysical, as in CloudSim: a running VM takes no memory or bandwidth of its host's room.
    #[serde(default)]
    pub ignore_memory_after_placement: bool,
    /// As in CloudSim: a host counts as overloaded for as long as a VM is being moved to it.
    #[serde(default)]
    pub count_migration_as_overload: bool,
    /// The latency between any two of its hosts or stores.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub latency_s: f64,
    /// The link that all its traffic with other datacenters shares.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uplink: Option<Link>,
    /// Image repositories and shared storage.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub storage: Vec<Storage>,
    /// Power usage effectiveness: all that it draws, over what its hosts, storage and control draw. From 1 to 100.
    #[serde(default = "one::<Curve>")]
    pub pue: Curve,
    /// The steady draw of its control services.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub control_w: f64,
    /// The energy that its control services spend on placing each VM.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub control_j_per_vm: f64,
}

/// How the hosts of a datacenter's groups are numbered.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum HostOrder {
    /// Group after group, and the machines of a trace as it lists them.
    #[default]
    Grouped,
    /// One from each group in turn.
    Interleaved,
    /// At random, under the seed.
    Shuffled,
}

/// What a running VM takes of its host's room. A new VM always asks for its whole size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PlacementBy {
    /// Its whole size.
    #[default]
    Reservation,
    /// What it asks for at the moment. A space-shared host still gives it whole cores.
    Use,
}

/// Identical racks.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Racks {
    /// How many racks.
    #[serde(default = "one::<u64>")]
    #[schemars(range(min = 1, max = 1e9))]
    pub count: u64,
    /// Hosts in each.
    #[schemars(range(min = 1, max = 1e9))]
    pub hosts: u64,
    /// The link that all traffic into and out of a rack shares.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uplink: Option<Link>,
    /// The placement of each rack's scheduler, under a `rack_choice`. Left out, the datacenter's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub placement: Option<Placement>,
    /// Each rack's own host control. Left out, the datacenter's, which then applies rack by rack.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub host_control: Option<HostControl>,
}

/// Which rack's scheduler gets a VM.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum RackChoice {
    /// Any, each as likely as the others.
    Random,
    /// Each in turn.
    RoundRobin,
}

/// The energy of a move.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum MigrationEnergy {
    /// Liu and others' line over the data that is sent.
    ByData {
        /// For each MB.
        #[serde(default = "number::<512, 1000>")]
        #[schemars(range(min = 0, max = HUGE))]
        j_per_mb: f64,
        /// For each move.
        #[serde(default = "number::<20165, 1000>")]
        #[schemars(range(min = 0, max = HUGE))]
        fixed_j: f64,
    },
    /// What a second copy of the VM would draw meanwhile, on the less efficient of the two hosts.
    SecondCopy,
}

impl Datacenter {
    /// The numbers of each rack's hosts, given that of the datacenter's first.
    pub(crate) fn each_rack(&self, first_host: usize) -> impl Iterator<Item = (std::ops::Range<usize>, &Racks)> {
        let racks = self.racks.iter().flat_map(|racks| std::iter::repeat_n(racks, racks.count as usize));
        racks.scan(first_host, |next, rack| Some((std::mem::replace(next, *next + rack.hosts as usize)..*next, rack)))
    }
}

/// Which of the hosts with room gets a VM. Ties go to the lowest host number.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Placement {
    /// The host with the lowest number.
    #[default]
    FirstFit,
    /// The host with the fewest unreserved cores.
    BestFit,
    /// The host with the most unreserved cores.
    WorstFit,
    /// The next host after the one last chosen.
    RoundRobin,
    /// Any host, each as likely as the others.
    Random,
    /// The host whose power rises least, counting what it takes to be awake (PABFD, MPD). It takes all
    /// reserved CPU to be busy; `placement_by: use` makes reservations follow demand.
    MinPower {
        /// Unphysical, as in CloudSim: a sleeping host is priced as if it were on and idle.
        #[serde(default)]
        ignore_wake_power: bool,
        /// As in CloudSim: the rise counts from the power that a host draws now, so VMs that are
        /// already planned for it are charged again to each later one.
        #[serde(default)]
        price_from_measured_load: bool,
    },
    /// The host of a free core that is drawn at random, so that a larger or emptier host is likelier.
    RandomCore,
    /// The host whose shares of CPU, memory and bandwidth would differ least. Unlimited ones do not count.
    BalancedFit,
    /// The host on which those shares would add up to most.
    MaxUtilization,
    /// Of the hosts that are on, the one where the VM's share of the power would be least. If none has
    /// room, the sleeping host with the least peak power for its MIPS.
    FillUp,
    /// Best resource selection: the host with the greatest share of its CPU reserved.
    Brs,
    /// Fragmentation gradient descent: the host, and the GPU there, where the VM leaves least that the commonest jobs cannot use.
    Fgd,
    /// The host with the least left afterwards, with 16 cores counting as one GPU.
    GpuBestFit,
    /// The host with the least product of what is free and what is asked for, over CPU and GPUs.
    DotProduct,
    /// A GPU that is shared already, or else a host whose GPUs are in use, or else an empty one.
    GpuPacking,
    /// A host whose VMs all take as many GPUs as this one, or else one with some such VM, or else an empty one.
    GpuClustering,
    /// A [policy of your own](policies.md), which defines `choose(vm, hosts)` or `score(vm, host)`.
    Script(Box<super::Script>),
}

/// When hosts are switched on and off. A host that is given a VM is always woken.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum HostControl {
    /// Every host is on for the whole run.
    #[default]
    AlwaysOn,
    /// Hosts begin asleep, and go back to sleep when they are empty.
    OnDemand(Sleep),
    /// The same, but some empty hosts are kept on, beside the busy ones. Give `hosts` or `share`.
    Standby {
        /// How many are kept on.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0, max = HUGE))]
        hosts: Option<u64>,
        /// The share of all hosts that is kept on, rounded to the nearest host.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0, max = 1))]
        share: Option<f64>,
        #[serde(flatten)]
        sleep: Sleep,
    },
    /// A [policy of your own](policies.md), which defines `control(hosts)`.
    Script(Box<super::Script>),
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Sleep {
    /// How long a host stays on once it is empty.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub idle_timeout_s: f64,
    /// Whether sleeping hosts are suspended, rather than off.
    #[serde(default)]
    pub suspend: bool,
    /// The name of one of the hosts' `own` power states, in which they sleep instead.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub state: Option<String>,
}

/// How a VM moves. Its room on the target is reserved first, and that on the source is held to the end.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Migration {
    /// Memory is copied while the VM runs, then what it dirtied meanwhile, and so on. The VM pauses
    /// for the last round: the first under 256 KiB, or else the sixth after the full copy. A VM with
    /// a local disk is moved as by `stop_and_copy`.
    #[default]
    Live,
    /// The VM pauses while its memory and its local disk are copied side by side.
    StopAndCopy,
    /// CloudSim's form. It takes the memory over a fixed share of the bandwidth, and competes with
    /// no other traffic.
    Simple {
        /// The share of the narrowest link on the way.
        #[serde(default = "number::<1, 2>")]
        #[schemars(range(min = 1e-6, max = 1))]
        bandwidth_share: f64,
        /// The share of its work that the VM loses meanwhile.
        #[serde(default = "number::<1, 10>")]
        #[schemars(range(min = 0, max = 0.999))]
        slowdown: f64,
        /// The share of the VM's demand that loads the target meanwhile.
        #[serde(default = "number::<1, 10>")]
        #[schemars(range(min = 0, max = 1))]
        target_load: f64,
    },
}

fn two() -> u8 {
    2
}

impl Sleep {
    pub(crate) fn state(&self) -> &str {
        self.state.as_deref().unwrap_or(if self.suspend { "suspended" } else { "off" })
    }
}

impl HostControl {
    pub(crate) fn sleep(&self) -> Option<&Sleep> {
        if let Self::OnDemand(sleep) | Self::Standby { sleep, .. } = self { Some(sleep) } else { None }
    }

    /// How many of so many hosts it keeps on while they are empty, if it is `standby`.
    pub(crate) fn spare_hosts(&self, of: usize) -> usize {
        let Self::Standby { hosts, share, .. } = *self else { return 0 };
        hosts.map_or((share.unwrap_or(0.0) * of as f64).round() as usize, |count| count as usize)
    }
}
