//! The user's own controller.

use std::ops::Range;

use super::{HostControl, HostId, HostTarget, Situation};
use crate::sim::cloud::Portraits;
use crate::sim::kernel::{Id, NEVER, end_of_instant};
use crate::sim::policies::own::{Own, ask};

pub(super) struct OwnControl {
    pub own: Own,
    pub hosts: Range<usize>,
    pub portraits: Portraits,
}

impl OwnControl {
    fn try_decide(&mut self, situation: Situation<'_>, orders: &mut Vec<(HostId, HostTarget)>) -> Option<f64> {
        let Situation { ledger, hosts, now, .. } = situation;
        let hosts: Vec<_> =
            self.hosts.clone().map(|host| self.portraits.host(ledger, hosts, HostId::new(host), None)).collect();
        let wanted = ask!(self.own, HostControl, |policy| policy.control(&hosts))?;
        let mut is_ordered = vec![false; hosts.len()];
        for (ids, target) in
            [(wanted.on, HostTarget::On), (wanted.off, HostTarget::Off), (wanted.suspend, HostTarget::Suspended)]
        {
            for id in ids {
                let position = id.wrapping_sub(self.hosts.start);
                let fault = match hosts.get(position).map(|host| host.state) {
                    None => "is not one of its own".into(),
                    Some(_) if std::mem::replace(&mut is_ordered[position], true) => "it had ordered already".into(),
                    Some("idle" | "asleep") => {
                        orders.push((HostId::new(id), target));
                        continue;
                    }
                    Some("busy") if target == HostTarget::On => continue,
                    Some(state) => format!("is {state}"),
                };
                return self.own.impossible(&format!("it gave an order to host {id}, which {fault}"));
            }
        }
        match wanted.again_s? {
            again_s if again_s >= 0.001 => Some((now + again_s).max(end_of_instant(now).next_up())),
            again_s => self.own.impossible(&format!("`again_s` is {again_s}, but must be at least 0.001")),
        }
    }
}

impl HostControl for OwnControl {
    fn initial(&self) -> HostTarget {
        HostTarget::On
    }

    fn decide(&mut self, situation: Situation<'_>, orders: &mut Vec<(HostId, HostTarget)>) -> f64 {
        self.try_decide(situation, orders).unwrap_or(NEVER)
    }

    fn may_recur_for_ever(&self) -> bool {
        true
    }
}
