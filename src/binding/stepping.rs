//! A [`Simulation`] that may be stopped in the middle of a step.

use std::sync::Arc;

use super::columns::Origin;
use super::commands::input;
use super::{Error, Outcome, Policies, Result, Value, control};

use crate::policy::{Host, View};
use crate::{QueuedVm, Simulation};

/// A run under way.
pub struct Stepper {
    /// It is taken out for each step, so one that is stopped by unwinding leaves nothing half done.
    run: Option<Simulation<'static>>,
    origin: Origin,
}

fn interrupted() -> Error {
    Error::Run("the run was interrupted in the middle of a step, and cannot go on".into())
}

impl Stepper {
    /// Nothing has happened yet.
    pub fn new(request: &str, policies: &Arc<dyn Policies>) -> Result<Self> {
        let mut input = input(request)?;
        let (origin, traces) = Origin::read(&mut input)?;
        Ok(Self { run: Some(Simulation::new(&origin.scenario, &traces, control(policies, input.limits()))?), origin })
    }

    /// For reading.
    pub fn run(&self) -> Result<&Simulation<'static>> {
        self.run.as_ref().ok_or_else(interrupted)
    }

    /// Runs on, or acts.
    pub fn step<E: Into<Error>>(
        &mut self,
        step: impl FnOnce(&mut Simulation<'static>) -> std::result::Result<(), E>,
    ) -> Result<()> {
        let mut run = self.run.take().ok_or_else(interrupted)?;
        let outcome = step(&mut run);
        self.run = Some(run);
        outcome.map_err(Into::into)
    }

    /// An independent copy.
    pub fn fork(&self) -> Result<Self> {
        Ok(Self { run: Some(self.run()?.fork()?), origin: self.origin.clone() })
    }

    /// The report so far.
    pub fn report(&self) -> Result<Outcome> {
        Ok(Outcome(self.run()?.report(), self.origin.clone()))
    }

    /// The hosts, as a map of columns.
    pub fn hosts(&self) -> Result<Value> {
        let hosts = self.run()?.hosts();
        Ok(by_column(&hosts, Host::fields().iter().map(|field| (field.name, field.read))))
    }

    /// The VMs that wait, as a map of columns.
    pub fn queue(&self) -> Result<Value> {
        let columns: [(_, Read<QueuedVm>); 6] = [
            ("workload", |vm| Value::Text(vm.workload.clone())),
            ("vm", |vm| Value::Whole(vm.vm.into())),
            ("datacenter", |vm| Value::Text(vm.datacenter.clone())),
            ("cores", |vm| Value::Number(vm.cores)),
            ("memory_mb", |vm| Value::Number(vm.memory_mb)),
            ("request_s", |vm| Value::Number(vm.request_s)),
        ];
        Ok(by_column(&self.run()?.queue(), columns.into_iter()))
    }
}

type Read<T> = fn(&T) -> Value;

fn by_column<T>(rows: &[T], columns: impl Iterator<Item = (&'static str, Read<T>)>) -> Value {
    Value::Map(columns.map(|(name, read)| (name.into(), Value::List(rows.iter().map(read).collect()))).collect())
}
