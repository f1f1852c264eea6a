//! Hosts kept in the order of a policy's own key.

use std::collections::BTreeSet;

use super::{HostId, Offer};
use crate::sim::hardware::Bookmark;
use crate::sim::kernel::Id;

/// Hosts by a key that depends on the host alone, and then by number.
#[derive(Clone, Default)]
pub(super) struct Ranking<K> {
    order: BTreeSet<(K, HostId)>,
    /// `None` for a host that is not on offer.
    keys: Vec<Option<K>>,
    bookmark: Bookmark,
}

impl<K: Copy + Ord> Ranking<K> {
    /// The host with room that has the least key. No such host may have a key below `least`.
    pub(super) fn first_fitting(
        &mut self,
        offer: &mut Offer<'_>,
        least: K,
        key: impl Fn(&Offer<'_>, HostId) -> K,
    ) -> Option<HostId> {
        let mut best = offer.first_from(0)?;
        let mut last = best;
        self.refresh(offer, |host| key(offer, host));
        // When memory is short, the best keys may all be on hosts without room, but then few hosts
        // have room. Two searches take turns, and the first to end has the answer.
        for (step, &(_, host)) in self.order.range((least, HostId::new(0))..).enumerate() {
            if offer.fits(host) {
                return Some(host);
            }
            if step % 4 == 3 {
                let Some(next) = offer.first_from(last.index() + 1) else { break };
                (last, best) = (next, if key(offer, next) < key(offer, best) { next } else { best });
            }
        }
        Some(best)
    }

    fn refresh(&mut self, offer: &Offer<'_>, key: impl Fn(HostId) -> K) {
        let hosts = || offer.hosts().map(HostId::new);
        let key = |host| offer.includes(host).then(|| key(host));
        let Some(changed) = offer.changed(&mut self.bookmark) else {
            self.keys = hosts().map(key).collect();
            self.order = self.keys.iter().zip(hosts()).filter_map(|(key, host)| Some(((*key)?, host))).collect();
            return;
        };
        for host in changed {
            let new = key(host);
            let old = std::mem::replace(&mut self.keys[host.index() - offer.hosts().start], new);
            if old != new {
                old.map(|old| self.order.remove(&(old, host)));
                new.map(|new| self.order.insert((new, host)));
            }
        }
    }
}
