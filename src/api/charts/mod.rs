//! Routes that reduce a run's results to what a chart can show, without losing their peaks.

mod axes;
pub(super) mod gantt;
pub(super) mod heat_map;
pub(super) mod lines;
