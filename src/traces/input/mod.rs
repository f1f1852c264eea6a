//! From bytes to files, lines and rows, however they were packed and saved.

mod arrow;
mod columns;
mod delimited;
mod file;
mod gzip;
mod lines;
mod meter;
mod number;
mod pages;
mod parquet;
mod row;
mod spool;
mod unpack;

pub(super) use columns::{Column, optional, required};
pub(super) use file::{File, Head};
pub(super) use lines::{field_starts, is_title, words};
pub(super) use number::{leading_number, plain_number};
pub(super) use row::{Key, Row};
pub(super) use unpack::Bundle;
