//! Rules on the user's own policies.

use super::Rules;
use crate::policy::Role;
use crate::script;

/// Each has an interpreter of its own.
const MOST_SCRIPTS: usize = 1000;

impl Rules<'_> {
    pub(super) fn scripts(&mut self) {
        let scripts = self.spec.scripts();
        if let Some((at, ..)) = scripts.get(MOST_SCRIPTS) {
            return self.blame(at, "", &[], format!("a scenario can have at most {MOST_SCRIPTS} scripts"));
        }
        for (at, role, own) in scripts {
            self.exactly_one(
                &at,
                &[("source", own.source.is_some()), ("file", own.file.is_some()), ("rust", own.rust.is_some())],
            );
            if own.file.is_some() {
                self.blame(&at, "file", &[], "only the command line reads files; put the script itself in `source`");
            }
            if own.rust.is_some() && !own.is_default_budget() {
                self.blame(&at, "max_operations", &[], "a policy in Rust has no limits; remove this field");
            }
            if role == Role::Broker && self.spec.datacenters.len() == 1 {
                self.blame(&at, "", &[], "a broker is never used when there is only one datacenter");
            }
            if let Some(Err(fault)) = own.source.as_ref().map(|source| script::check(source, &own.params, role)) {
                self.blame(&at, "source", &["source", "params"], fault);
            }
        }
    }
}
