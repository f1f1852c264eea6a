//! The user's own choice among the hosts with room.

use super::{HostId, Offer, Placement};
use crate::policy::Host;
use crate::sim::cloud::Portraits;
use crate::sim::kernel::Id;
use crate::sim::policies::own::{Own, ask};

pub(super) struct OwnPlacement {
    own: Own,
    portraits: Portraits,
    hosts: Vec<Host>,
}

impl OwnPlacement {
    pub(super) fn new(own: Own) -> Self {
        Self { own, portraits: Portraits::default(), hosts: Vec::new() }
    }
}

impl Placement for OwnPlacement {
    fn choose(&mut self, offer: &Offer<'_>) -> Option<HostId> {
        self.hosts.clear();
        self.hosts.extend(offer.fitting().map(|host| offer.portray(&mut self.portraits, host)));
        self.hosts.first()?;
        let id = ask!(self.own, Placement, |policy| policy.choose(&offer.need().into(), &self.hosts))??;
        match self.hosts.binary_search_by_key(&id, |host| host.id) {
            Ok(_) => Some(HostId::new(id)),
            Err(_) => self.own.impossible(&format!("it chose host {id}, which is not one of those with room")),
        }
    }
}
