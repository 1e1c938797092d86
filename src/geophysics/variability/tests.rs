//! Against dense matrices.

use super::*;
use crate::geophysics::covariance::FieldSampler;
use crate::geophysics::noise::{self, Sharing, Sigma};
use crate::geophysics::observations::NoiseModel;
use crate::geophysics::traveltime::StraightRays;
use crate::geophysics::{Grid, Ray, Survey, TimeUnit};
use crate::inference::Parameter;
use crate::support::linear::dot;
use crate::support::random::Stream;
use crate::support::simd::VectorPath;
use nalgebra::{DMatrix, DVector};

const GRID: Grid = Grid { nx: 7, ny: None, nz: 9, cell: 0.5, origin: [0.0; 3] };
const RANGE: [f64; 2] = [4.0, 1.5];

fn correlation() -> DMatrix<f64> {
    DMatrix::from_fn(GRID.cells(), GRID.cells(), |a, b| {
        let [dx, dz] = [(a % GRID.nx).abs_diff(b % GRID.nx), (a / GRID.nx).abs_diff(b / GRID.nx)];
        (-3.0 * GRID.cell * (dx as f64 / RANGE[0]).hypot(dz as f64 / RANGE[1])).exp()
    })
}

struct Case {
    settings: VariabilitySpec,
    noise: noise::NoiseSpec,
    survey: Survey,
    levels: Levels,
    lengths: DMatrix<f64>,
    /// Of the picks.
    covariance: DMatrix<f64>,
}

/// The bits of `number` choose the kinds of error. With more picks than cells, some eigenvalues are zero.
fn case(number: u64, picks: usize) -> Case {
    let mut stream = Stream::for_test(number);
    let mut ray = |_| {
        Ray::from_positions([
            0.1,
            0.2 + 0.4 * stream.below(10) as f64,
            3.3,
            0.3 + 0.2 * stream.below(20) as f64,
        ])
    };
    let rays: Vec<Ray> = (0..picks).map(&mut ray).collect();
    let shared = [1, 2, 4, 8, 16].map(|bit| (number & bit > 0).then(|| stream.between(0.2, 3.0)));
    let [source_sigma, receiver_sigma, offset_sigma, dip_sigma, angle_sigma] = shared;
    let sharing = Sharing { source_sigma, receiver_sigma, offset_sigma, dip_sigma, angle_sigma };
    let (is_inferred, tau) = (number & 32 > 0, 10f64.powf(stream.between(-1.5, 0.3)));
    let levels = Levels { tau, sigma: if is_inferred { stream.between(0.1, 1.0) } else { 1.0 } };
    let sigmas: Vec<f64> =
        rays.iter().map(|_| if is_inferred { levels.sigma } else { stream.between(0.1, 1.0) }).collect();
    let sigma = if is_inferred {
        Sigma::Inferred(Parameter::log_uniform("sigma", 0.1, 1.0))
    } else {
        Sigma::OfEachPick
    };

    let solver = StraightRays::new(GRID, &rays);
    let column = |cell: usize| {
        solver.project(&(0..GRID.cells()).map(|other| f64::from(other == cell)).collect::<Vec<_>>())
    };
    let lengths = DMatrix::from_iterator(picks, GRID.cells(), (0..GRID.cells()).flat_map(column));
    let errors = DMatrix::from_fn(picks, picks, |a, b| {
        let sines: f64 =
            [rays[a], rays[b]].map(|ray| (ray.receiver.z - ray.source.z).atan2(3.2).sin()).iter().product();
        let factors = [
            (rays[a].source == rays[b].source).into(),
            (rays[a].receiver == rays[b].receiver).into(),
            1.0,
            sines,
            sines * sines,
        ];
        let shared =
            shared.iter().zip(factors).map(|(sd, factor): (_, f64)| sd.unwrap_or(0.0).powi(2) * factor);
        shared.sum::<f64>() + f64::from(a == b) * sigmas[a].powi(2)
    });
    let covariance = errors + tau * tau * &lengths * correlation() * lengths.transpose();
    let times = covariance.clone().cholesky().unwrap().l() * DVector::from_fn(picks, |_, _| stream.normal());
    Case {
        settings: VariabilitySpec {
            sd: Scalar::Fixed(tau),
            range: RANGE.to_vec(),
            covariance: Covariance::Exponential,
            eigenvectors: None,
        },
        noise: noise::NoiseSpec { sigma, sharing },
        survey: Survey { rays, times: times.as_slice().to_vec(), sigmas },
        levels,
        lengths,
        covariance,
    }
}

impl Case {
    fn spectrum(&self) -> Spectrum {
        Spectrum::find(&self.settings, &self.noise, GRID, &self.survey)
    }

    fn likelihood(&self, spectrum: &Spectrum, path: VectorPath) -> MarginalLikelihood {
        MarginalLikelihood::new(
            &self.settings.sd,
            spectrum,
            &self.noise,
            &self.survey,
            TimeUnit::Nanosecond,
            path,
        )
        .unwrap()
    }

    fn score(&self, spectrum: &Spectrum, path: VectorPath) -> f64 {
        self.likelihood(spectrum, path).score(
            &vec![0.0; self.survey.times.len()],
            self.levels,
            &mut Scratch::default(),
        )
    }

    fn dense_score(&self) -> f64 {
        let (factor, times) =
            (self.covariance.clone().cholesky().unwrap(), DVector::from_column_slice(&self.survey.times));
        -0.5 * (times.len() as f64 * std::f64::consts::TAU.ln()
            + factor.ln_determinant()
            + times.dot(&factor.solve(&times)))
    }

    /// With a prior for τ so wide that no eigenvalue above rounding is left out.
    fn whole(mut self) -> Self {
        self.settings.sd = Scalar::Inferred(Parameter::uniform("variability_sd", 0.0, 1e6));
        self
    }
}

#[test]
fn the_likelihood_is_the_dense_gaussian_with_the_same_bits_on_every_path() {
    for number in 0..128 {
        let case = case(number, if number < 64 { 12 } else { 150 }).whole();
        let (spectrum, paths) = (case.spectrum(), VectorPath::available());
        let found = case.score(&spectrum, paths[0]);
        assert!(paths.iter().all(|&path| case.score(&spectrum, path) == found));
        // Sums in 32 bits are good to about 1e-7 of the squares of the weighted residuals.
        let weighted =
            case.survey.times.iter().zip(&case.survey.sigmas).map(|(time, sigma)| (time / sigma).powi(2));
        assert!(
            (found - case.dense_score()).abs() < 1e-6 * (10.0 + weighted.sum::<f64>()),
            "case {number}: {found}"
        );
    }
}

#[test]
fn eigenvectors_that_are_left_out_cost_no_more_than_their_stated_variance() {
    let mut truncated = 0;
    for number in 0..64 {
        let mut case = case(number, 150);
        case.settings.eigenvectors = Some(10 + number as usize % 40);
        let spectrum = case.spectrum();
        let neglected = spectrum.neglected(case.levels.tau / case.levels.sigma);
        let error = case.score(&spectrum, VectorPath::available()[0]) - case.dense_score();
        // Along each of under 63 directions, a variance that is wrong by x costs x² / 4, with an sd of x / sqrt(2).
        assert!(
            error.abs() < 0.01 + 63.0 * neglected * neglected / 4.0 + 4.5 * neglected * 31.5f64.sqrt(),
            "case {number}"
        );
        truncated += usize::from(neglected < 0.05);
    }
    assert!(truncated >= 16, "only {truncated} cases had a bound that means something");
}

#[test]
fn residuals_and_terms_add_up_to_the_likelihood_but_for_the_bands() {
    let case = case(63, 12).whole();
    let (likelihood, mut scratch) =
        (case.likelihood(&case.spectrum(), VectorPath::available()[0]), Scratch::default());
    let rests = [0.0, 5.0].map(|predicted| {
        let (score, mut residuals) =
            (likelihood.score(&[predicted; 12], case.levels, &mut scratch), Vec::new());
        likelihood.whiten(&scratch, &mut residuals);
        assert_eq!(residuals.len(), likelihood.residuals());
        score + 0.5 * dot(&residuals, &residuals) / likelihood.terms_at(case.levels).variance
    });
    assert!((rests[0] - rests[1]).abs() < 1e-4, "{rests:?}");
}

#[test]
fn the_fields_mean_variance_and_draws_are_those_of_the_dense_posterior() {
    const DRAWS: usize = 1500;
    for (number, picks) in [(0, 40), (28, 12), (63, 150)] {
        let case = case(number, picks).whole();
        let (Levels { tau, sigma }, zeros) = (case.levels, vec![0.0; picks]);
        let cross = tau * tau * correlation() * case.lengths.transpose();
        let gain = &cross * case.covariance.clone().try_inverse().unwrap();
        let means = &gain * DVector::from_column_slice(&case.survey.times);
        let sds = (tau * tau * correlation() - &gain * cross.transpose()).diagonal().map(f64::sqrt);

        let likelihood = case.likelihood(&case.spectrum(), VectorPath::available()[0]);
        let field = FieldPosterior::new(&likelihood, &case.settings, GRID, &case.survey);
        let found = field.mean(&zeros, case.levels, &mut Scratch::default()).unwrap();
        assert!((DVector::from_vec(found) - &means).amax() < 1e-4 * tau, "case {number}");
        // On a node, and between two.
        for (ratios, tolerance) in [([1.0, 1.0], 1e-4), ([0.3, 2.0], 0.02)] {
            let variances = field.variances(ratios.map(|factor| factor * tau / sigma), sigma);
            assert!(
                variances.sds(case.levels).zip(&sds).all(|(found, sd)| (found / sd - 1.0).abs() < tolerance),
                "case {number}"
            );
        }

        let (sampler, mut stream) =
            (FieldSampler::new(Covariance::Exponential, &RANGE, GRID), Stream::for_test(1));
        let mut draw =
            |_| field.draw(&zeros, case.levels, &sampler, (&case.noise, &case.survey), &mut stream).unwrap();
        let draws: Vec<_> = (0..DRAWS).map(&mut draw).collect();
        for cell in 0..GRID.cells() {
            let moment = |power| {
                draws.iter().map(|draw| ((draw[cell] - means[cell]) / sds[cell]).powi(power)).sum::<f64>()
                    / DRAWS as f64
            };
            let error = 4.5 / (DRAWS as f64).sqrt();
            assert!(
                moment(1).abs() < error && (moment(2) - 1.0).abs() < 2f64.sqrt() * error,
                "case {number}, cell {cell}"
            );
        }
    }
}

#[test]
fn prior_draws_have_the_stated_covariance_even_with_a_range_past_the_grid() {
    for range in [RANGE, [12.0, 9.0]] {
        let (sampler, mut stream) =
            (FieldSampler::new(Covariance::Exponential, &range, GRID), Stream::for_test(1));
        let draws: Vec<_> = (0..1500).map(|_| sampler.draw(2.0, &mut stream)).collect();
        // The variogram, since it shows short lags better than the covariance does.
        for (cell, lag) in
            [(1, 0.5 / range[0]), (7, 0.5 / range[1]), (62, (3.0 / range[0]).hypot(4.0 / range[1]))]
        {
            let found = draws.iter().map(|draw| (draw[cell] - draw[0]).powi(2)).sum::<f64>() / 1500.0;
            assert!(
                (found / (8.0 * -(-3.0 * lag).exp_m1()) - 1.0).abs() < 4.5 * (2.0f64 / 1500.0).sqrt(),
                "{range:?}, cell {cell}"
            );
        }
    }
}

#[test]
fn prior_draws_have_the_stated_covariance_along_each_of_three_axes() {
    let (grid, range) = (Grid { nx: 5, ny: Some(4), nz: 6, ..GRID }, [2.0, 3.0, 1.0]);
    let (sampler, mut stream) =
        (FieldSampler::new(Covariance::Exponential, &range, grid), Stream::for_test(1));
    let draws: Vec<_> = (0..1500).map(|_| sampler.draw(1.0, &mut stream)).collect();
    for place in [[1, 0, 0], [0, 1, 0], [0, 0, 1], [4, 3, 5]] {
        let lag = (0..3).map(|axis| (0.5 * place[axis] as f64 / range[axis]).powi(2)).sum::<f64>().sqrt();
        let found =
            draws.iter().map(|draw| (draw[grid.index(place)] - draw[0]).powi(2)).sum::<f64>() / 1500.0;
        assert!(
            (found / (2.0 * -(-3.0 * lag).exp_m1()) - 1.0).abs() < 4.5 * (2.0f64 / 1500.0).sqrt(),
            "{place:?}"
        );
    }
}
