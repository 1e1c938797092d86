//! Importance rounds, and when a run takes them.

use super::evidence::{assert_mean, assert_within_errors};
use super::frozen::{ratios, with_one_frozen_round};
use super::guided::{Rippled, guided};
use super::rounds::rounds;
use super::*;

pub fn sampled(particles: usize, populations: usize, cess: f64) -> Case {
    Case { populations, importance_sampling: true, ..guided(particles, 1, cess) }
}

fn kinds(run: &Run) -> Vec<bool> {
    rounds(run).all.iter().map(|round| round.kind == asmc::RoundKind::Importance).collect()
}

#[test]
fn an_importance_round_is_unbiased_and_its_particles_are_the_posterior() {
    // The surrogate cannot learn the ripples, nor the fifth of the square that has no likelihood.
    let along = |x: f64| -30.0 * (x - 0.4) * (x - 0.4) + (2000.0 * x).sin();
    let is_allowed = |y: f64| (997.0 * y).fract() > 0.2;
    let model =
        on_square(|x: &[f64]| if is_allowed(x[1]) { along(x[0]) - 8.0 * x[1] } else { f64::NEG_INFINITY });
    let integral = |value: &dyn Fn(f64) -> f64| {
        (0..1_000_000).map(|step| value((f64::from(step) + 0.5) * 1e-6)).sum::<f64>() / 1e6
    };
    let down = |y: f64| if is_allowed(y) { (-8.0 * y).exp() } else { 0.0 };
    let masses = [integral(&|x| along(x).exp()), integral(&down)];
    let runs: Vec<_> =
        (0..12).map(|seed| with_one_frozen_round(&model, sampled(200, 100, 0.8), seed)).collect();
    assert!(runs.iter().all(|run| kinds(run)[..2] == [false, true]));
    assert_mean(&ratios(&runs, (masses[0] * masses[1]).ln()), 1.0, 0.03, "Z of two particles");
    let ripple = integral(&|x| along(x).exp() * (2000.0 * x).sin()) / masses[0];
    assert_mean(&each(&runs, |run| run.mean(|x| (2000.0 * x[0]).sin())), ripple, 0.04, "the ripples");
    let depth = integral(&|y| y * down(y)) / masses[1];
    assert_mean(&each(&runs, |run| run.mean(|x| x[1])), depth, 0.008, "the slope");
    assert!(runs.iter().all(|run| run.mean(|x| f64::from(u8::from(!is_allowed(x[1])))) == 0.0));
}

#[test]
fn an_importance_round_and_its_run_find_a_known_evidence_with_an_inferred_noise_level() {
    let model = Rippled::new(0.3, Some([1.0, 3.0]));
    let sigmas = (0..40).map(|step| 3f64.powf((f64::from(step) + 0.5) / 40.0));
    let exact = (sigmas.map(|sigma| model.evidence(sigma)).sum::<f64>() / 40.0).ln();
    // The level scales the surrogate's errors, so the weights' tail is near its limit, and later rounds may anneal.
    let runs = runs(&model, sampled(96, 8, 0.9).checked(200_000), 6);
    assert!(runs.iter().all(|run| kinds(run)[1] && rounds(run).converged));
    assert!(runs.iter().flat_map(|run| &run.draws).all(|draw| draw.chain.is_none()));
    assert_within_errors(&runs, exact, 0.7);
}

#[test]
fn a_loose_target_error_shortens_importance_rounds_and_is_met() {
    let model = Rippled::new(0.3, None);
    let [strict, loose] = [0.1, 0.2].map(|target| {
        let rule = Some(Rule { check: true, target_error: Some(target), max_evaluations: 200_000 });
        runs(&model, Case { rule, ..sampled(64, 8, 0.95) }, 6)
    });
    for (strict, loose) in strict.iter().zip(&loose) {
        let [full, short] = [strict, loose].map(|run| rounds(run).all[1].evaluations);
        assert!(kinds(loose)[1] && 3 * short < full && rounds(loose).converged, "{short} of {full}");
    }
    assert_within_errors(&loose, model.evidence(1.0).ln(), 0.2);
}

#[test]
fn a_likelihood_that_is_too_rough_falls_back_on_frozen_rounds() {
    let run = run(&Rippled::new(3.0, None), sampled(64, 8, 0.8).checked(40_000), 1);
    assert!(rounds(&run).all[1].pareto_k > 1.0 && kinds(&run)[..4] == [false, true, false, false]);
}

#[test]
fn a_round_that_ends_far_below_the_pilot_is_followed_by_ones_that_anneal() {
    let raise_the_pilot = |state: &mut asmc::State, _| {
        let pilot = state.rounds.all.iter_mut().take(1).flat_map(|round| &mut round.populations);
        pilot.for_each(|population| population.log_evidence = 10.0);
    };
    let (model, case) = (on_square(slope), sampled(64, 8, 0.8).checked(40_000));
    let run = |seed| {
        run_with((&Comm::alone(), 1), &model, case, seed, &|| false, |sampler| {
            meddle(sampler, raise_the_pilot)
        })
    };
    let runs: Vec<_> = (0..6).flat_map(run).collect();
    assert!(runs.iter().all(|run| kinds(run)[..3] == [false, true, false] && rounds(run).converged));
    assert_within_errors(&runs, -1000f64.ln(), 0.6);
}

/// Changes the surrogate once, after the first stage of the importance round that follows so many `rounds`.
fn with_faulty_surrogate(model: &Rippled, rounds: usize, seed: u64, fault: impl Fn(&mut [f32])) -> Run {
    let mut is_due = true;
    let mut damage = |state: &mut asmc::State, progress: Progress| {
        if is_due && state.rounds.all.len() == rounds && progress.alpha > 0.0 {
            fault(&mut state.plan.surrogate.as_mut().unwrap().centres);
            is_due = false;
        }
    };
    let case = sampled(64, 8, 0.9).checked(200_000);
    run_with((&Comm::alone(), 1), model, case, seed, &|| false, |sampler| meddle(sampler, &mut damage))
        .unwrap()
}

#[test]
fn a_round_that_falls_into_a_false_mode_of_the_surrogate_is_not_the_answer() {
    let model = Rippled::new(0.3, None);
    // The surrogate's posterior moves by several of its widths.
    let shift = |centres: &mut [f32]| centres[..4].iter_mut().for_each(|centre| *centre += 0.4);
    let runs: Vec<_> =
        (0..6).map(|seed| with_faulty_surrogate(&model, 1 + seed as usize % 2, seed, shift)).collect();
    assert!(runs.iter().all(|run| rounds(run).converged && rounds(run).all.len() > 3));
    assert_within_errors(&runs, model.evidence(1.0).ln(), 0.7);
}

#[test]
fn no_prediction_in_an_importance_round_beats_the_least_rest() {
    // With ten data the directions hold all the squares, so the rest is zero, and no log-likelihood is positive.
    let run = with_faulty_surrogate(&Rippled::new(0.3, None), 1, 1, |centres| {
        *centres.last_mut().unwrap() -= 100.0
    });
    assert!(kinds(&run)[1] && run.records.iter().all(|record| record.mean_log_likelihood < 0.0));
}

#[test]
fn the_surrogate_is_left_alone_once_importance_rounds_have_converged() {
    let rule = Some(Rule { check: true, target_error: Some(1e-3), max_evaluations: 15_000 });
    let mut weights = Vec::new();
    let watch = |sampler: &mut Sampler| {
        let state = sampler.estimate().state;
        let converged = state.asmc().filter(|asmc| asmc.rounds.converged);
        weights.extend(converged.map(|asmc| asmc.plan.surrogate.as_ref().unwrap().weights.clone()));
    };
    let case = Case { rule, ..sampled(64, 8, 0.8) };
    let run = run_with((&Comm::alone(), 1), &on_square(slope), case, 1, &|| false, watch).unwrap();
    assert!(rounds(&run).longest().len() > 1 && kinds(&run)[1..].iter().all(|&kind| kind));
    assert!(weights.iter().all(|later| *later == weights[0]));
}

/// The first parameter is a contrast, and scales the ripples in the others, as that of two velocities scales an image's
/// effect. The surrogate cannot learn the ripples, so it keeps to low contrasts. The posterior reaches far beyond them.
fn funnel() -> (Toy<impl Fn(&[f64]) -> f64>, f64) {
    const RIPPLED: usize = 12;
    let priors = (0..=RIPPLED).map(|index| Parameter::uniform(index.to_string(), -1.0, 1.0)).collect();
    let (ripple, cost) = (
        |contrast: f64, x: f64| 3.0 * contrast * (40.0 * x).sin(),
        |contrast: f64| 22.0 * contrast * contrast,
    );
    let mean = |value: &dyn Fn(f64) -> f64| {
        (0..2000).map(|step| value((f64::from(step) + 0.5) * 1e-3 - 1.0)).sum::<f64>() / 2000.0
    };
    let exact =
        mean(&|contrast| (-cost(contrast)).exp() * mean(&|x| ripple(contrast, x).exp()).powi(RIPPLED as i32));
    (
        Toy(priors, move |x: &[f64]| {
            x[1..].iter().map(|&other| ripple(x[0], other)).sum::<f64>() - cost(x[0])
        }),
        exact.ln(),
    )
}

#[test]
fn importance_weights_with_a_heavy_tail_are_not_trusted() {
    let (model, exact) = funnel();
    for run in runs(&model, sampled(128, 8, 0.98).checked(400_000), 6) {
        let (miss, error) = (run.log_evidence() - exact, run.state.log_evidence_sd);
        assert!(kinds(&run)[1] && kinds(&run).last() == Some(&false) && rounds(&run).converged);
        // Importance rounds stay 0.45 too low here. The limit is wide since frozen ones still lag by about one error.
        assert!(miss.abs() < 5.4 * error, "{miss} +/- {error}");
    }
}
