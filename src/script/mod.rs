//! Policies in Rhai: checking a script, confining it, and making a [`Policy`](crate::policy::Policy) of it.

mod check;
mod language;
mod names;
mod roles;
mod runner;
mod sorting;
mod values;

pub(crate) use check::check;
pub(crate) use roles::{build, template};

/// A script can nest its values as deep as its memory allows, and they are copied and freed by recursion.
/// The stack takes memory only where it is used.
pub(crate) fn with_room<T>(work: impl FnOnce() -> T) -> T {
    stacker::grow(1 << 30, work)
}

fn place(position: rhai::Position) -> (usize, usize) {
    (position.line().unwrap_or(1), position.position().unwrap_or(1).max(1))
}

/// Every message about a script begins with its place.
pub(crate) fn located((line, column): (usize, usize), message: &str) -> String {
    format!("line {line}, column {column}: {message}")
}
