//! The command line. Results go to standard output; progress and errors to standard error.

mod input;
mod print;
mod run;
mod trace;

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scenario and print its summary
    Run(run::Run),
    /// Check a scenario without running it
    Validate(input::Validate),
    /// Work with trace files
    #[command(subcommand)]
    Trace(trace::Trace),
}

/// Runs the `nephos` command with the arguments of this process.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Run(command) => command.execute(),
        Command::Validate(command) => command.execute(),
        Command::Trace(command) => command.execute(),
    };
    match outcome {
        // A reader such as `head` that has seen enough is no fault of ours.
        Err(error) if error.downcast_ref::<io::Error>().is_none_or(|error| error.kind() != ErrorKind::BrokenPipe) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
