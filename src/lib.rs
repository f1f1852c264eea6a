//! Nephos, a cloud-datacenter simulator.
//!
//! ```
//! use nephos::{Control, Scenario, Traces, simulate};
//!
//! let scenario = Scenario::from_json(
//!     r#"{
//!         "datacenters": [{ "hosts": [{ "cores": 2 }] }],
//!         "workloads": [{ "type": "jobs", "generate": { "count": 4, "runtime_s": 60 } }]
//!     }"#,
//! )?;
//! let report = simulate(&scenario, &Traces::new(), Control::new())?;
//! assert_eq!(report.summary().get("makespan_s"), Some(120.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod allocator;
mod analysis;
#[cfg(feature = "service")]
mod api;
#[doc(hidden)]
pub mod binding;
mod budget;
mod calibration;
mod cli;
mod experiment;
mod foreign;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(feature = "service")]
mod jobs;
mod limits;
mod math;
mod panics;
pub mod policy;
#[cfg(test)]
mod reference;
mod scenario;
mod script;
mod sim;
#[cfg(feature = "service")]
mod store;
mod text;
mod threads;
mod traces;

pub use allocator::MeteredAllocator;
pub use cli::main;
pub use limits::Limits;
pub use scenario::{Scenario, ScenarioError, ScenarioErrors};
pub use sim::report::{Cell, Column, Report, Summary, Table};
pub use sim::{ActionError, Control, Decisions, Progress, QueuedVm, RunError, Simulation, simulate};
pub use traces::{ReadOptions, Trace, TraceError, Traces};

const VERSION: &str = env!("CARGO_PKG_VERSION");
