//! Output for people and for programs.

use std::io::{self, Write};

use serde::Serialize;

use super::Outcome;

pub(super) fn json(value: &impl Serialize) -> Outcome {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string_pretty(value)?)?)
}

/// Names on the left and values on the right.
pub(super) fn pairs(out: &mut impl Write, pairs: &[(&str, String)]) -> io::Result<()> {
    let left = pairs.iter().map(|pair| pair.0.len()).max().unwrap_or(0);
    let right = pairs.iter().map(|pair| pair.1.len()).max().unwrap_or(0);
    pairs.iter().try_for_each(|(name, value)| writeln!(out, "{name:left$}  {value:>right$}"))
}

/// Columns under their headings.
#[cfg(feature = "service")]
pub(super) fn table<const N: usize>(headings: [&str; N], lines: Vec<[String; N]>) -> io::Result<()> {
    let all: Vec<_> = [headings.map(String::from)].into_iter().chain(lines).map(Vec::from).collect();
    rows(&mut io::stdout(), &all)
}

/// Cells in aligned columns.
pub(super) fn rows(out: &mut impl Write, rows: &[Vec<String>]) -> io::Result<()> {
    let width = |column| rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| cell.chars().count()).max();
    let widths: Vec<_> = (0..).map_while(width).collect();
    rows.iter().try_for_each(|row| {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, width)| format!("{:width$}", plain(cell))).collect();
        writeln!(out, "{}", cells.join("  ").trim_end())
    })
}

pub(super) fn warnings(out: &mut impl Write, warnings: &[String]) -> io::Result<()> {
    if !warnings.is_empty() {
        writeln!(out)?;
    }
    warnings.iter().try_for_each(|warning| writeln!(out, "warning: {}", plain(warning)))
}

/// Users' text without the control characters that a terminal would obey.
pub(super) fn plain(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// A number to about seven significant digits, with its thousands marked.
pub(super) fn figure(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-4 {
        return format!("{value:.4e}");
    }
    let decimals = (6.0 - libm::log10(value.abs()).floor()).clamp(0.0, 10.0) as usize;
    let digits = format!("{:.decimals$}", value.abs());
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let mut text = String::from(if value < 0.0 { "-" } else { "" });
    for (position, digit) in whole.chars().enumerate() {
        if position > 0 && (whole.len() - position).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    match fraction.trim_end_matches('0') {
        "" => text,
        fraction => format!("{text}.{fraction}"),
    }
}
