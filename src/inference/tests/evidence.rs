//! Known evidences and moments. Tolerances come from the spread over seeds.

use super::*;
use crate::inference::targets::{self, Name, Target};
use crate::support::testing::mean_and_sd;
use std::f64::consts::PI;

pub fn target(name: Name, dimensions: usize, rate: f64) -> Target {
    Target::new(targets::TargetSpec { name, dimensions, rate })
}

/// Checks that the mean of `values` is `expected` within 4.5 standard errors, and that those are small
/// enough for the check to mean something.
pub fn assert_mean(values: &[f64], expected: f64, largest_error: f64, what: &str) {
    let (mean, sd) = mean_and_sd(values);
    let error = sd / (values.len() as f64).sqrt();
    println!("{what}: {mean:.4} +/- {error:.4} (sd {sd:.3}), expected {expected:.4}");
    assert!(
        error < largest_error && (mean - expected).abs() < 4.5 * error,
        "{what}: {mean} +/- {error}, not {expected}"
    );
}

/// Checks that the errors of these runs are small, and honest. Each miss over its error is about Student's t with seven
/// degrees of freedom, whose mean square is 1.4. A bias of two errors fails this.
pub fn assert_within_errors(runs: &[Run], log_evidence: f64, largest_error: f64) {
    let scores = each(runs, |run| (run.log_evidence() - log_evidence) / run.state.log_evidence_sd);
    let (count, errors) = (runs.len() as f64, each(runs, |run| run.state.log_evidence_sd));
    let mean = scores.iter().sum::<f64>() / count;
    println!("misses of {scores:.1?} errors, of {errors:.2?}");
    assert!(count >= 6.0 && errors.iter().all(|&error| error <= largest_error), "{errors:?}");
    assert!(mean.abs() < 3.5 * (1.4 / count).sqrt(), "{scores:?}");
}

/// Z is unbiased, so log Z is low by half its variance.
pub fn assert_evidence(runs: &[Run], log_evidence: f64, what: &str) {
    let values: Vec<_> = runs.iter().map(|run| run.log_evidence()).collect();
    assert_mean(&values, log_evidence - 0.5 * mean_and_sd(&values).1.powi(2), 0.1, what);
}

fn with_every_proposal_and_resampling(model: &impl Model, case: Case, log_evidence: f64) {
    for &kind in moves::KINDS {
        for ess in [0.0, 0.9, 1.0] {
            let case = Case { kind, ess, ..case };
            let runs = runs(model, case, 16);
            for Run { records, .. } in &runs {
                let resamplings = records.iter().filter(|record| record.resampled).count();
                assert_eq!((resamplings == 0, resamplings == records.len()), (ess == 0.0, ess == 1.0));
            }
            assert_evidence(&runs, log_evidence, &format!("{}, ess {ess}", kind.name));
        }
    }
}

#[test]
fn normal_times_normal() {
    with_every_proposal_and_resampling(
        &target(Name::Normal, 10, 1.0),
        case(300, 5, 0.98),
        -5.0 * (4.0 * PI).ln(),
    );
}

#[test]
fn egg_box() {
    with_every_proposal_and_resampling(&target(Name::EggBox, 2, 1.0), case(400, 5, 0.98), 235.856);
}

#[test]
fn two_shells() {
    with_every_proposal_and_resampling(&target(Name::Shells, 2, 1.0), case(300, 5, 0.98), -1.746);
    let runs = runs(&target(Name::Shells, 10, 1.0), case(200, 8, 0.99), 16);
    assert_evidence(&runs, -14.591, "ten dimensions");
}

#[test]
#[ignore = "takes minutes"]
fn two_shells_in_ten_and_thirty_dimensions() {
    with_every_proposal_and_resampling(&target(Name::Shells, 10, 1.0), case(200, 8, 0.99), -14.591);
    with_every_proposal_and_resampling(&target(Name::Shells, 30, 1.0), case(400, 20, 0.997), -60.128);
}

#[test]
fn skewed() {
    let log_evidence = 6.0 * (-(-3.0f64).exp()).ln_1p();
    with_every_proposal_and_resampling(&target(Name::Skewed, 6, 3.0), case(300, 5, 0.98), log_evidence);
}

#[test]
fn mean_evidence_is_unbiased_and_the_single_run_error_matches_the_spread() {
    let model = target(Name::Skewed, 4, 20.0);
    // The estimator assumes that particles decorrelate between resamplings, which takes many steps.
    let case = case(100, 60, 0.95);
    let runs = runs(&model, case, 200);
    assert!(runs.iter().all(|run| run.records.iter().any(|record| record.resampled)));
    let evidences: Vec<_> = runs.iter().map(|run| run.log_evidence().exp()).collect();
    assert_mean(&evidences, (1.0 - (-20.0f64).exp()).powi(4), 0.015, "Z");
    let variances: Vec<_> = runs.iter().map(|run| run.state.log_evidence_sd.powi(2)).collect();
    let ratio = mean_and_sd(&variances).0.sqrt() / mean_and_sd(&evidences).1;
    println!("sigma_r / spread: {ratio:.3}");
    // The spread of n values is itself known to 1 / sqrt(2 n).
    assert!((ratio - 1.0).abs() < 4.5 / 400f64.sqrt(), "sigma_r is {ratio} times the spread");
}

#[test]
fn weighted_particles_have_the_posteriors_moments() {
    let skewed_mean = 1.0 / 3.0 - 1.0 / 3f64.exp_m1();
    for (model, power, expected) in
        [(target(Name::Normal, 4, 1.0), 2, 0.5), (target(Name::Skewed, 4, 3.0), 1, skewed_mean)]
    {
        let runs = runs(&model, Case { ess: 0.0, ..case(500, 5, 0.9) }, 32);
        assert_mean(&each(&runs, |run| run.mean(|x| x[0].powi(power))), expected, 0.01, "moment");
    }
}

#[test]
fn draws_of_zero_likelihood_stay_in_the_denominator() {
    // Far below where exp underflows, too.
    let model = on_square(|x: &[f64]| if x[0] < 0.2 { -2000.0 - 5.0 * x[1] } else { f64::NEG_INFINITY });
    for ess in [0.0, 0.5] {
        let runs = runs(&model, Case { ess, ..case(500, 3, 0.95) }, 32);
        assert_evidence(&runs, -2000.0 + (0.2 * (1.0 - (-5.0f64).exp()) / 5.0).ln(), "a fifth alive");
        assert!(
            runs.iter().flat_map(|run| &run.records).all(|record| record.mean_log_likelihood.is_finite())
        );
    }
}

#[test]
fn shifted_normal_and_log_uniform_priors_give_their_closed_forms() {
    let priors = vec![Parameter::normal("a", 10.0, 3.0), Parameter::log_uniform("b", 0.01, 10.0)];
    let model = Toy(priors, |x: &[f64]| 0.5 * x[0] + 3.0 * x[1].ln());
    // The normal's moment generating function, and the third moment of the log-uniform.
    let log_evidence = 0.5 * 10.0 + 0.125 * 9.0 + ((1e3 - 1e-6) / (3.0 * 1000f64.ln())).ln();
    with_every_proposal_and_resampling(&model, case(300, 5, 0.98), log_evidence);
}

#[test]
fn pcn_does_not_bias_the_evidence_of_a_narrow_correlated_posterior() {
    // Each parameter is observed to differ from the last by zero, with an sd of 0.1.
    let priors = (0..30).map(|index| Parameter::normal(index.to_string(), 0.0, 1.0)).collect();
    let model =
        Toy(priors, |x: &[f64]| -50.0 * x.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum::<f64>());
    // Z is the inverse root of det(I + 100 L), and the path's Laplacian L has these eigenvalues.
    let log_evidence =
        -0.5 * (0..30).map(|k| (200.0 - 200.0 * (PI * f64::from(k) / 30.0).cos()).ln_1p()).sum::<f64>();
    assert_evidence(&runs(&model, Case { kind: PCN, ..case(600, 10, 0.8) }, 16), log_evidence, "pCN");
}
