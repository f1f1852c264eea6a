//! The fields of a scenario. Their comments are the text of the schema and the reference page.
//!
//! Every number has a range, which keeps products and quotients in the engine finite.

mod consolidation;
mod datacenter;
mod devices;
mod distribution;
mod federation;
mod gpus;
mod host;
mod instability;
mod jobs;
mod operation;
mod queue;
mod script;
mod services;
mod source;
mod supply;
mod vm;
mod workflow;
mod workload;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use consolidation::*;
pub(crate) use datacenter::*;
pub(crate) use devices::*;
pub(crate) use distribution::*;
pub(crate) use federation::*;
pub(crate) use gpus::*;
pub(crate) use host::*;
pub(crate) use instability::*;
pub(crate) use jobs::*;
pub(crate) use operation::*;
pub(crate) use queue::*;
pub(crate) use script::*;
pub(crate) use services::*;
pub(crate) use source::*;
pub(crate) use supply::*;
pub(crate) use vm::*;
pub(crate) use workflow::*;
pub(crate) use workload::*;

/// The least value of a quantity that must be above zero.
pub(crate) const TINY: f64 = 1e-9;
/// The greatest value of any quantity.
pub(crate) const HUGE: f64 = 1e12;
/// The most cores of a host, a VM or a task.
pub(crate) const MOST_CORES: f64 = 1e9;
/// The least cores of a VM or a task: reservations are kept in millionths of a core.
pub(crate) const LEAST_CORES: f64 = 1e-6;

/// A cloud, the work that arrives at it, and what to record.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Scenario")]
pub(crate) struct Spec {
    /// Where an editor finds this schema. It has no effect on the run.
    #[serde(default, rename = "$schema", skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 2000))]
    pub schema: Option<String>,
    /// The version of this format.
    #[serde(default = "one::<u32>")]
    #[schemars(range(min = 1, max = 1))]
    pub version: u32,
    /// A label for lists and charts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 200))]
    pub name: Option<String>,
    /// What the scenario is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 4000))]
    pub description: Option<String>,
    /// Fixes every random draw.
    #[serde(default = "one::<u64>")]
    pub seed: u64,
    /// Ends the run at exactly this time, even if work is left or the hosts are idle. If omitted, the run ends with its
    /// last task.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub duration_s: Option<f64>,
    /// The hosts, and the policies that manage them.
    #[schemars(length(min = 1, max = 1000))]
    pub datacenters: Vec<Datacenter>,
    /// Chooses the datacenter of each VM whose workload does not name one.
    #[serde(default)]
    pub broker: Broker,
    /// The owners of the workloads. Default: none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub users: Vec<User>,
    /// The wide-area network between the datacenters and the users. If omitted, only the datacenters' uplinks apply.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<WideNetwork>,
    /// Latencies that change during the run. A flow uses the latency at the time when it starts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100_000))]
    pub latency_changes: Vec<LatencyChange>,
    /// The work. All workloads share the datacenters.
    #[schemars(length(max = 1000))]
    pub workloads: Vec<Workload>,
    /// Actions to perform at set times. Actions at the same time run in list order, after VMs are placed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 100_000))]
    pub actions: Vec<Action>,
    /// What is recorded.
    #[serde(default)]
    pub metrics: Metrics,
}

/// What is recorded. None of it changes the summary.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Metrics {
    /// The time between the points of the series. Default: a power of two that gives about 2,000 points.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub interval_s: Option<f64>,
    /// Whether to keep the tables, which have a row for every task, VM and host.
    #[serde(default = "yes")]
    pub tables: bool,
    /// Whether to divide each host's energy among its VMs, for the table of VMs.
    #[serde(default)]
    pub vm_energy: bool,
    /// Whether to keep the table `events`, with each change of a task, a VM or a host. It has at most a million rows.
    #[serde(default)]
    pub events: bool,
    #[serde(skip)]
    pub focus: Focus,
    /// The names of hosts whose power and use are recorded at every change, in the table `watched`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub watch_hosts: Vec<String>,
    /// The VMs that are recorded in the table `watched`, like `watch_hosts`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub watch_vms: Vec<WatchedVm>,
}

/// The events that a run is repeated for. Each part that is given narrows them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Focus {
    pub from_s: Option<f64>,
    pub to_s: Option<f64>,
    pub entity: Option<Entity>,
    /// A row of the table of tasks.
    pub task: Option<usize>,
    pub vm: Option<usize>,
    pub host: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum Entity {
    Task,
    Vm,
    Host,
    Datacenter,
}

/// A VM, as an action names it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct WatchedVm {
    /// The name of the VM's workload. Default: the first workload.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub workload: Option<String>,
    /// The VM's position in its pool, or the position of its job or service in order of arrival. It counts from 0.
    #[serde(default)]
    #[schemars(range(min = 0, max = 4e9))]
    pub vm: u32,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            interval_s: None,
            tables: true,
            vm_energy: false,
            events: false,
            focus: Focus::default(),
            watch_hosts: Vec::new(),
            watch_vms: Vec::new(),
        }
    }
}

/// How the cores of a host are divided among VMs, or those of a VM among tasks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Sharing {
    /// Each gets cores of its own, and waits until they are free.
    Space,
    /// All run at once, and slow down when their total demand exceeds the capacity.
    Time,
}

/// How CPU is shared when there is not enough for all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Serve {
    /// Every busy core gets an equal share.
    #[default]
    Equally,
    /// Each busy core gets a share in proportion to its `priority` plus 1.
    ByWeight,
    /// The highest `priority` gets all that it can use, and then the next.
    ByPriority,
}

impl Spec {
    pub(crate) fn stores(&self) -> impl Iterator<Item = &Storage> {
        self.datacenters.iter().flat_map(|datacenter| &datacenter.storage)
    }

    pub(crate) fn host_groups(&self) -> impl Iterator<Item = &HostGroup> + Clone {
        self.datacenters.iter().flat_map(|datacenter| &datacenter.hosts)
    }

    /// The names of the states in which a host can sleep: `off`, `suspended`, and then the scenario's own.
    pub(crate) fn sleep_states(&self) -> Vec<&str> {
        let own: std::collections::BTreeSet<_> =
            self.host_groups().flat_map(HostGroup::own_states).map(|state| &*state.name).collect();
        ["off", "suspended"].into_iter().chain(own).collect()
    }

    pub(crate) fn host_gpus(&self) -> impl Iterator<Item = &HostGpus> {
        self.host_groups().filter_map(|group| group.gpus.as_ref())
    }

    /// The hosts' models of GPU, in order.
    pub(crate) fn gpu_models(&self) -> Vec<Option<&str>> {
        self.host_gpus()
            .map(|gpus| gpus.model.as_deref())
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    /// The position of the workload of that name, or of the first.
    pub(crate) fn workload_named(&self, name: Option<&String>) -> usize {
        self.workloads.iter().position(|workload| Some(&workload.common().name) == name).unwrap_or(0)
    }

    /// The hosts that the `network` names, in its order.
    pub(crate) fn hosts_in_network(&self) -> Vec<&str> {
        let places: std::collections::BTreeSet<_> = self.places().collect();
        let named: Vec<_> = match &self.network {
            None => Vec::new(),
            Some(WideNetwork::Matrix { places, .. }) => places.iter().collect(),
            Some(WideNetwork::Topology { nodes, .. }) => nodes.keys().collect(),
        };
        named.into_iter().map(String::as_str).filter(|name| !places.contains(name)).collect()
    }

    /// The names of the datacenters, and then of the users.
    pub(crate) fn places(&self) -> impl Iterator<Item = &str> + Clone {
        self.datacenters.iter().map(|site| &*site.name).chain(self.users.iter().map(|user| &*user.name))
    }

    /// The position of a workload's user.
    pub(crate) fn user_of(&self, workload: &Workload) -> Option<usize> {
        self.users.iter().position(|user| Some(&user.name) == workload.common().user.as_ref())
    }

    /// Names the datacenters and workloads that the user left unnamed.
    pub(super) fn fill_names(&mut self) {
        for (index, datacenter) in self.datacenters.iter_mut().enumerate() {
            if datacenter.name.is_empty() {
                datacenter.name = format!("datacenter-{index}");
            }
        }
        for (index, workload) in self.workloads.iter_mut().enumerate() {
            let name = &mut workload.common_mut().name;
            if name.is_empty() {
                *name = format!("workload-{index}");
            }
        }
    }
}

fn one<T: From<u8>>() -> T {
    T::from(1)
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

fn yes() -> bool {
    true
}

fn standard_mips() -> f64 {
    1000.0
}
