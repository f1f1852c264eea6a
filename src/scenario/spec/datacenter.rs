//! Datacenters and their policies.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Consolidation, Curve, HUGE, HostGroup, Link, Storage, TINY, number, one};

/// Hosts under one placement policy and one queue.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Datacenter {
    /// Unique among datacenters. Default: `datacenter-N`, where N is the position from 0.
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
    /// Racks. They are filled with hosts in order of host number. Default: no racks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub racks: Vec<Racks>,
    /// Chooses the rack for each VM, and gives each rack its own scheduler and host control. A VM that finds no room in
    /// its rack tries the next rack or, under the `retry` queue, tries again later. A VM from another datacenter's
    /// queue is always offered to every rack.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rack_choice: Option<RackChoice>,
    /// The share of each host's CPU, memory and bandwidth that placement may fill.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = 0.001, max = 1))]
    pub fill_limit: f64,
    /// Which of the hosts with room gets a VM.
    #[serde(default)]
    pub placement: Placement,
    /// The number of stages in which hosts are offered to the placement. 1: all hosts at once. 2: hosts that are on,
    /// then the rest. 3: hosts that have VMs, then idle hosts, then the rest.
    #[serde(default = "two")]
    #[schemars(range(min = 1, max = 3))]
    pub placement_stages: u8,
    /// How much of its host's capacity a running VM reserves. A new VM always needs room for its full size.
    #[serde(default)]
    pub placement_by: PlacementBy,
    /// What happens to a VM while no host has room.
    #[serde(default)]
    pub queue: super::Queue,
    /// When hosts are switched on and off.
    #[serde(default)]
    pub host_control: HostControl,
    /// If a VM's host is still not on after this time, the VM loses its reservation and queues again. This happens at
    /// most once to a VM, and never to VMs that are placed together. Default: no timeout.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub reservation_timeout_s: Option<f64>,
    /// How VMs are migrated from its hosts.
    #[serde(default)]
    pub migration: Migration,
    /// Random variation in the speed of its VMs, and random task failures. Default: none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub instability: Option<super::Instability>,
    /// When its hosts fail. Default: never.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub host_failures: Option<super::HostFailures>,
    /// Whether a host's data is lost when the host fails or leaves. If so, its transfers in progress fail, its
    /// suspended VMs are lost, and a workflow's `local` files are computed again. A host that leaves always loses its
    /// suspended VMs.
    #[serde(default)]
    pub lose_data: bool,

    /// Sheds (offloads) VMs to other datacenters. If omitted, the datacenter keeps all its VMs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coordinator: Option<super::Coordinator>,
    /// What its users pay.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prices: Option<super::Prices>,
    /// The price of a kWh from the grid. It may be negative.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub electricity_per_kwh: Option<Curve>,
    /// The carbon intensity of its grid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub carbon: Option<super::Carbon>,
    /// The output of its solar panels. This power is free. Power that is neither used nor stored is spilled
    /// (curtailed).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub solar_w: Option<Curve>,
    /// The output of its wind turbines, treated like `solar_w`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wind_w: Option<Curve>,
    /// Its battery. Default: none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub battery: Option<super::Battery>,
    /// A limit on the power that it draws. Default: no limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power_cap: Option<super::PowerCap>,
    #[serde(flatten)]
    pub stay: super::Stay,
    /// The extra energy that a migration costs the source host, beyond the energy of its CPU load and traffic. Default:
    /// none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub migration_energy: Option<MigrationEnergy>,
    /// Migrates VMs periodically. Default: no consolidation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub consolidation: Option<Consolidation>,
    /// As in CloudSim, and not realistic: a VM reserves no memory or bandwidth once it is running.
    #[serde(default)]
    pub ignore_memory_after_placement: bool,
    /// As in CloudSim: a host counts as overloaded while a VM is migrating to it.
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
    /// Power usage effectiveness: the datacenter's total power divided by that of its hosts, storage and control
    /// services. From 1 to 100.
    #[serde(default = "one::<Curve>")]
    pub pue: Curve,
    /// The constant power of its control services.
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
    /// Group by group. The machines of a trace keep the order of the trace.
    #[default]
    Grouped,
    /// One from each group in turn.
    Interleaved,
    /// In a random order that depends on the seed.
    Shuffled,
}

/// How much of its host's capacity a running VM reserves. A new VM always needs room for its full size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PlacementBy {
    /// Its full size.
    #[default]
    Reservation,
    /// Its current demand. On a space-shared host it still reserves whole cores.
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
    /// The placement of each rack's scheduler. Needs `rack_choice`. Default: the datacenter's `placement`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub placement: Option<Placement>,
    /// The host control of each rack. Default: the datacenter's `host_control`, applied to each rack separately.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub host_control: Option<HostControl>,
}

/// Which rack's scheduler gets a VM.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum RackChoice {
    /// A rack chosen uniformly at random.
    Random,
    /// Each rack in turn.
    RoundRobin,
}

/// The energy of a migration.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum MigrationEnergy {
    /// Linear in the amount of data sent, as in the model of Liu et al.
    ByData {
        /// The energy for each MB.
        #[serde(default = "number::<512, 1000>")]
        #[schemars(range(min = 0, max = HUGE))]
        j_per_mb: f64,
        /// The fixed energy of each migration.
        #[serde(default = "number::<20165, 1000>")]
        #[schemars(range(min = 0, max = HUGE))]
        fixed_j: f64,
    },
    /// The energy that a second copy of the VM would use during the migration, on the less efficient of the two hosts.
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
    /// A host chosen uniformly at random.
    Random,
    /// The host whose power rises least, including the power of being awake (PABFD, MPD). It assumes that all reserved
    /// CPU is busy. With `placement_by: use`, reservations follow demand.
    MinPower {
        /// As in CloudSim, and not realistic: a sleeping host is treated as if it were on and idle.
        #[serde(default)]
        ignore_wake_power: bool,
        /// As in CloudSim: the rise is measured from the host's current power. VMs that are already planned for the
        /// host are therefore counted again for each later VM.
        #[serde(default)]
        price_from_measured_load: bool,
    },
    /// The host of a free core chosen at random. A host with more free cores is more likely.
    RandomCore,
    /// The host whose utilisations of CPU, memory and bandwidth would differ least. Unlimited resources are ignored.
    BalancedFit,
    /// The host whose utilisations of CPU, memory and bandwidth would have the highest sum.
    MaxUtilization,
    /// Among the hosts that are on, the one where the VM's share of the power would be lowest. If none has room, the
    /// sleeping host with the lowest peak power per MIPS.
    FillUp,
    /// Best resource selection: the host with the greatest share of its CPU reserved.
    Brs,
    /// Fragmentation gradient descent: the host and GPU where the VM adds least to the GPU capacity that the most
    /// common jobs cannot use.
    Fgd,
    /// The host with the least free capacity after the placement. 16 cores count as one GPU.
    GpuBestFit,
    /// The host with the smallest dot product of its free resources and the request, over CPU and GPUs.
    DotProduct,
    /// Prefers a GPU that is already shared, then a host with GPUs in use, then an empty host.
    GpuPacking,
    /// Prefers a host where all VMs have as many GPUs as this VM, then a host with at least one such VM, then an empty
    /// host.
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
    /// Like `on_demand`, but some empty hosts are kept on as spares. Give `hosts` or `share`.
    Standby {
        /// The number of empty hosts to keep on.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(range(min = 0, max = HUGE))]
        hosts: Option<u64>,
        /// The number of empty hosts to keep on, as a share of all hosts, rounded to the nearest host.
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
    /// Whether sleeping hosts are suspended instead of switched off.
    #[serde(default)]
    pub suspend: bool,
    /// The name of one of the hosts' `own` power states, to use for sleeping.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub state: Option<String>,
}

/// How a VM is migrated. It reserves room on the target at the start, and keeps its room on the source until the end.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Migration {
    /// Pre-copy live migration. Memory is copied while the VM runs, and each further round copies the memory that was
    /// dirtied in the round before. The VM pauses for the last round, which is the first round under 256 KiB or else
    /// the sixth after the full copy. A VM with a local disk uses `stop_and_copy` instead.
    #[default]
    Live,
    /// The VM pauses while its memory and its local disk are copied in parallel.
    StopAndCopy,
    /// CloudSim's model. The memory is copied at a fixed share of the bandwidth, and does not compete with other
    /// traffic.
    Simple {
        /// The share of the bandwidth of the slowest link on the route.
        #[serde(default = "number::<1, 2>")]
        #[schemars(range(min = 1e-6, max = 1))]
        bandwidth_share: f64,
        /// The share of its work that the VM loses during the migration.
        #[serde(default = "number::<1, 10>")]
        #[schemars(range(min = 0, max = 0.999))]
        slowdown: f64,
        /// The share of the VM's demand that loads the target during the migration.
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
