//! The schema that Arrow writers (pyarrow, pandas, Polars) leave in a Parquet file.
//!
//! Parquet has no type for a length of time, so nothing else tells nanoseconds from plain integers.

/// The number of `Duration` in the `Type` union of Arrow's `Schema.fbs`.
const DURATION: u8 = 18;

/// The columns that hold durations, each with its ticks in a second, from the base64 text of a schema.
pub(super) fn duration_columns(schema: &str) -> Option<Vec<(String, i64)>> {
    let bytes = from_base64(schema);
    // The message follows its length, which since Arrow 0.15 follows a marker.
    let message = Flatbuffer(bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(4..)?);
    let schema = message.follow(message.field(message.follow(0)?, 2)?)?;
    let fields = message.follow(message.field(schema, 1)?)?;
    let mut names = Vec::new();
    for index in 0..message.word(fields)? as usize {
        let field = message.follow(fields + 4 + 4 * index)?;
        if message.0.get(message.field(field, 2)?) == Some(&DURATION) {
            let name = message.follow(message.field(field, 0)?)?;
            let name = message.0.get(name + 4..)?.get(..message.word(name)?.min(256) as usize)?;
            // The unit counts from seconds to nanoseconds, and is left out if it is milliseconds.
            let unit = message.field(message.follow(message.field(field, 3)?)?, 0);
            let unit = unit.map_or(Some(1), |place| message.0.get(place).copied()).filter(|&unit| unit <= 3)?;
            names.push((String::from_utf8_lossy(name).into_owned(), 1000i64.pow(unit.into())));
        }
    }
    Some(names)
}

fn from_base64(text: &str) -> Vec<u8> {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let group = |digits: &[u8]| {
        let bits = digits.iter().fold(0, |bits, &digit| bits << 6 | memchr::memchr(digit, DIGITS).unwrap_or(0));
        [bits >> 16, bits >> 8, bits].map(|byte| byte as u8)
    };
    text.as_bytes().chunks(4).flat_map(group).collect()
}

/// Its methods take and give places in the bytes.
struct Flatbuffer<'a>(&'a [u8]);

impl Flatbuffer<'_> {
    fn word(&self, place: usize) -> Option<u32> {
        Some(u32::from_le_bytes(*self.0.get(place..)?.first_chunk()?))
    }

    fn follow(&self, place: usize) -> Option<usize> {
        place.checked_add(self.word(place)? as usize)
    }

    fn field(&self, table: usize, number: usize) -> Option<usize> {
        let layout = table.checked_add_signed(-(self.word(table)? as i32 as isize))?;
        let half = |at: usize| Some(usize::from(u16::from_le_bytes(*self.0.get(layout + at..)?.first_chunk()?)));
        let (slot, length) = (4 + 2 * number, half(0)?);
        half(slot).filter(|&offset| slot < length && offset > 0).map(|offset| table + offset)
    }
}
