//! The stored form of a block of rows: column by column, compressed, and exact to the bit.
//!
//! A chunk is a version byte, its row count, and then each column as a length and a zstd frame.
//! A column holds a kind byte per row, a 64-bit word per row, and the bytes of its texts. A word is
//! the integer, the float's bits or the text's length, less the word before it. The words are
//! written first bytes first, then second bytes and so on, which puts like bytes together.

use std::borrow::Cow;
use std::io;
use std::ops::Range;

use zstd::bulk::Compressor;

use super::{Result, StoreError};
use crate::Cell;

/// Enough to compress well, and few enough that a page of a table decodes in a moment.
pub(super) const ROWS: usize = 8192;

const VERSION: u8 = 1;
const NULL: u8 = 0;
const INTEGER: u8 = 1;
const NUMBER: u8 = 2;
const TEXT: u8 = 3;

pub(super) struct Encoder {
    compressor: Compressor<'static>,
    column: Vec<u8>,
}

impl Encoder {
    pub(super) fn new() -> io::Result<Self> {
        let mut compressor = Compressor::new(1)?;
        compressor.include_checksum(true)?;
        Ok(Self { compressor, column: Vec::new() })
    }

    pub(super) fn encode<'a>(
        &mut self,
        rows: usize,
        columns: usize,
        cell: impl Fn(usize, usize) -> Cell<'a>,
    ) -> io::Result<Vec<u8>> {
        let mut chunk = vec![VERSION];
        chunk.extend((rows as u32).to_le_bytes());
        for column in 0..columns {
            self.column.resize(rows * 9, 0);
            let mut previous = 0;
            for row in 0..rows {
                let (kind, word) = match cell(row, column) {
                    Cell::Null => (NULL, previous),
                    Cell::Integer(value) => (INTEGER, value as u64),
                    Cell::Number(value) => (NUMBER, value.to_bits()),
                    Cell::Text(text) => {
                        self.column.extend(text.as_bytes());
                        (TEXT, text.len() as u64)
                    }
                };
                self.column[row] = kind;
                for (plane, byte) in word.wrapping_sub(previous).to_le_bytes().into_iter().enumerate() {
                    self.column[rows * (plane + 1) + row] = byte;
                }
                previous = word;
            }
            let frame = self.compressor.compress(&self.column)?;
            chunk.extend((frame.len() as u32).to_le_bytes());
            chunk.extend(frame);
        }
        Ok(chunk)
    }
}

/// Some rows of a table, still compressed. It is never empty.
pub(crate) struct Chunk {
    data: Vec<u8>,
    stored: usize,
    wanted: Range<usize>,
}

impl Chunk {
    const HEADER: usize = 5;

    /// `wanted` may reach past the end of the chunk.
    pub(super) fn new(data: Vec<u8>, wanted: Range<usize>) -> Result<Self> {
        let Some(&[VERSION, rows @ ..]) = data.first_chunk::<{ Self::HEADER }>() else { return Err(damaged()) };
        let stored = u32::from_le_bytes(rows) as usize;
        let wanted = wanted.start..wanted.end.min(stored);
        if wanted.is_empty() { Err(damaged()) } else { Ok(Self { data, stored, wanted }) }
    }

    pub(crate) fn len(&self) -> usize {
        self.wanted.len()
    }

    /// Decompresses the chunk and calls `visit` with each row.
    pub(crate) fn for_each_row<E: From<StoreError>>(
        &self,
        visit: impl FnMut(&[Cell<'_>]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.visit(&self.frames()?, visit)
    }

    /// The same with only these columns, in this order. The others are not decompressed.
    pub(crate) fn for_each_row_of<E: From<StoreError>>(
        &self,
        columns: &[usize],
        visit: impl FnMut(&[Cell<'_>]) -> Result<(), E>,
    ) -> Result<(), E> {
        let frames = self.frames()?;
        let chosen: Option<Vec<_>> = columns.iter().map(|&column| frames.get(column).copied()).collect();
        self.visit(&chosen.ok_or_else(damaged)?, visit)
    }

    fn frames(&self) -> Result<Vec<&[u8]>> {
        let mut frames = Vec::new();
        let mut rest = &self.data[Self::HEADER..];
        while let Some((length, tail)) = rest.split_first_chunk() {
            let (frame, tail) = tail.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(damaged)?;
            frames.push(frame);
            rest = tail;
        }
        Ok(frames)
    }

    fn visit<E: From<StoreError>>(
        &self,
        frames: &[&[u8]],
        mut visit: impl FnMut(&[Cell<'_>]) -> Result<(), E>,
    ) -> Result<(), E> {
        let columns = frames.iter().map(|&frame| zstd::decode_all(frame).map_err(|_| damaged()));
        let columns: Vec<_> = columns.collect::<Result<_>>()?;
        let readers = columns.iter().map(|column| ColumnReader::new(column, self.stored));
        let mut readers: Vec<_> = readers.collect::<Option<_>>().ok_or_else(damaged)?;
        let mut cells = Vec::with_capacity(readers.len());
        for row in 0..self.wanted.end {
            cells.clear();
            for reader in &mut readers {
                cells.push(reader.next(row).ok_or_else(damaged)?);
            }
            if row >= self.wanted.start {
                visit(&cells)?;
            }
        }
        Ok(())
    }
}

struct ColumnReader<'a> {
    rows: usize,
    kinds_and_words: &'a [u8],
    texts: &'a str,
    word: u64,
}

impl<'a> ColumnReader<'a> {
    fn new(column: &'a [u8], rows: usize) -> Option<Self> {
        let (kinds_and_words, texts) = column.split_at_checked(rows * 9)?;
        Some(Self { rows, kinds_and_words, texts: str::from_utf8(texts).ok()?, word: 0 })
    }

    /// Rows must be read in order from the first, since each word builds on the one before.
    fn next(&mut self, row: usize) -> Option<Cell<'a>> {
        let step = std::array::from_fn(|plane| self.kinds_and_words[self.rows * (plane + 1) + row]);
        self.word = self.word.wrapping_add(u64::from_le_bytes(step));
        Some(match self.kinds_and_words[row] {
            NULL => Cell::Null,
            INTEGER => Cell::Integer(self.word as i64),
            NUMBER => Cell::Number(f64::from_bits(self.word)),
            TEXT => {
                let text;
                (text, self.texts) = self.texts.split_at_checked(self.word as usize)?;
                Cell::Text(Cow::Borrowed(text))
            }
            _ => return None,
        })
    }
}

fn damaged() -> StoreError {
    StoreError::Damaged("a chunk of results cannot be decoded".into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Compares floats by their bits, which tells 0 from -0 and one NaN from another.
    fn exactly(cell: &Cell<'_>) -> String {
        match cell {
            Cell::Number(value) => format!("bits {}", value.to_bits()),
            other => format!("{other:?}"),
        }
    }

    fn rows() -> impl Strategy<Value = Vec<[Cell<'static>; 3]>> {
        let cell = prop_oneof![
            Just(Cell::Null),
            any::<i64>().prop_map(Cell::Integer),
            any::<u64>().prop_map(|bits| Cell::Number(f64::from_bits(bits))),
            any::<String>().prop_map(|text| Cell::Text(text.into())),
        ];
        prop::collection::vec(prop::array::uniform3(cell), 1..40)
    }

    fn encode(rows: &[[Cell<'static>; 3]]) -> Vec<u8> {
        Encoder::new().unwrap().encode(rows.len(), 3, |row, column| rows[row][column].clone()).unwrap()
    }

    fn decode(data: Vec<u8>, wanted: Range<usize>) -> Result<Vec<String>> {
        let mut cells = Vec::new();
        Chunk::new(data, wanted)?.for_each_row(|row| -> Result<()> {
            cells.extend(row.iter().map(exactly));
            Ok(())
        })?;
        Ok(cells)
    }

    proptest! {
        #[test]
        fn any_rows_come_back_to_the_bit(rows in rows(), start: prop::sample::Index) {
            let start = start.index(rows.len());
            let expected: Vec<_> = rows[start..].iter().flatten().map(exactly).collect();
            prop_assert_eq!(decode(encode(&rows), start..usize::MAX).unwrap(), expected);
        }

        #[test]
        fn damage_to_a_column_never_gives_other_values(rows in rows(), at: prop::sample::Index, flip in 1..=255u8) {
            let mut data = encode(&rows);
            let whole = decode(data.clone(), 0..rows.len()).unwrap();
            let at = Chunk::HEADER + at.index(data.len() - Chunk::HEADER);
            data[at] ^= flip;
            prop_assert!(decode(data, 0..rows.len()).ok().is_none_or(|cells| cells == whole));
        }
    }
}
