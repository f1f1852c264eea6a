//! The rows that spreadsheets and pandas add to a table, such as `Total`.

#[rustfmt::skip]
const TOTALS: [&str; 16] = [
    "total", "totals", "grand total", "total result", "total general", "subtotal", "sum", "mean", "average", "avg",
    "summe", "gesamt", "gesamtergebnis", "mittelwert", "合计", "总计",
];
/// These are also the names of policies, so they are summaries only beside one of the [`TOTALS`].
const STATISTICS: [&str; 7] = ["max", "min", "median", "std", "stdev", "sd", "count"];

/// What a cell calls its row. Each word has a number of its own.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Summary {
    Total(usize),
    Statistic(usize),
}

impl Summary {
    #[inline]
    pub(super) fn of(cell: &[u8]) -> Option<Self> {
        if cell.len() < 2 || cell[0] <= b'9' {
            return None;
        }
        let word = cell.strip_suffix(b":").unwrap_or(cell);
        let among = |words: &[&str]| words.iter().position(|known| word.eq_ignore_ascii_case(known.as_bytes()));
        // The margin of a pandas table is spelled just so.
        let total = among(&TOTALS).or((word == b"All").then_some(TOTALS.len()));
        total.map(Self::Total).or_else(|| among(&STATISTICS).map(Self::Statistic))
    }

    pub(super) fn is_total(self) -> bool {
        matches!(self, Self::Total(_))
    }
}
