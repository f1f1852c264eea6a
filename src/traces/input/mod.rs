//! From bytes to files, lines and rows, however they were packed and saved.

mod arrow;
mod columns;
mod compression;
mod delimited;
mod field;
mod file;
mod grid;
mod header;
mod layout;
mod lines;
mod meter;
mod names;
mod number;
mod pages;
mod parquet;
mod row;
mod spool;
mod summary;
mod table;
mod time;
mod units;
mod unpack;
mod workbook;

pub(super) use columns::{Column, Located, optional, required};
pub(super) use file::{File, Head};
pub(crate) use grid::{Grid, Numbers, Origin};
pub(super) use lines::{field_starts, is_title, words};
pub(super) use number::{leading_number, plain_number};
pub(super) use row::{Key, Row};
pub(crate) use time::unix_seconds;
pub(super) use units::Quantity;
pub(super) use unpack::Bundle;
