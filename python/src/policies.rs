//! Python's callables as policies.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use nephos::binding::{self, Callable, Value};
use nephos::policy::{self, Decision};
use pyo3::exceptions::{PyRecursionError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::pinned::Pinned;
use crate::values::{from_python, to_python};
use crate::work::Raised;

/// Each run takes far more of the stack than Python reckons with.
const MOST_DEPTH: u32 = 8;

thread_local! {
    /// That of the policy that is being asked.
    static CURRENT: RefCell<Option<policy::Context>> = const { RefCell::new(None) };
    /// How many policies are being asked, one within a run that the other has started.
    static DEPTH: Cell<u32> = const { Cell::new(0) };
    /// The run for which policies were last copied, and those copies.
    static COPIES: RefCell<Option<(policy::Context, Py<PyDict>)>> = const { RefCell::new(None) };
}

pub type Named = BTreeMap<String, Py<PyAny>>;

struct Policies {
    named: Named,
    /// Whether each run takes copies, so that none begins with the state that another has left.
    are_copied: bool,
    raised: Raised,
}

pub fn register(named: Named, are_copied: bool) -> (Arc<dyn binding::Policies>, Raised) {
    let raised = Raised::default();
    (Arc::new(Policies { named, are_copied, raised: raised.clone() }), raised)
}

/// What the policies of a run share, their copies share too.
fn deep_copy(py: Python<'_>, object: &Py<PyAny>, context: &policy::Context) -> PyResult<Py<PyAny>> {
    let last = COPIES.take().filter(|last| binding::is_same_run(&last.0, context));
    let memo = last.map_or_else(|| PyDict::new(py).unbind(), |last| last.1);
    let copy = py.import("copy")?.call_method1("deepcopy", (object, &memo))?;
    COPIES.set(Some((context.clone(), memo)));
    Ok(copy.unbind())
}

impl binding::Policies for Policies {
    fn names(&self) -> Vec<String> {
        self.named.keys().cloned().collect()
    }

    fn make(&self, name: &str, context: policy::Context) -> Decision<Box<dyn Callable>> {
        let given = &self.named[name];
        let object =
            Python::attach(|py| if self.are_copied { deep_copy(py, given, &context) } else { Ok(given.clone_ref(py)) });
        Ok(Box::new(Policy::new(object.map_err(|error| self.raised.keep(error))?, context, &self.raised)))
    }
}

struct Policy {
    object: Py<PyAny>,
    /// The functions that it has been asked for, once they have been looked up.
    found: RefCell<BTreeMap<&'static str, Py<PyAny>>>,
    context: policy::Context,
    raised: Raised,
}

impl Policy {
    fn new(object: Py<PyAny>, context: policy::Context, raised: &Raised) -> Self {
        Self { object, found: RefCell::default(), context, raised: raised.clone() }
    }

    fn method<'py>(&self, py: Python<'py>, name: &str) -> Option<Bound<'py, PyAny>> {
        self.object.bind(py).getattr(name).ok().filter(|method| method.is_callable())
    }

    fn ask(&self, py: Python<'_>, name: &'static str, arguments: Vec<Value>) -> PyResult<Value> {
        let look_up = || self.method(py, name).map_or_else(|| self.object.clone_ref(py), Bound::unbind);
        let function = self.found.borrow_mut().entry(name).or_insert_with(look_up).clone_ref(py);
        let arguments = arguments.into_iter().map(|it| to_python(py, it)).collect::<PyResult<Vec<_>>>()?;
        from_python(&function.bind(py).call1(PyTuple::new(py, arguments)?)?, 0)
    }
}

impl Callable for Policy {
    fn defines(&self, function: &str) -> bool {
        Python::attach(|py| {
            // That of a `functools.partial` is its function's.
            let named = self.object.getattr(py, "func").unwrap_or_else(|_| self.object.clone_ref(py));
            let own_name = named.getattr(py, "__name__").and_then(|name| name.extract::<String>(py));
            own_name.is_ok_and(|name| name == function) || self.method(py, function).is_some()
        })
    }

    fn is_function(&self) -> bool {
        Python::attach(|py| self.object.bind(py).is_callable())
    }

    fn call(&self, function: &'static str, arguments: Vec<Value>) -> Decision<Value> {
        if DEPTH.get() == MOST_DEPTH {
            self.raised
                .keep(PyRecursionError::new_err(format!("policies have started {MOST_DEPTH} runs within each other")));
        }
        if self.raised.is_set() {
            return Err("the work was stopped".into());
        }
        DEPTH.set(DEPTH.get() + 1);
        let outer = CURRENT.replace(Some(self.context.clone()));
        let answer = Python::attach(|py| self.ask(py, function, arguments).map_err(|error| self.raised.keep(error)));
        CURRENT.set(outer);
        DEPTH.set(DEPTH.get() - 1);
        answer
    }

    /// One that cannot be copied fails only a fork that is asked for, so its exception is not kept.
    fn fork(&self, context: policy::Context) -> Option<Box<dyn Callable>> {
        let object = Python::attach(|py| deep_copy(py, &self.object, &context).ok())?;
        Some(Box::new(Self::new(object, context, &self.raised)))
    }
}

/// A policy's handle on its run.
#[pyclass(frozen, module = "nephos")]
pub struct Context(Pinned<policy::Context>);

/// The context of the policy that is being asked.
#[pyfunction]
pub fn context() -> PyResult<Context> {
    let current = CURRENT.with_borrow(Clone::clone);
    Ok(Context(Pinned::new(
        current.ok_or_else(|| PyRuntimeError::new_err("the context is available only inside a call to a policy"))?,
    )))
}

#[pymethods]
impl Context {
    /// The time on the simulated clock.
    #[getter]
    fn now_s(&self) -> PyResult<f64> {
        Ok(self.0.get()?.now_s())
    }

    /// The `params` that the scenario gives the policy.
    #[getter]
    fn params<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let text = self.0.get()?.params().to_string();
        py.import("json")?.call_method1("loads", (text,))
    }

    /// A number from 0 up to 1, which follows from the seed.
    fn random(&self) -> PyResult<f64> {
        Ok(self.0.get()?.random())
    }

    /// Adds a line to the table `script_log`.
    fn log(&self, text: &str) -> PyResult<()> {
        self.0.get().map(|context| context.log(text))
    }

    /// Records a figure. The summary has the last as `script.NAME`.
    fn record(&self, name: &str, value: f64) -> PyResult<()> {
        self.0.get()?.record(name, value).map_err(PyValueError::new_err)
    }
}
