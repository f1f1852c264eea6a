//! The service as its users meet it: the real binary, on a port and a database of its own.

mod client;
mod database;
mod relay;
mod server;

mod accounts;
mod admin;
mod bulk;
mod cancelling;
mod charts;
mod crashes;
mod crowding;
mod deployment;
mod errors;
mod events;
mod experiments;
mod explaining;
mod faults;
mod idle_clients;
mod labels;
mod listing;
mod maintenance;
mod mappings;
#[cfg(target_os = "linux")]
mod memory;
mod observing;
mod outages;
mod pages;
mod permissions;
mod pooling;
mod privacy;
mod proxies;
mod real_traces;
mod released;
mod restarts;
mod results;
mod revocation;
mod runs;
mod scripts;
mod shares;
mod starting;
mod tls;
mod tokens;
mod traces;
mod upgrades;
mod workers;
