//! The flags that move limits, shared by the commands.

use clap::builder::RangedU64ValueParser;
use clap::{Args, value_parser};

use crate::budget::Budget;
use crate::traces::Mapping;
use crate::{Limits, ReadOptions};

#[derive(Args, Debug, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub(super) struct RunLimits {
    /// The maximum number of hosts in a run
    #[arg(long, env = "NEPHOS_MAX_HOSTS", value_name = "N", default_value_t = Limits::default().hosts, value_parser = limit())]
    max_hosts: u64,
    /// The maximum number of tasks in a run; it also limits VMs and recurring events
    #[arg(long, env = "NEPHOS_MAX_TASKS", value_name = "N", default_value_t = Limits::default().tasks, value_parser = limit())]
    max_tasks: u64,
    /// The maximum number of points in a run's series
    #[arg(long, env = "NEPHOS_MAX_SAMPLES", value_name = "N", default_value_t = Limits::default().samples, value_parser = limit())]
    max_samples: u64,
}

#[derive(Args, Debug, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub(super) struct MemoryLimit {
    /// The memory limit for one run, or for reading one file [default: from the machine, its cgroup and `ulimit`]
    #[arg(long, env = "NEPHOS_MAX_RUN_MEMORY_MB", value_name = "MB", value_parser = limit())]
    max_run_memory_mb: Option<u64>,
}

#[derive(Args, Debug, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub(super) struct TraceLimits {
    /// The maximum size of a trace once it is unpacked
    #[arg(long, env = "NEPHOS_MAX_UNPACKED_MB", value_name = "MB", default_value_t = ReadOptions::default().max_unpacked_bytes / MB, value_parser = limit())]
    max_unpacked_mb: u64,
    /// The maximum number of lines or rows in a trace
    #[arg(long, env = "NEPHOS_MAX_LINES", value_name = "N", default_value_t = ReadOptions::default().max_lines, value_parser = limit())]
    max_lines: u64,
    /// The maximum number of files in a trace
    #[arg(long, env = "NEPHOS_MAX_FILES", value_name = "N", default_value_t = ReadOptions::default().max_files, value_parser = limit())]
    max_files: u64,
    /// The maximum number of layers of compression and archives around a file
    #[arg(long, env = "NEPHOS_MAX_NESTING", value_name = "N", default_value_t = ReadOptions::default().max_nesting, value_parser = value_parser!(u32).range(..=64))]
    max_nesting: u32,
}

pub(super) const MB: u64 = 1_000_000;

/// The engine numbers its entities in 32 bits.
pub(super) fn limit() -> RangedU64ValueParser {
    value_parser!(u64).range(1..=2_000_000_000)
}

impl MemoryLimit {
    pub(super) fn budget(self) -> Budget {
        Budget::new(self.max_run_memory_mb)
    }
}

impl RunLimits {
    pub(super) fn get(self) -> Limits {
        Limits { hosts: self.max_hosts, tasks: self.max_tasks, samples: self.max_samples, ..Limits::default() }
    }
}

impl TraceLimits {
    pub(super) fn options(self, format: Option<String>, columns: Mapping) -> ReadOptions {
        let Self { max_unpacked_mb, max_lines, max_files, max_nesting } = self;
        ReadOptions {
            format,
            max_unpacked_bytes: max_unpacked_mb * MB,
            max_lines,
            max_files,
            max_nesting,
            columns,
            ..ReadOptions::default()
        }
    }
}
