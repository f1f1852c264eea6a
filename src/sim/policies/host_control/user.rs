//! The user's own controller.

use std::ops::Range;

use super::{HostControl, HostId, HostTarget, Situation};
use crate::scenario::spec::PolicyId;
use crate::sim::kernel::{Id, NEVER, end_of_instant};
use crate::sim::policies::user::ask;
use crate::sim::policies::views::HostViews;

#[derive(Clone)]
pub(super) struct UserControl {
    pub id: PolicyId,
    pub hosts: Range<usize>,
    pub views: HostViews,
}

impl UserControl {
    fn try_decide(&mut self, situation: Situation<'_>, orders: &mut Vec<(HostId, HostTarget)>) -> Option<f64> {
        let Situation { hosts, now, user, .. } = situation;
        let hosts: Vec<_> = self.hosts.clone().map(|host| self.views.of(hosts, HostId::new(host), None)).collect();
        let wanted = ask!(user, self.id, HostControl, |policy| policy.control(&hosts))?;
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
                return user.refuse(self.id, &format!("it gave an order to host {id}, which {fault}"));
            }
        }
        match wanted.again_s? {
            again_s if again_s >= 0.001 => Some((now + again_s).max(end_of_instant(now).next_up())),
            again_s => user.refuse(self.id, &format!("`again_s` is {again_s}, but must be at least 0.001")),
        }
    }
}

impl HostControl for UserControl {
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
