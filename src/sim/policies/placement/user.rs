//! The user's own choice among the hosts with room.

use super::{HostId, Offer, Placement};
use crate::policy::Host;
use crate::scenario::spec::PolicyId;
use crate::sim::kernel::Id;
use crate::sim::policies::caller::Desk;
use crate::sim::policies::user::offer;
use crate::sim::policies::views::HostViews;

#[derive(Clone)]
pub(super) struct UserPlacement {
    id: PolicyId,
    views: HostViews,
    hosts: Vec<Host>,
}

impl UserPlacement {
    pub(super) fn new(id: PolicyId) -> Self {
        Self { id, views: HostViews::default(), hosts: Vec::new() }
    }

    fn ask_agent(&self, offer: &mut Offer<'_>, desk: &Desk) -> Option<HostId> {
        let (hosts, mut seen) = (offer.states(), desk.observation.borrow_mut());
        seen.mask.clear();
        seen.mask.resize(hosts.inventory().host_count(), false);
        offer.mark_fitting(&mut seen.mask);
        seen.mask.contains(&true).then_some(())?;
        seen.show_hosts(hosts, &offer.user().subject());
        drop(seen);
        offer.user().ask(self.id, |_| desk.choose(|| None))?.map(HostId::new)
    }
}

impl Placement for UserPlacement {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        if let Some(desk) = offer.user().agent(self.id) {
            return self.ask_agent(offer, &desk);
        }
        let (hosts, need) = (offer.states(), offer.need());
        self.hosts.clear();
        self.hosts.extend(offer.fitting().map(|host| self.views.of(hosts, host, Some(need))));
        self.hosts.first()?;
        let vm = offer.user().subject();
        let chosen = offer!(offer.user(), self.id, Placement, |policy| policy.choose(&vm, &self.hosts))?;
        match self.hosts.binary_search_by_key(&chosen, |host| host.id) {
            Ok(_) => Some(HostId::new(chosen)),
            Err(_) => {
                offer.user().refuse(self.id, &format!("it chose host {chosen}, which is not one of those with room"))
            }
        }
    }
}
