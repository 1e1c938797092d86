//! Annealed importance sampling, Markov chains and brute force, on targets with known answers.

use super::evidence::{assert_evidence, assert_mean, target};
use super::*;
use crate::targets::{Name, Target};
use crate::testing::mean_and_sd;
use std::f64::consts::PI;

fn known_evidences() -> [(Target, f64); 4] {
    [
        (target(Name::Normal, 4, 1.0), -2.0 * (4.0 * PI).ln()),
        (target(Name::EggBox, 2, 1.0), 235.856),
        (target(Name::Shells, 2, 1.0), -1.746),
        (target(Name::Skewed, 4, 3.0), 4.0 * (-(-3.0f64).exp()).ln_1p()),
    ]
}

fn runs(model: &impl Model, method: Method, settings: Settings) -> Vec<Run> {
    let settings = Settings { method, ..settings };
    (0..16).map(|seed| run(model, &settings, seed)).collect()
}

fn posterior_means(runs: &[Run], value: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    let mean = |run: &Run| {
        run.state.particles.iter().map(|particle| particle.weight() * value(&particle.latent)).sum()
    };
    runs.iter().map(mean).collect()
}

#[test]
fn ais_gives_the_known_evidences_without_resampling() {
    for (model, log_evidence) in known_evidences() {
        let runs = runs(&model, Method::Ais, Settings { ess: 1.0, ..settings(200, 3, 0.9) });
        assert_evidence(&runs, log_evidence, "AIS");
        let Run { state, records, .. } = &runs[0];
        assert_eq!((state.common.resamplings, records.len(), records[29].alpha), (0, 60, 0.0625));
    }
}

#[test]
fn brute_force_gives_the_known_evidences() {
    for (model, log_evidence) in known_evidences() {
        assert_evidence(
            &runs(&model, Method::BruteForce, settings(30_001, 1, 0.9)),
            log_evidence,
            "brute force",
        );
    }
    let mostly_zero = OnSquare(|x: &[f64]| if x[0] < 0.001 { -2000.0 } else { f64::NEG_INFINITY });
    let runs = runs(&mostly_zero, Method::BruteForce, settings(50_000, 1, 0.9));
    assert_evidence(&runs, -2000.0 + 0.001f64.ln(), "one draw in a thousand");
}

#[test]
fn brute_force_has_the_standard_error_and_the_posterior_of_the_closed_form() {
    let count = 20_500;
    let runs = runs(&target(Name::Normal, 4, 1.0), Method::BruteForce, settings(count, 1, 0.9));
    // In each dimension, the mean of L squared is 2 / sqrt(3) times the square of its mean.
    let error = (((2.0 / 3f64.sqrt()).powi(4) - 1.0) / count as f64).sqrt();
    assert_mean(
        &runs.iter().map(|run| run.log_evidence_sd).collect::<Vec<_>>(),
        error,
        0.01 * error,
        "standard error",
    );
    assert_mean(&posterior_means(&runs, |x| x[0] * x[0]), 0.5, 0.01, "variance");
    assert_eq!((runs[0].state.common.evaluations, runs[0].state.particles.len()), (count as u64, 4000));
}

#[test]
fn chains_give_the_known_moments() {
    for proposal in [Proposal::Dream, Proposal::Gauss] {
        let check = |model: Target, value: fn(&[f64]) -> f64, expected: f64, largest_error: f64| {
            let runs = runs(&model, Method::Mcmc, Settings { proposal, ..settings(8, 10, 0.9) });
            assert_mean(&posterior_means(&runs, value), expected, largest_error, &format!("{proposal:?}"));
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
    struct Ridge([Parameter; 3]);
    impl Model for Ridge {
        type Workspace = ();
        fn parameters(&self) -> &[Parameter] {
            &self.0
        }
        fn workspace(&self) {}
        fn log_likelihood(&self, x: &[f64], (): &mut ()) -> Result<f64, ModelError> {
            Ok(-0.5 * ((x[1] - x[0]).powi(2) / 0.25 + (x[2].ln() - x[0]).powi(2)))
        }
    }
    let model = Ridge([
        Parameter::normal("a", 1.0, 2.0),
        Parameter::uniform("b", -20.0, 20.0),
        Parameter::log_uniform("c", (-15f64).exp(), 15f64.exp()),
    ]);
    let runs = runs(&model, Method::Mcmc, Settings { iterations: 8000, draws: 400, ..settings(8, 10, 0.9) });
    assert_evidence(&runs, (2.0 * PI * 0.5 / (40.0 * 30.0)).ln(), "Laplace-Metropolis");
    assert!(runs.iter().all(|run| run.records.last().unwrap().r_hat.unwrap() < CONVERGED));
    let spread = mean_and_sd(&runs.iter().map(|run| run.state.common.log_evidence).collect::<Vec<_>>()).1;
    let claimed = mean_and_sd(&runs.iter().map(|run| run.log_evidence_sd).collect::<Vec<_>>()).0;
    // The spread of 16 values is itself known to a fifth.
    assert!((0.4..2.5).contains(&(claimed / spread)), "{claimed} against {spread}");
}

#[test]
fn chains_start_where_the_likelihood_is_not_zero() {
    let island = OnSquare(|x: &[f64]| {
        let squares = (x[0] - 0.5).powi(2) + (x[1] - 0.5).powi(2);
        if squares < 0.0025 { -0.5 * squares / 1e-4 } else { f64::NEG_INFINITY }
    });
    let runs = runs(
        &island,
        Method::Mcmc,
        Settings { proposal: Proposal::Gauss, iterations: 8000, draws: 400, ..settings(8, 10, 0.9) },
    );
    assert_evidence(&runs, (2.0 * PI * 1e-4).ln(), "an island");
    assert!(runs.iter().all(|run| run.state.common.evaluations > 8 * 8001));
}

#[test]
fn r_hat_exposes_chains_that_are_stuck_in_two_modes() {
    let two_peaks = OnSquare(|x: &[f64]| -2e4 * ((x[0] - 0.5).abs() - 0.25).powi(2));
    let settings = Settings { proposal: Proposal::Gauss, scale: 0.02, ..settings(20, 10, 0.9) };
    for run in runs(&two_peaks, Method::Mcmc, settings) {
        assert!(
            run.state.common.r_hat[0] > 10.0
                && run.records.last().unwrap().r_hat >= Some(run.state.common.r_hat[0])
        );
    }
}

#[test]
fn chains_store_a_bounded_number_of_draws_and_weigh_those_past_the_burn_in() {
    for (iterations, stored, kept) in [(95, 10, 5), (1000, 100, 50), (1001, 51, 26), (20_000, 100, 50)] {
        let settings = Settings { method: Method::Mcmc, iterations, ..settings(3, 10, 0.9) };
        let State { common, particles } = run(&OnSquare(slope), &settings, 1).state;
        assert_eq!((common.evaluations, particles.len()), (3 * (1 + iterations as u64), 3 * stored));
        for (slot, draw) in particles.iter().enumerate() {
            let weight = if slot % stored < stored - kept { 0.0 } else { 1.0 / (3 * kept) as f64 };
            assert!((draw.weight() - weight).abs() < 1e-15 && draw.log_likelihood == slope(&draw.latent));
        }
    }
}
