//! The progress bar of a long command.

use std::io::{self, IsTerminal};

use indicatif::{ProgressBar, ProgressStyle};

const STEPS: u64 = 1000;

/// It is shown only on a terminal, and is cleared when it is dropped.
pub(super) struct Bar(Option<ProgressBar>);

impl Bar {
    pub(super) fn new() -> Self {
        Self(io::stderr().is_terminal().then(|| {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {elapsed}");
            ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        }))
    }

    pub(super) fn is_shown(&self) -> bool {
        self.0.is_some()
    }

    pub(super) fn show(&self, share: f64) {
        self.0.iter().for_each(|bar| bar.set_position((share * STEPS as f64) as u64));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
