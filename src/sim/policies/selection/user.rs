//! The user's own selection.

use super::Candidate;
use crate::policy;
use crate::scenario::spec::PolicyId;
use crate::sim::policies::overload::HISTORY;
use crate::sim::policies::user::{UserPolicies, ask};

pub(super) fn select(id: PolicyId, vms: &[Candidate<'_>], user: &mut UserPolicies) -> Option<usize> {
    let views = vms.iter().enumerate().map(|(id, vm)| {
        let Candidate { memory_mb, usage, scarce_share, dirty_mb, runtime_s, history, .. } = *vm;
        policy::Candidate { id, memory_mb, usage, scarce_share, dirty_mb, runtime_s, history: history.to_vec() }
    });
    let views: Vec<_> = views.collect();
    let chosen = ask!(user, id, Selection, |policy| policy.select(&views))?;
    if chosen < vms.len() { Some(chosen) } else { user.refuse(id, &format!("it chose VM {chosen} of {}", vms.len())) }
}

pub(super) fn rounds(id: PolicyId, user: &mut UserPolicies) -> usize {
    if ask!(user, id, Selection, |policy| Ok(policy.reads_history())) == Some(true) { HISTORY } else { 0 }
}
