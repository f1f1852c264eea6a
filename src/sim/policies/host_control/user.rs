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
        let inventory = hosts.inventory();
        let hosts: Vec<_> = self.hosts.clone().map(|host| self.views.of(hosts, HostId::new(host), None)).collect();
        let wanted = ask!(user, self.id, HostControl, |policy| policy.control(&hosts))?;
        let mut is_ordered = vec![false; hosts.len()];
        let usual = [(wanted.on, "on"), (wanted.off, "off"), (wanted.suspend, "suspended")];
        let usual = usual.into_iter().flat_map(|(ids, state)| ids.into_iter().map(move |id| (id, state)));
        for (id, name) in usual.chain(wanted.sleep.iter().map(|(id, state)| (*id, state.as_str()))) {
            let (position, host) = (id.wrapping_sub(self.hosts.start), HostId::new(id));
            let has =
                |target: &HostTarget| target.sleep().is_none_or(|sleep| inventory.kind(host).course(sleep).is_some());
            let fault = match hosts.get(position).map(|view| (view.state, inventory.target_named(name).filter(has))) {
                None => "is not one of its own".into(),
                Some(_) if std::mem::replace(&mut is_ordered[position], true) => "it had ordered already".into(),
                Some((_, None)) => format!("has no power state `{}`", crate::text::excerpt(name)),
                Some(("idle" | "asleep", Some(target))) => {
                    orders.push((host, target));
                    continue;
                }
                Some(("busy", Some(HostTarget::On))) => continue,
                Some((state, _)) => format!("is {state}"),
            };
            return user.refuse(self.id, &format!("it gave an order to host {id}, which {fault}"));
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
