//! Datacenters, their hosts and their policies.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, MOST_CORES, Sharing, TINY, one, standard_mips};

/// Hosts under one placement policy and one queue.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Datacenter {
    /// Unique among datacenters. Left out, it is `datacenter-` and the position, from 0.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(length(max = 200))]
    pub name: String,
    /// Groups of identical hosts. Hosts are numbered in this order.
    #[schemars(length(min = 1, max = 20_000))]
    pub hosts: Vec<HostGroup>,
    /// Which of the hosts with room gets a VM.
    #[serde(default)]
    pub placement: Placement,
    /// What happens to a VM while no host has room.
    #[serde(default)]
    pub queue: Queue,
    /// When hosts are switched on and off.
    #[serde(default)]
    pub host_control: HostControl,
}

/// Identical hosts.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct HostGroup {
    /// The name of the host, in a group of one. In a larger group the hosts are `NAME-0`, `NAME-1`
    /// and so on. Left out, each is `host-` and its number in the scenario.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub name: Option<String>,
    /// How many hosts.
    #[serde(default = "one::<u64>")]
    #[schemars(range(min = 1, max = HUGE))]
    pub count: u64,
    /// Cores in each host.
    #[serde(default = "one::<u32>")]
    #[schemars(range(min = 1, max = MOST_CORES))]
    pub cores: u32,
    /// The speed of each core.
    #[serde(default = "standard_mips")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub mips: f64,
    /// Memory in each host. Left out, it is unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub memory_mb: Option<f64>,
    /// How VMs share a host. Under `space` a VM reserves its cores, whatever its speed. Under `time`
    /// it reserves its cores times its MIPS, so several slow VMs fit on one fast core.
    #[serde(default = "space")]
    pub sharing: Sharing,
    /// How many times over the CPU may be reserved. Above 1 it needs `"sharing": "time"`.
    #[serde(default = "one::<f64>")]
    #[schemars(range(min = TINY, max = 1e6))]
    pub cpu_overcommit: f64,
    /// What each host draws. Left out, its energy is not counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<Power>,
}

/// The power that a host draws, as a function of the share of its CPU in use.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Power {
    /// A straight line from idle to full load.
    Linear {
        /// Power with no load.
        #[schemars(range(min = 0, max = HUGE))]
        idle_w: f64,
        /// Power at full load.
        #[schemars(range(min = 0, max = HUGE))]
        max_w: f64,
    },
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
}

/// What happens to a VM while no host has room.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Queue {
    /// It waits in order of arrival. The first in line holds up the rest.
    #[default]
    Fifo,
    /// It waits in order of cores, then memory, then arrival. The first in line holds up the rest.
    SmallestFirst,
    /// It is rejected at once.
    None,
}

/// When hosts are switched on and off.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum HostControl {
    /// Every host is on for the whole run.
    #[default]
    AlwaysOn,
}

fn space() -> Sharing {
    Sharing::Space
}
