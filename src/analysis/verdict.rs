//! The finding of an analysis, in plain words.

use super::Group;
use super::pairs::{Comparison, TTest};
use super::render::{number, probability};
use super::work::Standing;
use crate::sim::report::Better;

/// The cells in the order of one metric.
pub(super) struct Ranking<'a> {
    pub metric: &'a str,
    pub unit: &'a str,
    pub better: Better,
    /// Those whose means would put them first, had they not done less work.
    pub passed_over: &'a [&'a Group],
    /// The other cells that have values, the leader first.
    pub ranked: &'a [&'a Group],
    pub comparisons: &'a [Comparison],
}

impl Ranking<'_> {
    pub(super) fn sentence(&self) -> String {
        let metric = self.metric;
        let finding = match (self.ranked, self.passed_over) {
            ([], []) => format!("There are no values of {metric} to compare."),
            ([], _) => format!("No cell that did more work has a value of {metric}."),
            ([only], passed_over) => format!(
                "The mean {metric} of `{}` is {} ({}), and there is no other cell {}to compare.",
                only.label,
                self.amount(only.mean()),
                only.figures.ci95.map_or("one value".into(), |ends| self.span(ends)),
                if passed_over.is_empty() { "" } else { "with as much work done " }
            ),
            ([leader, next, ..], _) => self.contest(leader, next) + &self.rest(leader),
        };
        self.passing_over().unwrap_or_default() + &finding
    }

    fn amount(&self, value: f64) -> String {
        let is_bare = ["", "count", "fraction", "ratio", "money"].contains(&self.unit);
        if is_bare { number(value) } else { format!("{} {}", number(value), self.unit) }
    }

    fn span(&self, [low, high]: [f64; 2]) -> String {
        format!("95% interval {} to {}", number(low), self.amount(high))
    }

    /// `cell`'s mean, which is `gap` ahead of `other`'s.
    fn lead(&self, cell: &Group, gap: f64, other: &Group) -> String {
        let (extreme, than) = if self.better == Better::More { ("highest", "more") } else { ("lowest", "less") };
        let is_best = self.better != Better::Neither && cell.work.standing == Standing::Level;
        let share = if other.mean() == 0.0 {
            String::new()
        } else {
            format!(" ({}%)", number(100.0 * gap / other.mean().abs()))
        };
        format!(
            "`{}` has the {} mean {}{}, {}: {}{share} {than} than `{}`",
            cell.label,
            if is_best { "best" } else { extreme },
            self.metric,
            if self.passed_over.is_empty() || cell.work.standing == Standing::Less { "" } else { " of the rest" },
            self.amount(cell.mean()),
            self.amount(gap),
            other.label
        )
    }

    fn passing_over(&self) -> Option<String> {
        let (first, leader) = (self.passed_over.first()?, self.ranked.first()?);
        let others = match self.passed_over.len() - 1 {
            0 => String::new(),
            1 => ", and neither is one more cell".into(),
            more => format!(", and neither are {more} more cells"),
        };
        let lead = self.lead(first, (first.mean() - leader.mean()).abs(), leader);
        Some(format!("{lead}. Because it did less work, it is not ranked{others}. "))
    }

    /// The sign that makes a difference positive if it is to the leader's advantage.
    fn advantage(&self, leader: &Group, found: &Comparison) -> f64 {
        if (found.a == leader.label) == (self.better == Better::More) { 1.0 } else { -1.0 }
    }

    fn is_clear(&self, leader: &Group, found: &Comparison) -> bool {
        found.clear_difference().is_some_and(|difference| difference * self.advantage(leader, found) > 0.0)
    }

    fn rivals<'b>(&'b self, leader: &'b Group) -> impl Iterator<Item = &'b Comparison> {
        self.comparisons.iter().filter(|found| found.a == leader.label || found.b == leader.label)
    }

    fn contest(&self, leader: &Group, next: &Group) -> String {
        let (a, b, metric) = (&leader.label, &next.label, self.metric);
        let found = self.rivals(leader).find(|found| found.a == *b || found.b == *b);
        let found = found.expect("the leader is compared with every cell");
        let advantage = self.advantage(leader, found);
        match (found.constant_difference, found.lead()) {
            _ if found.identical => format!(
                "`{a}` and `{b}` are identical: they give the same {metric} every time, {} on average.",
                self.amount(leader.mean())
            ),
            (Some(gap), _) | (None, Some((_, TTest { difference: gap, .. }))) if gap * advantage < 0.0 => format!(
                "`{a}` has the {} mean {metric} over all its values, but `{b}` is ahead by {} in the {} that they share{}.",
                if self.better == Better::More { "highest" } else { "lowest" },
                self.amount(gap.abs()),
                found.pairs,
                if found.clear_difference().is_some() { "" } else { ", which may be chance" }
            ),
            (Some(gap), _) => {
                // By the sign test, it takes six such runs to rule out chance.
                let doubt = match leader.values.len().min(next.values.len()) {
                    runs @ ..6 => format!(" If the runs draw at random, {runs} are too few to rule out chance."),
                    _ => String::new(),
                };
                format!("{}, and by the same amount every time.{doubt}", self.lead(leader, gap * advantage, next))
            }
            (None, None) => format!(
                "There are too few values to tell the cells apart. {}, which may be chance.",
                self.lead(leader, found.difference.abs(), next)
            ),
            (None, Some((name, test))) => {
                let (gap, [low, high]) = (test.difference * advantage, test.ci95.map(|end| end * advantage));
                let evidence = format!(
                    "{}; {name} t-test, Holm's p = {}",
                    self.span([low.min(high), low.max(high)]),
                    probability(test.p_holm)
                );
                if self.is_clear(leader, found) {
                    format!("{} ({evidence}).", self.lead(leader, gap, next))
                } else {
                    let gap = self.amount(gap);
                    format!("The data cannot tell `{a}` from `{b}` in {metric}: the first leads by {gap} ({evidence}).")
                }
            }
        }
    }

    fn rest(&self, leader: &Group) -> String {
        let (a, others) = (&leader.label, self.passed_over.len() + self.ranked.len() - 1);
        let place = match (leader.work.standing, self.better) {
            (Standing::Level, _) => "ahead of",
            (_, Better::More) => "above",
            _ => "below",
        };
        match self.rivals(leader).filter(|found| self.is_clear(leader, found)).count() {
            _ if others == 1 || self.rivals(leader).all(Comparison::is_untested) => String::new(),
            0 => format!(" No other cell is clearly behind `{a}`."),
            beaten => format!(" `{a}` is clearly {place} {beaten} of the {others} other cells."),
        }
    }
}
