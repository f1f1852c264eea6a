//! Sending VMs to a datacenter's peers: new ones, and running ones at intervals.

use super::coordinator::{excess, guests_in, is_tripped};
use super::placing::Placing;
use crate::scenario::spec::{PolicyId, Sensor};
use crate::sim::clock::Background;
use crate::sim::kernel::Id;
use crate::sim::policies::user::ask;
use crate::sim::policies::views::vm_view;
use crate::sim::types::{DatacenterId, GuestId, Need, Request};
use crate::sim::vms::{Cause, LifeCycle, Migrations};

impl Placing<'_> {
    /// Sheds a request before its own datacenter has tried to place it, if the sensor says so.
    #[inline(never)]
    pub(super) fn shed_by_sensor(&mut self, id: DatacenterId, request: Request) -> bool {
        match self.admission.sensor(id) {
            Some(Sensor::Script(script)) => {
                self.user_peer(script.id, id, request).is_some_and(|peer| self.shed_to(peer, request))
            }
            _ => self.is_tripped(id) && self.has_room(id, request, true) && self.shed(id, request),
        }
    }

    #[inline]
    pub(super) fn shed_for_lack_of_room(&mut self, id: DatacenterId, request: Request) -> bool {
        match self.admission.sensor(id) {
            None | Some(Sensor::Script(_)) => false,
            Some(&Sensor::QueueLength { threshold })
                if self.queue_length(id) <= threshold as usize && self.could_hold(id, request) =>
            {
                false
            }
            Some(_) => self.shed(id, request),
        }
    }

    fn is_tripped(&self, id: DatacenterId) -> bool {
        self.admission.sensor(id).is_some_and(|sensor| is_tripped(sensor, id, self.life.hardware))
    }

    #[inline(never)]
    fn shed(&mut self, id: DatacenterId, request: Request) -> bool {
        self.admission.peers_by_load(id, self.inventory()).into_iter().any(|peer| self.shed_to(peer, request))
    }

    fn shed_to(&mut self, peer: DatacenterId, request: Request) -> bool {
        let before = self.admission.vms_placed(peer);
        let is_shed = self.queue_length(peer) == 0 && self.place_from_outside(peer, request);
        self.admission.shed += self.admission.vms_placed(peer) - before;
        is_shed
    }

    fn user_peer(&mut self, policy: PolicyId, id: DatacenterId, request: Request) -> Option<DatacenterId> {
        let vm = request.vms().find(|&vm| self.records().is_queued(vm))?;
        let mut peers = self.admission.peers_by_load(id, self.inventory());
        peers.retain(|&peer| self.queue_length(peer) == 0 && self.could_hold(peer, request));
        peers.first()?;
        let (has_room, LifeCycle { vms, hardware, bills, clock }) = (self.has_room(id, request, true), &self.life);
        let (profile, need) = (vms.records().profile(vm), vms.records().need(vm));
        let bids = self.admission.bids(
            [id].into_iter().chain(peers.iter().copied()),
            (profile, need),
            hardware,
            bills,
            clock.now(),
        );
        let (vm, views) = (vm_view(vm, need, vms.records()), Vec::from_iter(bids.map(|bid| bid.view())));
        let chosen =
            ask!(self.user, policy, Coordinator, |policy| policy.shed(&vm, &views[0], &views[1..], has_room))??;
        let peer = peers.into_iter().find(|peer| peer.index() == chosen);
        peer.or_else(|| {
            self.user.refuse(policy, &format!("it chose datacenter {chosen}, which is not one of the peers"))
        })
    }

    /// Lets the coordinators whose time it is look at their datacenters.
    pub(crate) fn shed_where_due(&mut self, migrations: &mut Migrations) {
        std::mem::take(&mut self.admission.sensors_due).into_iter().for_each(|id| self.shed_running(id, migrations));
    }

    /// Migrates what a datacenter's sensor wants gone, and schedules the next look.
    pub(crate) fn shed_running(&mut self, id: DatacenterId, migrations: &mut Migrations) {
        let Some((every_s, sensor)) = self.admission.sensor(id).and_then(|it| Some((it.migrate_every_s()?, it))) else {
            return;
        };
        self.life.clock.schedule_background(self.life.clock.now() + every_s, Background::Sensor(id));
        match *sensor {
            Sensor::Utilisation { threshold, .. } => self.shed_excess(id, threshold, migrations),
            _ if self.is_tripped(id) => self.shed_one(id, matches!(sensor, Sensor::Sla { .. }), migrations),
            _ => {}
        }
    }

    /// The newest VMs leave while the datacenter is too full, each for a peer that will be less full with it.
    fn shed_excess(&mut self, id: DatacenterId, threshold: f64, migrations: &mut Migrations) {
        let (mut excess, movable) = excess(id, threshold, self.life.vms, self.life.hardware, self.life.clock.now());
        let mut left_cpu = 0;
        for (guest, cpu) in movable {
            if excess < 1.0 {
                return;
            }
            let gains = |placing: &Self, peer, need| {
                let inventory = placing.inventory();
                inventory.datacenter_load(peer) < threshold
                    && inventory.datacenter_load_with(peer, inventory.least_claim(peer, need))
                        < inventory.datacenter_load_with(id, -left_cpu)
            };
            if self.move_to_peer(id, guest, gains, migrations) {
                (excess, left_cpu) = (excess - cpu, left_cpu + cpu as i64);
            }
        }
    }

    /// What a move does to power or shortfall shows only once it is over, so there is one at a time.
    fn shed_one(&mut self, id: DatacenterId, must_be_short: bool, migrations: &mut Migrations) {
        let (vms, hardware, now) = (&*self.life.vms, &*self.life.hardware, self.life.clock.now());
        let mut guests = guests_in(id, vms, hardware);
        if guests.iter().any(|&guest| vms.guest(guest).migration().is_some()) {
            return;
        }
        guests.retain(|&guest| {
            let guest = vms.guest(guest);
            guest.is_settled()
                && guest.placed_s < now
                && (!must_be_short || guest.demand() > guest.given_mips(hardware) * (1.0 + 1e-12))
        });
        guests
            .into_iter()
            .rev()
            .any(|guest| self.move_to_peer(id, guest, |placing, peer, _| !placing.is_tripped(peer), migrations));
    }

    /// Starts a move to the least loaded peer that is wanted, has no queue and has room.
    fn move_to_peer(
        &mut self,
        id: DatacenterId,
        guest: GuestId,
        is_wanted: impl Fn(&Self, DatacenterId, Need) -> bool,
        migrations: &mut Migrations,
    ) -> bool {
        let (inventory, vm) = (self.inventory(), self.life.vms.guest(guest).vm);
        let peers = self.admission.peers_by_load(id, inventory).into_iter();
        let mut peers: Vec<_> = peers
            .map(|peer| {
                (peer, self.life.vms.guest(guest).moving(self.life.vms.need_in(guest, peer, inventory), inventory))
            })
            .collect();
        peers.retain(|&(peer, need)| is_wanted(self, peer, need) && self.queue_length(peer) == 0);
        let taken = self.life.vms.hosts_of_other_parts(vm);
        let Some(room) = peers.into_iter().find_map(|(peer, need)| self.reserve_another(peer, vm, need, &taken)) else {
            return false;
        };
        self.admission.shed += 1;
        migrations.start(guest, room, Cause::Coordinator, self.life.vms, self.life.hardware, self.life.clock);
        true
    }
}
