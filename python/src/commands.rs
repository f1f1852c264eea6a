//! The commands, and what they give.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use nephos::binding::{self, ColumnData};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::policies::{Named, register};
use crate::work::detached;

#[pyclass(frozen, module = "nephos._native")]
pub struct Report(Mutex<binding::Outcome>);

/// A column's name, unit and values, and the texts that those stand for.
type Column<'py> = (&'static str, &'static str, Bound<'py, PyAny>, Option<Vec<String>>);

impl Report {
    pub fn new(outcome: binding::Outcome) -> Self {
        Self(outcome.into())
    }

    fn outcome(&self) -> MutexGuard<'_, binding::Outcome> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Report {
    fn head(&self, py: Python<'_>) -> PyResult<String> {
        detached(py, || Ok(self.outcome().head()))
    }

    fn table<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vec<Column<'py>>> {
        let columns = detached(py, || self.outcome().table(name))?.into_iter().map(|(column, data)| {
            let (values, texts) = match data {
                ColumnData::Whole(wholes) => (wholes.into_pyarray(py).into_any(), None),
                ColumnData::Number(numbers) => (numbers.into_pyarray(py).into_any(), None),
                ColumnData::Text(positions, texts) => (positions.into_pyarray(py).into_any(), Some(texts)),
            };
            (column.name, column.unit, values, texts)
        });
        Ok(columns.collect())
    }
}

#[pyclass(frozen, module = "nephos._native")]
pub struct Trials(binding::Trials);

#[pymethods]
impl Trials {
    fn runs(&self) -> String {
        self.0.runs()
    }

    fn analyse(&self, py: Python<'_>, options: &str) -> PyResult<String> {
        detached(py, || self.0.analyse(options))
    }
}

#[pyfunction]
pub fn main(py: Python<'_>, arguments: Vec<OsString>) -> bool {
    py.detach(|| binding::main(arguments))
}

#[pyfunction]
pub fn load(py: Python<'_>, request: &str) -> PyResult<String> {
    detached(py, || binding::load(request))
}

#[pyfunction]
pub fn validate(py: Python<'_>, request: &str) -> PyResult<(String, Vec<String>)> {
    detached(py, || binding::validate(request))
}

#[pyfunction]
pub fn run(py: Python<'_>, request: &str, policies: Named, progress: Py<PyAny>) -> PyResult<Report> {
    let (policies, raised) = register(policies, false);
    raised.during(py, Some(progress), || Ok(binding::run(request, &policies))).map(Report::new)
}

#[pyfunction]
pub fn experiment(
    py: Python<'_>,
    request: &str,
    policies: Named,
    workers: Option<usize>,
    progress: Py<PyAny>,
) -> PyResult<Trials> {
    let (policies, raised) = register(policies, true);
    raised.during(py, Some(progress), || Ok(binding::experiment(request, &policies, workers))).map(Trials)
}

#[pyfunction]
pub fn calibrate(
    py: Python<'_>,
    request: &str,
    measured: PathBuf,
    options: &str,
    policies: Named,
    workers: Option<usize>,
    progress: Py<PyAny>,
) -> PyResult<(String, String)> {
    let (policies, raised) = register(policies, true);
    raised.during(py, Some(progress), || Ok(binding::calibrate(request, &measured, options, &policies, workers)))
}

#[pyfunction]
pub fn analyze(py: Python<'_>, path: PathBuf, options: &str) -> PyResult<String> {
    detached(py, || binding::analyze(&path, options))
}

#[pyfunction]
pub fn inspect(py: Python<'_>, trace: &str) -> PyResult<String> {
    detached(py, || binding::inspect(trace))
}
