//! Finding the functions, variables and parameters that a script uses and that do not exist.

use std::collections::BTreeSet;

use rhai::{AST, ASTFlags, ASTNode, Dynamic, Engine, Expr, FnCallExpr, Position, Stmt, Token};
use serde_json::{Map, Value};

use super::check::{tokens, top_level_variables};
use super::language::{OF_THE_RUN, WITHHELD};
use super::{located, place};
use crate::policy::{Decision, View, each_view};
use crate::text::{closest, excerpt};

/// Functions that are part of the language itself.
const KEYWORDS: [&str; 9] =
    ["print", "debug", "type_of", "Fn", "call", "curry", "is_shared", "is_def_var", "is_def_fn"];

/// The first such name, with its line and column.
pub(super) fn check_names(engine: &Engine, source: &str, ast: &AST, params: &Map<String, Value>) -> Decision<()> {
    let (known, mut faults) = (Known::new(engine, source, ast, params), Vec::new());
    ast.walk(&mut |path| {
        faults.extend(
            path.last().and_then(|node| known.fault(node)).map(|(at, kind, name)| (place(at), kind, name.to_owned())),
        );
        true
    });
    faults.into_iter().min().map_or(Ok(()), |(place, kind, name)| Err(located(place, &known.words(kind, &name))))
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    Function,
    Arguments(usize),
    Variable,
    Parameter,
    Field,
}

/// The names that a script may use.
struct Known<'a> {
    provided: BTreeSet<String>,
    /// With their numbers of parameters.
    own: BTreeSet<(&'a str, usize)>,
    /// Names that stand somewhere without a call. One may be a member of a map that holds a closure.
    uncalled: BTreeSet<String>,
    globals: BTreeSet<&'a str>,
    /// The fields of all the views, and the names that the script or its parameters may give to members of their own.
    fields: BTreeSet<&'static str>,
    members: BTreeSet<String>,
    params: &'a Map<String, Value>,
}

fn field_names<T: View>() -> Vec<&'static str> {
    T::fields::<Dynamic>().iter().map(|field| field.name).collect()
}

fn add_keys(map: &Map<String, Value>, keys: &mut BTreeSet<String>) {
    keys.extend(map.keys().cloned());
    let mut values: Vec<_> = map.values().collect();
    while let Some(value) = values.pop() {
        values.extend(value.as_array().into_iter().flatten());
        value.as_object().inspect(|inner| add_keys(inner, keys));
    }
}

impl<'a> Known<'a> {
    fn new(engine: &Engine, source: &str, ast: &'a AST, params: &'a Map<String, Value>) -> Self {
        let registered = engine.collect_fn_metadata(None, |function| Some(function.metadata.name.to_string()), true);
        let mut provided: BTreeSet<_> =
            KEYWORDS.into_iter().chain(OF_THE_RUN).map(String::from).chain(registered).collect();
        provided.retain(|name| !WITHHELD.contains(&name.as_str()));
        let own: BTreeSet<_> = ast.iter_functions().map(|function| (function.name, function.params.len())).collect();
        let tokens = tokens(engine, source);
        let uncalled = tokens.windows(2).filter_map(|pair| match (&pair[0].0, &pair[1].0) {
            (Token::Identifier(_), Token::LeftParen | Token::Unit) => None,
            (Token::Identifier(name) | Token::StringConstant(name), _) => Some(name.to_string()),
            _ => None,
        });
        let members = tokens.windows(2).filter_map(|pair| match (&pair[0].0, &pair[1].0) {
            (Token::Identifier(name), Token::Colon | Token::Equals) | (Token::StringConstant(name), _) => {
                Some(name.to_string())
            }
            _ => None,
        });
        let mut members: BTreeSet<_> =
            members.chain(provided.iter().filter_map(|name| Some(name.strip_prefix("get$")?.to_owned()))).collect();
        add_keys(params, &mut members);
        // What a closure captures is among its parameters, but is not bound to them until it runs.
        let mut bound = BTreeSet::new();
        ast.walk(&mut |path| {
            if let Some(ASTNode::Expr(Expr::Variable(variable, ..))) = path.last() {
                bound.extend(variable.0.map(|_| variable.1.to_string()));
            }
            true
        });
        let closures = ast.iter_functions().filter(|function| function.name.contains('$'));
        let captured = closures.flat_map(|closure| closure.params).filter(|name| bound.contains(*name));
        let declared = top_level_variables(ast).map(|variable| variable.0).chain(own.iter().map(|function| function.0));
        Self {
            globals: declared.chain(captured).chain(["params"]).collect(),
            uncalled: uncalled.collect(),
            fields: each_view!(field_names).into_iter().flat_map(|names| names()).collect(),
            members,
            provided,
            own,
            params,
        }
    }

    fn forms<'n>(&'n self, name: &'n str) -> impl Iterator<Item = usize> {
        self.own.range((name, 0)..=(name, usize::MAX)).map(|function| function.1)
    }

    fn fault_of_call(&self, call: &FnCallExpr, is_method: bool) -> Option<Fault> {
        let (name, given) = (call.name.as_str(), call.args.len());
        if call.op_token.is_some() || self.provided.contains(name) || is_method && self.uncalled.contains(name) {
            return None;
        }
        match self.forms(name).next() {
            None => Some(Fault::Function),
            Some(_) => self.forms(name).all(|count| count != given).then_some(Fault::Arguments(given)),
        }
    }

    fn fault<'n>(&self, node: &ASTNode<'n>) -> Option<(Position, Fault, &'n str)> {
        match *node {
            ASTNode::Expr(Expr::FnCall(call, position)) | ASTNode::Stmt(Stmt::FnCall(call, position)) => {
                Some((*position, self.fault_of_call(call, false)?, &call.name))
            }
            ASTNode::Expr(Expr::MethodCall(call, position)) => {
                Some((*position, self.fault_of_call(call, true)?, &call.name))
            }
            ASTNode::Expr(Expr::Variable(variable, None, position))
                if variable.0.is_none() && !self.globals.contains(variable.1.as_str()) =>
            {
                Some((*position, Fault::Variable, &variable.1))
            }
            ASTNode::Expr(Expr::Dot(access, flags, _)) if !flags.contains(ASTFlags::NEGATED) => {
                let (Expr::Variable(variable, None, _), Expr::Property(property, position)) =
                    (&access.lhs, &access.rhs)
                else {
                    return None;
                };
                let is_missing = variable.1 == "params" && !self.params.contains_key(property.2.as_str());
                is_missing.then_some((*position, Fault::Parameter, &property.2))
            }
            // What a value is cannot be known here, so only a name that is nearly a field's is refused.
            ASTNode::Expr(Expr::Property(property, position)) => {
                let name = property.2.as_str();
                let is_slip = !self.members.contains(name) && closest(name, self.fields.iter().copied()).is_some();
                is_slip.then_some((*position, Fault::Field, name))
            }
            _ => None,
        }
    }

    fn words(&self, fault: Fault, name: &str) -> String {
        let (what, known): (_, Vec<&str>) = match fault {
            Fault::Arguments(given) => {
                let wanted = self.forms(name).next().unwrap_or_default();
                return format!("the number of arguments of `{}` is {wanted}, not {given}", excerpt(name));
            }
            Fault::Function => (
                "function",
                self.own.iter().map(|function| function.0).chain(self.provided.iter().map(String::as_str)).collect(),
            ),
            Fault::Field => ("field", self.fields.iter().copied().collect()),
            Fault::Variable => ("variable", self.globals.iter().copied().collect()),
            Fault::Parameter => ("parameter", self.params.keys().map(String::as_str).collect()),
        };
        let mend = closest(name, known).map_or(String::new(), |meant| format!("; did you mean `{meant}`?"));
        format!("there is no {what} `{}`{mend}", excerpt(name))
    }
}
