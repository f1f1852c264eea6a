//! `nephos._native`: Python's types on one side, and [`nephos::binding`] on the other.

mod commands;
mod environments;
mod pinned;
mod policies;
mod simulation;
mod values;
mod work;

/// The budgets of runs count on it.
#[global_allocator]
static ALLOCATOR: nephos::MeteredAllocator = nephos::MeteredAllocator;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::commands::{Report, Trials, analyze, calibrate, experiment, inspect, load, main, run, validate};
    #[pymodule_export]
    use crate::environments::{Episode, Setup, Vector};
    #[pymodule_export]
    use crate::policies::{Context, context};
    #[pymodule_export]
    use crate::simulation::Simulation;
    #[pymodule_export]
    use crate::values::View;

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))?;
        module.add("POLICY_FUNCTIONS", nephos::binding::policy_functions())
    }
}
