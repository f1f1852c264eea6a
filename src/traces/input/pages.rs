//! The pages of a Parquet column, checked before they are decoded.
//!
//! The `parquet` crate makes room for as many values as a dictionary or a list of lengths claims to
//! have, and running out of memory cannot be caught.

use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescPtr;

pub(super) struct Pages {
    pub inner: Box<dyn PageReader>,
    pub column: ColumnDescPtr,
}

impl Pages {
    /// `None` if the page claims more values than it can have.
    fn check(&self, page: &Page) -> Option<()> {
        let lists = match page.encoding() {
            _ if page.is_dictionary_page() => {
                let is_fixed = self.column.physical_type() == Type::FIXED_LEN_BYTE_ARRAY;
                let least_bytes = if is_fixed { self.column.type_length().max(1) as usize } else { 4 };
                return (page.num_values() as usize <= page.buffer().len() / least_bytes).then_some(());
            }
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => return Some(()),
        };
        let mut bytes = &page.buffer()[..];
        if let Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } = *page {
            bytes = bytes.get(def_levels_byte_len as usize..)?.get(rep_levels_byte_len as usize..)?;
        } else {
            for _ in [self.column.max_rep_level(), self.column.max_def_level()].iter().filter(|&&level| level > 0) {
                let (length, rest) = bytes.split_first_chunk()?;
                bytes = rest.get(u32::from_le_bytes(*length) as usize..)?;
            }
        }
        (0..lists).try_for_each(|_| skip_deltas(&mut bytes, page.num_values().into()))
    }
}

/// Steps over a list in the `DELTA_BINARY_PACKED` encoding, which must have at most `most` numbers.
fn skip_deltas(bytes: &mut &[u8], most: u64) -> Option<()> {
    let (per_block, miniblocks, count, _first) = (varint(bytes)?, varint(bytes)?, varint(bytes)?, varint(bytes)?);
    let per_miniblock = per_block.checked_div(miniblocks)?;
    let mut left = (count <= most).then_some(count.saturating_sub(1))?;
    while left > 0 {
        let _least = varint(bytes)?;
        for &width in bytes.split_off(..miniblocks as usize)? {
            if left > 0 {
                *bytes = bytes.get((per_miniblock.checked_mul(width.into())? / 8) as usize..).unwrap_or_default();
                left = left.saturating_sub(per_miniblock);
            }
        }
    }
    Some(())
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let digits = bytes.split_off(..=bytes.iter().take(10).position(|&byte| byte < 0x80)?)?;
    Some(digits.iter().rfold(0, |value, &digit| value << 7 | u64::from(digit & 0x7f)))
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        match self.inner.get_next_page()? {
            Some(page) if self.check(&page).is_none() => {
                Err(ParquetError::General("a page has fewer values than it says".into()))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.inner.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.inner.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.inner.at_record_boundary()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
