//! The limits of a run, and its caller's wish to stop it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::RunError;
use crate::Limits;

/// What long steps consult as they go.
#[derive(Debug, Clone, Default)]
pub(crate) struct Guard {
    pub limits: Limits,
    pub cancelled: Arc<AtomicBool>,
}

impl Guard {
    #[inline]
    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<(), RunError> {
        if self.is_cancelled() { Err(RunError::Cancelled) } else { Ok(()) }
    }

    /// For numbers of tasks and VMs that are not known beforehand.
    #[inline]
    pub(crate) fn check_count(&self, count: u64, what: &str) -> Result<(), RunError> {
        if count > self.limits.tasks {
            return Err(RunError::Failed(format!("the run needs more than the limit of {} {what}", self.limits.tasks)));
        }
        self.check()
    }
}
