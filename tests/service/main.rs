//! The service as its users meet it: the real binary, on a port and a database of its own.

mod client;
mod server;

mod cancelling;
mod errors;
mod events;
mod experiments;
mod listing;
mod pages;
mod real_traces;
mod restarts;
mod results;
mod runs;
mod starting;
mod traces;
