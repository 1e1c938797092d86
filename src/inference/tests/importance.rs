//! Importance rounds, and when a run takes them.

use super::evidence::assert_mean;
use super::frozen::{ratios, with_one_frozen_round};
use super::guided::{Rippled, guided};
use super::rounds::rounds;
use super::*;

pub fn sampled(particles: usize, populations: usize, cess: f64) -> Case {
    Case { populations, importance_sampling: true, ..guided(particles, 1, cess) }
}

fn kinds(run: &Run) -> Vec<bool> {
    rounds(run).all.iter().map(|round| round.is_importance_round).collect()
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
    for run in runs(&model, sampled(96, 8, 0.9).checked(200_000), 2) {
        let first = &rounds(&run).all[1];
        assert!(first.is_importance_round && rounds(&run).converged);
        for (found, error) in
            [(first.log_evidence(), first.log_evidence_sd()), (run.log_evidence(), run.state.log_evidence_sd)]
        {
            // Student's t with seven degrees of freedom passes 5.4 once in a thousand.
            assert!((found - exact).abs() < 5.4 * error && error < 0.6, "{found} +/- {error}");
        }
        assert!(run.draws.iter().all(|draw| draw.chain.is_none()));
    }
}

#[test]
fn a_loose_target_error_shortens_importance_rounds_and_is_met() {
    let model = Rippled::new(0.3, None);
    let [strict, loose] = [0.1, 0.2].map(|target| {
        let rule = Some(Rule { check: true, target_error: Some(target), max_evaluations: 200_000 });
        runs(&model, Case { rule, ..sampled(64, 8, 0.95) }, 2)
    });
    for (strict, loose) in strict.iter().zip(&loose) {
        let [full, short] = [strict, loose].map(|run| rounds(run).all[2].evaluations);
        assert!(kinds(loose)[1..3] == [true; 2] && 3 * short < full, "{short} of {full}");
        let (miss, error) = (loose.log_evidence() - model.evidence(1.0).ln(), loose.state.log_evidence_sd);
        assert!(rounds(loose).converged && error <= 0.2 && miss.abs() < 5.4 * error, "{miss} +/- {error}");
    }
}

#[test]
fn a_likelihood_that_is_too_rough_gets_the_rounds_that_anneal() {
    let (model, case) = (Rippled::new(3.0, None), sampled(64, 8, 0.8));
    let [tried, untried] = [true, false]
        .map(|importance_sampling| with_one_frozen_round(&model, Case { importance_sampling, ..case }, 1));
    assert_eq!(kinds(&tried), [false; 2]);
    assert_eq!((tried.log_evidence(), tried.draws), (untried.log_evidence(), untried.draws));
}

#[test]
fn a_round_that_ends_far_below_the_pilot_is_followed_by_ones_that_anneal() {
    let raise_the_pilot = |sampler: &mut Sampler| {
        let mut snapshot = sampler.estimate();
        let methods::MethodState::Asmc(state) = &mut snapshot.state.method else { panic!() };
        let pilot = state.rounds.all.iter_mut().take(1).flat_map(|round| &mut round.populations);
        pilot.for_each(|population| population.log_evidence = 10.0);
        sampler.restore(snapshot).unwrap();
    };
    let (model, case) = (on_square(slope), sampled(64, 8, 0.8).checked(20_000));
    let run = run_with((&Comm::alone(), 1), &model, case, 1, &|| false, raise_the_pilot).unwrap();
    assert_eq!(kinds(&run)[..3], [false, true, false]);
    assert!(
        rounds(&run).converged && (run.log_evidence() + 1000f64.ln()).abs() < 5.4 * run.state.log_evidence_sd
    );
}

/// Changes the surrogate once, after the first stage of the importance round that follows so many `rounds`.
fn with_faulty_surrogate(model: &Rippled, rounds: usize, fault: impl Fn(&mut [f32])) -> Run {
    let mut is_due = true;
    let meddle = |sampler: &mut Sampler| {
        let mut snapshot = sampler.estimate();
        let methods::MethodState::Asmc(state) = &mut snapshot.state.method else { panic!() };
        if is_due && state.rounds.all.len() == rounds && snapshot.state.progress.alpha > 0.0 {
            fault(&mut state.plan.as_mut().unwrap().surrogate.as_mut().unwrap().centres);
            is_due = false;
            sampler.restore(snapshot).unwrap();
        }
    };
    run_with((&Comm::alone(), 1), model, sampled(64, 8, 0.9).checked(200_000), 1, &|| false, meddle).unwrap()
}

#[test]
fn a_spoilt_importance_round_is_passed_over() {
    let model = Rippled::new(0.3, None);
    // The surrogate's posterior moves by several of its own widths.
    let run = with_faulty_surrogate(&model, 2, |centres| centres[..4].iter_mut().for_each(|own| *own += 0.4));
    let spoilt: Vec<_> = rounds(&run).all.iter().map(|round| round.is_spoilt()).collect();
    assert_eq!((kinds(&run), spoilt), (vec![false, true, true, true], vec![false, false, true, false]));
    let (miss, error) = (run.log_evidence() - model.evidence(1.0).ln(), run.state.log_evidence_sd);
    assert!(rounds(&run).converged && error < 0.3 && miss.abs() < 5.4 * error, "{miss} +/- {error}");
}

#[test]
fn no_prediction_in_an_importance_round_beats_the_least_rest() {
    // With ten data the directions hold all the squares, so the rest is zero, and no log-likelihood is positive.
    let run =
        with_faulty_surrogate(&Rippled::new(0.3, None), 1, |centres| *centres.last_mut().unwrap() -= 100.0);
    assert!(kinds(&run)[1] && run.records.iter().all(|record| record.mean_log_likelihood < 0.0));
}

#[test]
fn the_surrogate_is_left_alone_once_importance_rounds_have_converged() {
    let rule = Some(Rule { check: true, target_error: Some(1e-3), max_evaluations: 15_000 });
    let mut weights = Vec::new();
    let watch = |sampler: &mut Sampler| {
        let state = sampler.estimate().state;
        let own = state.asmc().filter(|own| own.rounds.converged).and_then(|own| own.plan.as_ref());
        weights.extend(own.map(|plan| plan.surrogate.as_ref().unwrap().weights.clone()));
    };
    let case = Case { rule, ..sampled(64, 8, 0.8) };
    let run = run_with((&Comm::alone(), 1), &on_square(slope), case, 1, &|| false, watch).unwrap();
    assert!(rounds(&run).longest().len() > 1 && kinds(&run)[1..].iter().all(|&kind| kind));
    assert!(weights.iter().all(|own| *own == weights[0]));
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
        Toy(priors, move |x: &[f64]| x[1..].iter().map(|&own| ripple(x[0], own)).sum::<f64>() - cost(x[0])),
        exact.ln(),
    )
}

#[test]
fn importance_weights_with_a_heavy_tail_are_not_trusted() {
    let (model, exact) = funnel();
    for run in runs(&model, sampled(128, 8, 0.98).checked(400_000), 2) {
        let (miss, error) = (run.log_evidence() - exact, run.state.log_evidence_sd);
        // The third round cannot be checked against the second.
        assert!(rounds(&run).all[1].has_heavy_tail && kinds(&run)[..4] == [false, true, false, false]);
        assert!(rounds(&run).converged && miss.abs() < 5.4 * error, "{miss} +/- {error}");
    }
}
