//! Expected values are from SciPy 1.17.1, and for the two-way table from least squares in NumPy.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::*;

mod options;

/// Samples of unequal sizes, with ties and skew.
const SAMPLES: [&[f64]; 6] = [
    &[12.1, 14.3, 13.0, 13.0, 15.2, 11.8, 13.0, 40.5],
    &[13.0, 15.9, 14.1, 14.1, 16.0, 12.2, 15.5, 44.0],
    &[9.0, 9.5, 9.5, 10.25, 31.0],
    &[1.0, 1.0, 2.0, 2.0, 2.0, 3.0, 3.0, 4.0, 5.0, 6.0, 8.0, 11.0, 15.0, 22.0],
    &[7.0, 8.0, 12.0],
    &[3.0, 4.0, 4.0, 9.0],
];

fn analysed(samples: &[&[f64]], levels: fn(usize) -> Vec<usize>) -> Value {
    analysed_with(samples, levels, Options::default())
}

/// A value's place in its sample is its seed.
fn analysed_with(samples: &[&[f64]], levels: fn(usize) -> Vec<usize>, options: Options) -> Value {
    let observations = samples.iter().enumerate().flat_map(|(cell, sample)| {
        sample.iter().enumerate().map(move |(seed, &value)| Observation {
            levels: levels(cell).iter().map(usize::to_string).collect(),
            pair: Some(seed.to_string()),
            value: if value.is_nan() { Err("failed".into()) } else { Ok(value) },
            work: None,
        })
    });
    let factors = ["a", "b", "c"].map(String::from)[..levels(0).len()].to_vec();
    let analysis = analyse("makespan_s", factors, observations.collect(), options).unwrap();
    assert!(!format!("{analysis:?}").contains("NaN"), "{analysis:?}");
    json!(analysis)
}

fn one_way(samples: &[&[f64]]) -> Value {
    analysed(samples, |cell| vec![cell])
}

#[track_caller]
fn assert_figures(found: &Value, expected: &[(&str, f64)], tolerance: f64) {
    for (pointer, expected) in expected {
        let actual = found.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN);
        assert!((actual / expected - 1.0).abs() < tolerance, "{pointer}: {actual} is not {expected}");
    }
}

#[test]
fn the_closed_form_tests_match_scipy() {
    let expected = [
        ("/cells/3/sd", 6.120134309),
        ("/cells/3/ci95/0", 2.537768226),
        ("/cells/4/ci95/1", 15.57241061),
        ("/cells/3/quantiles/p95", 17.45),
        ("/cells/3/median", 3.5),
        ("/comparisons/0/pooled/t", -0.2933115865),
        ("/comparisons/0/pooled/p", 0.7735869125),
        ("/comparisons/0/pooled/ci95/0", -12.36456843),
        ("/comparisons/0/welch/t", -0.2933115865),
        ("/comparisons/0/welch/p", 0.7736159647),
        ("/comparisons/0/welch/ci95/0", -12.3715401),
        ("/comparisons/0/paired/t", -4.095109338),
        ("/comparisons/0/paired/p", 0.00460126735),
        ("/comparisons/0/paired/ci95/0", -2.346421773),
        ("/comparisons/0/welch/p_holm", 1.0),
        ("/comparisons/2/pooled/t", 3.139859615),
        ("/comparisons/2/pooled/p", 0.005156404522),
        ("/comparisons/2/pooled/ci95/0", 3.538118306),
        ("/comparisons/2/welch/t", 2.770861845),
        ("/comparisons/2/welch/p", 0.01933339652),
        ("/comparisons/2/welch/ci95/0", 2.092727674),
        ("/comparisons/2/welch/p_holm", 0.2320007583),
        ("/comparisons/8/pooled/t", 2.389274082),
        ("/comparisons/8/pooled/p", 0.03800569784),
        ("/comparisons/8/pooled/ci95/0", 0.8834781799),
        ("/comparisons/8/welch/t", 3.30031603),
        ("/comparisons/8/welch/p", 0.009791812079),
        ("/comparisons/8/welch/ci95/0", 4.059463447),
        ("/comparisons/8/welch/p_holm", 0.1468771812),
        ("/comparisons/0/paired/effect_size", -1.447839791),
        ("/levene/statistic", 0.1641485378),
        ("/levene/p", 0.9740916422),
        ("/kruskal_wallis/statistic", 23.09355592),
        ("/kruskal_wallis/p", 0.0003239434363),
        ("/anova/0/f", 3.659600382),
        ("/anova/0/p", 0.00885382523),
    ];
    assert_figures(&one_way(&SAMPLES), &expected, 1e-8);
}

#[test]
fn shapiro_wilk_and_tukey_match_scipy() {
    let expected = [
        ("/cells/0/shapiro_wilk/statistic", 0.52218772),
        ("/cells/0/shapiro_wilk/p", 1.9080895e-05),
        ("/cells/1/shapiro_wilk/statistic", 0.54346361),
        ("/cells/1/shapiro_wilk/p", 3.4232175e-05),
        ("/cells/2/shapiro_wilk/statistic", 0.5947382),
        ("/cells/2/shapiro_wilk/p", 0.00053242467),
        ("/cells/3/shapiro_wilk/statistic", 0.79152562),
        ("/cells/3/shapiro_wilk/p", 0.0039283745),
        ("/cells/4/shapiro_wilk/statistic", 0.89285714),
        ("/cells/4/shapiro_wilk/p", 0.36311315),
        ("/cells/5/shapiro_wilk/statistic", 0.77290723),
        ("/cells/5/shapiro_wilk/p", 0.06184652),
        ("/comparisons/0/tukey/p", 0.99901911),
        ("/comparisons/0/tukey/ci95/0", -13.593788),
        ("/comparisons/2/tukey/p", 0.056617411),
        ("/comparisons/2/tukey/ci95/0", -0.19000552),
        ("/comparisons/8/tukey/p", 0.10932964),
        ("/comparisons/8/tukey/ci95/0", -1.7271136),
    ];
    assert_figures(&one_way(&SAMPLES), &expected, 1e-4);
    let few = [("/comparisons/0/tukey/p", 0.10767663), ("/comparisons/1/tukey/ci95/0", -13.21171812)];
    assert_figures(&one_way(&[&[1.0, 2.0], &[4.0, 7.0], &[9.0, 9.5]]), &few, 1e-5);
}

#[test]
fn an_unbalanced_two_way_table_has_type_2_sums() {
    let found = analysed(&SAMPLES, |cell| vec![cell / 3, cell % 3]);
    assert_figures(
        &found,
        &[
            ("/anova/0/f", 14.12009399),
            ("/anova/0/p", 0.0006075250502),
            ("/anova/1/f", 0.6112020365),
            ("/anova/1/p", 0.5482333683),
            ("/anova/2/f", 0.04530483993),
            ("/anova/2/p", 0.9557604996),
        ],
        1e-8,
    );
    assert!(found["anova"][2]["term"] == "a:b" && found["notes"].to_string().contains("unbalanced, with 3 to 14"));
}

#[test]
fn the_verdict_says_what_the_data_can_tell() {
    let cases: [(&[&[f64]], &str, &str); 7] = [
        (
            &[&[12.0, 23.0, 34.0], &[10.0, 20.9, 32.1]],
            "`1` has the best mean makespan_s, 21 s: 2 s (8.696%) less than `0` (95% interval 1.752 to 2.248 s; paired",
            "",
        ),
        (&[&[1.0, 5.0, 3.0], &[4.0, 2.0, 4.0]], "cannot tell `0` from `1`", ""),
        (&[&[1.0], &[2.0]], "too few values", "one value"),
        (&[&[0.1; 3], &[0.3; 3]], "by the same amount every time", "zero variance"),
        (&[&[0.1; 3], &[0.1; 3]], "are identical: they give the same makespan_s every time", "cannot be ranked"),
        (&[&[1.0, 2.0], &[f64::NAN; 2]], "no other cell", "Left out: 2 (failed)"),
        (&[&[f64::NAN]], "no values", "left out of every test"),
    ];
    for (samples, verdict, note) in cases {
        let found = one_way(samples);
        assert!(
            found["verdict"].as_str().unwrap().contains(verdict) && found["notes"].to_string().contains(note),
            "{found}"
        );
    }
}

#[test]
fn a_two_way_table_survives_single_values_and_empty_cells() {
    // The rows differ by 3 and the columns by 2, with an interaction of a half either way.
    let single = analysed(&[&[1.0], &[2.0], &[3.0], &[6.0]], |cell| vec![cell / 2, cell % 2]);
    assert_figures(&single, &[("/anova/0/f", 9.0), ("/anova/1/f", 4.0)], 1e-12);
    let diagonal = analysed(&[&[1.0, 2.0], &[3.0, 5.0]], |cell| vec![cell, cell]);
    assert!(diagonal["anova"][0]["p"].is_null() && diagonal["notes"].to_string().contains("Too many cells are empty"));
}

#[test]
fn a_sheet_reads_the_same_however_it_was_saved() {
    let read = |text: &str| {
        Sheet::read(text.as_bytes(), &["a", "run_time"]).and_then(|sheet| Ok(sheet.grid.numbers("run_time")?.values))
    };
    for text in [
        "a,run_time\nx,1.5\ny,\n",
        "\u{feff}My results\r\n\r\nA;Run time\r\nx; 1,5\r\n;\r\ny;NA",
        "a\trun_time\nx\t1.5\ny",
    ] {
        assert_eq!(read(text), Ok(vec![Some(1.5), None]), "{text}");
    }
    for (text, words) in [
        ("a;run_time\nx;1.234", "line 2"),
        ("a,run_time\nx,1,5", "3 fields"),
        ("a,run_tim\nx,1", "did you mean `run_tim`"),
        ("a,run_time\nx,inf", "`inf`"),
    ] {
        assert!(read(text).unwrap_err().contains(words), "{text}");
    }
}

#[test]
fn accuracy_gives_the_slope_error_of_the_paper() {
    let line = |slope: f64, base: f64, places: &[u32]| {
        let rows: String = places.iter().map(|&x| format!("{x},{}\n", base + slope * f64::from(x))).collect();
        Sheet::read(format!("vms,w\n{rows}").as_bytes(), &["vms", "w"]).unwrap()
    };
    let found = json!(accuracy(&line(10.127, 72.587, &[1, 3, 9]), &line(10.267, 62.0, &[0, 4]), "vms", "w").unwrap());
    // The errors are -10.447 and -10.167, and the measurements 82.714 and 102.968.
    let squared = 10.447f64 * 10.447 + 10.167 * 10.167;
    let expected = [
        ("/slope_error", 0.14 / 10.127),
        ("/correlation", 1.0),
        ("/bias", -10.307),
        ("/rmse", (squared / 2.0).sqrt()),
        ("/relative_error", (10.447 / 82.714 + 10.167 / 102.968) / 2.0),
        ("/r_squared", 1.0 - squared / (2.0 * 10.127 * 10.127)),
    ];
    assert_figures(&found, &expected, 1e-9);
    assert!(found["notes"][0].as_str().unwrap().ends_with("are left out: 1."));
}

#[test]
fn levels_that_look_alike_are_pointed_out() {
    let observations =
        ["FF", "ff."].map(|level| Observation { levels: vec![level.into()], pair: None, value: Ok(1.0), work: None });
    assert!(
        analyse("m", vec!["f".into()], observations.into(), Options::default())
            .unwrap()
            .notes
            .concat()
            .contains("`FF` and `ff.`")
    );
}

#[test]
fn labels_stay_text_in_tables() {
    let observation = Observation { levels: vec!["a|<b>&\\_%".into()], pair: None, value: Ok(1.0), work: None };
    let analysis = analyse("m", vec!["f".into()], vec![observation], Options::default()).unwrap();
    assert!(analysis.render(Style::Markdown).contains(r"| a\|\<b\>\&\\\_% | 1 | 1 | - |"));
    assert!(analysis.render(Style::Latex).contains(r"\&{\ttfamily\symbol{92}}\_\% & 1 & 1 & -"));
    let observation = Observation { levels: vec!["α".into()], pair: None, value: Ok(1.0), work: None };
    let latex = analyse("m", vec!["f".into()], vec![observation], Options::default()).unwrap().render(Style::Latex);
    assert!(latex.contains(r"\nephosletter{α}") && latex.contains("`α'"), "{latex}");
}

#[test]
fn cells_that_agree_on_every_seed_are_identical_and_have_no_test() {
    for samples in [[&[1.0, 5.0, 0.3][..], &[1.0, 5.0, 0.1 + 0.2]], [&[2.0], &[2.0]]] {
        let found = one_way(&samples);
        let pair = &found["comparisons"][0];
        assert!(pair["identical"] == true && found["verdict"].as_str().unwrap().contains("are identical"), "{found}");
        assert!(["paired", "pooled", "welch", "tukey"].iter().all(|test| pair[test].is_null()), "{pair}");
    }
    assert_eq!(one_way(&[&[1.0, 5.0], &[5.0, 1.0]])["comparisons"][0]["identical"], false);
}

#[test]
fn holms_correction_counts_the_pairs_that_are_not_listed() {
    let samples: Vec<_> = (0..31).map(f64::from).map(|cell| [cell * 9.0, cell * 9.01, cell * 9.02]).collect();
    let found = one_way(&samples.iter().map(|sample| &sample[..]).collect::<Vec<_>>());
    // Every pair has the same t, so each p is multiplied by all 31 * 30 / 2 pairs.
    let test = &found["comparisons"][7]["paired"];
    assert_eq!(found["comparisons"].as_array().unwrap().len(), 30);
    assert_figures(test, &[("/p_holm", 465.0 * test["p"].as_f64().unwrap())], 1e-6);
}

#[test]
fn a_hundred_cells_of_one_distribution_are_seldom_told_apart() {
    // At 5%, more than 7 of 50 has a chance of 0.3%. Counting only the listed pairs gives about 21.
    let mut stream = rand_pcg::Pcg64Dxsm::seed_from_u64(1);
    let mut is_told_apart = || {
        let cells: Vec<Vec<f64>> =
            (0..100).map(|_| (0..10).map(|_| stream.sample(crate::math::StandardNormal)).collect()).collect();
        let observations = cells
            .iter()
            .enumerate()
            .flat_map(|(cell, values)| values.iter().enumerate().map(move |(seed, &value)| (cell, seed, value)));
        let cells = group(Vec::from_iter(observations.map(|(cell, seed, value)| Observation {
            levels: vec![cell.to_string()],
            pair: Some(seed.to_string()),
            value: Ok(value),
            work: None,
        })));
        let mut cells = cells.unwrap();
        cells.sort_by(|a, b| a.mean().total_cmp(&b.mean()));
        let pairs: Vec<_> = cells[1..].iter().map(|other| (&cells[0], other)).collect();
        // Samples without spread leave out Tukey's test, which is slow and plays no part here.
        let comparisons = pairs::compare(&pairs, &[&[0.5][..]; 100], None, &mut Vec::new());
        let ranked: Vec<_> = cells.iter().collect();
        let (metric, unit, better) = ("m", "", Better::Less);
        let ranking = Ranking { metric, unit, better, passed_over: &[], ranked: &ranked, comparisons: &comparisons };
        ranking.sentence().contains("clearly ahead")
    };
    let told_apart = (0..50).filter(|_| is_told_apart()).count();
    assert!(told_apart <= 7, "{told_apart} of 50");
}

#[test]
fn counts_that_happen_to_differ_by_the_same_amount_twice_are_not_clearly_apart() {
    let found = one_way(&[&[1.0, 2.0], &[2.0, 3.0], &[4.0, 2.0]]);
    assert!(found["verdict"].as_str().unwrap().ends_with("No other cell is clearly behind `0`."), "{found}");
}

/// The verdict on `energy_kwh` of a table whose first columns are `cell`, `seed` and that.
fn verdict_on(columns: &str, rows: &[&str]) -> String {
    let sheet = Sheet::read(format!("cell,seed,energy_kwh,{columns}\n{}", rows.join("\n")).as_bytes(), &["cell"]);
    sheet.unwrap().analysis(&["cell".into()], "energy_kwh", None, Options::default()).unwrap().verdict
}

const WORK: &str = "tasks_finished,tasks_rejected,shortfall_share";

#[test]
fn a_cell_that_did_less_work_is_passed_over() {
    let rows = ["idle,1,4,0,10,0", "idle,2,4,0,10,0", "a,1,8,10,0,0", "a,2,8,10,0,0", "b,1,10,10,0,0", "b,2,10,10,0,0"];
    assert_eq!(
        verdict_on(WORK, &rows),
        "One cell did less work: `idle` left 100% of its tasks undone, against 0% in `a`. \
         `idle` has the lowest mean energy_kwh, 4 kWh: 4 kWh (50%) less than `a`. Because it did less work, it is not ranked. \
         `a` has the best mean energy_kwh of the rest, 8 kWh: 2 kWh (20%) less than `b`, and by the same amount every time. \
         If the runs draw at random, 2 are too few to rule out chance. \
         `a` is clearly ahead of 1 of the 2 other cells."
    );
}

#[test]
fn the_verdict_is_fair_about_work() {
    // The columns, the rows, how the verdict begins, what else it says, and whether it calls a cell best.
    let cases: [(&str, &[&str], &str, &str, bool); 11] = [
        // Fewer tasks were given, and the same share was left.
        (WORK, &["a,1,1,9,1,0", "b,1,2,18,2,0"], "There are too few", "numbers of tasks, from 10 to 20", true),
        // Within the allowance, the order stands.
        (
            WORK,
            &["a,1,1,9,0,0.004", "b,1,2,9,0,0.001"],
            "One cell did slightly less work: `a` left 0.4% of its demand unserved, against 0.1% in `b`.",
            "`a` has the lowest mean energy_kwh, 1 kWh",
            false,
        ),
        (WORK, &["a,1,1,9,0,0.04", "b,1,2,9,0,0.01"], "One cell did less work: `a` left 4%", "not ranked", false),
        // One that did more and used less is best.
        (WORK, &["a,1,1,9,0,0", "b,1,2,6,3,0"], "One cell did less work: `b` left 33.33%", "`a` has the best", true),
        // One that takes no tasks is no yardstick for demand.
        (WORK, &["a,1,3,0,9,0", "b,1,2,9,0,0.2"], "One cell did less work: `a`", "`b` has the best", true),
        // Nor is one that takes all tasks and starves them for tasks.
        (
            WORK,
            &["a,1,1,100,0,0.9", "b,1,2,99,1,0"],
            "In one way or another, every cell",
            "mean energy_kwh of `b`",
            false,
        ),
        // A cell without a value has still done its work, or not.
        (WORK, &["a,1,,0,9,0", "b,1,2,9,0,0"], "One cell did less work: `a`", "no other cell", false),
        // A hard seed that only one has come to is not held against it.
        (WORK, &["a,1,1,9,0,0", "a,2,1,1,8,0", "b,1,2,9,0,0"], "There are too few", "`a` has the best", true),
        ("tasks_failed", &["a,1,1,3", "b,1,2,0"], "One cell did less work: `a` left 3 of", "not ranked", false),
        ("tasks_finished", &["a,1,1,3", "b,1,2,5"], "One cell did less work: `a` finished only 3", "against 5", false),
        ("shortfall_mi", &["a,1,1,70", "b,1,2,0"], "One cell did less work: `a` left 70 MI", "not ranked", false),
    ];
    for (columns, rows, start, words, has_best) in cases {
        let verdict = verdict_on(columns, rows);
        assert!(verdict.starts_with(start) && verdict.contains(words), "{verdict}");
        assert_eq!(verdict.contains("best"), has_best, "{verdict}");
    }
}
