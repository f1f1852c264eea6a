//! The command line. Results go to standard output; progress and errors to standard error.

mod analyze;
mod calibrate;
mod experiment;
pub(crate) mod input;
mod limits;
mod print;
mod progress;
mod run;
mod scripts;
#[cfg(feature = "service")]
mod service;
mod trace;
mod validate;

use std::ffi::OsString;
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use serde::Serialize;

use crate::budget::{Budget, Work};

pub(crate) type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(version, about, subcommand_required = !cfg!(feature = "service"))]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    #[cfg(feature = "service")]
    #[command(flatten)]
    Service(service::Command),
    /// Run a scenario and print its summary
    Run(run::Run),
    /// Run every cell of an experiment on all cores, and analyse the results
    Experiment(experiment::Experiment),
    /// Analyse a tidy CSV file
    Analyze(analyze::Analyze),
    /// Compare simulated values with measured ones
    Accuracy(analyze::Accuracy),
    /// Fit numbers of a scenario to measurements on all cores, and test the fit on rows that it did not see
    Calibrate(calibrate::Calibrate),
    /// Check a scenario or an experiment without running it
    Validate(validate::Validate),
    /// Work with trace files
    #[command(subcommand)]
    Trace(trace::Trace),
}

/// Runs the `nephos` command with the arguments of this process.
pub fn main() -> ExitCode {
    if execute(std::env::args_os()) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Gives whether the command succeeded. The first argument is the program's name.
pub(crate) fn execute(arguments: impl Iterator<Item = OsString>) -> bool {
    Budget::prepare_process();
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::panics::is_contained() {
            report(panic);
        }
    }));
    let command = Cli::parse_from(arguments).command.or_else(|| Cli::parse_from(["nephos", "serve"]).command);
    let outcome = match command.expect("the second parse names a command") {
        #[cfg(feature = "service")]
        Command::Service(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Experiment(command) => command.execute(),
        Command::Analyze(command) => command.execute(),
        Command::Accuracy(command) => command.execute(),
        Command::Calibrate(command) => command.execute(),
        Command::Validate(command) => command.execute(),
        Command::Trace(command) => command.execute(),
    };
    match outcome {
        // A reader such as `head` that has seen enough is no fault of ours.
        Err(error) if error.downcast_ref::<io::Error>().is_none_or(|error| error.kind() != ErrorKind::BrokenPipe) => {
            eprintln!("error: {error}");
            false
        }
        _ => true,
    }
}

fn in_file(path: &Path, error: impl Display) -> String {
    format!("{}: {error}", path.display())
}

/// Creates a file for `write`, and names it in any error.
fn save<T>(path: &Path, write: impl FnOnce(File) -> io::Result<T>) -> Result<(), String> {
    File::create(path).and_then(write).map(drop).map_err(|error| in_file(path, error))
}

fn save_json(path: &Path, value: &impl Serialize) -> Outcome {
    let text = serde_json::to_string_pretty(value)? + "\n";
    Ok(fs::write(path, text).map_err(|error| in_file(path, error))?)
}

/// Works on a file within a budget, and names the file in any error.
pub(crate) fn on_file<T, E: Display>(
    budget: &Budget,
    path: &Path,
    work: impl FnOnce() -> Result<T, E>,
) -> Result<T, String> {
    budget.run_once(&Work::default(), work).map_err(|stop| in_file(path, stop))?.map_err(|error| in_file(path, error))
}
