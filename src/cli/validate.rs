//! `nephos validate`.

use std::io::{self, Write};

use clap::Args;

use super::input::{Input, Unbound};
use super::{Outcome, print};
use crate::experiment::export::is_experiment;
use crate::scenario::inert_fields;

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
        let mut document = self.input.parse()?;
        let mut warnings = Vec::new();
        if is_experiment(&document) {
            document = self.input.edit(document)?;
            self.input.experiment(document.clone(), Unbound::Unchecked)?;
        } else {
            let (scenario, traces, warning) = self.input.scenario(document, Unbound::Unchecked)?;
            warning.inspect(|warning| eprintln!("warning: {}", print::plain(warning)));
            let spec = scenario.spec();
            warnings = inert_fields(spec, &traces, spec.actions.iter().map(|action| action.name()));
            document = serde_json::to_value(scenario)?;
        }
        if self.json {
            return print::json(&document);
        }
        writeln!(io::stdout(), "{} is valid", self.input.scenario.display())?;
        Ok(print::warnings(&mut io::stdout(), &warnings)?)
    }
}
