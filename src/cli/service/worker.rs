//! `nephos worker`: workers without a server.

use std::path::PathBuf;
use std::pin::pin;

use clap::builder::BoolishValueParser;

use super::health;
use super::process::{ProcessFlags, run_until, stop_signal, unless};
use crate::ReadOptions;
use crate::cli::Outcome;
use crate::jobs::{Duty, Jobs};
use crate::store::{Opening, Store, Terms};

#[derive(clap::Args)]
pub(in crate::cli) struct Worker {
    /// Exit when the queue is empty
    #[arg(long, env = "NEPHOS_DRAIN", value_parser = BoolishValueParser::new())]
    drain: bool,
    /// Say in this file whether the worker reaches the database, for `nephos status --health-file`
    #[arg(long, env = "NEPHOS_HEALTH_FILE", value_name = "FILE")]
    health_file: Option<PathBuf>,
    #[command(flatten)]
    process: ProcessFlags,
}

impl Worker {
    pub(super) async fn execute(self) -> Outcome {
        if self.process.workers == Some(0) {
            return Err("with --workers 0, a worker would do nothing".into());
        }
        if let Some(key) = self.process.last_try {
            return self.process.make_last_try(key, Terms::default()).await;
        }
        let (_log, mut stop_signal) = (self.process.start_log(), pin!(stop_signal()?));
        super::check_is_there(&self.process.database.database, ", or start its server first")?;
        let opening = Store::open(&self.process.database.database, Opening::Existing);
        let Some(store) = unless(&mut stop_signal, opening).await.transpose()? else { return Ok(()) };
        let duty = if self.drain { Duty::Drain } else { Duty::Worker };
        let settings = self.process.settings(duty, Terms::default(), ReadOptions::default());
        tracing::info!(workers = settings.slots, version = crate::VERSION, "waiting for runs");
        let jobs = Jobs::new(store, settings);
        let health = self.health_file.map(|file| health::keep(file, jobs.clone())).transpose()?;
        let mut tasks = jobs.start().await?;
        tasks.extend(health);
        run_until(stop_signal, &jobs, tasks).await
    }
}
