//! Work that is done without the interpreter's lock, and stops at Ctrl-C or at a policy's exception.

use std::cell::Cell;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use nephos::binding::{self, Error};
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(nephos.errors, NephosError);
import_exception!(nephos.errors, ScenarioError);
import_exception!(nephos.errors, RunError);
import_exception!(nephos.errors, ActionError);

const LOOK_EVERY: Duration = Duration::from_millis(50);

/// The first exception that Python raised during some work. It is the cause of whatever then went wrong.
#[derive(Clone, Default)]
pub struct Raised(Arc<Mutex<Option<PyErr>>>);

impl Raised {
    fn with<T>(&self, change: impl FnOnce(&mut Option<PyErr>) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn is_set(&self) -> bool {
        self.with(|slot| slot.is_some())
    }

    /// Gives what the engine is told of it.
    pub fn keep(&self, error: PyErr) -> String {
        self.with(|slot| if slot.is_none() { slot.replace(error) } else { Some(error) });
        "the policy raised this".into()
    }

    /// `progress` is told the share that is done.
    pub fn during<T: Send>(
        &self,
        py: Python<'_>,
        progress: Option<Py<PyAny>>,
        work: impl FnOnce() -> PyResult<binding::Result<T>> + Send,
    ) -> PyResult<T> {
        let (raised, last_look) = (self.clone(), Cell::new(None));
        let must_stop = move |share: f64| {
            let now = Instant::now();
            if now - last_look.get().unwrap_or(now) >= LOOK_EVERY {
                last_look.set(None);
                let looked = Python::attach(|py| {
                    py.check_signals()?;
                    progress.iter().try_for_each(|progress| progress.call1(py, (share,)).map(drop))
                });
                _ = looked.map_err(|error| raised.keep(error));
            }
            last_look.set(last_look.get().or(Some(now)));
            raised.is_set()
        };
        let outcome = py.detach(|| binding::watched(must_stop, || work().map_err(|error| self.keep(error))?));
        match (self.with(Option::take), outcome) {
            (None, outcome) => outcome.map_err(exception),
            (Some(error), outcome) => {
                // Only a policy's failure has a place and a time. Before Python 3.11 there are no notes.
                if let Some(place) =
                    outcome.err().and_then(|it| if let Error::Run(text) = it { Some(text) } else { None })
                    && place.starts_with('/')
                {
                    _ = error.value(py).call_method1("add_note", (place,));
                }
                Err(error)
            }
        }
    }
}

/// For work that asks no policy.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> binding::Result<T> + Send) -> PyResult<T> {
    Raised::default().during(py, None, || Ok(work()))
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Invalid(message, errors) => {
            let errors: Vec<_> = errors.errors().iter().map(|it| (it.pointer.clone(), it.message.clone())).collect();
            ScenarioError::new_err((message, errors))
        }
        Error::Run(message) => RunError::new_err(message),
        Error::Action(message, reason) => ActionError::new_err((message, reason)),
        Error::Other(message) => NephosError::new_err(message),
    }
}
