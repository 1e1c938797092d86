use super::shortcuts::Solved;
use super::*;
use crate::geophysics::noise::{Sharing, Sigma};
use crate::geophysics::prior::{Weights, sgan};
use crate::geophysics::traveltime::Scheme;
use crate::geophysics::{Ray, Scalar};
use crate::inference::{Outcomes, RejectionBound, draw};
use crate::support::random::Stream;
use crate::support::testing::allocations_in;

const STANDARD: traveltime::Settings = traveltime::Settings::Eikonal { refine: 1, scheme: Scheme::Standard };

fn inferred() -> Sigma {
    Sigma::Inferred(Parameter { block: Block::Noise, ..Parameter::log_uniform("sigma", 0.05, 1.0) })
}

/// A small section with sources in both holes, which the solver takes in two turns.
fn small_section(forward: traveltime::Settings, sigma: Sigma, source_sigma: Option<f64>) -> Tomography {
    let mut survey = Survey::default();
    for (source, receiver) in (0..36).map(|pick| (pick / 6, pick % 6)) {
        let [sx, rx] = if source % 2 == 0 { [0.1, 1.5] } else { [1.5, 0.1] };
        let [sz, rz] = [source, receiver].map(|place| 0.1 + 0.25 * f64::from(place));
        survey.rays.push(Ray::from_positions([sx, sz, rx, rz]));
        survey.times.push(f64::hypot(1.4, sz - rz) / if sz + rz < 1.5 { 0.083 } else { 0.075 });
    }
    let prior = prior::Settings::Sgan(sgan::Settings {
        velocities: [0.085, 0.071].map(Scalar::Fixed).to_vec(),
        ..Default::default()
    });
    let noise = noise::Settings { sigma, sharing: Sharing { source_sigma, ..Sharing::default() } };
    let (grid, unit) = (Grid { nx: 16, ny: None, nz: 16, cell: 0.1, origin: [0.0; 3] }, TimeUnit::Nanosecond);
    let weights = Weights {
        generator: crate::geophysics::network::built_in("channels").unwrap().to_vec(),
        ..Weights::default()
    };
    let settings = Settings { grid, unit, prior, forward, noise, variability: None, logs_error: None };
    Tomography::new(&settings, &Data { survey, weights, ..Data::default() }).unwrap()
}

#[test]
fn shortcuts_are_taken_and_change_no_decision_and_no_bit() {
    for (sigma, shared) in [(Sigma::Fixed(0.2), None), (inferred(), None), (Sigma::Fixed(0.2), Some(1.0))] {
        let (model, mut stream) = (small_section(STANDARD, sigma, shared), Stream::for_test(1));
        let (mut quick, mut plain, mut taken) = (model.workspace(), model.workspace(), Vec::new());
        let (mut point, mut current) = (draw(model.priors(), &mut stream), f64::NEG_INFINITY);
        for _ in 0..600 {
            // A Metropolis chain whose steps are often too small to change a cell.
            let (mut proposed, index) = (point.clone(), stream.below(point.len()));
            model.priors()[index]
                .shift(&mut proposed[index], stream.normal() * 10f64.powf(stream.between(-4.0, 0.0)));
            let floor = current + stream.uniform().ln();
            let (found, solved) =
                model.evaluate(&proposed, RejectionBound { current, floor }, &mut quick).unwrap();
            assert!(model.generate(&proposed, &mut plain).unwrap());
            let exact = model.compare(&proposed, model.solve(&mut plain), &mut Scratch::default());
            assert!(if solved == Solved::Part { exact < floor } else { found == exact });
            if exact > floor {
                (point, current) = (proposed, exact);
            }
            taken.push(solved);
        }
        let kinds = [Solved::Nothing, Solved::Part, Solved::All].map(|kind| taken.contains(&kind));
        assert_eq!(kinds, [true, shared.is_none(), true]);
    }
}

#[test]
fn a_warm_evaluation_allocates_nothing() {
    let accurate = traveltime::Settings::Eikonal { refine: 1, scheme: Scheme::Accurate };
    for (forward, shared) in [(STANDARD, None), (accurate, Some(1.0)), (traveltime::Settings::Straight, None)]
    {
        let (model, mut stream) = (small_section(forward, Sigma::Fixed(1.0), shared), Stream::for_test(1));
        let points: Vec<_> = (0..8).map(|_| draw(model.priors(), &mut stream)).collect();
        let (mut workspace, mut bound) = (model.workspace(), RejectionBound::NONE);
        let mut evaluate = |points: &[Vec<f64>]| {
            points
                .iter()
                .for_each(|point| bound.current = model.evaluate(point, bound, &mut workspace).unwrap().0)
        };
        assert!(allocations_in(|| evaluate(&points[..4])) > 0);
        assert_eq!(allocations_in(|| evaluate(&points[4..])), 0);
    }
}

#[test]
fn residuals_add_up_to_the_log_likelihood_with_or_without_a_solve() {
    let model = small_section(STANDARD, inferred(), Some(1.0));
    let (mut evaluate, mut stream) = (model.evaluator(), Stream::for_test(1));
    for _ in 0..5 {
        let (point, mut bound) = (draw(model.priors(), &mut stream), RejectionBound::NONE);
        // The second time, the particle has the same grid.
        for _ in 0..2 {
            let mut outcomes = Outcomes { residuals: Some(Vec::new()), ..Outcomes::default() };
            evaluate(std::slice::from_ref(&point), &[bound], &mut outcomes, &|| false).unwrap();
            let (residuals, terms) =
                (outcomes.residuals.unwrap(), model.noise_terms(&point[point.len() - 1..]));
            bound.current = outcomes.log_likelihoods[0];
            let lack = 0.5 * crate::support::linear::dot(&residuals, &residuals) / terms.variance;
            assert!(((terms.log_normaliser - bound.current) / lack - 1.0).abs() < 1e-5);
        }
    }
}
