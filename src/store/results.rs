//! The series, tables and sketches of runs.

use std::io;
use std::ops::Range;

use futures_util::{Stream, stream};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sqlx::{Row, any::AnyRow};

use super::bulk::SLICE_BYTES;
use super::chunk::{self, Chunk};
use super::runs::run_deleted;
use super::values::Field::{Bytes, Number, Text};
use super::values::with_values;
use super::{Result, RunRecord, Status, Store, StoreError, Transaction, from_json, to_json};
use crate::calibration::Fitted;
use crate::{Cell, Report};

/// The name of the series, which are stored as one more table.
pub(crate) const SERIES: &str = "series";
/// The table of a calibration's points.
const POINTS: &str = "calibration";

/// A report in its stored form. Making it is the slow part, so that is done before the transaction.
pub(crate) struct Results {
    pub(super) summary: String,
    pub(super) warnings: String,
    /// What they count towards their owner's storage.
    pub(super) bytes: i64,
    pub(super) tables: Vec<EncodedTable>,
    /// Those that have not been written ahead.
    pub(super) chunks: Vec<EncodedChunk>,
    sketches: Vec<(Sketch, Vec<u8>)>,
    /// For a calibration, the scenario that they are of. It takes the place of the one that was given.
    fitted: Option<String>,
}

/// A small picture of a run, stored whole.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Sketch {
    /// The series so far, while it runs.
    Preview,
    HostLoad,
    /// The report of a calibration.
    Calibration,
}

impl Sketch {
    fn name(self) -> &'static str {
        match self {
            Self::Preview => "preview",
            Self::HostLoad => "host_load",
            Self::Calibration => "calibration",
        }
    }

    pub(crate) fn encode(picture: &impl Serialize) -> io::Result<Vec<u8>> {
        zstd::bulk::compress(&serde_json::to_vec(picture)?, 1)
    }
}

pub(super) async fn put_sketch(transaction: &mut Transaction, run_seq: i64, sketch: Sketch, data: &[u8]) -> Result<()> {
    let upsert = sqlx::query(
        "INSERT INTO run_sketches (run_seq, name, data) VALUES ($1, $2, $3)
         ON CONFLICT (run_seq, name) DO UPDATE SET data = excluded.data",
    );
    upsert.bind(run_seq).bind(sketch.name()).bind(data).execute(&mut **transaction).await?;
    Ok(())
}

pub(super) struct EncodedTable {
    name: String,
    rows: usize,
    columns: String,
}

pub(super) struct EncodedChunk {
    /// The position of its table.
    ordinal: i64,
    first_row: usize,
    pub(super) data: Vec<u8>,
}

/// The description of a stored table.
pub(crate) struct StoredTable {
    run_seq: i64,
    ordinal: i64,
    pub name: String,
    pub rows: u64,
    pub columns: Vec<StoredColumn>,
}

/// A column of a table, as the engine described it when the run ended.
#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = Column)]
pub(crate) struct StoredColumn {
    pub name: String,
    /// Empty for a count, an index or text.
    pub unit: String,
    pub meaning: String,
}

impl Results {
    /// `earlier` are the warnings that the run had when it was accepted.
    pub(crate) fn encode(report: &Report, earlier: &[String]) -> io::Result<Self> {
        let (summary, warnings) = (to_json(report.summary()), to_json(&[earlier, report.warnings()].concat()));
        let (bytes, mut encoder) = ((summary.len() + warnings.len()) as i64, chunk::Encoder::new()?);
        let mut results = Self {
            summary,
            warnings,
            bytes,
            tables: Vec::new(),
            chunks: Vec::new(),
            sketches: Vec::new(),
            fitted: None,
        };
        for table in std::iter::once(report.series()).chain(report.tables()) {
            results.add_table(&mut encoder, table.name(), table.columns(), table.rows(), |row, column| {
                table.cell(row, column)
            })?;
        }
        if let Some(host_load) = &report.host_load {
            results.add_sketch(Sketch::HostLoad, host_load)?;
        }
        Ok(results)
    }

    /// Adds what a calibration has beside the results of its fitted scenario, whose `report` tells the units.
    pub(crate) fn add_calibration(&mut self, fitted: &Fitted, report: &Report) -> io::Result<()> {
        let column = |((name, meaning), unit): ((&str, &str), &str)| StoredColumn {
            name: name.into(),
            unit: unit.into(),
            meaning: meaning.into(),
        };
        let columns: Vec<_> = Fitted::COLUMNS.into_iter().zip(fitted.units(report)).map(column).collect();
        self.add_table(&mut chunk::Encoder::new()?, POINTS, &columns, fitted.rows(), |row, column| {
            fitted.cell(row, column)
        })?;
        self.fitted = Some(to_json(&fitted.outcome.scenario));
        self.add_sketch(Sketch::Calibration, &fitted.outcome)
    }

    fn add_table<'a>(
        &mut self,
        encoder: &mut chunk::Encoder,
        name: &str,
        columns: &[impl Serialize],
        rows: usize,
        cell: impl Fn(usize, usize) -> Cell<'a>,
    ) -> io::Result<()> {
        for first_row in (0..rows).step_by(chunk::ROWS) {
            crate::budget::steps(chunk::ROWS);
            let data = encoder.encode(chunk::ROWS.min(rows - first_row), columns.len(), |row, column| {
                cell(first_row + row, column)
            })?;
            self.bytes += data.len() as i64;
            self.chunks.push(EncodedChunk { ordinal: self.tables.len() as i64, first_row, data });
        }
        let columns = to_json(columns);
        self.bytes += columns.len() as i64;
        self.tables.push(EncodedTable { name: name.into(), rows, columns });
        Ok(())
    }

    fn add_sketch(&mut self, sketch: Sketch, picture: &impl Serialize) -> io::Result<()> {
        let data = Sketch::encode(picture)?;
        self.bytes += data.len() as i64;
        self.sketches.push((sketch, data));
        Ok(())
    }

    /// Whether what is still to be written of some results is little enough for one transaction.
    pub(crate) fn fit_together<'a>(all: impl IntoIterator<Item = &'a Self>) -> bool {
        all.into_iter().flat_map(|results| &results.chunks).map(|chunk| chunk.data.len()).sum::<usize>() <= SLICE_BYTES
    }
}

/// Writes all that is left of the results of some runs.
pub(super) async fn insert_results(transaction: &mut Transaction, runs: &[(i64, &Results)]) -> Result<()> {
    let (mut sketches, mut tables) = (Vec::new(), Vec::new());
    for &(seq, results) in runs {
        sketches.extend(
            results.sketches.iter().map(|(sketch, data)| [Number(seq), Text(Some(sketch.name())), Bytes(data)]),
        );
        if let Some(document) = &results.fitted {
            let update = sqlx::query("UPDATE run_scenarios SET document = $1 WHERE run_seq = $2");
            update.bind(document).bind(seq).execute(&mut **transaction).await?;
        }
        tables.push((seq, &results.tables[..], &results.chunks[..]));
    }
    with_values(transaction, "INSERT INTO run_sketches (run_seq, name, data)", &sketches, ONCE).await?;
    insert_tables(transaction, &tables).await
}

/// A table may have been written ahead, and a transaction is repeated if the answer to its commit was lost.
const ONCE: &str = "ON CONFLICT DO NOTHING";

pub(super) async fn insert_tables(
    transaction: &mut Transaction,
    runs: &[(i64, &[EncodedTable], &[EncodedChunk])],
) -> Result<()> {
    let (mut table_rows, mut chunk_rows) = (Vec::new(), Vec::new());
    for &(seq, tables, chunks) in runs {
        for (EncodedTable { name, rows, columns }, ordinal) in tables.iter().zip(0..) {
            table_rows.push([
                Number(seq),
                Number(ordinal),
                Text(Some(name)),
                Number(*rows as i64),
                Text(Some(columns)),
            ]);
        }
        for EncodedChunk { ordinal, first_row, data } in chunks {
            chunk_rows.push([Number(seq), Number(*ordinal), Number(*first_row as i64), Bytes(data)]);
        }
    }
    let into_tables = "INSERT INTO result_tables (run_seq, ordinal, name, row_count, columns)";
    with_values(transaction, into_tables, &table_rows, ONCE).await?;
    with_values(transaction, "INSERT INTO result_chunks (run_seq, ordinal, first_row, data)", &chunk_rows, ONCE)
        .await?;
    Ok(())
}

impl Store {
    /// The series and tables of a run, which has none unless it succeeded.
    pub(crate) async fn tables(&self, run: &RunRecord) -> Result<Vec<StoredTable>> {
        if run.status != Status::Succeeded {
            return Ok(Vec::new());
        }
        let query = sqlx::query("SELECT * FROM result_tables WHERE run_seq = $1 ORDER BY ordinal");
        let read = |row: &AnyRow| {
            Ok(StoredTable {
                run_seq: run.seq,
                ordinal: row.try_get("ordinal")?,
                name: row.try_get("name")?,
                rows: row.try_get::<i64, _>("row_count")?.unsigned_abs(),
                columns: from_json(row, "columns")?,
            })
        };
        query.bind(run.seq).fetch_all(&self.readers).await?.iter().map(read).collect()
    }

    pub(crate) async fn sketch<T: DeserializeOwned>(&self, run: &RunRecord, sketch: Sketch) -> Result<Option<T>> {
        let query = sqlx::query_scalar("SELECT data FROM run_sketches WHERE run_seq = $1 AND name = $2");
        let data: Option<Vec<u8>> = query.bind(run.seq).bind(sketch.name()).fetch_optional(&self.readers).await?;
        let decode = |data: Vec<u8>| serde_json::from_slice(&zstd::decode_all(&data[..]).ok()?).ok();
        data.map(|data| decode(data).ok_or_else(|| StoreError::Damaged(format!("`{}`", sketch.name())))).transpose()
    }

    /// Some of the rows of `table`, a chunk at a time. No connection is held between chunks, so a
    /// slow client delays nobody.
    pub(crate) fn read_rows(&self, table: &StoredTable, rows: Range<u64>) -> impl Stream<Item = Result<Chunk>> + use<> {
        let (run_seq, ordinal, end) = (table.run_seq, table.ordinal, rows.end.min(table.rows));
        stream::try_unfold((self.readers.clone(), rows.start), move |(readers, at)| async move {
            if at >= end {
                return Ok(None);
            }
            let found: Option<(i64, Vec<u8>)> = sqlx::query_as(
                "SELECT first_row, data FROM result_chunks WHERE run_seq = $1 AND ordinal = $2 AND first_row <= $3
                 ORDER BY first_row DESC LIMIT 1",
            )
            .bind(run_seq)
            .bind(ordinal)
            .bind(at as i64)
            .fetch_optional(&readers)
            .await?;
            let (first, data) = found.ok_or_else(run_deleted)?;
            let first = first.unsigned_abs();
            let chunk = Chunk::new(data, (at - first) as usize..(end - first) as usize)?;
            let next = at + chunk.len() as u64;
            Ok(Some((chunk, (readers, next))))
        })
    }
}

#[cfg(test)]
impl Results {
    /// One table, with so many chunks of 2^20 bytes.
    pub(super) fn of_megabytes(chunks: usize) -> Self {
        Self {
            summary: "{}".into(),
            warnings: "[]".into(),
            bytes: (chunks as i64) << 20,
            tables: vec![EncodedTable { name: SERIES.into(), rows: chunks, columns: "[]".into() }],
            chunks: (0..chunks)
                .map(|first_row| EncodedChunk { ordinal: 0, first_row, data: vec![0; 1 << 20] })
                .collect(),
            sketches: Vec::new(),
            fitted: None,
        }
    }
}
