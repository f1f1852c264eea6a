//! Expected values are from SciPy 1.17.1 and statsmodels 0.15.0. Epsilon is from the covariance of Helmert contrasts,
//! in NumPy.

use super::*;

const REPEATED: Options = Options { repeated_measures: true, one_tailed: None, t_test: None, better: None };

/// Subjects that lie far apart, with a small effect of the cell and some noise.
fn measurements(cells: u32, subjects: u32) -> Vec<Vec<f64>> {
    let value = |c: u32, s: u32| f64::from(100 * s + 3 * c + (7 * c + 3) * (s * s + 2) * (c + s + 1) % 23);
    (0..cells).map(|cell| (0..subjects).map(|subject| value(cell, subject)).collect()).collect()
}

fn repeated(samples: &[Vec<f64>], levels: fn(usize) -> Vec<usize>) -> Value {
    analysed_with(&samples.iter().map(Vec::as_slice).collect::<Vec<_>>(), levels, REPEATED)
}

#[track_caller]
fn assert_terms(found: &Value, expected: &[(&str, [f64; 6])]) {
    let terms = found["repeated_anova"].as_array().unwrap();
    assert_eq!(terms.len(), expected.len());
    for (term, &(name, figures)) in terms.iter().zip(expected) {
        assert_eq!(term["term"], name);
        let pointers = ["/df", "/residual_df", "/f", "/p", "/epsilon", "/p_corrected"];
        assert_figures(term, &pointers.into_iter().zip(figures).collect::<Vec<_>>(), 1e-8);
    }
}

#[track_caller]
fn assert_notes(found: &Value, words: &str) {
    assert!(found["notes"].to_string().contains(words), "{}", found["notes"]);
}

const FOUR_CELLS: [f64; 6] = [3.0, 15.0, 2.511049484, 0.0980990859, 0.5805271748, 0.1409082817];

#[test]
fn repeated_measures_match_statsmodels() {
    assert_terms(&repeated(&measurements(4, 6), |cell| vec![cell]), &[("a", FOUR_CELLS)]);
    let two_way = repeated(&measurements(12, 5), |cell| vec![cell / 4, cell % 4]);
    let expected = [
        ("a", [2.0, 8.0, 125.1691958, 9.196109698e-07, 0.5659584031, 0.0001636435926]),
        ("b", [3.0, 12.0, 16.41216216, 0.0001514628873, 0.5221893938, 0.004031456665]),
        ("a:b", [6.0, 24.0, 1.020087655, 0.4361131169, 0.4329088464, 0.4131016131]),
    ];
    assert_terms(&two_way, &expected);
    // An effect has the same sum of squares in either ANOVA. Only what it is tested against differs.
    for term in 0..3 {
        let sum_sq = two_way["anova"][term]["sum_sq"].as_f64().unwrap();
        assert_figures(&two_way["repeated_anova"][term], &[("/sum_sq", sum_sq)], 1e-9);
    }
    let expected = [
        ("a", [1.0, 3.0, 244.2240602, 0.0005694074045, 1.0, 0.0005694074045]),
        ("b", [2.0, 6.0, 12.94348786, 0.006662140049, 0.5656856048, 0.02922321579]),
        ("c", [1.0, 3.0, 20.03046358, 0.02079262739, 1.0, 0.02079262739]),
        ("a:b", [2.0, 6.0, 1.05770691, 0.4041306047, 0.6068552511, 0.3872506139]),
        ("a:c", [1.0, 3.0, 1.558091818, 0.3004908161, 1.0, 0.3004908161]),
        ("b:c", [2.0, 6.0, 0.04125037096, 0.9598585537, 0.8498471193, 0.941387022]),
        ("a:b:c", [2.0, 6.0, 1.8, 0.244140625, 0.9615384615, 0.2463383682]),
    ];
    assert_terms(&repeated(&measurements(12, 4), |cell| vec![cell / 6, cell / 2 % 3, cell % 2]), &expected);
}

#[test]
fn a_subject_that_some_cell_lacks_is_left_out() {
    let mut samples = measurements(4, 7);
    samples[2][6] = f64::NAN;
    let found = repeated(&samples, |cell| vec![cell]);
    assert_terms(&found, &[("a", FOUR_CELLS)]);
    assert_notes(&found, "leaves out 1 of 7 subjects");
}

#[test]
fn a_subjects_values_in_one_cell_are_averaged() {
    // A main effect is a comparison of such means, so this is `a` of the table with two factors.
    let found = repeated(&measurements(12, 5), |cell| vec![cell / 4]);
    assert_figures(&found, &[("/repeated_anova/0/f", 125.1691958)], 1e-8);
    assert_notes(&found, "takes their mean");
}

#[test]
fn repeated_measures_are_one_way_where_a_combination_is_missing() {
    let found = repeated(&measurements(4, 6), |cell| vec![cell / 3, cell % 3]);
    assert_terms(&found, &[("cell", FOUR_CELLS)]);
    assert_notes(&found, "one-way over the cells");
}

#[test]
fn repeated_measures_say_what_the_data_lack() {
    let level = repeated(&[vec![0.1, 0.7, 1e3], vec![0.3, 0.9, 1e3 + 0.2]], |cell| vec![cell]);
    assert!(["f", "p", "epsilon", "p_corrected"].iter().all(|figure| level["repeated_anova"][0][figure].is_null()));
    assert_notes(&level, "the same in every subject");
    for samples in [measurements(1, 5), measurements(3, 1), Vec::new()] {
        let found = repeated(&samples, |cell| vec![cell]);
        assert_terms(&found, &[]);
        assert_notes(&found, "needs two cells, and two subjects");
    }
    let analysis = |pair_by| {
        let sheet = Sheet::read(b"a,day,y\nx,1,1\nx,2,2\nx,,9\nz,1,2\nz,2,5\n", &["a", "y"]).unwrap();
        sheet.analysis(&["a".into()], "y", pair_by, REPEATED)
    };
    assert!(analysis(None).unwrap_err().contains("`--pair-by`"));
    // The differences 1 and 3 have a mean of 2 and a standard error of 1, and F is the square of that t.
    let found = json!(analysis(Some("day")).unwrap());
    assert_figures(&found, &[("/repeated_anova/0/f", 4.0)], 1e-12);
    assert_notes(&found, "1 of the values, which have no subject");
}

fn one_tailed(samples: &[&[f64]], tail: Tail) -> Value {
    analysed_with(samples, |cell| vec![cell], Options { one_tailed: Some(tail), ..Options::default() })
}

#[test]
fn one_tailed_tests_match_scipy() {
    let less = [
        ("/0/paired/one_tailed/p", 0.002300633675),
        ("/0/paired/one_tailed/p_holm", 0.006901901024),
        ("/2/paired/one_tailed/p", 0.5721956128),
        ("/2/paired/one_tailed/p_holm", 0.9363567948),
        ("/1/pooled/one_tailed/p", 0.6868755983),
        ("/1/welch/one_tailed/p", 0.6861289468),
    ];
    assert_figures(&one_tailed(&SAMPLES[..3], Tail::Less)["comparisons"], &less, 1e-8);
    let greater = [
        ("/0/paired/one_tailed/p", 0.9976993663),
        ("/2/pooled/one_tailed/p", 0.2404064608),
        ("/0/pooled/one_tailed/p_holm", 0.7212193824),
        ("/2/welch/one_tailed/p", 0.2366836682),
        ("/2/welch/one_tailed/p_holm", 0.7100510045),
    ];
    assert_figures(&one_tailed(&SAMPLES[..3], Tail::Greater)["comparisons"], &greater, 1e-8);
}

#[test]
fn the_leader_of_many_cells_does_not_set_the_direction_of_a_one_tailed_test() {
    let samples: Vec<_> = (0..31).map(|cell| f64::from(cell - 15).abs()).map(|gap| [gap * 9.0, gap * 9.1]).collect();
    let found = one_tailed(&samples.iter().map(|sample| &sample[..]).collect::<Vec<_>>(), Tail::Less);
    for pair in found["comparisons"].as_array().unwrap() {
        let [a, b] = ["a", "b"].map(|side| pair[side].as_str().unwrap().parse::<u32>().unwrap());
        assert!(a < b && (a == 15 || b == 15), "{pair}");
        assert_eq!(pair["paired"]["one_tailed"]["p"].as_f64().unwrap() < 0.5, a == 15);
    }
    assert!(found["verdict"].as_str().unwrap().contains("`15`"), "{}", found["verdict"]);
}

#[test]
fn further_tests_change_no_other_figure() {
    let samples = measurements(4, 6);
    let samples: Vec<_> = samples.iter().map(Vec::as_slice).collect();
    let mut found = analysed_with(&samples, |cell| vec![cell], Options { one_tailed: Some(Tail::Less), ..REPEATED });
    let remove = |object: &mut Value, key| object.as_object_mut().unwrap().shift_remove(key).unwrap();
    for key in ["one_tailed", "repeated_anova"] {
        remove(&mut found, key);
    }
    for pair in found["comparisons"].as_array_mut().unwrap() {
        for test in ["paired", "pooled", "welch"] {
            remove(&mut pair[test], "one_tailed");
        }
    }
    assert_eq!(found, one_way(&samples));
}
