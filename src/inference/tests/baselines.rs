//! Annealed importance sampling, Markov chains and brute force, on targets with known answers.

use super::evidence::{assert_evidence, assert_mean, target};
use super::*;
use crate::inference::targets::{Name, Target};
use crate::support::testing::mean_and_sd;
use std::f64::consts::PI;

fn known_evidences() -> [(Target, f64); 4] {
    [
        (target(Name::Normal, 4, 1.0), -2.0 * (4.0 * PI).ln()),
        (target(Name::EggBox, 2, 1.0), 235.856),
        (target(Name::Shells, 2, 1.0), -1.746),
        (target(Name::Skewed, 4, 3.0), 4.0 * (-(-3.0f64).exp()).ln_1p()),
    ]
}

fn runs(model: &impl Model, method: fn(Case) -> MethodSpec, case: Case) -> Vec<Run> {
    super::runs(model, Case { method, ..case }, 16)
}

#[test]
fn ais_gives_the_known_evidences_without_resampling() {
    for (model, log_evidence) in known_evidences() {
        let runs = runs(&model, Case::ais, Case { ess: 1.0, ..case(200, 3, 0.9) });
        assert_evidence(&runs, log_evidence, "AIS");
        assert!(runs[0].draws.iter().map(|draw| draw.eve).eq(0..200));
        assert_eq!((runs[0].records.len(), runs[0].records[29].alpha), (60, 0.0625));
    }
}

#[test]
fn brute_force_gives_the_known_evidences() {
    for (model, log_evidence) in known_evidences() {
        assert_evidence(&runs(&model, Case::brute_force, case(30_001, 1, 0.9)), log_evidence, "brute force");
    }
    let mostly_zero = on_square(|x: &[f64]| if x[0] < 0.001 { -2000.0 } else { f64::NEG_INFINITY });
    let runs = runs(&mostly_zero, Case::brute_force, case(50_000, 1, 0.9));
    assert_evidence(&runs, -2000.0 + 0.001f64.ln(), "one draw in a thousand");
}

#[test]
fn brute_force_has_the_standard_error_and_the_posterior_of_the_closed_form() {
    let count = 20_500;
    let runs = runs(&target(Name::Normal, 4, 1.0), Case::brute_force, case(count, 1, 0.9));
    // In each dimension, the mean of L squared is 2 / sqrt(3) times the square of its mean.
    let error = (((2.0 / 3f64.sqrt()).powi(4) - 1.0) / count as f64).sqrt();
    assert_mean(&each(&runs, |run| run.state.log_evidence_sd), error, 0.01 * error, "standard error");
    assert_mean(&each(&runs, |run| run.mean(|x| x[0] * x[0])), 0.5, 0.01, "variance");
    assert_eq!((runs[0].state.progress.evaluations, runs[0].draws.len()), (count as u64, 4000));
}

#[test]
fn chains_give_the_known_moments() {
    for kind in [DREAM, GAUSS] {
        let check = |model: Target, value: fn(&[f64]) -> f64, expected: f64, largest_error: f64| {
            let runs = runs(&model, Case::mcmc, Case { kind, ..case(8, 10, 0.9) });
            assert_mean(&each(&runs, |run| run.mean(value)), expected, largest_error, kind.name);
        };
        check(target(Name::Normal, 4, 1.0), |x| x[0] * x[0], 0.5, 0.02);
        check(target(Name::Skewed, 4, 3.0), |x| x[0], 1.0 / 3.0 - 1.0 / 3f64.exp_m1(), 0.01);
        // A shell's area grows with its radius, which moves the mean out by the variance over the radius.
        check(target(Name::Shells, 2, 1.0), |x| (x[0].abs() - 3.5).hypot(x[1]), 2.005, 0.005);
        // Each peak of the egg box is a Gaussian of sd 0.1, to first order, round a multiple of 2 pi.
        check(
            target(Name::EggBox, 2, 1.0),
            |x| (x[0] - 2.0 * PI * (x[0] / (2.0 * PI)).round()).powi(2),
            0.00994,
            0.001,
        );
    }
}

#[test]
fn laplace_metropolis_gives_the_evidence_of_a_correlated_gaussian() {
    let priors = vec![
        Parameter::normal("a", 1.0, 2.0),
        Parameter::uniform("b", -20.0, 20.0),
        Parameter::log_uniform("c", (-15f64).exp(), 15f64.exp()),
    ];
    let model = Toy(priors, |x: &[f64]| -0.5 * ((x[1] - x[0]).powi(2) / 0.25 + (x[2].ln() - x[0]).powi(2)));
    let runs = runs(&model, Case::mcmc, Case { iterations: 8000, draws: 400, ..case(8, 10, 0.9) });
    assert_evidence(&runs, (2.0 * PI * 0.5 / (40.0 * 30.0)).ln(), "Laplace-Metropolis");
    assert!(runs.iter().all(|run| run.records.last().unwrap().r_hat.unwrap() < mcmc::CONVERGED));
    let spread = mean_and_sd(&each(&runs, |run| run.log_evidence())).1;
    let claimed = mean_and_sd(&each(&runs, |run| run.state.log_evidence_sd)).0;
    // The spread of 16 values is itself known to a fifth.
    assert!((0.4..2.5).contains(&(claimed / spread)), "{claimed} against {spread}");
}

#[test]
fn chains_start_where_the_likelihood_is_not_zero() {
    let island = on_square(|x: &[f64]| {
        let squares = (x[0] - 0.5).powi(2) + (x[1] - 0.5).powi(2);
        if squares < 0.0025 { -0.5 * squares / 1e-4 } else { f64::NEG_INFINITY }
    });
    let runs =
        runs(&island, Case::mcmc, Case { kind: GAUSS, iterations: 8000, draws: 400, ..case(8, 10, 0.9) });
    assert_evidence(&runs, (2.0 * PI * 1e-4).ln(), "an island");
    assert!(runs.iter().all(|run| run.state.progress.evaluations > 8 * 8001));
}

#[test]
fn r_hat_exposes_chains_that_are_stuck_in_two_modes() {
    let two_peaks = on_square(|x: &[f64]| -2e4 * ((x[0] - 0.5).abs() - 0.25).powi(2));
    let case = Case { kind: GAUSS, scale: 0.02, ..case(20, 10, 0.9) };
    for run in runs(&two_peaks, Case::mcmc, case) {
        assert!(
            run.state.r_hat()[0] > 10.0 && run.records.last().unwrap().r_hat >= Some(run.state.r_hat()[0])
        );
    }
}

#[test]
fn chains_store_a_bounded_number_of_draws_and_weigh_those_past_the_burn_in() {
    for (iterations, stored, kept) in [(95, 10, 5), (1000, 100, 50), (1001, 51, 26), (20_000, 100, 50)] {
        let case = Case { method: Case::mcmc, iterations, ..case(3, 10, 0.9) };
        let Run { state, draws: particles, .. } = run(&on_square(slope), case, 1);
        assert_eq!((state.progress.evaluations, particles.len()), (3 * (1 + iterations as u64), 3 * stored));
        for (slot, draw) in particles.iter().enumerate() {
            let weight = if slot % stored < stored - kept { 0.0 } else { 1.0 / (3 * kept) as f64 };
            assert!((draw.weight() - weight).abs() < 1e-15 && draw.log_likelihood == slope(&draw.point));
        }
    }
}
