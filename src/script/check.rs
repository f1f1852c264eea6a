//! What can be known of a script without running it.

use std::collections::{BTreeMap, BTreeSet};

use rhai::{AST, ASTNode, Engine, Expr, FnCallExpr, Position, Stmt, Token};
use serde_json::{Map, Value};

use super::language::{OF_THE_RUN, engine};
use super::roles::{Entry, entries};
use super::{located, place};
use crate::policy::{Decision, Role};
use crate::text::{closest, excerpt};

/// Functions that are part of the language itself.
const KEYWORDS: [&str; 10] =
    ["print", "debug", "type_of", "Fn", "call", "curry", "is_shared", "is_def_var", "is_def_fn", "contains"];

/// The first fault of a script, with its line and column.
pub(crate) fn check(source: &str, params: &Map<String, Value>, role: Role) -> Decision<()> {
    // The parser recurses as deep as the script nests.
    stacker::grow(64 << 20, || {
        let engine = engine();
        let ast = parse(&engine, source)?;
        let known = Known::new(&engine, &ast, params);
        let mut faults = Vec::new();
        ast.walk(&mut |path| {
            faults.extend(
                path.last().and_then(|node| known.fault(node)).map(|(position, fault)| (place(position), fault)),
            );
            true
        });
        faults.into_iter().min().map_or(Ok(()), |(place, fault)| Err(located(place, &fault)))?;
        check_entries(&ast, &definitions(&engine, source), role)
    })
}

pub(super) fn parse(engine: &Engine, source: &str) -> Decision<AST> {
    engine.compile(source.trim_start_matches('\u{feff}')).map_err(|error| {
        let words: String = error.0.to_string().chars().take(300).collect();
        located(place(error.1), &words)
    })
}

/// Where each function is first defined, which the syntax tree does not tell.
pub(super) fn definitions(engine: &Engine, source: &str) -> BTreeMap<String, (usize, usize)> {
    let (sources, mut places, mut last_fn) = ([source.trim_start_matches('\u{feff}')], BTreeMap::new(), None);
    for (token, position) in engine.lex(&sources).0.take_while(|token| token.0 != Token::EOF) {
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
            refuse("copy", "a plan makes no copies; use `schedule`")
        }
        [_] => Ok(()),
        [] => {
            let slip = places.keys().find(|name| closest(name, choices.iter().map(|entry| entry.name)).is_some());
            refuse(slip.map_or("", String::as_str), &format!("the function `{forms}` is missing"))
        }
        [_, second, ..] => refuse(second, &format!("define `{forms}`, but not both")),
    }
}

/// The names that a script may use.
struct Known<'a> {
    functions: BTreeSet<String>,
    globals: BTreeSet<&'a str>,
    params: &'a Map<String, Value>,
}

impl<'a> Known<'a> {
    fn new(engine: &Engine, ast: &'a AST, params: &'a Map<String, Value>) -> Self {
        let own = || ast.iter_functions().map(|function| function.name);
        let registered = engine.collect_fn_metadata(None, |function| Some(function.metadata.name.to_string()), true);
        let declared = ast.statements().iter().filter_map(|statement| match statement {
            Stmt::Var(declaration, ..) => Some(declaration.0.name.as_str()),
            _ => None,
        });
        // What a closure captures is among its parameters, but is not bound to them until it runs.
        let captured =
            ast.iter_functions().filter(|function| function.name.contains('$')).flat_map(|closure| closure.params);
        Self {
            functions: own().chain(KEYWORDS).chain(OF_THE_RUN).map(String::from).chain(registered).collect(),
            globals: declared.chain(own()).chain(captured).chain(["params"]).collect(),
            params,
        }
    }

    fn fault(&self, node: &ASTNode<'_>) -> Option<(Position, String)> {
        let unknown = |what: &str, name: &str, known: &mut dyn Iterator<Item = &str>| {
            let mend = closest(name, known).map_or(String::new(), |meant| format!("; did you mean `{meant}`?"));
            format!("there is no {what} `{}`{mend}", excerpt(name))
        };
        let is_unknown = |call: &FnCallExpr| call.op_token.is_none() && !self.functions.contains(call.name.as_str());
        match node {
            ASTNode::Expr(Expr::FnCall(call, position)) | ASTNode::Stmt(Stmt::FnCall(call, position))
                if is_unknown(call) =>
            {
                Some((*position, unknown("function", &call.name, &mut self.functions.iter().map(String::as_str))))
            }
            ASTNode::Expr(Expr::Variable(variable, None, position))
                if variable.0.is_none() && !self.globals.contains(variable.1.as_str()) =>
            {
                Some((*position, unknown("variable", &variable.1, &mut self.globals.iter().copied())))
            }
            ASTNode::Expr(Expr::Dot(access, flags, _)) if !flags.contains(rhai::ASTFlags::NEGATED) => {
                let (Expr::Variable(variable, None, _), Expr::Property(property, position)) =
                    (&access.lhs, &access.rhs)
                else {
                    return None;
                };
                let is_missing = variable.1 == "params" && !self.params.contains_key(property.2.as_str());
                is_missing.then(|| {
                    (*position, unknown("parameter", &property.2, &mut self.params.keys().map(String::as_str)))
                })
            }
            _ => None,
        }
    }
}
