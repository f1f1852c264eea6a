//! The tests that an analysis gives only when it is asked to.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::sim::report::Better;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Options {
    pub repeated_measures: bool,
    pub one_tailed: Option<Tail>,
    /// The one that tables show, in place of the one that the verdict rests on.
    pub t_test: Option<TTestKind>,
    /// Which way the metric improves, where the catalogue does not say so or is not to be followed.
    pub better: Option<Better>,
}

/// What a one-tailed test looks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum Tail {
    /// The earlier cell of a pair has the lower mean.
    Less,
    /// The earlier cell of a pair has the higher mean.
    Greater,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[cfg_attr(feature = "service", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum TTestKind {
    Paired,
    Pooled,
    Welch,
}
