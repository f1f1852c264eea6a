//! The order in which datacenters are offered a VM.

use super::size::CORE;
use super::{Cloud, DatacenterId, Request, VmId};
use crate::policy;
use crate::scenario::spec::{self, Spec};
use crate::sim::JOULES_PER_KWH;
use crate::sim::kernel::Id;
use crate::sim::policies::own::{Own, OwnPolicies, ask};

pub(super) enum Broker {
    /// The least first.
    By(fn(&Cloud, VmId, DatacenterId) -> f64),
    Own(Own),
}

impl Broker {
    /// That of the scenario, and then that of each user.
    pub(super) fn all(spec: &Spec, own: &OwnPolicies) -> Vec<Self> {
        let of_users = spec.users.iter().map(|user| user.broker.as_ref().unwrap_or(&spec.broker));
        let build = |broker: &spec::Broker| match broker {
            spec::Broker::FirstFit => Self::By(|_, _, _| 0.0),
            spec::Broker::LeastLoad => Self::By(|cloud, _, id| cloud.site_load(id)),
            spec::Broker::Price => Self::By(Cloud::hourly_price),
            spec::Broker::Latency => Self::By(Cloud::latency_from_user_s),
            spec::Broker::Carbon => Self::By(|cloud, _, id| cloud.g_per_joule(id)),
            spec::Broker::Script(script) => Self::Own(own.get(script)),
        };
        std::iter::once(&spec.broker).chain(of_users).map(build).collect()
    }
}

impl Cloud {
    fn latency_from_user_s(&self, vm: VmId, id: DatacenterId) -> f64 {
        let spans = &self.network.spans;
        self.vms.profile(vm).user.and_then(|user| spans.get(spans.of_user(user), id)).map_or(0.0, |span| span.latency_s)
    }

    fn g_per_joule(&self, id: DatacenterId) -> f64 {
        self.sites[id].grid.as_ref().map_or(0.0, |grid| grid.g_per_joule())
    }

    fn own_score(&self, own: &Own, vm: VmId, id: DatacenterId) -> Option<f64> {
        let datacenter = policy::Datacenter {
            id: id.index(),
            name: self.sites[id].name.as_str().into(),
            load: self.site_load(id),
            free_cores: (self.ledger.free_cpu(id) - self.sites[id].down_cpu).max(0) as f64 / CORE as f64,
            queue_length: self.sites[id].queue.len(),
            price_per_hour: self.hourly_price(vm, id),
            latency_s: self.latency_from_user_s(vm, id),
            carbon_g_per_kwh: self.g_per_joule(id) * JOULES_PER_KWH,
        };
        let score = ask!(own, Broker, |policy| policy.score(&self.vms.need(vm).into(), &datacenter))?;
        if score.is_nan() { own.impossible("its score is not a number") } else { Some(score) }
    }

    /// The datacenters that could hold a request, in the order of its broker.
    pub(super) fn by_broker(&self, request: Request, cut_for: Option<DatacenterId>) -> Vec<DatacenterId> {
        let (vm, need) = (request.first, self.vms.need(request.first));
        let cost = |id| match &self.brokers[self.vms.profile(vm).user.map_or(0, |user| user as usize + 1)] {
            Broker::By(cost) => cost(self, vm, id),
            // Subtracting gives the two zeros one sign.
            Broker::Own(own) => 0.0 - self.own_score(own, vm, id).unwrap_or(0.0),
        };
        let able = self.sites.ids().filter(|&id| Some(id) == cut_for || self.holds(id, need, request.count).is_ok());
        let mut able: Vec<_> = able.map(|id| (cost(id), id)).collect();
        able.sort_by(|a, b| a.0.total_cmp(&b.0));
        able.into_iter().map(|(_, id)| id).collect()
    }
}
