//! The peer is `rand_distr`, from which a draw may differ only by the rounding of `exp`, `ln` and powers.

use rand::distr::Distribution;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Dxsm;

use super::*;

#[track_caller]
fn assert_same_draws(count: usize, ours: impl Distribution<f64>, peers: impl Distribution<f64>) {
    let [mut own, mut other] = [1, 1].map(Pcg64Dxsm::seed_from_u64);
    for _ in 0..count {
        let (drawn, expected) = (ours.sample(&mut own), peers.sample(&mut other));
        assert!((drawn - expected).abs() <= 1e-12 * expected.abs() + f64::MIN_POSITIVE, "{drawn} is not {expected}");
    }
    assert_eq!(own.next_u64(), other.next_u64());
}

#[test]
fn the_ziggurats_draw_what_the_peer_does_out_into_their_tails() {
    // The tails hold 2.6 and 4.5 draws in 10,000.
    assert_same_draws(300_000, StandardNormal, rand_distr::StandardNormal);
    assert_same_draws(300_000, Exp1, rand_distr::Exp1);
}

#[test]
fn gamma_beta_and_zipf_draw_what_the_peer_does() {
    let shapes = [0.001, 0.3, 1.0, 1.5, 4.0, 200.0];
    for shape in shapes {
        assert_same_draws(5000, Gamma { shape, scale: 7.0 }, rand_distr::Gamma::new(shape, 7.0).unwrap());
        for beta in shapes {
            assert_same_draws(2000, Beta { alpha: shape, beta }, rand_distr::Beta::new(shape, beta).unwrap());
        }
        for population in [1.0, 10.0, 1e6] {
            assert_same_draws(2000, Zipf::new(population, shape), rand_distr::Zipf::new(population, shape).unwrap());
        }
    }
}

#[test]
fn whole_powers_are_exact_while_they_fit() {
    assert_eq!([0, 1, 2, 5, 10].map(|power| powi(-3.0, power)), [1.0, -3.0, 9.0, -243.0, 59_049.0]);
}
