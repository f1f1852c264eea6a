//! Lines, blank-separated fields and numbers, read without copying.

use std::io::Read;

use super::TraceError;

const LONGEST_LINE: usize = 1 << 18;

/// Calls `each` with every line and its number. LF, CRLF and a lone CR all end a line.
pub(super) fn for_each_line(text: &mut dyn Read, mut each: impl FnMut(u64, &[u8])) -> Result<(), TraceError> {
    let mut buffer = vec![0; LONGEST_LINE];
    let (mut filled, mut number, mut after_cr) = (0, 0, false);
    loop {
        let read = text.read(&mut buffer[filled..]).map_err(|error| TraceError::io(&error))?;
        let mut start = 0;
        for offset in memchr::memchr2_iter(b'\n', b'\r', &buffer[filled..filled + read]) {
            let end = filled + offset;
            if !(after_cr && end == start && buffer[end] == b'\n') {
                number += 1;
                each(number, &buffer[start..end]);
            }
            after_cr = buffer[end] == b'\r';
            start = end + 1;
        }
        buffer.copy_within(start..filled + read, 0);
        filled = filled + read - start;
        if filled == buffer.len() {
            return Err(TraceError::at_line(number + 1, format!("it is longer than {LONGEST_LINE} bytes")));
        }
        if read == 0 {
            if filled > 0 {
                each(number + 1, &buffer[..filled]);
            }
            return Ok(());
        }
    }
}

/// Finds where the first `N` blank-separated fields of a line start, and counts all its fields.
///
/// Logs pad their columns with blanks, so this looks at eight bytes at a time.
pub(super) fn field_starts<const N: usize>(line: &[u8]) -> ([usize; N], usize) {
    let (mut starts, mut count, mut inside) = ([line.len(); N], 0, 0);
    for (index, block) in line.chunks(64).enumerate() {
        let (words, rest) = block.as_chunks::<8>();
        let mut ink = 0u64;
        for (position, word) in words.iter().enumerate() {
            ink |= ink_bits(u64::from_le_bytes(*word)) << (8 * position);
        }
        for (position, &byte) in rest.iter().enumerate() {
            ink |= u64::from(byte > b' ') << (8 * words.len() + position);
        }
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

/// One bit for each byte of `word` that is above a space.
fn ink_bits(word: u64) -> u64 {
    const ONES: u64 = 0x0101_0101_0101_0101;
    let high_bits = (((word & (0x7f * ONES)) + 0x5f * ONES) | word) & (0x80 * ONES);
    (high_bits >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56
}

/// The finite number that `text` opens with, which must run to a blank or to the end.
#[inline]
pub(super) fn leading_number(text: &[u8]) -> Option<f64> {
    let ends_at = |length: usize| text.get(length).is_none_or(|&byte| byte <= b' ');
    let sign = usize::from(text.first() == Some(&b'-'));
    let (mut whole, mut length) = (0i64, sign);
    while let Some(digit @ b'0'..=b'9') = text.get(length).filter(|_| length < 15) {
        whole = 10 * whole + i64::from(digit - b'0');
        length += 1;
    }
    if length > sign && ends_at(length) {
        return Some(if sign == 1 { -whole } else { whole } as f64);
    }
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    (value.is_finite() && ends_at(length)).then_some(value)
}
