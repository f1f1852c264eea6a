//! Episodes, alone and many at once.

use std::sync::Arc;

use nephos::binding::{self, Batch, Step};
use numpy::ndarray::{Array, IxDyn};
use numpy::{IntoPyArray, PyArray1, PyArrayDyn};
use pyo3::prelude::*;

use crate::pinned::Pinned;
use crate::policies::{Named, register};
use crate::work::{Raised, exception};

type Shaped<'py, T> = Bound<'py, PyArrayDyn<T>>;
type Flat<'py, T> = Bound<'py, PyArray1<T>>;
/// Observations, masks, rewards, whether the actions were masked, and the endings by position.
type Shown<'py> = (Shaped<'py, f32>, Shaped<'py, bool>, Flat<'py, f64>, Flat<'py, bool>, Vec<(usize, String)>);

fn shaped<'py, T: numpy::Element>(py: Python<'py>, shape: &[usize], values: Vec<T>) -> Shaped<'py, T> {
    Array::from_shape_vec(IxDyn(shape), values).expect("an observation has its environment's shape").into_pyarray(py)
}

#[pyclass(frozen, module = "nephos._native")]
pub struct Setup {
    setup: Arc<binding::Setup>,
    raised: Raised,
    #[pyo3(get)]
    shape: Vec<usize>,
}

#[pymethods]
impl Setup {
    #[new]
    fn new(py: Python<'_>, request: &str, options: &str, policies: Named) -> PyResult<Self> {
        let (policies, raised) = register(policies, true);
        let setup = raised.during(py, None, || Ok(binding::Setup::new(request, options, policies)))?;
        Ok(Self { shape: setup.shape(), setup: setup.into(), raised })
    }

    #[getter]
    fn actions(&self) -> usize {
        self.setup.actions
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.setup.seed
    }

    #[getter]
    fn columns(&self) -> Vec<&'static str> {
        self.setup.columns().into()
    }

    #[getter]
    fn weights(&self) -> Vec<(String, f64)> {
        self.setup.weights().into()
    }

    #[staticmethod]
    fn next_seed(seed: u64) -> u64 {
        binding::Setup::next_seed(seed)
    }

    fn overlaps(&self, seeds: Vec<u64>) -> usize {
        self.setup.overlaps(&seeds)
    }

    fn has_decisions(&self, py: Python<'_>, seed: u64) -> PyResult<bool> {
        self.raised.during(py, None, || Ok(self.setup.has_decisions(seed)))
    }

    fn baseline(&self, py: Python<'_>, policy: Option<&str>, policies: Named, seed: u64) -> PyResult<String> {
        let (policies, raised) = register(policies, true);
        raised.during(py, None, || Ok(self.setup.baseline(policy, &policies, seed)))
    }
}

#[pyclass(frozen, module = "nephos._native")]
pub struct Episode(Pinned<binding::Episode>, Py<Setup>);

#[pymethods]
impl Episode {
    #[new]
    fn new(py: Python<'_>, setup: Py<Setup>, seed: u64, may_change: bool) -> PyResult<Self> {
        let Setup { setup: shared, raised, .. } = setup.get();
        Ok(Self(
            raised.during(py, None, || Ok(binding::Episode::new(shared.clone(), seed, may_change).map(Pinned::new)))?,
            setup,
        ))
    }

    fn observation<'py>(&self, py: Python<'py>) -> PyResult<Shaped<'py, f32>> {
        let mut values = Vec::new();
        self.0.get()?.observe(&mut values);
        Ok(shaped(py, &self.1.get().shape, values))
    }

    fn mask<'py>(&self, py: Python<'py>) -> PyResult<Flat<'py, bool>> {
        let mut mask = Vec::new();
        self.0.get()?.mask(&mut mask);
        Ok(PyArray1::from_slice(py, &mask))
    }

    fn step<'py>(&self, py: Python<'py>, action: i64) -> PyResult<(Shaped<'py, f32>, f64, bool, Option<String>)> {
        let Step { reward, was_masked, ending } =
            self.1.get().raised.during(py, None, || Ok(self.0.get()?.step(action)))?;
        Ok((self.observation(py)?, reward, was_masked, ending))
    }

    fn seed(&self) -> PyResult<u64> {
        Ok(self.0.get()?.seed)
    }

    fn now_s(&self) -> PyResult<Option<f64>> {
        Ok(self.0.get()?.now_s())
    }

    fn fork(&self, py: Python<'_>) -> PyResult<Self> {
        let episode = self.1.get().raised.during(py, None, || Ok(self.0.get()?.fork().map(Pinned::new)))?;
        Ok(Self(episode, self.1.clone_ref(py)))
    }
}

#[pyclass(frozen, module = "nephos._native")]
pub struct Vector(Pinned<binding::Vector>, Py<Setup>);

impl Vector {
    fn order<'py>(
        &self,
        py: Python<'py>,
        order: impl FnOnce(&mut binding::Vector) -> binding::Result<Batch> + Send,
    ) -> PyResult<Shown<'py>> {
        let Setup { setup, raised, shape } = self.1.get();
        let Batch { values, masks, steps } = raised.during(py, None, || Ok(order(&mut *self.0.get()?)))?;
        Ok((
            shaped(py, &[&[steps.len()], &shape[..]].concat(), values),
            shaped(py, &[steps.len(), setup.actions], masks),
            PyArray1::from_iter(py, steps.iter().map(|step| step.reward)),
            PyArray1::from_iter(py, steps.iter().map(|step| step.was_masked)),
            steps.into_iter().enumerate().filter_map(|(index, step)| Some((index, step.ending?))).collect(),
        ))
    }
}

#[pymethods]
impl Vector {
    #[new]
    fn new(setup: Py<Setup>, count: usize, threads: Option<usize>) -> PyResult<Self> {
        Ok(Self(Pinned::new(binding::Vector::new(&setup.get().setup, count, threads).map_err(exception)?), setup))
    }

    fn is_ready(&self) -> PyResult<bool> {
        Ok(self.0.get()?.is_ready())
    }

    fn reset<'py>(&self, py: Python<'py>, seeds: Vec<Option<u64>>) -> PyResult<Shown<'py>> {
        self.order(py, |vector| vector.reset(&seeds))
    }

    fn step<'py>(&self, py: Python<'py>, actions: Vec<i64>) -> PyResult<Shown<'py>> {
        self.order(py, |vector| vector.step(&actions))
    }
}
