//! An analysis as text, Markdown or LaTeX.

use super::anova::Term;
use super::pairs::{Comparison, TTest};
use super::work::percent;
use super::{Analysis, Standing, Tail, latex};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Style {
    Text,
    Markdown,
    Latex,
}

/// A number to four significant digits, or to the unit if it is larger.
pub(super) fn number(value: f64) -> String {
    if value != 0.0 && !(1e-4..1e12).contains(&value.abs()) {
        return format!("{value:.3e}");
    }
    let text = format!("{value:.*}", (3.0 - libm::log10(value.abs()).floor()).clamp(0.0, 8.0) as usize);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

pub(super) fn probability(p: f64) -> String {
    if p >= 0.001 || p == 0.0 { format!("{p:.3}") } else { format!("{p:.1e}") }
}

/// A header and its rows, of which the first `labels` columns are text.
struct Grid {
    labels: usize,
    rows: Vec<Vec<String>>,
}

fn grid<const N: usize>(labels: usize, header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Grid {
    Grid { labels, rows: std::iter::once(header.map(String::from)).chain(rows).map(Vec::from).collect() }
}

impl Grid {
    /// With the columns of another on its right.
    fn beside(mut self, other: Option<Self>) -> Self {
        self.rows
            .iter_mut()
            .zip(other.into_iter().flat_map(|other| other.rows))
            .for_each(|(row, more)| row.extend(more));
        self
    }
}

fn shown(value: Option<f64>, show: fn(f64) -> String) -> String {
    value.map_or("-".into(), show)
}

fn anova_grid<'a>(title: &str, terms: impl Iterator<Item = &'a Term>) -> Grid {
    let rows = terms.map(|term| {
        [
            term.term.clone(),
            format!("{}, {}", term.df, term.residual_df),
            shown(term.f, number),
            shown(term.p, probability),
            shown(term.effect_size, number),
        ]
    });
    grid(1, [title, "df", "F", "p", "Partial eta squared"], rows)
}

impl Style {
    fn escape(self, text: &str) -> String {
        if self == Self::Latex {
            return latex::escape(text);
        }
        let escape = |c: char| match (self, c) {
            _ if c.is_control() => " ".into(),
            (Self::Markdown, '\\' | '|' | '*' | '_' | '[' | ']' | '<' | '>' | '&' | '`' | '!' | '#' | '~' | '$') => {
                format!("\\{c}")
            }
            _ => c.to_string(),
        };
        text.chars().map(escape).collect()
    }

    /// Our sentences put names between backticks, which only a terminal shows well.
    fn paragraph(self, text: &str) -> String {
        match self {
            Self::Text => self.escape(text) + "\n",
            Self::Markdown => self.escape(&text.replace('`', "'")) + "\n",
            Self::Latex => {
                let quote =
                    |(at, part)| if at % 2 == 0 { self.escape(part) } else { format!("`{}'", self.escape(part)) };
                format!("\\medskip\\noindent\n{}\n", text.split('`').enumerate().map(quote).collect::<String>())
            }
        }
    }

    fn table(self, Grid { labels, rows: plain }: Grid) -> String {
        let rows: Vec<Vec<_>> = plain.iter().map(|row| row.iter().map(|cell| self.escape(cell)).collect()).collect();
        let numbers = rows[0].len() - labels;
        let lines = |rows: &[Vec<String>], open: &str, gap: &str, close: &str| {
            rows.iter().map(|row| format!("{open}{}{close}\n", row.join(gap))).collect::<String>()
        };
        match self {
            Self::Markdown => format!(
                "{}|{}{}\n{}",
                lines(&rows[..1], "| ", " | ", " |"),
                "---|".repeat(labels),
                "--:|".repeat(numbers),
                lines(&rows[1..], "| ", " | ", " |")
            ),
            Self::Latex => latex::table(labels, &plain),
            Self::Text => {
                let widths: Vec<_> = (0..rows[0].len())
                    .map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(200))
                    .collect();
                let pad = |(column, cell): (usize, &String)| {
                    if column < labels {
                        format!("{cell:<0$}", widths[column])
                    } else {
                        format!("{cell:>0$}", widths[column])
                    }
                };
                lines(
                    &rows.iter().map(|row| row.iter().enumerate().map(pad).collect()).collect::<Vec<_>>(),
                    "",
                    "  ",
                    "",
                )
            }
        }
    }
}

impl Analysis {
    fn shown_test(&self, found: &Comparison) -> Option<(&'static str, TTest)> {
        self.t_test.map_or_else(|| found.lead(), |kind| found.test(kind))
    }

    fn one_tailed_grid(&self) -> Option<Grid> {
        let claim = if self.one_tailed? == Tail::Less { "A less" } else { "A greater" };
        let rows = self.comparisons.iter().map(|found| {
            let test = self.shown_test(found).and_then(|(_, test)| test.one_tailed);
            [test.map(|test| test.p), test.map(|test| test.p_holm)].map(|p| shown(p, probability))
        });
        Some(grid(0, [&format!("p ({claim})"), &format!("Holm p ({claim})")], rows))
    }

    fn repeated_grid(&self) -> Grid {
        let terms = || self.repeated_anova.iter().flatten();
        let corrections = terms().map(|term| [shown(term.epsilon, number), shown(term.p_corrected, probability)]);
        anova_grid("Repeated-measures ANOVA", terms().map(|term| &term.test)).beside(Some(grid(
            0,
            ["Epsilon", "Greenhouse-Geisser p"],
            corrections,
        )))
    }

    pub(crate) fn render(&self, style: Style) -> String {
        let span = |ends: Option<[f64; 2]>| {
            ends.map_or("-".into(), |[low, high]| format!("{} to {}", number(low), number(high)))
        };
        let cells = self.cells.iter().map(|cell| {
            let [mean, sd, se, median] = [cell.figures.mean, cell.figures.sd, cell.figures.se, cell.figures.median]
                .map(|value| shown(value, number));
            [
                cell.label.clone(),
                cell.figures.n.to_string(),
                mean,
                sd,
                se,
                span(cell.figures.ci95),
                median,
                shown(cell.shapiro_wilk.map(|test| test.p), probability),
            ]
        });
        let comparisons = self.comparisons.iter().map(|found| {
            let (name, test) = self.shown_test(found).unzip();
            let [t, effect] =
                [test.map(|test| test.t), test.map(|test| test.effect_size)].map(|value| shown(value, number));
            let [p, holm, tukey] =
                [test.map(|test| test.p), test.map(|test| test.p_holm), found.tukey.map(|test| test.p)]
                    .map(|value| shown(value, probability));
            let difference = number(test.map_or(found.difference, |test| test.difference));
            [
                found.a.clone(),
                found.b.clone(),
                name.unwrap_or(if found.identical { "identical" } else { "-" }).into(),
                difference,
                span(test.map(|test| test.ci95)),
                t,
                effect,
                p,
                holm,
                tukey,
            ]
        });
        let others = [("Levene", self.levene), ("Kruskal-Wallis", self.kruskal_wallis)]
            .into_iter()
            .filter_map(|(name, test)| test.map(|test| [name.into(), number(test.statistic), probability(test.p)]));
        let is_uneven = self.cells.iter().any(|cell| cell.work.standing != Standing::Level);
        let work = self.cells.iter().filter(|_| is_uneven).map(|cell| {
            let standing = match cell.work.standing {
                Standing::Level => "-",
                Standing::SlightlyLess => "slightly less",
                Standing::Less => "less",
            };
            let [tasks, demand] =
                [cell.work.tasks_undone, cell.work.demand_unserved].map(|share| shown(share, percent));
            [cell.label.clone(), standing.into(), tasks, demand]
        });
        let grids = [
            grid(1, [&self.metric, "n", "Mean", "SD", "SE", "95% interval", "Median", "Shapiro-Wilk p"], cells),
            grid(2, ["Cell", "Work", "Tasks undone", "Demand unserved"], work),
            anova_grid("ANOVA", self.anova.iter()),
            self.repeated_grid(),
            grid(1, ["Test", "Statistic", "p"], others),
            grid(3, ["A", "B", "Test", "A - B", "95% interval", "t", "d", "p", "Holm p", "Tukey p"], comparisons)
                .beside(self.one_tailed_grid()),
        ];
        let tables = grids.into_iter().filter(|grid| grid.rows.len() > 1).map(|grid| style.table(grid));
        let parts = std::iter::once(style.paragraph(&self.verdict))
            .chain(tables)
            .chain(self.notes.iter().map(|note| style.paragraph(note)));
        let text = parts.collect::<Vec<_>>().join("\n");
        if style == Style::Latex { latex::with_letters(text) } else { text }
    }
}
