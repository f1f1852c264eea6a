//! Users' bytes as UTF-8, whichever way their editor saved them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The encoding that the first bytes of a file show, and the length of its byte-order mark.
///
/// Every format we read opens with ASCII, so UTF-16 without a mark shows as alternating zeros.
pub(crate) fn sniff(head: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(head).unwrap_or(match head {
        [a, 0, b, 0, ..] if *a != 0 && *b != 0 => (UTF_16LE, 0),
        [0, a, 0, b, ..] if *a != 0 && *b != 0 => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// A whole file as text, or the line at which it is not valid in its encoding.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let (encoding, mark) = sniff(bytes);
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if damaged {
        let line = text.lines().position(|line| line.contains('\u{fffd}')).unwrap_or(0) + 1;
        return Err(format!("line {line} is not valid {}; save the file as UTF-8", encoding.name()));
    }
    Ok(text)
}

/// Bytes as UTF-8, or else as Latin-1.
#[inline]
pub(crate) fn lenient(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into)
}

/// The ASCII character that a full-width one stands for.
pub(crate) fn narrow(letter: char) -> char {
    char::from_u32(u32::from(letter).wrapping_sub(0xfee0)).filter(char::is_ascii_graphic).unwrap_or(letter)
}

/// What labels that look alike have in common. Case, blanks, width, accents and a final stop do not count.
pub(crate) fn look(label: &str) -> String {
    const ACCENTED: (&str, &str) = ("àáâãäåçèéêëìíîïñòóôõöùúûüýÿ", "aaaaaaceeeeiiiinooooouuuuyy");
    let bare = |letter| ACCENTED.0.chars().zip(ACCENTED.1.chars()).find(|pair| pair.0 == letter).map(|pair| pair.1);
    let is_unseen = |letter: char| matches!(letter, '\u{300}'..='\u{36f}' | '\u{200b}' | '\u{feff}');
    let letters = label.trim_end_matches('.').chars().map(narrow).flat_map(char::to_lowercase);
    let letters = letters.filter(|&letter| !(letter.is_whitespace() || letter.is_control() || is_unseen(letter)));
    letters.map(|letter| if letter.is_ascii() { letter } else { bare(letter).unwrap_or(letter) }).collect()
}

/// The candidate that `word` is most likely a slip for, if any is close.
pub(crate) fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if word.len() > 64 {
        return None;
    }
    let word = word.to_lowercase().replace(['-', ' '], "_");
    let likeness = |candidate: &str| {
        let lacks_unit = candidate.strip_prefix(&word).is_some_and(|rest| rest.starts_with('_'));
        if lacks_unit { 0.9 } else { strsim::normalized_damerau_levenshtein(&word, candidate) }
    };
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    let best = scored.reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    (best.0 >= 0.6).then_some(best.1)
}

/// The length at which another crate's message is cut, since it may quote any amount of input.
pub(crate) const MESSAGE_CHARS: usize = 300;

/// At most that many characters from the start of `text`.
pub(crate) fn clip(text: &str, chars: usize) -> &str {
    text.char_indices().nth(chars).map_or(text, |(end, _)| &text[..end])
}

/// At most the first 60 characters of `text`, for quoting in a message.
pub(crate) fn excerpt(text: &str) -> String {
    let start = clip(text, 60);
    if start.len() < text.len() { format!("{start}…") } else { text.to_owned() }
}
