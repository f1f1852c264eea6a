//! Why a run gives no report.

use crate::ScenarioErrors;

/// Why a run gave no report.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The caller stopped it.
    #[error("the run was cancelled")]
    Cancelled,
    /// The scenario does not agree with its traces, or passes a limit.
    #[error(transparent)]
    Invalid(#[from] ScenarioErrors),
    /// It could not go on, for the reason given.
    #[error("{0}")]
    Failed(String),
}
