//! The order in which datacenters are offered a VM.

use crate::math::rounded;
use crate::policy;
use crate::scenario::spec::{self, PolicyId, Spec};
use crate::sim::hardware::Hardware;
use crate::sim::kernel::Id;
use crate::sim::meters::{Bills, JOULES_PER_KWH};
use crate::sim::policies::user::{UserPolicies, ask};
use crate::sim::types::{CORE, DatacenterId, Need, Size};
use crate::sim::vms::Profile;

#[derive(Clone, Copy)]
pub(super) enum Broker {
    /// The least first.
    By(fn(&Bid<'_>) -> f64),
    Carbon,
    User(PolicyId),
}

/// One datacenter as a place for one VM.
pub(super) struct Bid<'a> {
    pub profile: &'a Profile,
    pub need: Need,
    /// The VMs that it would become there, if it would be divided.
    pub parts: Option<Vec<Size>>,
    pub datacenter: DatacenterId,
    pub name: &'a str,
    pub queue_length: usize,
    pub hardware: &'a Hardware,
    pub bills: &'a Bills,
}

impl Bid<'_> {
    fn load(&self) -> f64 {
        self.hardware.inventory().datacenter_load(self.datacenter)
    }

    fn price_per_hour(&self) -> f64 {
        let price = |&size: &Size| self.bills.hourly_price(self.datacenter, self.profile.rental(size));
        self.parts.as_ref().map_or_else(|| price(&self.need.size), |parts| parts.iter().map(price).sum())
    }

    fn latency_s(&self) -> f64 {
        let (wide, user) = (self.hardware.network().wide(), self.profile.user);
        user.and_then(|user| wide.get(wide.of_user(user), self.datacenter)).map_or(0.0, |route| route.latency_s)
    }

    fn g_per_joule(&self) -> f64 {
        self.hardware.energy().g_per_joule(self.datacenter)
    }

    fn user_score(&self, id: PolicyId, user: &mut UserPolicies) -> Option<f64> {
        let datacenter = policy::Datacenter {
            id: self.datacenter.index(),
            name: self.name.into(),
            load: self.load(),
            free_cores: self.hardware.inventory().working_free_cpu(self.datacenter) as f64 / CORE as f64,
            queue_length: self.queue_length,
            price_per_hour: self.price_per_hour(),
            latency_s: self.latency_s(),
            carbon_g_per_kwh: self.g_per_joule() * JOULES_PER_KWH,
        };
        let score = ask!(user, id, Broker, |policy| policy.score(&self.need.into(), &datacenter))?;
        if score.is_nan() { user.refuse(id, "its score is not a number") } else { Some(score) }
    }
}

impl Broker {
    /// That of the scenario, and then that of each user.
    pub(super) fn all(spec: &Spec) -> Vec<Self> {
        let of_users = spec.users.iter().map(|user| user.broker.as_ref().unwrap_or(&spec.broker));
        let build = |broker: &spec::Broker| match broker {
            spec::Broker::FirstFit => Self::By(|_| 0.0),
            spec::Broker::LeastLoad => Self::By(|bid| bid.load()),
            spec::Broker::Price => Self::By(|bid| bid.price_per_hour()),
            spec::Broker::Latency => Self::By(|bid| bid.latency_s()),
            spec::Broker::Carbon => Self::Carbon,
            spec::Broker::Script(script) => Self::User(script.id),
        };
        std::iter::once(&spec.broker).chain(of_users).map(build).collect()
    }

    /// The datacenters of the bids, the best first. Ties keep their order. Without `user`, a script ties them all.
    pub(super) fn rank<'a>(
        self,
        bids: impl Iterator<Item = Bid<'a>>,
        mut user: Option<&mut UserPolicies>,
    ) -> Vec<DatacenterId> {
        let mut cost = |bid: &Bid<'_>| match self {
            Self::By(cost) => rounded(cost(bid)),
            Self::Carbon => bid.g_per_joule(),
            // Subtracting gives the two zeros one sign.
            Self::User(id) => 0.0 - user.as_deref_mut().and_then(|user| bid.user_score(id, user)).unwrap_or(0.0),
        };
        let mut ranked: Vec<_> = bids.map(|bid| (cost(&bid), bid.datacenter)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked.into_iter().map(|(_, id)| id).collect()
    }
}
