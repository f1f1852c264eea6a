//! The user's own detector.

use super::{HISTORY, HostLoad};
use crate::policy;
use crate::scenario::spec::PolicyId;
use crate::sim::policies::user::{UserPolicies, ask};

pub(super) fn is_overloaded(id: PolicyId, load: HostLoad<'_>, user: &mut UserPolicies) -> bool {
    let HostLoad { demand, fullest, history, look_ahead } = load;
    let host = policy::HostLoad { demand, fullest, history: history.to_vec(), look_ahead };
    ask!(user, id, Overload, |policy| policy.is_overloaded(&host)).unwrap_or(false)
}

pub(super) fn rounds(id: PolicyId, user: &mut UserPolicies) -> usize {
    if ask!(user, id, Overload, |policy| Ok(policy.reads_history())) == Some(true) { HISTORY } else { 0 }
}
