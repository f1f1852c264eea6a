//! Lines and blank-separated fields, read without copying.

use std::io::Read;

use wide::u8x16;

use super::number::plain_number;
use crate::traces::TraceError;
use crate::traces::error::Result;

const LONGEST_LINE: usize = 1 << 22;
/// The buffer starts small for traces of many little files, and grows to this for large ones.
const FULL_BUFFER: usize = 1 << 17;

/// Calls `each` with every line and its number. LF, CRLF and a lone CR all end a line.
pub(super) fn for_each(text: &mut dyn Read, mut each: impl FnMut(u64, &[u8]) -> Result) -> Result {
    let mut buffer = vec![0; 4096];
    let (mut filled, mut number, mut after_cr) = (0, 0, false);
    loop {
        let read = text.read(&mut buffer[filled..])?;
        let (mut start, total) = (0, filled + read);
        for offset in memchr::memchr2_iter(b'\n', b'\r', &buffer[filled..total]) {
            let end = filled + offset;
            if !(after_cr && end == start && buffer[end] == b'\n') {
                number += 1;
                each(number, &buffer[start..end])?;
            }
            after_cr = buffer[end] == b'\r';
            start = end + 1;
        }
        buffer.copy_within(start..total, 0);
        filled = total - start;
        if read == 0 {
            return if filled > 0 { each(number + 1, &buffer[..filled]) } else { Ok(()) };
        }
        if filled == LONGEST_LINE {
            return Err(TraceError::at_line(number + 1, format_args!("it is longer than {LONGEST_LINE} bytes")));
        }
        if filled == buffer.len() || total == buffer.len() && total < FULL_BUFFER {
            buffer.resize(2 * buffer.len(), 0);
        }
    }
}

/// Blanks and control characters, such as the Ctrl-Z that ends a DOS file, count as nothing.
pub(super) fn is_blank(line: &[u8]) -> bool {
    line.iter().rev().all(|&byte| byte <= b' ')
}

pub(in crate::traces) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// Whether a line above the first record is a title or a header, rather than a damaged record.
pub(in crate::traces) fn is_title(line: &[u8]) -> bool {
    if matches!(line.trim_ascii_start(), [b'0'..=b'9', ..]) && line.iter().all(|&byte| byte < b'A' || byte == b'|') {
        return false;
    }
    let parts = line.split(|byte| b" \t,;|\"".contains(byte)).filter(|part| !part.is_empty());
    let (numbers, all) =
        parts.fold((0, 0), |(numbers, all), part| (numbers + usize::from(plain_number(part).is_some()), all + 1));
    2 * numbers <= all
}

/// Finds where the first `N` blank-separated fields of a line start, and counts all its fields.
///
/// Logs pad their columns with blanks, so this looks at sixteen bytes at a time.
#[inline]
pub(in crate::traces) fn field_starts<const N: usize>(line: &[u8]) -> ([usize; N], usize) {
    let (mut starts, mut count, mut inside) = ([line.len(); N], 0, 0);
    for (index, block) in line.chunks(64).enumerate() {
        let ink = ink_bits(block);
        let mut openings = ink & !(ink << 1 | inside);
        inside = ink >> 63;
        while openings != 0 && count < N {
            starts[count] = 64 * index + openings.trailing_zeros() as usize;
            openings &= openings - 1;
            count += 1;
        }
        count += openings.count_ones() as usize;
    }
    (starts, count)
}

/// One bit for each of up to 64 bytes that is above a space.
#[inline]
fn ink_bits(block: &[u8]) -> u64 {
    let bits = |part: &[u8; 16]| {
        let part = u8x16::from_array(*part);
        u64::from(part.max(u8x16::splat(b' ' + 1)).simd_eq(part).to_bitmask())
    };
    let Some(last) = block.last_chunk() else {
        return block.iter().rev().fold(0, |ink, &byte| ink << 1 | u64::from(byte > b' '));
    };
    // The last part overlaps the one before.
    let parts = block.as_chunks().0.iter().enumerate();
    parts.fold(bits(last) << (block.len() - 16), |ink, (index, part)| ink | bits(part) << (16 * index))
}
