//! Any host with room, each as likely as the others.

use rand::RngExt;

use super::{HostId, Offer, Placement};
use crate::sim::kernel::{Id, Stream};
use crate::sim::types::GPU;

/// Blind picks before the hosts with room are listed. If this many miss, the list is short.
const TRIES: usize = 64;

#[derive(Clone)]
pub(super) struct Random(pub Stream);

impl Placement for Random {
    /// A share goes on any GPU that has room.
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        let (host, gpus) = (self.any_host(offer)?, offer.need().gpus);
        if let Some(state) = offer.states().inventory().gpus().of(host).filter(|_| gpus.is_share()) {
            let seats = state.room.seats_for(gpus.parts);
            let seats: Vec<_> = seats
                .flat_map(|(seat, free)| {
                    std::iter::repeat_n(seat, if free == GPU { state.room.whole as usize } else { 1 })
                })
                .collect();
            offer.seat = seats[self.0.random_range(0..seats.len())];
        }
        Some(host)
    }
}

impl Random {
    fn any_host(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        let (first, hosts) = (offer.first_from(0)?, offer.hosts());
        let mut picks = std::iter::repeat_with(|| HostId::new(self.0.random_range(hosts.clone())));
        picks.by_ref().take(TRIES).find(|&host| offer.fits(host)).or_else(|| {
            let fitting: Vec<_> = offer.fitting().collect();
            // A scripted detector may refuse a host that it has just accepted.
            Some(if fitting.is_empty() { first } else { fitting[self.0.random_range(0..fitting.len())] })
        })
    }
}
