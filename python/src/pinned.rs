//! A run's parts cannot leave their thread, and a Python object can.

use std::cell::{RefCell, RefMut};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use send_wrapper::SendWrapper;

/// Using it from another thread, or from within itself, is an exception.
pub struct Pinned<T>(Option<SendWrapper<RefCell<T>>>);

impl<T> Pinned<T> {
    pub fn new(value: T) -> Self {
        Self(Some(SendWrapper::new(RefCell::new(value))))
    }

    pub fn get(&self) -> PyResult<RefMut<'_, T>> {
        let cell = self.0.as_ref().filter(|cell| cell.valid());
        let cell =
            cell.ok_or_else(|| PyRuntimeError::new_err("this object can be used only in the thread that made it"))?;
        cell.try_borrow_mut()
            .map_err(|_| PyRuntimeError::new_err("a run cannot be used from within one of its own steps"))
    }
}

impl<T> Drop for Pinned<T> {
    fn drop(&mut self) {
        // Another thread cannot free it safely.
        std::mem::forget(self.0.take_if(|cell| !cell.valid()));
    }
}
