//! The host with the highest whole score, which depends on the host and the VM alone.
//!
//! Workloads have few sizes of VM. The scores are kept for each, and only the hosts that have changed are scored again.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{HostId, Offer, Placement};
use crate::sim::hardware::{Bookmark, Inventory};
use crate::sim::kernel::Id;
use crate::sim::types::{Gpus, Need, Seat, Size, WorkloadId};

/// For a host that has room. With the GPU for a share, if it chooses one.
pub(super) type Score = fn(&Inventory, HostId, Need) -> (i16, Seat);

const NO_ROOM: i16 = i16::MIN;
/// With more scores than this, all are forgotten.
const MOST_KEPT: usize = 20_000_000;

type Key = (Size, Gpus, [u64; 3], [i64; 2], Option<WorkloadId>);

#[derive(Clone)]
pub(super) struct BestScore {
    score: Score,
    known: BTreeMap<Key, (Bookmark, Vec<i16>)>,
    /// For each host, the choice at which it was last scored.
    scored_at: Vec<u64>,
    choices: u64,
}

impl BestScore {
    pub(super) fn new(score: Score) -> Self {
        Self { score, known: BTreeMap::new(), scored_at: Vec::new(), choices: 0 }
    }
}

impl Placement for BestScore {
    fn choose(&mut self, offer: &mut Offer<'_>) -> Option<HostId> {
        let (need, inventory, hosts) = (offer.need(), offer.states().inventory(), offer.hosts());
        if self.known.len() * (hosts.len() + 100) > MOST_KEPT {
            self.known.clear();
        }
        let key = (
            need.size,
            need.gpus,
            [need.mips, need.units, need.usage].map(f64::to_bits),
            [need.disk, need.network],
            need.rules,
        );
        let (bookmark, scores) = self.known.entry(key).or_default();
        // A group of VMs can bar a host that has not changed, so that is left to the last test.
        let score = |host| {
            let has_room = inventory.has_gpus_for(host, need) && inventory.kind(host).fits(need, inventory.free(host));
            if has_room && offer.includes(host) {
                (self.score)(inventory, host, need).0.max(NO_ROOM + 1)
            } else {
                NO_ROOM
            }
        };
        self.scored_at.resize(hosts.len(), 0);
        self.choices += 1;
        match offer.changed(bookmark) {
            Some(changed) => {
                for host in changed {
                    let slot = host.index() - hosts.start;
                    if std::mem::replace(&mut self.scored_at[slot], self.choices) != self.choices {
                        scores[slot] = score(host);
                    }
                }
            }
            None => *scores = hosts.clone().map(HostId::new).map(score).collect(),
        }

        let highest = scores.iter().copied().max().filter(|&highest| highest > NO_ROOM)?;
        let best = HostId::new(hosts.start + scores.iter().position(|&score| score == highest)?);
        let host = Some(best).filter(|&best| offer.fits(best)).or_else(|| {
            let mut others: Vec<_> = hosts
                .map(HostId::new)
                .zip(&*scores)
                .filter(|&(host, &score)| score > NO_ROOM && host != best)
                .collect();
            others.sort_by_key(|other| Reverse(other.1));
            others.into_iter().map(|other| other.0).find(|&host| offer.fits(host))
        })?;
        offer.seat = (self.score)(inventory, host, need).1;
        Some(host)
    }

    fn uses_index(&self) -> bool {
        false
    }
}
