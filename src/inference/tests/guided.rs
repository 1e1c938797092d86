//! Moves that a surrogate guides.

use super::evidence::{assert_evidence, assert_mean, target};
use super::*;
use crate::inference::surrogate::Surrogate;
use crate::inference::targets::{Name, Target};
use crate::inference::tuning::Tuning;
use crate::support::testing::mean_and_sd;
use std::f64::consts::PI;

pub fn guided(particles: usize, steps: usize, cess: f64) -> Case {
    Case { surrogate: true, ..case(particles, steps, cess) }
}

/// Each parameter is observed through a curve with ripples, too fine to learn, as facies on a grid make them. Any
/// last parameter is the noise level.
pub struct Rippled {
    priors: Vec<Parameter>,
    ripples: f64,
}

impl Rippled {
    const DATA: usize = 10;

    pub fn new(ripples: f64, noise: Option<[f64; 2]>) -> Self {
        let level = noise
            .map(|[low, high]| Parameter { role: Role::Noise, ..Parameter::log_uniform("sigma", low, high) });
        let priors = (0..Self::DATA)
            .map(|index| Parameter::uniform(index.to_string(), -1.0, 1.0))
            .chain(level)
            .collect();
        Self { priors, ripples }
    }

    fn residual(&self, x: f64) -> f64 {
        10.0 * (x + x * x * x) - 3.0 + self.ripples * (2000.0 * x).sin()
    }

    /// By quadrature, for one noise level.
    pub fn evidence(&self, sigma: f64) -> f64 {
        let density = |step| {
            (-0.5 * (self.residual(-1.0 + (f64::from(step) + 0.5) * 2e-5) / sigma).powi(2)).exp() / sigma
        };
        ((0..100_000).map(density).sum::<f64>() / 1e5).powi(Self::DATA as i32)
    }
}

impl BatchModel for Rippled {
    fn priors(&self) -> &[Parameter] {
        &self.priors
    }

    fn batch_size(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Evaluator<'_> {
        Box::new(|points, _, outcomes, _| {
            for point in points {
                let (residuals, sigma) =
                    (point[..Self::DATA].iter().map(|&x| self.residual(x)), point.get(Self::DATA).copied());
                let squares =
                    residuals.clone().map(|residual| (residual / sigma.unwrap_or(1.0)).powi(2)).sum::<f64>();
                outcomes
                    .log_likelihoods
                    .push(self.noise_terms(sigma.as_slice()).log_normaliser - 0.5 * squares);
                outcomes
                    .residuals
                    .iter_mut()
                    .for_each(|all| all.extend(residuals.clone().map(|residual| residual as f32)));
            }
            Ok(())
        })
    }

    fn residuals(&self) -> usize {
        Self::DATA
    }

    fn noise_terms(&self, noise: &[f64]) -> NoiseTerms {
        let sigma = noise.first().unwrap_or(&1.0);
        NoiseTerms { log_normaliser: -(Self::DATA as f64) * sigma.ln(), variance: sigma * sigma }
    }
}

/// By how many standard errors the last stage's guided share exceeds the six in seven that it starts with.
fn rise_in_guided_share(runs: &[Run]) -> f64 {
    let (mean, sd) = mean_and_sd(&each(runs, |run| run.records.last().unwrap().guided_share.unwrap()));
    (mean - 6.0 / 7.0) / sd * (runs.len() as f64).sqrt()
}

/// The runs must be precise enough for a bias of 1 in log Z, the least that matters to a ranking, to fail.
fn assert_rippled(runs: &[Run], evidence: f64) {
    let values = each(runs, Run::log_evidence);
    assert_mean(&values, evidence.ln() - 0.5 * mean_and_sd(&values).1.powi(2), 1.0 / 4.5, "ripples");
    assert!(rise_in_guided_share(runs) > 4.5);
}

#[test]
fn training_learns_nothing_from_the_points_that_hold_particles() {
    let (comm, model, tuning) = (Comm::alone(), on_square(slope), Tuning::default());
    let mut ensemble = Ensemble::new(&comm, &model, 20, 1, 1, VectorPath::choose().unwrap(), &|| false);
    let [mut examples, mut others] = [0, 1].map(|round| ensemble.prior_draws(round));
    [&mut examples, &mut others]
        .into_iter()
        .for_each(|draws| assert_eq!(ensemble.evaluate(draws).unwrap(), 20));
    let learns = |particles: &Vec<Particle>| {
        let mut surrogate = Surrogate::new(&model, &[], &tuning);
        let example = |draw: &Particle| surrogate.example(&model, &draw.point, draw.log_likelihood, &[]);
        surrogate.add_examples(examples.iter().flat_map(example).collect());
        surrogate.forget(&model, ensemble.simd, &mut Stream::for_test(1));
        surrogate
            .train_if_due(&ensemble, &tuning, particles, Progress { alpha: 0.1, ..Progress::default() })
            .unwrap();
        // A perceptron that has learnt nothing has no last layer.
        surrogate.weights.iter().rev().take(1000).any(|&weight| weight != 0.0)
    };
    assert_eq!([&examples, &others].map(learns), [false, true]);
}

#[test]
fn a_surrogate_takes_over_on_a_rough_likelihood_and_does_not_bias_its_evidence() {
    let model = Rippled::new(0.6, None);
    assert_rippled(&runs(&model, guided(96, 2, 0.95), 12), model.evidence(1.0));
}

#[test]
fn a_surrogate_moves_an_inferred_noise_level_too() {
    let model = Rippled::new(0.6, Some([1.0, 3.0]));
    let runs = runs(&model, guided(128, 2, 0.93), 8);
    let sigmas = (0..40).map(|step| 3f64.powf((f64::from(step) + 0.5) / 40.0));
    assert_rippled(&runs, sigmas.map(|sigma| model.evidence(sigma)).sum::<f64>() / 40.0);
}

/// Before each stage the surrogate gets the same random weights, and loses the examples that would mend them.
pub fn run_misguided(model: &impl Model, case: Case, seed: u64) -> Run {
    let misguide = |state: &mut asmc::State, _| {
        if let Some(surrogate) = &mut state.plan.surrogate {
            let mut stream = Stream::for_test(seed);
            surrogate.weights.fill_with(|| 0.25 * stream.normal() as f32);
            surrogate.examples.clear();
        }
    };
    run_with((&Comm::alone(), 1), model, case, seed, &|| false, |sampler| meddle(sampler, misguide)).unwrap()
}

#[test]
fn a_bad_surrogate_is_left_out_and_the_targets_keep_their_evidences() {
    let check = |model: Target, log_evidence: f64| {
        let runs: Vec<_> = (0..12).map(|seed| run_misguided(&model, guided(200, 2, 0.97), seed)).collect();
        assert_evidence(&runs, log_evidence, "a bad surrogate");
        rise_in_guided_share(&runs)
    };
    // On these broad targets even a blind trajectory is of use.
    check(target(Name::Normal, 10, 1.0), -5.0 * (4.0 * PI).ln());
    check(target(Name::Skewed, 6, 3.0), 6.0 * (-(-3.0f64).exp()).ln_1p());
    assert!(check(target(Name::EggBox, 2, 1.0), 235.856) < -4.5);
    assert!(check(target(Name::Shells, 2, 1.0), -1.746) < -4.5);
}

#[test]
fn guided_moves_keep_draws_of_zero_likelihood() {
    let model = on_square(|x: &[f64]| if x[0] < 0.2 { -2000.0 - 5.0 * x[1] } else { f64::NEG_INFINITY });
    let log_evidence = -2000.0 + (0.2 * (1.0 - (-5.0f64).exp()) / 5.0).ln();
    assert_evidence(&runs(&model, guided(200, 2, 0.9), 10), log_evidence, "a fifth alive");
}
