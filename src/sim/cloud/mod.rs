//! The parts of the model, put together. It has no rules of its own: it lends each part the others that it needs,
//! and passes on what one part returns to those that must hear of it.

mod events;
mod orders;
mod parts;
mod prefetch;

pub(crate) use parts::{Cloud, Model};
