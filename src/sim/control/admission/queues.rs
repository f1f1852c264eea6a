//! The state of admission: each datacenter's queue and policies, and what may be read of them.

use super::broker::Broker;
use super::capacity::{holds, split};
use super::coordinator::Coordinator;
use super::racks::Placers;
use crate::scenario::spec::Spec;
use crate::sim::hardware::{Hardware, Inventory};
use crate::sim::kernel::{Arena, Streams};
use crate::sim::policies::queue::{self, OnNoRoom, Queue};
use crate::sim::types::{DatacenterId, Reason, Request, Size};
use crate::sim::vms::{Profile, Vms};

#[derive(Clone)]
pub(crate) struct Admission {
    pub(super) sites: Arena<DatacenterId, Site>,
    pub(super) brokers: Vec<Broker>,
    /// Whether a request can lose the hosts that it waits for.
    pub(super) is_unstable: bool,
    pub(super) shed: u64,
}

#[derive(Clone)]
pub(super) struct Site {
    pub name: String,
    pub queue: Box<dyn Queue>,
    pub on_no_room: OnNoRoom,
    /// The count of [`room_changes`] at which the first in line found no room.
    pub blocked_at: Option<u64>,
    pub placers: Placers,
    pub coordinator: Option<Coordinator>,
    pub control_j_per_vm: f64,
    pub vms_placed: u64,
}

/// Counts up whenever a blocked queue may move. Brokers and coordinators can use room wherever it appears.
#[inline]
pub(super) fn room_changes(vms: &Vms, hardware: &Hardware) -> u64 {
    hardware.hosts().room_changes() + vms.withdrawn()
}

impl Admission {
    pub(crate) fn new(spec: &Spec, inventory: &Inventory, is_unstable: bool, streams: Streams) -> Self {
        let sites = inventory.datacenters().zip(&spec.datacenters).map(|(id, site)| {
            let (queue, on_no_room) = queue::build(&site.queue);
            Site {
                name: site.name.clone(),
                queue,
                on_no_room,
                blocked_at: None,
                placers: Placers::new(site, inventory.hosts_in(id), streams.within(&site.name)),
                coordinator: Coordinator::new(site, spec),
                control_j_per_vm: site.control_j_per_vm,
                vms_placed: 0,
            }
        });
        Self { sites: sites.collect(), brokers: Broker::all(spec), is_unstable, shed: 0 }
    }

    /// The VMs that coordinators have sent to their peers.
    pub(crate) fn shed(&self) -> u64 {
        self.shed
    }

    /// The VMs that were given a first host in a datacenter.
    pub(crate) fn vms_placed(&self, id: DatacenterId) -> u64 {
        self.sites[id].vms_placed
    }

    /// The requests of each queue, the next to be tried first.
    pub(crate) fn queued(&self) -> impl Iterator<Item = (DatacenterId, Request)> {
        self.sites.ids().flat_map(|id| self.sites[id].queue.in_order().into_iter().map(move |request| (id, request)))
    }

    /// Whether some queue has anything new to try.
    #[inline]
    pub(crate) fn can_place(&self, vms: &Vms, hardware: &Hardware) -> bool {
        let changes = Some(room_changes(vms, hardware));
        self.sites.iter().any(|site| site.blocked_at != changes && site.queue.len() > 0)
    }

    /// Takes back a request that had left its queue.
    pub(crate) fn requeue(&mut self, id: DatacenterId, request: Request, total: Size) {
        self.sites[id].queue.push(request, total);
    }

    #[inline]
    pub(super) fn peers(&self, id: DatacenterId) -> &[DatacenterId] {
        self.sites[id].coordinator.as_ref().map_or(&[], |coordinator| &coordinator.peers)
    }

    pub(super) fn peers_by_load(&self, id: DatacenterId, inventory: &Inventory) -> Vec<DatacenterId> {
        let mut peers = self.peers(id).to_vec();
        peers.sort_by_cached_key(|&peer| inventory.datacenter_load(peer).to_bits());
        peers
    }

    /// The first answer of the datacenters that such a VM may be asked of and the peers to which they shed, or the
    /// reason of the one that came nearest.
    #[inline]
    fn first_able<T>(
        &self,
        profile: &Profile,
        inventory: &Inventory,
        ask: impl Fn(DatacenterId) -> Result<T, Reason>,
    ) -> Result<T, Reason> {
        let (peers, mut nearest) = (profile.datacenter.map_or(&[][..], |home| self.peers(home)), Reason::TooManyCores);
        for datacenter in profile.datacenters(inventory).chain(peers.iter().copied()) {
            match ask(datacenter) {
                Ok(answer) => return Ok(answer),
                Err(reason) => nearest = nearest.max(reason),
            }
        }
        Err(nearest)
    }

    /// Whether `count` VMs of one size could be placed together if the cloud were empty.
    pub(crate) fn can_ever_hold(
        &self,
        profile: &Profile,
        size: Size,
        count: u32,
        inventory: &Inventory,
    ) -> Result<(), Reason> {
        let need = profile.need(size);
        self.first_able(profile, inventory, |datacenter| holds(inventory, datacenter, need, count))
    }

    /// Cuts a job that is wider than every host for the first datacenter that could hold it.
    pub(crate) fn split(
        &self,
        profile: &Profile,
        whole: Size,
        inventory: &Inventory,
    ) -> Result<(DatacenterId, Vec<Size>), Reason> {
        self.first_able(profile, inventory, |id| Ok((id, split(inventory, id, profile.need(whole))?)))
    }
}
