//! The search on errors that are given by a formula.

use std::cell::Cell;

use super::*;

fn real(name: &str, given: f64, least: f64, most: f64) -> Unknown {
    Unknown { pointer: name.into(), least, most, is_whole: false, given: Some(given) }
}

fn whole(name: &str, given: f64, least: f64, most: f64) -> Unknown {
    Unknown { is_whole: true, ..real(name, given, least, most) }
}

/// Fits `model(values, x)` to what it gives for `truth`, at x = 1 to 40. Even rows are `noise` too high, and odd ones too low.
fn fit(
    unknowns: &[Unknown],
    truth: &[f64],
    noise: f64,
    model: impl Fn(&[f64], f64) -> Result<f64, String>,
) -> (Found, usize) {
    let places = || (1..=40).map(f64::from);
    let measured: Vec<_> = places().map(|x| model(truth, x).unwrap() + noise * (1.0 - 2.0 * (x % 2.0))).collect();
    let runs = Cell::new(0);
    let trial = |values: &Vec<f64>| {
        runs.set(runs.get() + 1);
        assert!(unknowns.iter().zip(values).all(|(it, value)| (it.least..=it.most).contains(value)), "{values:?}");
        places().zip(&measured).map(|(x, real)| Ok(model(values, x)? - real)).collect()
    };
    let try_out = |candidates: &[Vec<f64>], _| Ok(candidates.iter().map(trial).collect());
    (find(unknowns, &measured, 100 + 200 * unknowns.len(), 1, &try_out).unwrap().unwrap(), runs.get())
}

#[track_caller]
fn assert_near(found: &Found, expected: &[f64], share: f64) {
    let is_near =
        found.values.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= share * expected);
    assert!(is_near, "{:?} for {expected:?}: {:?}", found.values, found.warnings);
}

#[track_caller]
fn assert_warns(found: &Found, beginnings: &[&str]) {
    let is_so = found.warnings.iter().zip(beginnings).all(|(warning, beginning)| warning.starts_with(beginning));
    assert!(is_so && found.warnings.len() == beginnings.len(), "{:?}: {:?}", found.values, found.warnings);
}

#[test]
fn a_line_gets_its_least_squares_in_few_runs() {
    let unknowns = [real("a", 1.0, 0.0, 100.0), real("b", 1.0, 0.0, 100.0)];
    let (found, runs) = fit(&unknowns, &[30.0, 2.0], 1.0, |v, x| Ok(v[0] + v[1] * x));
    // The noise sums to 0, and to 20 times x. The squared deviations of x from 20.5 sum to 5,330.
    assert_near(&found, &[30.0 - 20.5 * 20.0 / 5330.0, 2.0 + 20.0 / 5330.0], 1e-5);
    assert_warns(&found, &[]);
    assert!(runs < 40, "{runs}");
}

#[test]
fn the_deepest_of_many_valleys_is_found() {
    let (found, _) = fit(&[real("a", 0.1, 0.0, 2.0)], &[1.37], 0.0, |v, x| Ok(libm::sin(v[0] * x)));
    assert_near(&found, &[1.37], 1e-6);
}

#[test]
fn stairs_are_descended() {
    let unknowns = [real("a", 90.0, 0.0, 100.0), real("b", 9.0, 0.0, 10.0)];
    let (found, _) = fit(&unknowns, &[23.3, 1.37], 0.0, |v, x| Ok(((v[0] + v[1] * x) / 5.0).floor()));
    assert_near(&found, &[23.3, 1.37], 0.03);
}

#[test]
fn a_slope_is_found_beside_a_wide_flat() {
    // Nothing changes above 40, which is all but a thousandth of the range.
    for unknown in [real("a", 9000.0, 1.0, 40_000.0), whole("a", 9000.0, 1.0, 40_000.0)] {
        assert_near(&fit(&[unknown], &[17.0], 0.0, |v, x| Ok((x - v[0]).max(0.0))).0, &[17.0], 1e-6);
    }
}

#[test]
fn a_whole_number_is_fitted_together_with_a_real_one() {
    let unknowns = [whole("count", 80.0, 1.0, 500.0), real("each", 1.0, 0.1, 50.0)];
    let (found, _) = fit(&unknowns, &[23.0, 7.5], 0.0, |v, x| Ok(v[0] * v[1] + 3.0 * x.min(v[0])));
    assert_eq!(found.values, [23.0, 7.5]);
}

#[test]
fn the_best_value_at_the_edge_of_what_fails_is_found() {
    // The measurements call for 12, but past 10 nothing runs.
    let model = |v: &[f64], x| if v[0] > 10.0 && v[0] != 12.0 { Err("too much".into()) } else { Ok(v[0] * x) };
    let (found, _) = fit(&[real("a", 50.0, 0.0, 97.0)], &[12.0], 0.0, model);
    assert_near(&found, &[10.0], 2e-3);
    assert!(found.warnings.last().unwrap().ends_with("The first: too much"));
}

#[test]
fn no_candidate_wins_by_leaving_rows_out() {
    // Below 5 the errors are 0 wherever there is a value. From 5 on every row has one, and 5 is the closest.
    let model = |v: &[f64], x| {
        Ok(if v[0] < 0.0 {
            x
        } else if v[0] >= 5.0 {
            v[0] * x
        } else if x < 30.0 {
            x
        } else {
            f64::NAN
        })
    };
    let (found, _) = fit(&[real("a", 1.0, 0.0, 10.0)], &[-1.0], 0.0, model);
    assert!((5.0..5.02).contains(&found.values[0]), "{:?}", found.values);
    assert_warns(&found, &["Other values fit some rows much better"]);
}

#[test]
fn a_value_ends_on_the_bound_that_holds_it_back() {
    let (found, _) =
        fit(&[real("a", 1.0, 0.0, 7.0), real("b", 1.0, 0.0, 90.0)], &[9.0, 2.0], 0.0, |v, x| Ok(v[0] * x + v[1]));
    // b makes up for the mean of what a lacks: 2 + 2 x 20.5.
    assert_near(&found, &[7.0, 43.0], 1e-5);
    assert!(found.warnings.iter().any(|warning| warning.starts_with("`a` is at its upper bound, 7.")));
}

#[test]
fn a_number_without_effect_keeps_its_value_and_costs_few_runs() {
    let (found, runs) =
        fit(&[real("a", 1.0, 0.0, 10.0), real("b", 4.0, 0.0, 10.0)], &[3.0, 9.0], 0.1, |v, x| Ok(v[0] * x));
    assert!(runs < 60, "{runs}");
    assert_eq!(found.values[1], 4.0);
    assert_warns(&found, &["`b` is not determined by the measurements: it has no effect"]);
}

#[test]
fn a_value_on_a_flat_is_open() {
    let (found, _) = fit(&[real("a", 1.0, 0.0, 100.0)], &[70.0], 0.0, |v, x| Ok(x.min(v[0])));
    assert!(found.values[0] >= 40.0 && found.warnings[0].contains("fits about as well as"), "{:?}", found.warnings);
}

#[test]
fn numbers_that_do_the_same_are_named_together() {
    let unknowns = [real("a", 2.0, 1.0, 50.0), real("b", 2.0, 1.0, 50.0), real("c", 2.0, 1.0, 500.0)];
    let models: [fn(f64, f64) -> f64; 3] = [|a, b| a + b, |a, b| a * b, |a, b| a / b];
    for (model, noise) in models.into_iter().flat_map(|model| [(model, 0.0), (model, 0.1)]) {
        let (found, _) = fit(&unknowns, &[12.0, 4.0, 100.0], noise, |v, x| Ok(model(v[0], v[1]) * x + v[2]));
        let doubts: Vec<_> = found.warnings.iter().filter(|warning| warning.contains("not determined")).collect();
        assert!(doubts.len() == 1 && doubts[0].starts_with("`a` and `b` are not"), "{:?}", found.warnings);
        assert!((model(found.values[0], found.values[1]) / model(12.0, 4.0) - 1.0).abs() < 1e-3);
    }
}

#[test]
fn bounds_far_wider_than_the_value_cost_no_digits_and_hide_no_doubt() {
    let unknowns = [real("a", 1.0, 0.0, 1e12), real("b", 1.0, 0.0, 1e12)];
    assert_near(&fit(&unknowns, &[30.25, 2.125], 0.0, |v, x| Ok(v[0] + v[1] * x)).0, &[30.25, 2.125], 1e-6);
    let (found, _) = fit(&[whole("a", 2000.0, 1.0, 1e12)], &[70.0], 0.0, |v, x| Ok(x.min(v[0])));
    assert_warns(&found, &["`a` is not determined by the measurements: 1800 fits about as well as 2000."]);
}
