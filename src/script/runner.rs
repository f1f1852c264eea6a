//! A script within a run: its variables, its limits, and one call of it.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use cpu_time::ThreadTime;
use rhai::{AST, CallFnOptions, Dynamic, Engine, EvalAltResult, FuncArgs, Scope};

use super::check::{defines, definitions};
use super::floats::parse_exactly;
use super::language::{self, Fallible, MOST_CALL_DEPTH};
use super::roles::Entry;
use super::values::ToScript;
use super::variables::{self, Variables};
use super::{located, place, room};
use crate::budget::{self, LARGE_STACK};
use crate::policy::{Context, Decision};
use crate::text::{MESSAGE_CHARS, clip};
use crate::{allocator, panics};

/// For all the scripts of a run together.
const MOST_BYTES: isize = 64_000_000;
/// An operation may copy a large value, so their number alone does not bound the time. This many are
/// allowed a second of the processor, which is some twenty times what plain ones take.
const OPERATIONS_A_SECOND: f64 = 5e6;
/// Reading the clock costs as much as several operations.
const LOOK_EVERY: u64 = 32;
/// How much of the stack the calls within Rhai's own functions may use.
const MOST_STACK: usize = 124 << 20;

pub(super) struct Runner {
    engine: Engine,
    ast: Rc<AST>,
    places: BTreeMap<String, (usize, usize)>,
    watch: Rc<Watch>,
    /// The top-level variables, which every function sees.
    globals: Rc<RefCell<Variables>>,
}

/// Holds one decision to its limits.
struct Watch {
    context: Context,
    most_operations: u64,
    /// On a smaller stack, the limits on memory and on depth are smaller in proportion.
    most_bytes: isize,
    least_stack: usize,
    operations: Cell<u64>,
    /// The thread's time at the first look of this decision. Most decisions are over before that.
    since: Cell<Option<ThreadTime>>,
    /// The reading of the thread's memory at which scripts have used all of theirs.
    ceiling: Cell<isize>,
    /// Some of Rhai's functions swallow errors, so a limit that has been passed stays passed.
    verdict: OnceCell<String>,
}

/// A function of the script.
#[derive(Clone, Copy)]
pub(super) struct Function {
    pub name: &'static str,
    place: (usize, usize),
}

impl Function {
    /// One that is in no script.
    pub(super) fn named(name: &'static str) -> Self {
        Self { name, place: (1, 1) }
    }
}

impl Watch {
    fn new(context: &Context, most_operations: u64, verdict: OnceCell<String>) -> Rc<Self> {
        let (operations, since, ceiling) = Default::default();
        let smaller = LARGE_STACK / room();
        let (most_bytes, least_stack) = (MOST_BYTES / smaller as isize, room() - MOST_STACK / smaller);
        Rc::new(Self {
            context: context.clone(),
            most_operations,
            most_bytes,
            least_stack,
            operations,
            since,
            ceiling,
            verdict,
        })
    }

    fn step(&self) -> Option<&String> {
        self.verdict.get().or_else(|| self.judge().map(|verdict| self.verdict.get_or_init(|| verdict)))
    }

    fn judge(&self) -> Option<String> {
        let operations = self.operations.get() + 1;
        self.operations.set(operations);
        if allocator::held() > self.ceiling.get() {
            budget::ask_for_large_stack();
            return Some(format!("scripts may hold {} MB of memory, and this needs more", MOST_BYTES / 1_000_000));
        }
        if operations > self.most_operations {
            return Some(format!(
                "one decision took more than {} operations; if that is not an endless loop, raise `max_operations`",
                self.most_operations
            ));
        }
        operations.is_multiple_of(LOOK_EVERY).then(|| self.look(operations)).flatten()
    }

    fn look(&self, operations: u64) -> Option<String> {
        budget::step();
        if self.context.is_cancelled() {
            return Some("the run was cancelled".into());
        }
        if stacker::remaining_stack().is_some_and(|left| left < self.least_stack) {
            budget::ask_for_large_stack();
            return Some("a value is nested too deeply".into());
        }
        let since = self.since.get().unwrap_or_else(ThreadTime::now);
        self.since.set(Some(since));
        let most = Duration::from_secs_f64((self.most_operations as f64 / OPERATIONS_A_SECOND).max(1.0));
        (operations > LOOK_EVERY && since.elapsed() > most).then(|| {
            format!(
                "one decision took more than {} s; if that is not an endless loop, raise `max_operations`, which allows more time too",
                most.as_secs_f64()
            )
        })
    }

    /// Counts what `work` keeps of the memory that it takes as the scripts'.
    fn charge<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = allocator::held();
        let result = work();
        self.context.add_held_bytes(allocator::held() - before);
        result
    }

    fn begin(&self) {
        self.ceiling.set(allocator::held() + self.most_bytes - self.context.held_bytes().max(0));
        self.operations.set(0);
        self.since.set(None);
    }
}

/// Rhai panics on some uses of a value that is being changed.
fn contained<T>(work: impl FnOnce() -> Fallible<T>) -> Fallible<T> {
    panics::contain(work)
        .unwrap_or_else(|| Err("Rhai cannot evaluate this; does a value contain or change itself?".into()))
}

/// An engine that is held to `watch`, and finds in `globals` the names that a function does not declare.
fn confined_engine(watch: &Rc<Watch>, globals: &Rc<RefCell<Variables>>) -> Engine {
    let mut engine = language::engine();
    language::bind(&mut engine, &watch.context);
    if !allocator::is_metered() {
        engine.set_max_array_size(1_000_000).set_max_map_size(1_000_000).set_max_string_size(1_000_000);
    }
    let (watching, seen) = (watch.clone(), globals.clone());
    engine.on_progress(move |_| watching.step().cloned().map(Dynamic::from));
    // An index of 0 is a name that the function itself has not declared, though a closure may have captured it.
    #[expect(deprecated, reason = "Rhai marks it so only because it may change")]
    engine.on_var(move |name, index, here| {
        let global = (index == 0 && !here.scope().contains(name)).then(|| seen.borrow().get(name).cloned());
        match global.flatten() {
            Some(value) if value.is_locked() => {
                Err(format!("`{name}` is used while a call on it is under way; work on a copy").into())
            }
            other => Ok(other),
        }
    });
    engine
}

impl Runner {
    /// Runs the script's top level, once.
    pub(super) fn new(source: &str, most_operations: u64, context: &Context) -> Decision<Self> {
        let watch = Watch::new(context, most_operations, OnceCell::new());
        let params = context.params().to_script().into_read_only().into_shared();
        let globals = Rc::new(RefCell::new(Variables::from([("params".into(), params)])));
        let (mut engine, (ast, is_fast)) = (confined_engine(&watch, &globals), parse_exactly(source)?);
        engine.set_fast_operators(is_fast);
        let runner = Self { ast: ast.into(), places: definitions(&engine, source), engine, watch, globals };
        runner.watch.begin();
        runner.watch.charge(|| contained(|| runner.run_top_level())).map_err(|error| runner.explain(*error, (1, 1)))?;
        Ok(runner)
    }

    /// An independent copy that is bound to `context`. It needs [`with_room`](super::with_room).
    ///
    /// The copied variables are not charged, since a forked run begins with the count of the original.
    pub(super) fn fork(&self, context: &Context) -> Self {
        let watch = Watch::new(context, self.watch.most_operations, self.watch.verdict.clone());
        let globals = Rc::new(RefCell::new(variables::copy(&self.globals.borrow(), &self.ast)));
        let mut engine = confined_engine(&watch, &globals);
        engine.set_fast_operators(self.engine.fast_operators());
        Self { engine, ast: self.ast.clone(), places: self.places.clone(), watch, globals }
    }

    /// A statement at a time, so that a function that it calls sees the variables before it.
    fn run_top_level(&self) -> Fallible<()> {
        let mut scope = Scope::new();
        for statement in self.ast.statements() {
            let (known, step) = (scope.len(), AST::new([statement.clone()], self.ast.shared_lib().clone()));
            self.engine.run_ast_with_scope(&mut scope, &step)?;
            let newest =
                scope.iter_raw().next().map(|(name, is_constant, value)| (name.to_owned(), is_constant, value.clone()));
            if let Some((name, is_constant, value)) = newest.filter(|_| scope.len() > known) {
                let shared = if is_constant { value.into_read_only() } else { value }.into_shared();
                scope.pop();
                scope.push_dynamic(&name, shared.clone());
                self.globals.borrow_mut().insert(name, shared);
            }
        }
        Ok(())
    }

    /// The first of the entries that the script defines.
    pub(super) fn function(&self, entries: &[Entry]) -> Option<Function> {
        let name = entries.iter().find(|entry| defines(&self.ast, entry))?.name;
        Some(Function { name, place: self.places.get(name).copied().unwrap_or((1, 1)) })
    }

    /// Calls a function with what `arguments` makes, and gives what `read` makes of its answer.
    /// It needs [`with_room`](super::with_room).
    pub(super) fn call<A: FuncArgs, T>(
        &self,
        function: Function,
        arguments: impl FnOnce() -> A,
        read: impl FnOnce(&Dynamic) -> Decision<T>,
    ) -> Decision<T> {
        let answer = self.watch.charge(|| {
            // The arguments are ours, so they count only if the script keeps them.
            let (arguments, options) = (arguments(), CallFnOptions::new().eval_ast(false));
            self.watch.begin();
            contained(|| {
                self.engine.call_fn_with_options::<Dynamic>(
                    options,
                    &mut Scope::new(),
                    &self.ast,
                    function.name,
                    arguments,
                )
            })
        });
        let answer = answer.map_err(|error| self.explain(*error, function.place))?;
        self.watch.verdict.get().map_or(Ok(()), |verdict| Err(located(function.place, verdict)))?;
        self.watch.context.set_entry(function.place);
        let decision = read(&answer).map_err(|fault| located(function.place, &format!("`{}`: {fault}", function.name)));
        self.watch.charge(|| drop(answer));
        decision
    }

    /// The innermost cause, at the innermost place that is known.
    fn explain(&self, mut error: EvalAltResult, mut at: (usize, usize)) -> String {
        loop {
            at = Some(error.take_position()).filter(|position| !position.is_none()).map_or(at, place);
            let words = match error {
                EvalAltResult::ErrorInFunctionCall(.., inner, _) => {
                    error = *inner;
                    continue;
                }
                EvalAltResult::ErrorTerminated(reason, _) | EvalAltResult::ErrorRuntime(reason, _) => {
                    let is_plain = reason.is_string() || reason.is_int() || reason.is_float();
                    if is_plain {
                        reason.to_string()
                    } else {
                        "it threw a value that is neither text nor a number".into()
                    }
                }
                EvalAltResult::ErrorStackOverflow(_) => {
                    format!("calls are nested more than {MOST_CALL_DEPTH} deep; is there an infinite recursion?")
                }
                EvalAltResult::ErrorDataTooLarge(..) => {
                    "a value needs too much memory; the limit is a million items".into()
                }
                other => other.to_string().replace("nephos::policy::views::", ""),
            };
            return located(at, clip(&words, MESSAGE_CHARS));
        }
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        variables::free(self.globals.take());
    }
}
