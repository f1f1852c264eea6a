//! The service as its users meet it: the real binary, on a port and a database of its own.

mod client;
mod database;
mod server;

mod accounts;
mod admin;
mod cancelling;
mod charts;
mod deployment;
mod errors;
mod events;
mod experiments;
mod faults;
mod labels;
mod listing;
mod maintenance;
mod mappings;
mod observing;
mod pages;
mod permissions;
mod privacy;
mod real_traces;
mod restarts;
mod results;
mod revocation;
mod runs;
mod scripts;
mod shares;
mod starting;
mod tokens;
mod traces;
mod upgrades;
mod workers;
