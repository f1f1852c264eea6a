//! Policies of the user's own.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{
    Autoscaling, BatteryPolicy, Broker, Dispatch, HostControl, Overload, OwnScaling, Placement, Planner, Queue,
    Scheduler, Selection, Sensor, Spec, Workload,
};
use crate::policy::Role;

/// A script's position in [`Spec::scripts`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct PolicyId(usize);

impl PolicyId {
    pub(crate) fn index(self) -> usize {
        self.0
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub(crate) struct Script {
    #[serde(skip)]
    pub id: PolicyId,
    /// The script's label in the tables of an experiment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub name: Option<String>,
    /// The script, in Rhai. Give this, `file` or `rust`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 100_000))]
    pub source: Option<String>,
    /// For the command line: a file with the source. The path is relative to the scenario's folder.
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
    /// The maximum number of operations in one decision. A decision may also use one second of processor time for every
    /// 5 million.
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

/// Lists the scripts of a spec, each with its pointer and role. Given `mut`, it borrows them mutably.
macro_rules! scripts_of {
    ($spec:ident $(, $mut:tt)?) => {{
        let mut found: Vec<(String, Role, &$($mut)? Script)> = Vec::new();
        macro_rules! look {
            ($kind:ident, $choice:expr, $pointer:expr) => {
                look!($kind as $kind, $choice, $pointer)
            };
            ($kind:ident as $role:ident, $choice:expr, $pointer:expr) => {
                if let Some($kind::Script(script)) = $choice {
                    found.push(($pointer, Role::$role, script));
                }
            };
        }
        for (site, d) in (&$($mut)? $spec.datacenters).into_iter().zip(0..) {
            look!(Placement, Some(&$($mut)? site.placement), format!("/datacenters/{d}/placement"));
            look!(Queue, Some(&$($mut)? site.queue), format!("/datacenters/{d}/queue"));
            look!(HostControl, Some(&$($mut)? site.host_control), format!("/datacenters/{d}/host_control"));
            for (racks, r) in (&$($mut)? site.racks).into_iter().zip(0..) {
                look!(Placement, &$($mut)? racks.placement, format!("/datacenters/{d}/racks/{r}/placement"));
                look!(HostControl, &$($mut)? racks.host_control, format!("/datacenters/{d}/racks/{r}/host_control"));
            }
            if let Some(rounds) = &$($mut)? site.consolidation {
                let at = format!("/datacenters/{d}/consolidation");
                look!(Overload, Some(&$($mut)? rounds.overload), format!("{at}/overload"));
                look!(Selection, Some(&$($mut)? rounds.selection), format!("{at}/selection"));
                look!(Placement, &$($mut)? rounds.placement, format!("{at}/placement"));
                look!(Planner as Consolidator, &$($mut)? rounds.planner, format!("{at}/planner"));
            }
            if let Some(battery) = &$($mut)? site.battery {
                look!(BatteryPolicy as Battery, Some(&$($mut)? battery.policy), format!("/datacenters/{d}/battery/policy"));
            }
            if let Some(coordinator) = &$($mut)? site.coordinator {
                let at = format!("/datacenters/{d}/coordinator/sensor");
                look!(Sensor as Coordinator, Some(&$($mut)? coordinator.sensor), at);
            }
        }
        look!(Broker, Some(&$($mut)? $spec.broker), "/broker".into());
        for (user, u) in (&$($mut)? $spec.users).into_iter().zip(0..) {
            look!(Broker, &$($mut)? user.broker, format!("/users/{u}/broker"));
        }
        for (workload, w) in (&$($mut)? $spec.workloads).into_iter().zip(0..) {
            match workload {
                Workload::Workflow(graph) => {
                    look!(Scheduler, Some(&$($mut)? graph.scheduler), format!("/workloads/{w}/scheduler"));
                }
                Workload::Tasks(tasks) => {
                    look!(Dispatch, Some(&$($mut)? tasks.dispatch), format!("/workloads/{w}/dispatch"));
                    if let Some(Autoscaling::Own(OwnScaling::Script { script, .. })) = &$($mut)? tasks.autoscale {
                        found.push((format!("/workloads/{w}/autoscale"), Role::Autoscale, script));
                    }
                }
                _ => {}
            }
        }
        found
    }};
}

impl Spec {
    /// Every script, with its pointer, in order of `id`.
    pub(crate) fn scripts(&self) -> Vec<(String, Role, &Script)> {
        scripts_of!(self)
    }

    /// Whether any policy is in Rhai.
    pub(crate) fn has_sources(&self) -> bool {
        self.scripts().iter().any(|(.., script)| script.source.is_some())
    }

    pub(in crate::scenario) fn number_scripts(&mut self) {
        for (index, (.., script)) in scripts_of!(self, mut).into_iter().enumerate() {
            script.id = PolicyId(index);
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::Scenario;

    #[test]
    fn an_id_is_the_position_among_the_scripts() {
        let own = json!({ "type": "script", "rust": "mine" });
        let site = json!({ "hosts": [{ "cores": 1 }], "placement": own, "host_control": own });
        let document = json!({ "datacenters": [site, site], "broker": own, "workloads": [], "duration_s": 1 });
        let scenario = Scenario::from_json(document.to_string()).unwrap();
        let ids: Vec<_> = scenario.spec().scripts().iter().map(|(.., script)| script.id.index()).collect();
        assert_eq!(ids, [0, 1, 2, 3, 4]);
    }
}
