use super::*;
use crate::geophysics::inversion::Solved;
use crate::geophysics::noise::{Sharing, Sigma};
use crate::geophysics::observations::predict;
use crate::geophysics::prior::{Weights, sgan};
use crate::geophysics::traveltime::Scheme;
use crate::geophysics::{Ray, Scalar};
use crate::inference::{BatchModel, Outcomes, RejectionBound, draw};
use crate::support::random::Stream;
use crate::support::testing::allocations_in;

const STANDARD: traveltime::ForwardSpec = traveltime::ForwardSpec::Eikonal(traveltime::Discretisation::PAPER);

const STRAIGHT: traveltime::ForwardSpec = traveltime::ForwardSpec::Named(traveltime::KINDS[0]);

fn inferred() -> Sigma {
    Sigma::Inferred(Parameter { role: Role::Noise, ..Parameter::log_uniform("sigma", 0.05, 1.0) })
}

/// A small section with sources in both holes, which the solver takes in two turns.
fn small_section(forward: traveltime::ForwardSpec, sigma: Sigma, source_sigma: Option<f64>) -> Inversion {
    let mut survey = Survey::default();
    for (source, receiver) in (0..36).map(|pick| (pick / 6, pick % 6)) {
        let [sx, rx] = if source % 2 == 0 { [0.1, 1.5] } else { [1.5, 0.1] };
        let [sz, rz] = [source, receiver].map(|place| 0.1 + 0.25 * f64::from(place));
        survey.rays.push(Ray::from_positions([sx, sz, rx, rz]));
        survey.times.push(f64::hypot(1.4, sz - rz) / if sz + rz < 1.5 { 0.083 } else { 0.075 });
    }
    let prior = prior::PriorSpec::Sgan(sgan::SganSpec {
        velocities: [0.085, 0.071].map(Scalar::Fixed).to_vec(),
        ..Default::default()
    });
    let noise = noise::NoiseSpec { sigma, sharing: Sharing { source_sigma, ..Sharing::default() } };
    let (grid, unit) = (Grid { nx: 16, ny: None, nz: 16, cell: 0.1, origin: [0.0; 3] }, TimeUnit::Nanosecond);
    let weights = Weights {
        generator: crate::geophysics::network::built_in("channels").unwrap().to_vec(),
        ..Weights::default()
    };
    let settings = TomographySpec { grid, unit, prior, forward, noise, variability: None, logs_error: None };
    Tomography::new(&settings, &Data { survey, weights, ..Data::default() }).unwrap().inversion
}

/// With no shortcut.
fn plainly(model: &Inversion, point: &[f64]) -> f64 {
    let velocities = model.prior.velocities(point, &mut Default::default()).unwrap().unwrap();
    let score = |set: &Observations| {
        let noise = &model.values_of(Role::Noise, point)[set.noise_parameters.clone()];
        set.noise.scorer()(&predict(&*set.forward, &velocities).unwrap(), noise, None)
    };
    model.observations.iter().map(score).sum()
}

/// A Metropolis chain whose steps are often too small to change a cell.
struct Chain {
    point: Vec<f64>,
    current: f64,
}

impl Chain {
    fn propose(&self, model: &Inversion, stream: &mut Stream) -> (Vec<f64>, RejectionBound) {
        let (mut proposed, index) = (self.point.clone(), stream.below(self.point.len()));
        model.priors()[index]
            .shift(&mut proposed[index], stream.normal() * 10f64.powf(stream.between(-4.0, 0.0)));
        (proposed, RejectionBound { current: self.current, floor: self.current + stream.uniform().ln() })
    }
}

#[test]
fn shortcuts_and_batches_change_no_decision_and_no_bit() {
    let cases = [(Sigma::Fixed(0.2), None, 1), (inferred(), None, 2), (Sigma::Fixed(0.2), Some(1.0), 2)];
    for (sigma, shared, size) in cases {
        let (model, mut stream) = (small_section(STANDARD, sigma, shared), Stream::for_test(1));
        assert_eq!(model.batch_size(), 2);
        let (mut quick, mut taken) = (model.workspace(), Vec::new());
        let start = |_| Chain { point: draw(model.priors(), &mut stream), current: f64::NEG_INFINITY };
        let mut chains: Vec<_> = (0..size).map(start).collect();
        for _ in 0..600 {
            let (points, bounds): (Vec<_>, Vec<_>) =
                chains.iter().map(|chain| chain.propose(&model, &mut stream)).unzip();
            let mut outcomes = Outcomes::default();
            model.evaluate(&points, &bounds, &mut quick, &mut outcomes).unwrap();
            let solved: Vec<_> = quick.solved.iter().flatten().copied().collect();
            for (place, point) in points.into_iter().enumerate() {
                let exact = plainly(&model, &point);
                let (found, floor) = (outcomes.log_likelihoods[place], bounds[place].floor);
                assert!(if solved[place] == Solved::Part {
                    exact < floor && found < floor
                } else {
                    found == exact
                });
                if exact > floor {
                    chains[place] = Chain { point, current: exact };
                }
            }
            taken.push(solved);
        }
        for place in 0..size {
            let kinds = [Solved::Nothing, Solved::Part, Solved::All]
                .map(|kind| taken.iter().any(|solved| solved[place] == kind));
            assert_eq!(kinds, [true, shared.is_none(), true]);
        }
        assert_eq!(taken.contains(&vec![Solved::All; 2]), size == 2);
    }
}

#[test]
fn a_warm_evaluation_allocates_nothing() {
    let accurate = traveltime::ForwardSpec::Eikonal(traveltime::Discretisation {
        refine: 1,
        scheme: Scheme::Accurate,
        corrected: true,
    });
    for (forward, shared) in [(STANDARD, None), (accurate, Some(1.0)), (STRAIGHT, None)] {
        let (model, mut stream) = (small_section(forward, Sigma::Fixed(1.0), shared), Stream::for_test(1));
        let points: Vec<_> = (0..16).map(|_| draw(model.priors(), &mut stream)).collect();
        let (mut workspace, mut bounds, mut outcomes) =
            (model.workspace(), [RejectionBound::NONE; 2], Outcomes::default());
        let mut evaluate = |points: &[Vec<f64>]| {
            for batch in points.chunks(model.batch_size()) {
                model.evaluate(batch, &bounds, &mut workspace, &mut outcomes).unwrap();
                bounds
                    .iter_mut()
                    .zip(outcomes.log_likelihoods.drain(..))
                    .for_each(|(bound, value)| bound.current = value);
            }
        };
        assert!(allocations_in(|| evaluate(&points[..8])) > 0);
        assert_eq!(allocations_in(|| evaluate(&points[8..])), 0);
    }
}

#[test]
fn the_residuals_of_two_sets_add_up_to_their_log_likelihood_with_or_without_a_solve() {
    // Each has a forward model and an inferred sigma.
    let (mut model, mut other) =
        (small_section(STRAIGHT, inferred(), None), small_section(STANDARD, inferred(), Some(1.0)));
    model.parameters.extend(other.parameters.pop());
    model
        .observations
        .extend(other.observations.pop().map(|set| Observations { noise_parameters: 1..2, ..set }));
    let (mut evaluate, mut stream) = (model.evaluator(), Stream::for_test(1));
    for _ in 0..5 {
        let (points, mut bounds) =
            ([(); 2].map(|()| draw(model.priors(), &mut stream)), [RejectionBound::NONE; 2]);
        // The second time, the particles have the same grids.
        for _ in 0..2 {
            let mut outcomes = Outcomes { residuals: Some(Vec::new()), ..Outcomes::default() };
            evaluate(&points, &bounds, &mut outcomes, &|| false).unwrap();
            for (place, (point, bound)) in points.iter().zip(&mut bounds).enumerate() {
                let (residuals, terms) = (
                    outcomes.residuals_of(place, model.residuals()),
                    model.noise_terms(&point[point.len() - 2..]),
                );
                bound.current = outcomes.log_likelihoods[place];
                assert_eq!(bound.current, plainly(&model, point));
                let lack = 0.5 * crate::support::linear::dot(residuals, residuals) / terms.variance;
                assert!(((terms.log_normaliser - bound.current) / lack - 1.0).abs() < 1e-5);
            }
        }
    }
}
