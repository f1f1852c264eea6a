//! The finding of an analysis, in plain words.

use super::Group;
use super::pairs::Comparison;
use super::render::{number, probability};
use crate::sim::report::Better;

/// `ranked` are the cells that have values, the best first.
pub(super) fn sentence(
    metric: &str,
    unit: &str,
    better: Better,
    ranked: &[&Group],
    comparisons: &[Comparison],
) -> String {
    let unit =
        if ["", "count", "fraction", "ratio", "money"].contains(&unit) { String::new() } else { format!(" {unit}") };
    let span = |[low, high]: [f64; 2]| format!("95% interval {} to {}{unit}", number(low), number(high));
    let (best, next) = match ranked {
        [] => return format!("There are no values of {metric} to go by."),
        [only] => {
            let interval = only.figures.ci95.map_or("one value".into(), span);
            return format!(
                "The mean {metric} of `{}` is {}{unit} ({interval}), and there is no other cell to compare.",
                only.label,
                number(only.mean())
            );
        }
        [best, next, ..] => (best, next),
    };
    let (a, b) = (&best.label, &next.label);
    let rivals = || comparisons.iter().filter(|found| found.a == *a || found.b == *a);
    let closest = rivals().find(|found| found.a == *b || found.b == *b).expect("the best is compared with every cell");
    // Differences are turned so that the best cell's advantage is positive.
    let advantage = |found: &Comparison| if (found.a == *a) == (better == Better::More) { 1.0 } else { -1.0 };
    let (superlative, than) = match better {
        Better::Less => ("best", "less"),
        Better::More => ("best", "more"),
        Better::Neither => ("lowest", "less"),
    };
    let lead = |gap: f64| {
        let share =
            if next.mean() == 0.0 { String::new() } else { format!(" ({}%)", number(100.0 * gap / next.mean().abs())) };
        format!(
            "`{a}` has the {superlative} mean {metric}, {}{unit}: {}{unit}{share} {than} than `{b}`",
            number(best.mean()),
            number(gap)
        )
    };
    let is_beaten = |found: &&Comparison| match (found.constant, found.lead()) {
        (Some(gap), _) => gap * advantage(found) > 0.0,
        (_, test) => test.is_some_and(|test| test.1.p_holm < 0.05 && test.1.difference * advantage(found) > 0.0),
    };
    let rest = match (ranked.len() - 1, rivals().filter(is_beaten).count()) {
        (1, _) => String::new(),
        (others, beaten) => format!(" `{a}` is clearly ahead of {beaten} of the {others} other cells."),
    };
    match (closest.constant, closest.lead()) {
        (Some(0.0), _) => format!(
            "`{a}` and `{b}` give the same {metric} every time, {}{unit} on average.{rest}",
            number(best.mean())
        ),
        (Some(gap), _) => format!("{}, and by the same amount every time.{rest}", lead(gap * advantage(closest))),
        (None, None) => format!(
            "There are too few values to tell the cells apart. {}, which may be chance.",
            lead(closest.difference.abs())
        ),
        (None, Some((name, test))) => {
            let (gap, [low, high]) =
                (test.difference * advantage(closest), test.ci95.map(|end| end * advantage(closest)));
            let evidence = format!(
                "{}; {name} t-test, Holm's p = {}",
                span([low.min(high), low.max(high)]),
                probability(test.p_holm)
            );
            if is_beaten(&closest) {
                format!("{} ({evidence}).{rest}", lead(gap))
            } else {
                format!(
                    "The data cannot tell `{a}` from `{b}` in {metric}: the first leads by {}{unit} ({evidence}).{rest}",
                    number(gap)
                )
            }
        }
    }
}
