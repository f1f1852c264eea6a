//! The order in which datacenters are offered a VM.

use std::rc::Rc;

use crate::math::rounded;
use crate::policy;
use crate::scenario::spec::{self, Parameter, PolicyId, Spec};
use crate::sim::forecast::hourly_price;
use crate::sim::hardware::{End, Hardware};
use crate::sim::kernel::{Id, NEVER};
use crate::sim::meters::{Bills, JOULES_PER_KWH, Supply};
use crate::sim::policies::user::{UserPolicies, ask};
use crate::sim::types::{CORE, DatacenterId, Need, Size, StorageId};
use crate::sim::vms::Profile;

#[derive(Clone, Copy)]
pub(super) enum Broker {
    /// The least first.
    By(fn(&Bid<'_>) -> f64),
    Carbon,
    Data,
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
    pub labels: &'a Rc<[String]>,
    pub queue_length: usize,
    pub hardware: &'a Hardware,
    pub bills: &'a Bills,
}

#[derive(Clone, Copy)]
enum Use {
    Image,
    Input,
    Output,
}

impl Bid<'_> {
    fn load(&self) -> f64 {
        self.hardware.inventory().datacenter_load(self.datacenter)
    }

    fn price_per_hour(&self) -> f64 {
        let (vm, inventory) = ((self.profile, self.need), self.hardware.inventory());
        hourly_price(vm, self.parts.as_deref(), self.datacenter, inventory, self.bills)
    }

    fn latency_s(&self) -> f64 {
        let (wide, user) = (self.hardware.network().wide(), self.profile.user);
        user.and_then(|user| wide.get(wide.of_user(user), self.datacenter.index())).map_or(0.0, |route| route.latency_s)
    }

    fn supply(&self) -> &Supply {
        &self.hardware.energy().supplies()[self.datacenter]
    }

    /// The VM's image, and the input and the output of its workload's mean task, each with its store.
    fn data(&self) -> impl Iterator<Item = (StorageId, f64, Use)> {
        let image = self.profile.image.map(|(store, size_mb)| (store, size_mb, Use::Image));
        let of_task = |(store, [input_mb, output_mb]): (_, [f64; 2])| {
            [(store, input_mb, Use::Input), (store, output_mb, Use::Output)]
        };
        image.into_iter().chain(self.profile.data.into_iter().flat_map(of_task)).filter(|data| data.1 > 0.0)
    }

    /// How long that would take to come and go, on the host where it is quickest.
    fn data_s(&self) -> f64 {
        if self.data().next().is_none() {
            return 0.0;
        }
        let on_host = |host| {
            let time_s = |(store, size_mb, used)| match used {
                Use::Image => self.hardware.link(End::Store(store), End::Disk(host)).time_s(size_mb),
                Use::Input => self.hardware.link(End::Store(store), End::Host(host)).time_s(size_mb),
                Use::Output => self.hardware.link(End::Host(host), End::Store(store)).time_s(size_mb),
            };
            self.data().map(time_s).sum()
        };
        let inventory = self.hardware.inventory();
        let hosts = inventory.unlike_hosts(self.datacenter).filter(|&host| {
            let kind = inventory.kind(host);
            !kind.has_left
                && kind.has_labels_for(self.need)
                && (self.parts.is_some() || kind.fits(self.need, kind.limit))
        });
        hosts.map(on_host).fold(NEVER, f64::min)
    }

    /// How much of it is in other datacenters.
    fn remote_mb(&self) -> f64 {
        let stores = self.hardware.network().stores();
        self.data().filter(|data| stores[data.0].datacenter != self.datacenter).fold(0.0, |sum, data| sum + data.1)
    }

    pub(super) fn view(&self) -> policy::Datacenter {
        let (id, inventory) = (self.datacenter, self.hardware.inventory());
        policy::Datacenter {
            id: id.index(),
            name: self.name.into(),
            load: self.load(),
            free_cores: inventory.working_free_cpu(id) as f64 / CORE as f64,
            queue_length: self.queue_length,
            price_per_hour: self.price_per_hour(),
            latency_s: self.latency_s(),
            carbon_g_per_kwh: self.supply().value(Parameter::Carbon),
            labels: self.labels.clone(),
            power_w: self.hardware.power_w(id),
            shortfall: self.hardware.hosts().shortfall_share(id),
            working_share: inventory.kinds_in(id).map(|kind| kind.working).sum::<i64>() as f64
                / inventory.hosts_in(id).len() as f64,
            data_s: self.data_s(),
            electricity_per_kwh: self.supply().value(Parameter::Price),
            renewable_w: self.supply().value(Parameter::Solar) + self.supply().value(Parameter::Wind),
            stored_kwh: self.supply().battery().map_or(0.0, |battery| battery.stored_j / JOULES_PER_KWH),
        }
    }

    fn user_score(&self, id: PolicyId, user: &mut UserPolicies) -> Option<f64> {
        let (vm, datacenter) = (user.subject(), self.view());
        let score = ask!(user, id, Broker, |policy| policy.score(&vm, &datacenter))?;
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
            spec::Broker::Data => Self::Data,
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
            Self::Carbon => bid.supply().value(Parameter::Carbon),
            Self::Data => rounded(bid.data_s()),
            // Subtracting gives the two zeros one sign.
            Self::User(id) => 0.0 - user.as_deref_mut().and_then(|user| bid.user_score(id, user)).unwrap_or(0.0),
        };
        let tie_break = |bid: &Bid<'_>| if matches!(self, Self::Data) { bid.remote_mb() } else { 0.0 };
        let mut ranked: Vec<_> = bids.map(|bid| (cost(&bid), tie_break(&bid), bid.datacenter)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        ranked.into_iter().map(|(.., id)| id).collect()
    }
}
