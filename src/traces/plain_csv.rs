//! Jobs as CSV with the header `submit_s,runtime_s` and, optionally, `cores` and `memory_mb`.

use std::io::Read;

use super::jobs::{Job, JobLog};
use super::{Trace, TraceError};

const COLUMNS: [&str; 4] = ["submit_s", "runtime_s", "cores", "memory_mb"];

/// Where the header is, and where it puts each of [`COLUMNS`].
pub(super) struct Header {
    /// Bytes and lines up to the end of the header.
    length: u64,
    lines: u64,
    delimiter: u8,
    width: usize,
    positions: [Option<usize>; 4],
}

impl Header {
    pub(super) fn find(head: &[u8]) -> Option<Self> {
        let mut length = 0;
        for (line, lines) in head.split_inclusive(|&byte| byte == b'\n').zip(1..).take(50) {
            length += line.len() as u64;
            let line = String::from_utf8_lossy(line).to_lowercase();
            for delimiter in [',', '\t'] {
                let names: Vec<_> = line.split(delimiter).map(|name| name.trim().trim_matches('"')).collect();
                let positions = COLUMNS.map(|column| names.iter().position(|&name| name == column));
                if positions[0].is_some() && positions[1].is_some() {
                    return Some(Self { length, lines, delimiter: delimiter as u8, width: names.len(), positions });
                }
            }
        }
        None
    }

    fn record(&self, row: &csv::ByteRecord, id: i64) -> Option<Job> {
        let cell = |column: usize, default: Option<f64>| match self.positions[column]
            .and_then(|position| row.get(position))
            .map(<[u8]>::trim_ascii)
        {
            None | Some([]) => default,
            Some(text) => fast_float2::parse::<f64, _>(text).ok().filter(|value| value.is_finite()),
        };
        (row.len() <= self.width).then_some(())?;
        Some(Job {
            id,
            submit_s: cell(0, None)?,
            runtime_s: cell(1, None)?,
            cores: cell(2, Some(1.0))?,
            memory_mb: cell(3, Some(0.0))?,
        })
    }
}

pub(super) fn read(header: &Header, text: &mut dyn Read) -> Result<Trace, TraceError> {
    std::io::copy(&mut text.take(header.length), &mut std::io::sink()).map_err(|error| TraceError::io(&error))?;
    let mut builder = csv::ReaderBuilder::new();
    let mut rows = builder.has_headers(false).flexible(true).delimiter(header.delimiter).from_reader(text);
    let (mut log, mut row, mut id) = (JobLog::default(), csv::ByteRecord::new(), 0);
    while rows.read_byte_record(&mut row).map_err(|error| TraceError::new(error.to_string()))? {
        if row.as_slice().trim_ascii().is_empty() {
            continue;
        }
        log.add(header.lines + row.position().map_or(0, csv::Position::line), header.record(&row, id));
        id += 1;
    }
    log.finish("csv")
}
