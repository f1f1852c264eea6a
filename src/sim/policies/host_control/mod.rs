//! When hosts are switched on and off. With `always_on` there is no controller at all.

mod standby;
mod user;

use std::ops::Range;

use dyn_clone::DynClone;

use crate::scenario::spec;
use crate::sim::hardware::{Hosts, Inventory};
use crate::sim::kernel::Id;
use crate::sim::policies::user::UserPolicies;
use crate::sim::types::{HostId, HostTarget};

/// What a controller decides on.
pub(crate) struct Situation<'a> {
    pub hosts: &'a Hosts,
    pub changed: &'a [HostId],
    pub now: f64,
    pub user: &'a mut UserPolicies,
}

/// A controller for a range of hosts. A host that is given a VM wakes by itself.
pub(crate) trait HostControl: DynClone {
    /// The state in which hosts begin. [`Self::decide`] may then wake some at no cost.
    fn initial(&self) -> HostTarget;

    /// Orders hosts to other states, and gives the time at which it wants to decide again. It is also
    /// called at time 0, and whenever hosts have `changed` between busy, idle, asleep and barred.
    fn decide(&mut self, situation: Situation<'_>, orders: &mut Vec<(HostId, HostTarget)>) -> f64;

    /// Whether it might always want to decide again. Its wish then keeps no run going.
    fn may_recur_for_ever(&self) -> bool {
        false
    }
}

dyn_clone::clone_trait_object!(HostControl);

pub(crate) fn build(
    spec: &spec::HostControl,
    hosts: Range<usize>,
    inventory: &Inventory,
) -> Option<Box<dyn HostControl>> {
    let sleep = match spec {
        spec::HostControl::AlwaysOn => return None,
        spec::HostControl::Script(script) => {
            return Some(Box::new(user::UserControl { id: script.id, hosts, views: Default::default() }));
        }
        spec::HostControl::OnDemand(sleep) | spec::HostControl::Standby { sleep, .. } => sleep,
    };
    let spare = spec.spare_hosts(hosts.len());
    let present = hosts.map(HostId::new).filter(|&host| inventory.kind(host).is_present(0.0));
    let target = inventory.target_named(sleep.state()).expect("validation checked the name");
    Some(Box::new(standby::Standby::new(present, spare, target, sleep.idle_timeout_s)))
}
