//! The frozen rounds that follow a pilot, and the bounds on log Z that they allow.

use super::evidence::{assert_mean, assert_within_errors, target};
use super::guided::{Rippled, guided, run_misguided};
use super::rounds::rounds;
use super::*;
use crate::inference::methods::asmc::Effort;
use crate::inference::targets::{Name, Target};
use crate::support::testing::mean_and_sd;
use std::f64::consts::PI;

/// Z over the exact one, for each population of the first frozen round.
pub fn ratios(runs: &[Run], log_evidence: f64) -> Vec<f64> {
    let populations = runs.iter().flat_map(|run| &rounds(run).all[1].populations);
    populations.map(|population| (population.log_evidence - log_evidence).exp()).collect()
}

/// It ends with the first frozen round.
pub fn with_one_frozen_round(model: &impl BatchModel, case: Case, seed: u64) -> Run {
    let pilot = run(model, case.checked(1), seed).state.progress.evaluations;
    // The next round is expected to take twice the pilot's evaluations, and the one after that twice its own.
    let run = run(model, case.checked(3 * pilot as usize), seed);
    assert!(rounds(&run).all.len() >= 2);
    run
}

#[test]
fn a_frozen_population_is_unbiased_however_small_it_is() {
    let (model, case) = (target(Name::Skewed, 2, 20.0), Case { populations: 8, ..case(16, 2, 0.9) });
    let runs: Vec<_> = (0..1500).map(|seed| with_one_frozen_round(&model, case, seed)).collect();
    let ratios = ratios(&runs, 0.0);
    assert_mean(&ratios, 1.0, 0.03, "two particles");
    assert!(
        mean_and_sd(&ratios.iter().map(|ratio| ratio.ln()).collect::<Vec<_>>()).0 < -0.3,
        "log Z must lag"
    );
}

#[test]
fn the_smoothed_path_adds_no_bias() {
    // The surrogate cannot learn the ripples, which raise Z by a factor of 2.7.
    let along = |x: f64| -30.0 * (x - 0.4) * (x - 0.4) + 1.5 * (2000.0 * x).sin();
    let exact =
        2.0 * ((0..100_000).map(|step| along((f64::from(step) + 0.5) * 1e-5).exp()).sum::<f64>() / 1e5).ln();
    let (model, case) =
        (on_square(|x: &[f64]| along(x[0]) + along(x[1])), Case { populations: 200, ..guided(400, 1, 0.8) });
    let runs: Vec<_> = (0..4).map(|seed| with_one_frozen_round(&model, case, seed)).collect();
    assert_mean(&ratios(&runs, exact), 1.0, 0.08, "a rough square");
}

#[test]
fn rounds_converge_on_the_evidence_of_a_rough_likelihood() {
    let (model, case) = (Rippled::new(1.5, None), Case { populations: 8, ..guided(96, 1, 0.9) });
    let runs = runs(&model, case.checked(300_000), 6);
    assert!(runs.iter().all(|run| rounds(run).converged && rounds(run).longest()[0].fading_variance > 0.0));
    assert_within_errors(&runs, model.evidence(1.0).ln(), 0.7);
}

#[test]
fn a_bad_surrogate_leaves_the_targets_their_evidences_in_frozen_rounds() {
    let check = |model: Target, exact: f64| {
        let case = Case { populations: 8, ..guided(160, 2, 0.9) }.checked(300_000);
        let runs: Vec<_> = (0..8).map(|seed| run_misguided(&model, case, seed)).collect();
        let converged: Vec<_> = runs.into_iter().filter(|run| rounds(run).converged).collect();
        assert_within_errors(&converged, exact, 0.7);
    };
    check(target(Name::Normal, 10, 1.0), -5.0 * (4.0 * PI).ln());
    check(target(Name::Skewed, 6, 3.0), 6.0 * (-(-3.0f64).exp()).ln_1p());
    check(target(Name::EggBox, 2, 1.0), 235.856);
    check(target(Name::Shells, 2, 1.0), -1.746);
}

#[test]
fn the_bounds_lie_on_both_sides_of_the_evidence_and_meet_with_more_steps() {
    // Each parameter's posterior is exponential, and Z is one.
    let priors = (0..8).map(|index| Parameter::uniform(index.to_string(), 0.0, 1.0)).collect();
    let model = Toy(priors, |x: &[f64]| x.iter().map(|x| 40f64.ln() - 40.0 * x).sum());
    let mean_bounds = |steps: usize, longer: Option<u64>| {
        let (case, effort) =
            (Case { populations: 4, ..case(32, steps, 0.9) }, longer.map_or(Effort::USUAL, Effort::longer));
        let MethodSpec::Asmc(settings) = case.checked(1).asmc() else { panic!() };
        let (settings, path) = (effort.settings(&settings), VectorPath::choose().unwrap());
        let bounds = (0..24).map(|seed| {
            let (comm, run, mut stream) =
                (Comm::alone(), with_one_frozen_round(&model, case, seed), Stream::for_test(seed));
            let truth: Vec<_> = (0..8).map(|_| -stream.uniform().ln() / 40.0).collect();
            let mut ensemble = Ensemble::new(&comm, &model, settings.particles, seed, 1, path, &|| false);
            let state = run.state.asmc().unwrap();
            let mut bound =
                |truth| effort.anneal(&settings, state, &mut ensemble, truth).unwrap().unwrap().log_evidence;
            (if longer.is_some() { bound(None) } else { run.log_evidence() }, bound(Some(&truth[..])))
        });
        <[Vec<f64>; 2]>::from(bounds.unzip())
    };
    let [(lower, lower_sd), (upper, upper_sd)] = mean_bounds(1, None).map(|values| mean_and_sd(&values));
    println!("with one step: {lower:.2} (sd {lower_sd:.2}) to {upper:.2} (sd {upper_sd:.2})");
    assert!(lower < -3.0 * lower_sd / 24f64.sqrt() && upper > 3.0 * upper_sd / 24f64.sqrt());
    for (steps, longer) in [(60, None), (10, Some(100))] {
        for (values, sign) in mean_bounds(steps, longer).iter().zip([-1.0, 1.0]) {
            assert_mean(
                values,
                sign * 0.5 * mean_and_sd(values).1.powi(2),
                0.25,
                &format!("with {steps} steps"),
            );
        }
    }
}

#[test]
fn populations_that_start_with_no_finite_likelihood_are_refilled_without_bias() {
    // Four in ten populations have no draw in the strip.
    let model = on_square(|x: &[f64]| if x[0] < 0.2 { -5.0 * x[1] } else { f64::NEG_INFINITY });
    let (case, exact) = (Case { populations: 16, ..case(64, 1, 0.9) }, 0.2 * (1.0 - (-5.0f64).exp()) / 5.0);
    let ratio =
        |seed| (rounds(&with_one_frozen_round(&model, case, seed)).all[1].log_evidence() - exact.ln()).exp();
    assert_mean(&(0..300).map(ratio).collect::<Vec<_>>(), 1.0, 0.1, "a strip");
}
