//! `nephos validate`.

use std::io::{self, Write};

use clap::Args;

use super::input::Input;
use super::{Outcome, print};

#[derive(Args)]
pub(super) struct Validate {
    /// Print a scenario with every default written out, or an experiment with its scripts' files read in
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

impl Validate {
    pub(super) fn execute(mut self) -> Outcome {
        let (document, warnings) = self.input.validate()?;
        if self.json {
            return print::json(&document);
        }
        writeln!(io::stdout(), "{} is valid", self.input.scenario.display())?;
        Ok(print::warnings(&mut io::stdout(), &warnings)?)
    }
}
