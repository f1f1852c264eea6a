//! Policies in Rhai: checking a script, confining it, and making a [`Policy`](crate::policy::Policy) of it.

mod check;
mod floats;
pub(crate) mod foreign;
mod language;
mod names;
mod roles;
mod runner;
mod sorting;
#[cfg(test)]
mod tests;
mod values;
mod variables;

pub(crate) use check::check;
#[cfg(feature = "service")]
pub(crate) use roles::catalogue;
pub(crate) use roles::{build, build_foreign, function_names, template};

use crate::budget::{self, LARGE_STACK, SMALL_STACK};

/// The stack that scripts run on.
fn room() -> usize {
    if budget::has_small_stack() { SMALL_STACK } else { LARGE_STACK }
}

/// A script can nest its values as deep as its memory allows, and they are copied and freed by recursion.
///
/// A call from within another stays on the same stack, and costs next to nothing.
pub(crate) fn with_room<T>(work: impl FnOnce() -> T) -> T {
    // The limit on depth goes by what is left of the stack, so a much larger one would not do either.
    let room = room();
    let has_room = stacker::remaining_stack().is_some_and(|left| left.abs_diff(room) < 1 << 20);
    if has_room { work() } else { stacker::grow(room, work) }
}

fn place(position: rhai::Position) -> (usize, usize) {
    (position.line().unwrap_or(1), position.position().unwrap_or(1).max(1))
}

/// Every message about a script begins with its place.
pub(crate) fn located((line, column): (usize, usize), message: &str) -> String {
    format!("line {line}, column {column}: {message}")
}
