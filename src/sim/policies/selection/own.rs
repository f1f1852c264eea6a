//! The user's own selection.

use super::{Candidate, Selection};
use crate::policy;
use crate::sim::policies::overload::HISTORY;
use crate::sim::policies::own::{Own, ask};

impl Selection for Own {
    fn select(&mut self, vms: &[Candidate<'_>]) -> usize {
        let view = |(id, &Candidate { memory_mb, usage, scarce_share, dirty_mb, runtime_s, history }): (
            usize,
            &Candidate<'_>,
        )| {
            policy::Candidate { id, memory_mb, usage, scarce_share, dirty_mb, runtime_s, history: history.to_vec() }
        };
        let vms: Vec<_> = vms.iter().enumerate().map(view).collect();
        let check =
            |id| if id < vms.len() { Some(id) } else { self.impossible(&format!("it chose VM {id} of {}", vms.len())) };
        ask!(self, Selection, |policy| policy.select(&vms)).and_then(check).unwrap_or(0)
    }

    fn rounds(&self) -> usize {
        if ask!(self, Selection, |policy| Ok(policy.reads_history())) == Some(true) { HISTORY } else { 0 }
    }
}
