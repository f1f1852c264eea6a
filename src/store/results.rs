//! The series, tables and sketches of runs.

use std::io;
use std::ops::Range;

use futures_util::{Stream, stream};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sqlx::{Row, any::AnyRow};

use super::chunk::{self, Chunk};
use super::runs::run_deleted;
use super::{Result, RunRecord, Store, StoreError, Transaction, from_json, to_json};
use crate::Report;

/// The name of the series, which are stored as one more table.
pub(crate) const SERIES: &str = "series";

/// A report in its stored form. Making it is the slow part, so that is done before the transaction.
pub(crate) struct Results {
    pub(super) summary: String,
    pub(super) warnings: String,
    tables: Vec<EncodedTable>,
    host_load: Option<Vec<u8>>,
}

/// A small picture of a run, stored whole.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Sketch {
    /// The series so far, while it runs.
    Preview,
    HostLoad,
}

impl Sketch {
    fn name(self) -> &'static str {
        match self {
            Self::Preview => "preview",
            Self::HostLoad => "host_load",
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

struct EncodedTable {
    name: String,
    rows: usize,
    columns: String,
    /// Each with its first row.
    chunks: Vec<(usize, Vec<u8>)>,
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
        let mut encoder = chunk::Encoder::new()?;
        let mut tables = Vec::new();
        for table in std::iter::once(report.series()).chain(report.tables()) {
            let name = table.name().to_owned();
            let mut chunks = Vec::new();
            for first in (0..table.rows()).step_by(chunk::ROWS) {
                let rows = chunk::ROWS.min(table.rows() - first);
                let data =
                    encoder.encode(rows, table.columns().len(), |row, column| table.cell(first + row, column))?;
                chunks.push((first, data));
            }
            tables.push(EncodedTable { name, rows: table.rows(), columns: to_json(table.columns()), chunks });
        }
        let host_load = report.host_load.as_ref().map(Sketch::encode).transpose()?;
        Ok(Self {
            summary: to_json(report.summary()),
            warnings: to_json(&[earlier, report.warnings()].concat()),
            tables,
            host_load,
        })
    }

    /// What they count towards their owner's storage.
    pub(super) fn bytes(&self) -> i64 {
        let of_table =
            |table: &EncodedTable| table.columns.len() + table.chunks.iter().map(|chunk| chunk.1.len()).sum::<usize>();
        let tables: usize = self.tables.iter().map(of_table).sum();
        (self.summary.len() + self.warnings.len() + tables + self.host_load.as_ref().map_or(0, Vec::len)) as i64
    }

    pub(super) async fn insert(&self, transaction: &mut Transaction, run_seq: i64) -> Result<()> {
        if let Some(data) = &self.host_load {
            put_sketch(transaction, run_seq, Sketch::HostLoad, data).await?;
        }
        for (table, ordinal) in self.tables.iter().zip(0i64..) {
            sqlx::query(
                "INSERT INTO result_tables (run_seq, ordinal, name, row_count, columns) VALUES ($1, $2, $3, $4, $5)",
            )
            .bind(run_seq)
            .bind(ordinal)
            .bind(&table.name)
            .bind(table.rows as i64)
            .bind(&table.columns)
            .execute(&mut **transaction)
            .await?;
            for (first_row, data) in &table.chunks {
                sqlx::query("INSERT INTO result_chunks (run_seq, ordinal, first_row, data) VALUES ($1, $2, $3, $4)")
                    .bind(run_seq)
                    .bind(ordinal)
                    .bind(*first_row as i64)
                    .bind(data)
                    .execute(&mut **transaction)
                    .await?;
            }
        }
        Ok(())
    }
}

impl Store {
    /// The series and tables of a run, which has none unless it succeeded.
    pub(crate) async fn tables(&self, run: &RunRecord) -> Result<Vec<StoredTable>> {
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
