//! Policies in another language. They are given what a script is given, and their answers are read as a script's are.

use std::any::Any;
use std::rc::Rc;

use rhai::{Array, Dynamic, FuncArgs};

use crate::policy::{self, Context, Datum, Decision, Host, Resident, Task, Worker, each_view};

/// One policy within one run.
pub trait Callable {
    /// Whether it has a function of that name.
    fn defines(&self, function: &str) -> bool;
    /// Whether it can be called itself, in place of a function that it lacks.
    fn is_function(&self) -> bool;
    /// Calls that function, or else the policy itself.
    fn call(&self, function: &'static str, arguments: Vec<Value>) -> Decision<Value>;
    /// An independent copy.
    fn fork(&self, context: Context) -> Option<Box<dyn Callable>>;
}

/// An argument, a field or an answer.
#[expect(missing_docs, reason = "each variant is its type")]
pub enum Value {
    Nothing,
    Flag(bool),
    Whole(i64),
    Number(f64),
    Text(String),
    List(Vec<Value>),
    Map(Vec<(String, Value)>),
    View(View),
}

/// Any of the views.
#[derive(Clone)]
pub struct View(Rc<dyn AnyView>);

trait AnyView: Any {
    fn name(&self) -> &'static str;
    fn field_names(&self) -> Vec<&'static str>;
    fn field(&self, name: &str) -> Option<Value>;
    fn to_dynamic(&self) -> Dynamic;
}

impl<T: policy::View> AnyView for T {
    fn name(&self) -> &'static str {
        T::NAME
    }

    fn field_names(&self) -> Vec<&'static str> {
        T::fields::<Value>().iter().map(|field| field.name).collect()
    }

    fn field(&self, name: &str) -> Option<Value> {
        T::fields::<Value>().iter().find(|field| field.name == name).map(|field| (field.read)(self))
    }

    fn to_dynamic(&self) -> Dynamic {
        Dynamic::from(self.clone())
    }
}

impl View {
    /// Such as `Host`.
    pub fn name(&self) -> &'static str {
        self.0.name()
    }

    /// In order.
    pub fn field_names(&self) -> Vec<&'static str> {
        self.0.field_names()
    }

    /// `None` if it has no such field.
    pub fn field(&self, name: &str) -> Option<Value> {
        self.0.field(name)
    }

    /// What it has beside its fields. Each takes one argument.
    pub fn function_names(&self) -> &'static [&'static str] {
        match self.name() {
            "Host" => &["watts_at"],
            "Worker" => &["fits", "estimate_s"],
            "Resident" => &["fits", "cores_on", "mips_on"],
            _ => &[],
        }
    }

    /// Calls one of its functions. `None` if it has none of that name for such an argument.
    pub fn call(&self, function: &str, argument: &Value) -> Option<Value> {
        let (worker, resident) = (self.as_a::<Worker>(), self.as_a::<Resident>());
        Some(match (function, argument) {
            ("watts_at", &Value::Number(load)) => Value::Number(self.as_a::<Host>()?.watts_at(load)),
            ("watts_at", &Value::Whole(load)) => Value::Number(self.as_a::<Host>()?.watts_at(load as f64)),
            ("fits", Value::View(task)) if worker.is_some() => Value::Flag(worker?.fits(task.as_a::<Task>()?)),
            ("estimate_s", Value::View(task)) => Value::Number(worker?.estimate_s(task.as_a()?)),
            ("fits", Value::View(host)) => Value::Flag(resident?.fits(host.as_a()?)),
            ("cores_on", Value::View(host)) => Value::Number(resident?.cores_on(host.as_a()?)),
            ("mips_on", Value::View(host)) => Value::Number(resident?.mips_on(host.as_a()?)),
            _ => return None,
        })
    }

    fn as_a<T: 'static>(&self) -> Option<&T> {
        (&*self.0 as &dyn Any).downcast_ref()
    }
}

impl Datum for Value {
    fn absent() -> Self {
        Self::Nothing
    }

    fn number(number: f64) -> Self {
        Self::Number(number)
    }

    fn whole(whole: usize) -> Self {
        Self::Whole(whole as i64)
    }

    fn flag(flag: bool) -> Self {
        Self::Flag(flag)
    }

    fn text(text: &str) -> Self {
        Self::Text(text.into())
    }

    fn list(items: impl Iterator<Item = Self>) -> Self {
        Self::List(items.collect())
    }
}

/// An argument is a view, a list of them, a count or a flag.
fn argument(mut given: Dynamic) -> Value {
    fn take<T: policy::View>(given: &mut Dynamic) -> Option<Value> {
        given.is::<T>().then(|| Value::View(View(Rc::new(given.take().cast::<T>()))))
    }
    if given.is_array() {
        return Value::List(given.cast::<Array>().into_iter().map(argument).collect());
    }
    let plain = given.as_int().map(Value::Whole).or(given.as_bool().map(Value::Flag)).ok();
    plain.or_else(|| each_view!(take).into_iter().find_map(|take| take(&mut given))).unwrap_or(Value::Nothing)
}

fn answer(given: Value) -> Dynamic {
    match given {
        Value::Nothing => Dynamic::UNIT,
        Value::Flag(flag) => flag.into(),
        Value::Whole(whole) => whole.into(),
        Value::Number(number) => number.into(),
        Value::Text(text) => text.into(),
        Value::List(items) => Dynamic::list(items.into_iter().map(answer)),
        Value::Map(members) => {
            Dynamic::from_map(members.into_iter().map(|(name, it)| (name.into(), answer(it))).collect())
        }
        Value::View(view) => view.0.to_dynamic(),
    }
}

pub(super) fn call(callable: &dyn Callable, function: &'static str, arguments: impl FuncArgs) -> Decision<Dynamic> {
    let mut listed = Vec::new();
    arguments.parse(&mut listed);
    callable.call(function, listed.into_iter().map(argument).collect()).map(answer)
}
