//! Which line of a text is the header of its table.

use super::layout::{DELIMITERS, LINES_SEARCHED, cells, is_comment, is_sentence, lines, names, opening_comments};
use super::names::reduced;
use super::{Head, is_title};

/// How well names suit a reader, if they do at all. It is given them as they are, and [`reduced`].
pub(super) type Score<'a> = &'a dyn Fn(&[String], &[String]) -> Option<usize>;

/// A line that may be the header, split in one way.
pub(super) struct Candidate {
    pub line: Vec<u8>,
    pub delimiter: u8,
    pub names: Vec<String>,
    reduced: Vec<String>,
    /// Whether the line below is as wide, or wider by a row's name.
    fits_next: bool,
    /// Those with no record between them have the same number.
    block: usize,
}

impl Candidate {
    fn new(line: &[u8], delimiter: u8, next: Option<&&[u8]>, block: usize) -> Option<Self> {
        if delimiter == b' ' && is_sentence(line) {
            return None;
        }
        let width = cells(line, delimiter).len();
        let below = next.map_or(width, |next| cells(next, delimiter).len());
        let names = (delimiter != b' ' || (2..=width + 1).contains(&below)).then(|| names(line, delimiter))?;
        let (reduced, fits_next) =
            (names.iter().map(|name| reduced(name)).collect(), below.wrapping_sub(names.len()) <= 1);
        Some(Self { line: line.into(), delimiter, names, reduced, fits_next, block })
    }
}

/// The first lines of words, and then the comments above the data, the nearest first. With `any_line`, a header may
/// also be numbers, or a single name.
pub(super) fn candidates(head: &Head, any_line: bool) -> Vec<Candidate> {
    let plain: Vec<_> = lines(head).filter(|line| !is_comment(line)).take(LINES_SEARCHED + 1).collect();
    let (mut found, mut block, mut first_record) = (Vec::new(), 0, None);
    let mut add = |line: &[u8], next, block| {
        let delimiters =
            DELIMITERS.into_iter().filter(|delimiter| line.contains(delimiter) || any_line && *delimiter == b',');
        let splits = delimiters.filter_map(|delimiter| Candidate::new(line, delimiter, next, block));
        found.extend(splits.filter(|split| any_line || split.names.len() > 1));
    };
    for (index, line) in plain.iter().enumerate().take(LINES_SEARCHED) {
        let is_words = is_title(line);
        if !is_words {
            (block, first_record) = (block + 1, first_record.or(Some(line)));
        }
        if is_words || any_line {
            add(line, plain.get(index + 1), block);
        }
    }
    for (line, block) in opening_comments(head).into_iter().filter(|line| is_title(line)).zip(block + 1..) {
        add(line, first_record, block);
    }
    found
}

/// The best of the first block that has any which will do. To be as wide as the line below counts for most.
pub(super) fn choose<'a>(candidates: &'a [Candidate], score: Score<'_>) -> Option<&'a Candidate> {
    candidates.chunk_by(|a, b| a.block == b.block).find_map(|block| {
        let rank =
            |line: &Candidate| Some((line.fits_next, score(&line.names, &line.reduced)?, line.delimiter != b' '));
        let ranked = block.iter().rev().filter_map(|line| Some((rank(line)?, line)));
        ranked.max_by_key(|line| line.0).map(|line| line.1)
    })
}
