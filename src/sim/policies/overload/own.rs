//! The user's own detector.

use super::{HISTORY, HostLoad, Overload};
use crate::policy;
use crate::sim::policies::own::{Own, ask};

impl Overload for Own {
    fn is_overloaded(&self, HostLoad { demand, fullest, history, look_ahead }: HostLoad<'_>) -> bool {
        let host = policy::HostLoad { demand, fullest, history: history.to_vec(), look_ahead };
        ask!(self, Overload, |policy| policy.is_overloaded(&host)).unwrap_or(false)
    }

    fn rounds(&self) -> usize {
        if ask!(self, Overload, |policy| Ok(policy.reads_history())) == Some(true) { HISTORY } else { 0 }
    }
}
