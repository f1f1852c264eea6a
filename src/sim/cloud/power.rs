//! What a host draws.

use crate::scenario::spec::Power;

/// Watts as a function of the share of the CPU in use.
#[derive(Debug, Clone)]
pub(crate) enum PowerModel {
    Linear { idle_w: f64, span_w: f64 },
}

impl PowerModel {
    pub(super) fn new(spec: &Power) -> Self {
        match *spec {
            Power::Linear { idle_w, max_w } => Self::Linear { idle_w, span_w: max_w - idle_w },
        }
    }

    pub(crate) fn watts(&self, utilisation: f64) -> f64 {
        match self {
            Self::Linear { idle_w, span_w } => idle_w + span_w * utilisation,
        }
    }
}
