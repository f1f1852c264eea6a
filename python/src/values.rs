//! A policy's arguments as Python's objects, and its answers as ours.

use nephos::binding::{self, Value};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyAttributeError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyList, PyString, PyTuple};

use crate::pinned::Pinned;

/// No answer is nested deeper.
const MOST_DEPTH: usize = 4;

/// What a policy is shown, such as a host. Its fields are attributes.
#[pyclass(frozen, module = "nephos")]
pub struct View(Pinned<binding::View>);

/// A function of a view.
#[pyclass(frozen, module = "nephos._native")]
struct Method(Py<View>, String);

impl View {
    fn view(&self) -> PyResult<binding::View> {
        Ok(self.0.get()?.clone())
    }
}

#[pymethods]
impl View {
    fn __getattr__<'py>(this: &Bound<'py, Self>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        let view = this.get().view()?;
        match view.field(name) {
            Some(value) => to_python(this.py(), value),
            None if view.function_names().contains(&name) => {
                Method(this.clone().unbind(), name.into()).into_bound_py_any(this.py())
            }
            None => {
                let (kind, known) = (view.name(), view.field_names().join(", "));
                Err(PyAttributeError::new_err(format!("a {kind} has no `{name}`; it has {known}")))
            }
        }
    }

    fn __dir__(&self) -> PyResult<Vec<&'static str>> {
        let view = self.view()?;
        Ok([&view.field_names(), view.function_names()].concat())
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let view = self.view()?;
        let show = |name| Ok(format!("{name}={}", to_python(py, view.field(name).unwrap_or(Value::Nothing))?.repr()?));
        Ok(format!(
            "{}({})",
            view.name(),
            view.field_names().into_iter().map(show).collect::<PyResult<Vec<_>>>()?.join(", ")
        ))
    }

    /// It never changes.
    fn __deepcopy__(this: Py<Self>, _memo: &Bound<'_, PyAny>) -> Py<Self> {
        this
    }
}

#[pymethods]
impl Method {
    fn __call__<'py>(&self, argument: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let answer = self.0.get().view()?.call(&self.1, &from_python(argument, 0)?);
        to_python(
            argument.py(),
            answer.ok_or_else(|| PyTypeError::new_err(format!("`{}` cannot take this argument", self.1)))?,
        )
    }
}

pub fn to_python(py: Python<'_>, value: Value) -> PyResult<Bound<'_, PyAny>> {
    match value {
        Value::Nothing => Ok(py.None().into_bound(py)),
        Value::Flag(flag) => flag.into_bound_py_any(py),
        Value::Whole(whole) => whole.into_bound_py_any(py),
        Value::Number(number) => number.into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::List(items) => {
            items.into_iter().map(|item| to_python(py, item)).collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Map(members) => {
            let dict = PyDict::new(py);
            members.into_iter().try_for_each(|(name, member)| dict.set_item(name, to_python(py, member)?))?;
            Ok(dict.into_any())
        }
        Value::View(view) => View(Pinned::new(view)).into_bound_py_any(py),
    }
}

pub fn from_python(given: &Bound<'_, PyAny>, depth: usize) -> PyResult<Value> {
    let inner = |item: &Bound<'_, PyAny>| from_python(item, depth + 1);
    Ok(if given.is_none() {
        Value::Nothing
    } else if let Ok(view) = given.cast::<View>() {
        Value::View(view.get().view()?)
    } else if let Ok(flag) = given.cast::<PyBool>() {
        Value::Flag(flag.is_true())
    } else if let Ok(number) = given.cast::<PyFloat>() {
        Value::Number(number.value())
    } else if given.is_instance_of::<PyString>() {
        Value::Text(given.extract()?)
    } else if let Ok(whole) = given.extract() {
        Value::Whole(whole)
    } else if depth == MOST_DEPTH {
        return Err(PyTypeError::new_err("the policy's answer is nested too deeply"));
    } else if given.is_instance_of::<PyList>() || given.is_instance_of::<PyTuple>() {
        Value::List(given.try_iter()?.map(|item| inner(&item?)).collect::<PyResult<_>>()?)
    } else if let Ok(dict) = given.cast::<PyDict>() {
        Value::Map(
            dict.copy()?
                .iter()
                .map(|(name, member)| Ok((name.extract()?, inner(&member)?)))
                .collect::<PyResult<_>>()?,
        )
    } else if given.hasattr("tolist")? {
        inner(&given.call_method0("tolist")?)?
    } else {
        return Err(PyTypeError::new_err(format!("a policy cannot answer with a `{}`", given.get_type().name()?)));
    })
}
