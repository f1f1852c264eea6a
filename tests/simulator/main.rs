//! Whole scenarios, through the library and the command line. Each file covers one behaviour.

mod command_line;
mod consolidation;
mod control;
mod energy;
mod examples;
mod generators;
mod heterogeneity;
mod host_power;
mod instability;
mod invariants;
mod life_cycle;
mod lost_work;
mod migration;
mod network;
mod papers;
mod placement;
mod random_scenario;
mod real_traces;
mod selection;
mod services;
mod sharing;
mod slow_replay;
mod support;
mod traces;
mod validation;
mod workflows;
