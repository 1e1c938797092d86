//! Moves that a surrogate guides.

use super::evidence::{assert_evidence, assert_mean, target};
use super::*;
use crate::targets::Name;
use crate::testing::mean_and_sd;
use std::cell::RefCell;
use std::f64::consts::PI;

pub fn guided(particles: usize, steps: usize, cess: f64) -> Settings {
    Settings { surrogate: true, ..settings(particles, steps, cess) }
}

/// Each parameter is observed through a curve with ripples, too fine to learn, as facies on a grid make them. Any
/// last parameter is the noise level.
struct Rippled(Vec<Parameter>);

impl Rippled {
    const DATA: usize = 10;

    fn new(noise: Option<[f64; 2]>) -> Self {
        let level = noise.map(|[low, high]| Parameter {
            is_noise_level: true,
            ..Parameter::log_uniform("sigma", low, high)
        });
        Self(
            (0..Self::DATA)
                .map(|index| Parameter::uniform(index.to_string(), -1.0, 1.0))
                .chain(level)
                .collect(),
        )
    }

    fn residual(x: f64) -> f64 {
        10.0 * (x + x * x * x) - 3.0 + 0.6 * (2000.0 * x).sin()
    }

    /// By quadrature, for one noise level.
    fn evidence(sigma: f64) -> f64 {
        let density = |step| {
            (-0.5 * (Self::residual(-1.0 + (f64::from(step) + 0.5) * 2e-5) / sigma).powi(2)).exp() / sigma
        };
        ((0..100_000).map(density).sum::<f64>() / 1e5).powi(Self::DATA as i32)
    }
}

impl BatchModel for Rippled {
    fn priors(&self) -> &[Parameter] {
        &self.0
    }

    fn batch_size(&self) -> usize {
        1
    }

    fn evaluator(&self) -> Evaluator<'_> {
        Box::new(|points, _, outcomes, _| {
            for point in points {
                let (residuals, sigma) =
                    (point[..Self::DATA].iter().map(|&x| Self::residual(x)), point.get(Self::DATA).copied());
                let squares =
                    residuals.clone().map(|residual| (residual / sigma.unwrap_or(1.0)).powi(2)).sum::<f64>();
                outcomes.log_likelihoods.push(self.perfect_fit(sigma) - 0.5 * squares);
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

    fn perfect_fit(&self, sigma: Option<f64>) -> f64 {
        -(Self::DATA as f64) * sigma.unwrap_or(1.0).ln()
    }
}

fn last_guided_shares(runs: &[Run]) -> f64 {
    runs.iter().map(|run| run.records.last().unwrap().guided_share.unwrap()).sum::<f64>() / runs.len() as f64
}

/// These runs are short, and scatter by about 0.35.
fn assert_rippled(runs: &[Run], evidence: f64) {
    let values: Vec<_> = runs.iter().map(|run| run.state.common.log_evidence).collect();
    assert_mean(&values, evidence.ln() - 0.5 * mean_and_sd(&values).1.powi(2), 0.2, "ripples");
    assert!(last_guided_shares(runs) > 0.8);
}

#[test]
fn training_learns_nothing_from_the_points_that_hold_particles() {
    let (model, settings) = (Rippled::new(None), guided(20, 1, 0.5));
    // Before the first moves, every example is a particle. A perceptron that has learnt nothing has no last layer.
    let first = RefCell::new(None);
    let remember = |common: &mut Common| {
        if common.stage == 1 {
            first.replace(common.guidance.clone());
        }
    };
    let last = run_with(&World::alone(), 1, &model, &Settings { ess: 0.0, ..settings }, 1, remember).unwrap();
    let has_learnt = |guidance: Option<Guidance>| {
        guidance.unwrap().surrogate.weights.iter().rev().take(1000).any(|&weight| weight != 0.0)
    };
    assert_eq!([first.into_inner(), last.state.common.guidance].map(has_learnt), [false, true]);
}

#[test]
fn a_surrogate_takes_over_on_a_rough_likelihood_and_does_not_bias_its_evidence() {
    let runs: Vec<_> = (0..12).map(|seed| run(&Rippled::new(None), &guided(96, 2, 0.95), seed)).collect();
    assert_rippled(&runs, Rippled::evidence(1.0));
}

#[test]
fn a_surrogate_moves_an_inferred_noise_level_too() {
    let runs: Vec<_> =
        (0..8).map(|seed| run(&Rippled::new(Some([1.0, 3.0])), &guided(128, 2, 0.93), seed)).collect();
    let sigmas = (0..40).map(|step| 3f64.powf((f64::from(step) + 0.5) / 40.0));
    assert_rippled(&runs, sigmas.map(Rippled::evidence).sum::<f64>() / 40.0);
}

/// Before each stage the surrogate gets random weights, and loses the examples that would mend them.
fn run_misguided(model: &impl Model, settings: &Settings, seed: u64) -> Run {
    run_with(&World::alone(), 1, model, settings, seed, |common| {
        if let Some(Guidance { surrogate, .. }) = &mut common.guidance {
            let mut stream = Stream::for_test(seed);
            surrogate.weights.fill_with(|| 0.25 * stream.normal() as f32);
            surrogate.examples.clear();
        }
    })
    .unwrap()
}

#[test]
fn a_bad_surrogate_is_left_out_and_the_targets_keep_their_evidences() {
    for (model, log_evidence) in [
        (target(Name::Normal, 10, 1.0), -5.0 * (4.0 * PI).ln()),
        (target(Name::EggBox, 2, 1.0), 235.856),
        (target(Name::Shells, 2, 1.0), -1.746),
        (target(Name::Skewed, 6, 3.0), 6.0 * (-(-3.0f64).exp()).ln_1p()),
    ] {
        let runs: Vec<_> = (0..12).map(|seed| run_misguided(&model, &guided(200, 2, 0.97), seed)).collect();
        assert_evidence(&runs, log_evidence, "a bad surrogate");
        // In two dimensions the targets are narrow, and no walk finds them blindly.
        let share = last_guided_shares(&runs);
        assert!(model.priors().len() > 2 || share < 0.4, "{share}");
    }
}

#[test]
fn guided_moves_keep_normal_priors_and_draws_of_zero_likelihood() {
    let variance = |seed| {
        let particles = run(&target(Name::Normal, 4, 1.0), &guided(200, 3, 0.9), seed).state.particles;
        particles
            .iter()
            .map(|particle| particle.weight() * particle.latent.iter().map(|x| x * x / 4.0).sum::<f64>())
            .sum()
    };
    assert_mean(&(0..10).map(variance).collect::<Vec<f64>>(), 0.5, 0.02, "variance");
    let model = OnSquare(|x: &[f64]| if x[0] < 0.2 { -2000.0 - 5.0 * x[1] } else { f64::NEG_INFINITY });
    let runs: Vec<_> = (0..10).map(|seed| run(&model, &guided(200, 2, 0.9), seed)).collect();
    assert_evidence(&runs, -2000.0 + (0.2 * (1.0 - (-5.0f64).exp()) / 5.0).ln(), "a fifth alive");
}
