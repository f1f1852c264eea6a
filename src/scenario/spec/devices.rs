//! Links, disks and stores. A bandwidth or a capacity that is left out is unlimited.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HUGE, LinearPower, TINY};

/// A link whose two directions are independent.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Link {
    /// Inbound bandwidth. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub in_mb_per_s: Option<f64>,
    /// Outbound bandwidth. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub out_mb_per_s: Option<f64>,
    /// The latency that the link adds to every flow that crosses it.
    #[serde(default)]
    #[schemars(range(min = 0, max = HUGE))]
    pub latency_s: f64,
}

/// The link of one host or store.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Network {
    #[serde(flatten)]
    pub link: Link,
    /// The link's power while its host runs, or at all times in a store. Each direction accounts for half of the rise
    /// above idle, so both directions need a bandwidth.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<DevicePower>,
}

/// A disk whose reading and writing are independent.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Disk {
    /// How much it holds. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub capacity_mb: Option<f64>,
    /// Read bandwidth. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub read_mb_per_s: Option<f64>,
    /// Write bandwidth. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = TINY, max = HUGE))]
    pub write_mb_per_s: Option<f64>,
    /// The disk's power while its host runs, or at all times in a store. Reading and writing each account for half of
    /// the rise above idle, so both need a bandwidth.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<DevicePower>,
}

/// A device's power, linear from idle to full use.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct DevicePower(pub LinearPower);

/// A store on the network, for images and for the data of tasks. It is on from time 0, also in a datacenter that joins later.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Storage {
    /// Unique among hosts and stores.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
    #[serde(flatten)]
    pub disk: Disk,
    /// Power that depends on the amount of data stored, in addition to `power`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drives: Option<Drives>,

    /// Its link to the network. Default: unlimited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<Network>,
}

/// A store fills one drive after another. Empty drives are off.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Drives {
    /// The capacity of each drive.
    #[schemars(range(min = TINY, max = HUGE))]
    pub size_mb: f64,
    /// The power of each drive that is not empty.
    #[schemars(range(min = 0, max = HUGE))]
    pub power_w: f64,
}
