//! Policies of the user's own.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Autoscaling, Broker, HostControl, Overload, Placement, Scheduler, Selection, Spec, Workload};
use crate::policy::Role;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Script {
    /// What the tables of an experiment call it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub name: Option<String>,
    /// The script, in Rhai. Give this, `file` or `rust`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 100_000))]
    pub source: Option<String>,
    /// On the command line, a file that holds the source. The path is from the scenario's folder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 4000))]
    pub file: Option<String>,
    /// In a Rust program, the name of a policy that it has registered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub rust: Option<String>,
    /// What the script reads as `params`.
    #[serde(default)]
    pub params: Map<String, Value>,
    /// The most operations in one decision. It has a second of processor time for every 5 million.
    #[serde(default = "five_million")]
    #[schemars(range(min = 1, max = 1e11))]
    pub max_operations: u64,
}

fn five_million() -> u64 {
    5_000_000
}

impl Script {
    pub(crate) fn is_default_budget(&self) -> bool {
        self.max_operations == five_million()
    }
}

impl Spec {
    /// Every script, with its pointer.
    pub(crate) fn scripts(&self) -> Vec<(String, Role, &Script)> {
        let mut found = Vec::new();
        macro_rules! look {
            ($kind:ident, $choice:expr, $($pointer:tt)+) => {
                if let Some($kind::Script(script)) = $choice {
                    found.push((format!($($pointer)+), Role::$kind, &**script));
                }
            };
        }
        for (d, site) in self.datacenters.iter().enumerate() {
            look!(Placement, Some(&site.placement), "/datacenters/{d}/placement");
            look!(HostControl, Some(&site.host_control), "/datacenters/{d}/host_control");
            for (r, racks) in site.racks.iter().enumerate() {
                look!(Placement, &racks.placement, "/datacenters/{d}/racks/{r}/placement");
                look!(HostControl, &racks.host_control, "/datacenters/{d}/racks/{r}/host_control");
            }
            if let Some(rounds) = &site.consolidation {
                look!(Overload, Some(&rounds.overload), "/datacenters/{d}/consolidation/overload");
                look!(Selection, Some(&rounds.selection), "/datacenters/{d}/consolidation/selection");
                look!(Placement, &rounds.placement, "/datacenters/{d}/consolidation/placement");
            }
        }
        look!(Broker, Some(&self.broker), "/broker");
        for (u, user) in self.users.iter().enumerate() {
            look!(Broker, &user.broker, "/users/{u}/broker");
        }
        for (w, workload) in self.workloads.iter().enumerate() {
            match workload {
                Workload::Workflow(graph) => look!(Scheduler, Some(&graph.scheduler), "/workloads/{w}/scheduler"),
                Workload::Tasks(tasks) => {
                    if let Some(Autoscaling::Own(super::OwnScaling::Script { script, .. })) = &tasks.autoscale {
                        found.push((format!("/workloads/{w}/autoscale"), Role::Autoscale, script));
                    }
                }
                _ => {}
            }
        }
        found
    }
}
