//! What can be known of a script without running it.

use std::collections::{BTreeMap, BTreeSet};

use rhai::{AST, Engine, Position, Stmt, Token};
use serde_json::{Map, Value};

use super::language::engine;
use super::names::check_names;
use super::roles::{Entry, entries};
use super::{located, place};
use crate::policy::{Decision, Role};
use crate::text::{MESSAGE_CHARS, clip, closest, excerpt};

/// The first fault of a script, with its line and column.
pub(crate) fn check(source: &str, params: &Map<String, Value>, role: Role) -> Decision<()> {
    // The parser recurses as deep as the script nests.
    stacker::grow(64 << 20, || {
        let engine = engine();
        let ast = parse(&engine, source)?;
        check_declarations(&engine, source, &ast)?;
        check_names(&engine, source, &ast, params)?;
        check_entries(&ast, &definitions(&engine, source), role)
    })
}

pub(super) fn parse(engine: &Engine, source: &str) -> Decision<AST> {
    engine
        .compile(source.trim_start_matches('\u{feff}'))
        .map_err(|error| located(place(error.1), clip(&error.0.to_string(), MESSAGE_CHARS)))
}

pub(super) fn tokens(engine: &Engine, source: &str) -> Vec<(Token, Position)> {
    engine.lex(&[source.trim_start_matches('\u{feff}')]).0.take_while(|token| token.0 != Token::EOF).collect()
}

/// Refuses what Rhai would run, but not as it reads.
fn check_declarations(engine: &Engine, source: &str, ast: &AST) -> Decision<()> {
    if let Some((_, position)) = tokens(engine, source).iter().find(|token| token.0 == Token::Switch) {
        return Err(located(place(*position), "use `if`, since `switch` would not match 1 with 1.0"));
    }
    let mut seen = BTreeSet::from(["params"]);
    top_level_variables(ast).find(|variable| !seen.insert(variable.0)).map_or(Ok(()), |(name, position)| {
        Err(located(place(position), &format!("`{}` is declared already; assign to it without `let`", excerpt(name))))
    })
}

pub(super) fn top_level_variables(ast: &AST) -> impl Iterator<Item = (&str, Position)> {
    ast.statements().iter().filter_map(|statement| match statement {
        Stmt::Var(declaration, _, position) => Some((declaration.0.name.as_str(), *position)),
        _ => None,
    })
}

/// Where each function is first defined, which the syntax tree does not tell.
pub(super) fn definitions(engine: &Engine, source: &str) -> BTreeMap<String, (usize, usize)> {
    let (mut places, mut last_fn) = (BTreeMap::new(), None);
    for (token, position) in tokens(engine, source) {
        if let (Some(at), Token::Identifier(name)) = (last_fn, &token) {
            places.entry(name.to_string()).or_insert(at);
        }
        last_fn = (token == Token::Fn).then(|| place(position));
    }
    places
}

pub(super) fn defines(ast: &AST, entry: &Entry) -> bool {
    ast.iter_functions().any(|function| function.name == entry.name && function.params.len() == entry.params.len())
}

fn check_entries(ast: &AST, places: &BTreeMap<String, (usize, usize)>, role: Role) -> Decision<()> {
    let (choices, extras) = entries(role);
    let refuse = |name: &str, fault: &str| Err(located(places.get(name).copied().unwrap_or((1, 1)), fault));
    let is_named = |entry: &&Entry| ast.iter_functions().any(|function| function.name == entry.name);
    if let Some(entry) = choices.iter().chain(extras).filter(is_named).find(|entry| !defines(ast, entry)) {
        return refuse(entry.name, &format!("`{}` must have the form `{entry}`", entry.name));
    }
    let forms = choices.iter().map(Entry::to_string).collect::<Vec<_>>().join("` or `");
    match choices.iter().filter(is_named).map(|entry| entry.name).collect::<Vec<_>>()[..] {
        ["plan"] if extras.iter().any(|entry| is_named(&entry)) => {
            refuse("copy", "`copy` cannot be combined with `plan`; use `schedule`")
        }
        [_] => Ok(()),
        [] => {
            let slip = places.keys().find(|name| closest(name, choices.iter().map(|entry| entry.name)).is_some());
            refuse(slip.map_or("", String::as_str), &format!("the function `{forms}` is missing"))
        }
        [_, second, ..] => refuse(second, &format!("define `{forms}`, but not both")),
    }
}
