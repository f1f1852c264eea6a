//! A run under way.

use nephos::binding::Stepper;
use pyo3::prelude::*;

use crate::commands::Report;
use crate::pinned::Pinned;
use crate::policies::{Named, register};
use crate::values::to_python;
use crate::work::{Raised, exception};

#[pyclass(frozen, module = "nephos._native")]
pub struct Simulation(Pinned<Stepper>, Raised);

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python<'_>, request: &str, policies: Named) -> PyResult<Self> {
        let (policies, raised) = register(policies, false);
        Ok(Self(raised.during(py, None, || Ok(Stepper::new(request, &policies).map(Pinned::new)))?, raised))
    }

    fn now_s(&self) -> PyResult<f64> {
        Ok(self.0.get()?.run().map_err(exception)?.now_s())
    }

    fn is_over(&self) -> PyResult<bool> {
        Ok(self.0.get()?.run().map_or(true, |run| run.is_over()))
    }

    fn run_until(&self, py: Python<'_>, time_s: f64, progress: Py<PyAny>) -> PyResult<()> {
        self.1.during(py, Some(progress), || Ok(self.0.get()?.step(|run| run.run_until(time_s))))
    }

    fn act(&self, py: Python<'_>, action: &str) -> PyResult<()> {
        self.1.during(py, None, || Ok(self.0.get()?.step(|run| run.act(action))))
    }

    fn hosts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, self.0.get()?.hosts().map_err(exception)?)
    }

    fn queue<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, self.0.get()?.queue().map_err(exception)?)
    }

    fn fork(&self, py: Python<'_>) -> PyResult<Self> {
        Ok(Self(self.1.during(py, None, || Ok(self.0.get()?.fork().map(Pinned::new)))?, self.1.clone()))
    }

    fn report(&self, py: Python<'_>) -> PyResult<Report> {
        self.1.during(py, None, || Ok(self.0.get()?.report())).map(Report::new)
    }
}
