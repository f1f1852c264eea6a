//! What is wrong with a scenario, by JSON pointer.

use std::fmt;

use serde::Serialize;

/// One fault in a scenario.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ScenarioError {
    /// Where it is, as an RFC 6901 JSON pointer. The whole document is the empty pointer.
    pub pointer: String,
    /// What is wrong, and how to mend it.
    pub message: String,
}

/// Every fault found in a scenario. It is never empty.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct ScenarioErrors(Vec<ScenarioError>);

impl ScenarioErrors {
    /// The faults, in the order in which they were found.
    pub fn errors(&self) -> &[ScenarioError] {
        &self.0
    }

    pub(crate) fn unless_empty(errors: Vec<ScenarioError>) -> Result<(), Self> {
        if errors.is_empty() { Ok(()) } else { Err(Self(errors)) }
    }

    pub(crate) fn one(pointer: impl Into<String>, message: impl Into<String>) -> Self {
        Self(vec![ScenarioError { pointer: pointer.into(), message: message.into() }])
    }
}

impl fmt::Display for ScenarioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.pointer.as_str() {
            "" => f.write_str(&self.message),
            pointer => write!(f, "{pointer}: {}", self.message),
        }
    }
}

impl fmt::Display for ScenarioErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the scenario is not valid")?;
        self.0.iter().try_for_each(|error| write!(f, "\n  {error}"))
    }
}

impl std::error::Error for ScenarioErrors {}

/// Collects faults, leaving out those that only echo an earlier one.
#[derive(Debug, Default)]
pub(super) struct Findings {
    errors: Vec<ScenarioError>,
    left_out: usize,
    /// Places whose value was replaced by a stand-in, so that nothing said of them can be trusted.
    replaced: Vec<String>,
}

impl Findings {
    const MOST_LISTED: usize = 200;

    pub(super) fn is_empty(&self) -> bool {
        self.errors.is_empty()
    }

    pub(super) fn add(&mut self, pointer: impl Into<String>, message: impl Into<String>) {
        let pointer = pointer.into();
        if self.errors.len() == Self::MOST_LISTED {
            self.left_out += 1;
        } else if !self.is_replaced(&pointer) {
            self.errors.push(ScenarioError { pointer, message: message.into() });
        }
    }

    /// Reports a fault whose value the caller replaces with a stand-in.
    pub(super) fn replace(&mut self, pointer: &str, message: impl Into<String>) {
        self.add(pointer, message);
        self.distrust(pointer);
    }

    pub(super) fn distrust(&mut self, pointer: &str) {
        if self.errors.len() < Self::MOST_LISTED {
            self.replaced.push(pointer.to_owned());
        }
    }

    /// Whether the value at `pointer`, or one inside it, is a stand-in. A rule that compares
    /// several values asks this before it blames one of them.
    pub(super) fn is_doubtful(&self, pointer: &str) -> bool {
        self.is_replaced(pointer) || self.replaced.iter().any(|place| is_within(place, pointer))
    }

    /// Whether something that has a name, or that name, is a stand-in.
    pub(super) fn is_doubtful_name(&self) -> bool {
        let holds_a_name = |place: &String| {
            let last = place.rsplit('/').find(|token| token.parse::<usize>().is_err());
            matches!(last, Some("name" | "datacenters" | "hosts" | "storage")) && !place.starts_with("/workloads")
        };
        self.replaced.iter().any(holds_a_name)
    }

    fn is_replaced(&self, pointer: &str) -> bool {
        self.replaced.iter().any(|place| is_within(pointer, place))
    }

    pub(super) fn into_result(mut self) -> Result<(), ScenarioErrors> {
        if self.left_out > 0 {
            let message = format!("{} more errors are not listed", self.left_out);
            self.errors.push(ScenarioError { pointer: String::new(), message });
        }
        ScenarioErrors::unless_empty(self.errors)
    }
}

pub(crate) fn is_within(inner: &str, outer: &str) -> bool {
    inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// The pointer to member `key` of the object at `parent`.
pub(crate) fn child(parent: &str, key: &str) -> String {
    format!("{parent}/{}", key.replace('~', "~0").replace('/', "~1"))
}
