//! Floats for scripts: comparisons as IEEE 754 has them, and functions that give the same bits on any machine.
//!
//! Rhai compares floats within an epsilon, so that nothing is less than infinity, and its powers and logarithms are
//! the platform's. It takes its own operators before any that are registered, unless that is turned off for all of
//! them, which makes scripts twice as slow. So [`parse_exactly`] reads just these operators as custom ones.

use std::cell::RefCell;
use std::rc::Rc;

use rhai::{AST, Dynamic, Module, NativeCallContext, Token};

use super::check::parse;
use super::language::{add, engine};
use crate::policy::Decision;

/// No script can spell it. Nor is it an identifier, so its operands are evaluated as an operator's, from the left.
fn custom(operator: &str) -> String {
    format!("({operator})")
}

/// For two floats, and for a float and an integer either way round.
fn add_mixed<R: rhai::Variant + Clone>(module: &mut Module, name: &str, function: fn(f64, f64) -> R) {
    add(module, name, move |a: f64, b: f64| function(a, b));
    add(module, name, move |a: f64, b: i64| function(a, b as f64));
    add(module, name, move |a: i64, b: f64| function(a as f64, b));
}

fn add_operator<R: rhai::Variant + Clone>(module: &mut Module, operator: &'static str, function: fn(f64, f64) -> R) {
    // `in`, `index_of`, and `==` on lists and maps ask for an operator by its own name.
    add_mixed(module, operator, function);
    add_mixed(module, &custom(operator), function);
    add(module, &custom(operator), move |call: NativeCallContext<'_>, mut a: Dynamic, mut b: Dynamic| {
        call.call_native_fn_raw(operator, false, &mut [&mut a, &mut b])
    });
}

pub(super) fn add_floats(module: &mut Module) {
    macro_rules! add_comparisons {
        ($($operator:tt)+) => {$(
            add_operator(module, stringify!($operator), |a, b| a $operator b);
            add(module, &custom(stringify!($operator)), |a: i64, b: i64| a $operator b);
        )+};
    }
    add_comparisons!(== != < <= > >=);
    add(module, &custom("=="), |value: Dynamic, (): ()| value.is_unit());
    add(module, &custom("!="), |value: Dynamic, (): ()| !value.is_unit());
    // Not `f64::min`, which may give either of 0 and -0.
    add_mixed(module, "min", |a, b| if a <= b || b.is_nan() { a } else { b });
    add_mixed(module, "max", |a, b| if a >= b || b.is_nan() { a } else { b });

    add_operator(module, "**", libm::pow);
    let assignment = || rhai::FuncRegistration::new("**=").with_purity(false);
    assignment().set_into_module(module, |base: &mut f64, power: f64| *base = libm::pow(*base, power));
    assignment().set_into_module(module, |base: &mut f64, power: i64| *base = libm::pow(*base, power as f64));
    macro_rules! add_from_libm {
        ($($name:ident)+) => {$(add(module, stringify!($name), libm::$name);)+};
    }
    add_from_libm!(exp sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh hypot);
    add(module, "atan", libm::atan2);
    add(module, "ln", libm::log);
    add(module, "log", libm::log10);
    add(module, "log", |value: f64, base: f64| libm::log(value) / libm::log(base));
}

const COMPARISONS: [Token; 6] = [
    Token::EqualsTo,
    Token::NotEqualsTo,
    Token::LessThan,
    Token::LessThanEqualsTo,
    Token::GreaterThan,
    Token::GreaterThanEqualsTo,
];

/// Follows a script's tokens, to tell which become custom operators.
#[derive(Default)]
struct Reader {
    /// Whether a `**` here would follow another, as in `a ** b ** c`.
    is_in_power: bool,
    /// The same, outside each bracket that is open.
    outer: Vec<bool>,
    /// A custom operator can neither assign nor bind to the right, so `**=` and such a second `**` stay as they are.
    keeps_a_power: bool,
}

impl Reader {
    fn replaces(&mut self, token: &Token) -> bool {
        match token {
            Token::PowerOf if !std::mem::replace(&mut self.is_in_power, true) => return true,
            Token::PowerOf | Token::PowerOfAssign => self.keeps_a_power = true,
            Token::LeftParen | Token::LeftBracket | Token::QuestionBracket | Token::LeftBrace | Token::MapStart => {
                self.outer.push(std::mem::take(&mut self.is_in_power));
            }
            Token::RightParen | Token::RightBracket | Token::RightBrace => {
                self.is_in_power = self.outer.pop().unwrap_or_default();
            }
            Token::Comma | Token::SemiColon => self.is_in_power = false,
            _ => self.is_in_power &= token.precedence().is_none_or(|own| Some(own) > Token::PowerOf.precedence()),
        }
        COMPARISONS.contains(token)
    }
}

/// A script whose comparisons and powers are ours, and whether it may be run with Rhai's fast operators.
pub(super) fn parse_exactly(source: &str) -> Decision<(AST, bool)> {
    let (mut engine, reader) = (engine(), Rc::new(RefCell::new(Reader::default())));
    for token in COMPARISONS.iter().chain([&Token::PowerOf]) {
        // Ours yields to a `**` that follows it.
        let precedence = token.precedence().map_or(0, u8::from) - u8::from(*token == Token::PowerOf);
        engine.register_custom_operator(custom(token.literal_syntax()), precedence)?;
    }
    let shared = reader.clone();
    #[expect(deprecated, reason = "Rhai marks it so only because it may change")]
    engine.on_parse_token(move |token, _, _| match shared.borrow_mut().replaces(&token) {
        true => Token::Custom(Box::new(custom(token.literal_syntax()).into())),
        false => token,
    });
    let ast = parse(&engine, source)?;
    Ok((ast, !reader.take().keeps_a_power))
}
