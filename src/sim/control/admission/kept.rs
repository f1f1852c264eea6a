//! The hosts that new VMs must leave alone, because a VM that has lost its host or is resuming waits for room there.

use super::placing::Placing;
use crate::sim::hardware::Inventory;

use crate::sim::policies::queue::OnNoRoom;
use crate::sim::types::{DatacenterId, HostId, KindId};

/// Without them, a stream of small jobs could keep a large VM waiting for ever. A pool's VMs pass, since its others may
/// hold the room that is waited for. The lists are sorted.
#[derive(Clone, Default)]
pub(super) struct KeptHosts {
    kinds: Vec<KindId>,
    /// Where one lost part of a job is all that wants a kind, the hosts of the job's other parts.
    exceptions: Vec<HostId>,
    hosts: Vec<HostId>,
}

impl KeptHosts {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.kinds.is_empty() && self.hosts.is_empty()
    }

    pub(super) fn has(&self, host: HostId, inventory: &Inventory) -> bool {
        self.kinds.binary_search(&inventory.kind_id(host)).is_ok() && self.exceptions.binary_search(&host).is_err()
            || self.hosts.binary_search(&host).is_ok()
    }

    pub(super) fn has_all_of(&self, datacenter: DatacenterId, inventory: &Inventory) -> bool {
        let kept = self.kinds.iter().filter(|&&kind| inventory.kinds()[kind].datacenter == datacenter);
        self.exceptions.is_empty() && kept.count() == inventory.kinds_in(datacenter).count()
    }
}

impl Placing<'_> {
    /// Keeps the hosts that those VMs could go to, and tells the queues of the ones that are free again. Where new VMs
    /// cannot wait, none is kept.
    #[inline(never)]
    pub(super) fn review_kept_hosts(&mut self) {
        let (vms, inventory) = (&*self.life.vms, self.inventory());
        let waits = |id: DatacenterId| self.admission.sites[id].on_no_room == OnNoRoom::Waits;
        let may_power = |vm, id| {
            let need = vms.guest_of(vm).full_need(vms.records());
            self.admission.may_power(id, vms.records().profile(vm), (need, 1), inventory, self.life.clock.now())
        };
        let resuming = vms.resuming().filter(|&vm| may_power(vm, inventory.datacenter(vms.guest_of(vm).host)));
        let hosts = resuming.map(|vm| vms.guest_of(vm).host).filter(|&host| waits(inventory.datacenter(host)));
        let mut kept = KeptHosts { hosts: hosts.collect(), ..KeptHosts::default() };
        for id in inventory.kinds().ids().filter(|&id| waits(inventory.kinds()[id].datacenter)) {
            let kind = &inventory.kinds()[id];
            let mut wanting = vms.lost().filter(|&vm| {
                let need = vms.guest_of(vm).full_need(vms.records());
                // Room may be of no use to a member of a group.
                inventory.groups().of(need.rules).is_none()
                    && kind.fits(need, kind.limit)
                    && may_power(vm, kind.datacenter)
                    && self.admission.reachable(vms.records().profile(vm), inventory).any(|id| id == kind.datacenter)
            });
            let Some(first) = wanting.next() else { continue };
            kept.kinds.push(id);
            if wanting.next().is_none() {
                kept.exceptions
                    .extend(vms.hosts_of_other_parts(first).iter().filter(|&&host| inventory.kind_id(host) == id));
            }
        }
        kept.hosts.sort_unstable();
        kept.exceptions.sort_unstable();

        let old = &self.admission.kept;
        let kinds = old.kinds.iter().filter(|kind| kept.kinds.binary_search(kind).is_err());
        let is_freed = |&&host: &&HostId| old.has(host, inventory) && !kept.has(host, inventory);
        let hosts = old.hosts.iter().chain(&kept.exceptions).filter(is_freed);
        let kinds = kinds.copied().chain(hosts.map(|&host| inventory.kind_id(host)));
        let freed: Vec<_> = kinds.map(|kind| inventory.kinds()[kind].datacenter).collect();
        freed.into_iter().for_each(|id| self.life.hardware.hosts_mut().note_room_in(id));
        self.admission.kept = kept;
    }
}
