//! The times and numbers along the axes of a chart.

use crate::api::problem::{Problem, Reply};

/// The span of simulated time that a chart shows.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub from_s: f64,
    pub to_s: f64,
}

impl Window {
    pub(super) fn new(from_s: Option<f64>, to_s: Option<f64>) -> Reply<Self> {
        let window = Self { from_s: from_s.unwrap_or(0.0), to_s: to_s.unwrap_or(f64::INFINITY) };
        if window.from_s >= 0.0 && window.from_s < window.to_s {
            return Ok(window);
        }
        Err(Problem::bad_request("`from_s` must be at least 0, and less than `to_s`"))
    }
}
