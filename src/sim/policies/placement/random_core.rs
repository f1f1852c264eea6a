//! The host of a free core that is drawn at random, as in DynamicCloudSim.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{HostId, Offer, Placement};
use crate::sim::kernel::{Id, Stream};

/// Blind picks before the hosts with room are listed.
const TRIES: usize = 64;

#[derive(Clone)]
pub(super) struct RandomCore(pub Stream);

impl Placement for RandomCore {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        let first = offer.first_from(0)?;
        let (hosts, most) = (offer.hosts(), offer.most_cpu().max(1));
        let mut pick = || (HostId::new(self.0.random_range(hosts.clone())), self.0.random_range(0..most));
        let hit = (0..TRIES).map(|_| pick()).find(|&(host, core)| offer.fits(host) && core < offer.free(host).cpu);
        hit.map(|hit| hit.0).or_else(|| {
            let fitting: Vec<_> = offer.fitting().collect();
            Some(
                fitting
                    .choose_weighted(&mut self.0, |&host| offer.free(host).cpu.max(0) as f64)
                    .map_or(first, |&host| host),
            )
        })
    }
}
