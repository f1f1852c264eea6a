//! `nephos worker`: workers without a server.

use clap::builder::BoolishValueParser;

use super::process::{ProcessFlags, run_until, stop_signal};
use crate::ReadOptions;
use crate::cli::Outcome;
use crate::jobs::{Duty, Jobs};
use crate::store::{Opening, Store, Terms};

#[derive(clap::Args)]
pub(in crate::cli) struct Worker {
    /// Exit when the queue is empty
    #[arg(long, env = "NEPHOS_DRAIN", value_parser = BoolishValueParser::new())]
    drain: bool,
    #[command(flatten)]
    process: ProcessFlags,
}

impl Worker {
    pub(super) async fn execute(self) -> Outcome {
        if self.process.workers == Some(0) {
            return Err("with --workers 0, a worker would do nothing".into());
        }
        let (_log, stop_signal) = (self.process.start_log(), stop_signal()?);
        super::check_is_there(&self.process.database.database, ", or start its server first")?;
        let store = Store::open(&self.process.database.database, Opening::Existing).await?;
        let duty = if self.drain { Duty::Drain } else { Duty::Worker };
        let settings = self.process.settings(duty, Terms::default(), ReadOptions::default());
        tracing::info!(workers = settings.slots, version = crate::VERSION, "waiting for runs");
        let jobs = Jobs::new(store, settings);
        run_until(stop_signal, &jobs, jobs.start().await?).await
    }
}
