//! The likelihood of the picks, with the field and the shared errors integrated out.
//!
//! The weighted residuals r have the covariance `A + U Uᵀ`, with `A = v I + τ² K`. A is diagonal along the eigenvectors of
//! K, and a multiple of I beyond them. U goes on top by the Woodbury identity, through `M = I + Uᵀ A⁻¹ U`.

use super::Spectrum;
use crate::geophysics::noise::{self, Errors, Sigma};
use crate::geophysics::observations::{NoiseModel, Scorer};
use crate::geophysics::{Scalar, Survey, TimeUnit};
use crate::inference::NoiseTerms;
use crate::support::linear::{add_scaled, dot, mean, symmetric_eigen};
use crate::support::simd::VectorPath;
use crate::support::tiled::TiledMatrix;
use crate::support::{Result, refuse};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// An evaluation costs their square for each eigenvector.
pub const MAX_SHARED: usize = 300;
/// The picks whose products are added in 32 bits. More would lose digits that `beyond` needs.
const PICKS_IN_A_SUM: usize = 128;

/// The values of the parameters in `Role::Noise`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Levels {
    pub tau: f64,
    /// One, unless it is inferred: a known sigma is in the weights.
    pub sigma: f64,
}

pub struct MarginalLikelihood {
    tau: Scalar,
    infers_sigma: bool,
    observed: Vec<f64>,
    pub(super) weights: Vec<f64>,
    constant: f64,
    eigenvalues: Vec<f64>,
    remainder: f64,
    /// One in each row.
    pub(super) eigenvectors: TiledMatrix,
    errors: Errors,
    /// Each column of U along the eigenvectors,
    pub(super) shared: Vec<Vec<f64>>,
    /// and the products of what is left of them.
    shared_beyond: DMatrix<f64>,
    /// The eigenvalues in a few groups, for `terms`.
    bands: Vec<Band>,
}

struct Band {
    eigenvalue: f64,
    count: f64,
}

/// The covariance at some levels.
pub(super) struct Factors {
    levels: Levels,
    /// Of A, along each eigenvector and beyond them.
    pub precisions: Vec<f64>,
    precision_beyond: f64,
    /// Of M.
    pub cholesky: Cholesky<f64, Dyn>,
    log_determinant: f64,
}

/// One thread's space, which keeps what the last score found.
#[derive(Default)]
pub struct Scratch {
    residuals: Vec<f32>,
    sums: Vec<f32>,
    pub(super) factors: Option<Factors>,
    /// The residuals along the eigenvectors, less the most probable shared errors.
    pub(super) along: Vec<f64>,
    /// Those errors, each in units of its sd.
    shared: Vec<f64>,
    /// `rᵀ (A + U Uᵀ)⁻¹ r`.
    pub squares: f64,
}

impl MarginalLikelihood {
    pub fn new(
        tau: &Scalar,
        Spectrum { eigenvalues, eigenvectors, remainder }: &Spectrum,
        noise: &noise::NoiseSpec,
        survey: &Survey,
        unit: TimeUnit,
        path: VectorPath,
    ) -> Result<Self> {
        let (weights, errors, kept) =
            (noise.weights(survey), noise.sharing.errors(&survey.rays), eigenvalues.len());
        let picks = weights.len();
        if kept == 0 || eigenvectors.len() != kept * picks {
            refuse!("the stored variability does not fit the picks; start the run again");
        }
        let mut shared = vec![Vec::new(); errors.len()];
        for vector in eigenvectors.chunks(picks) {
            let (weighted, mut sums) =
                (vector.iter().zip(&weights).map(|(&a, b)| f64::from(a) * b), Vec::new());
            errors.transposed_times(weighted, &mut sums);
            shared.iter_mut().zip(sums).for_each(|(column, sum)| column.push(sum));
        }
        let (products, mut shared_beyond) =
            (errors.gram(&squares(&weights)), DMatrix::zeros(errors.len(), errors.len()));
        // Rounding must not leave this with a negative eigenvalue.
        let difference = |a: usize, b: usize| products(a, b) - dot(&shared[a], &shared[b]);
        for pair in symmetric_eigen(if kept < picks { errors.len() } else { 0 }, difference) {
            let vector = DVector::from_vec(pair.vector);
            shared_beyond.ger(pair.value.max(0.0), &vector, &vector, 1.0);
        }
        let octave_pair = |value: &f64| (0.5 * libm::log2(value.max(1e-12 * eigenvalues[0]))).floor();
        let band =
            |values: &[f64]| Band { eigenvalue: mean(values.iter().copied()), count: values.len() as f64 };
        let bands = eigenvalues.chunk_by(|a, b| octave_pair(a) == octave_pair(b)).map(band);
        let per_nanosecond = std::f64::consts::TAU.sqrt() * unit.in_nanoseconds();
        Ok(Self {
            tau: tau.clone(),
            infers_sigma: matches!(noise.sigma, Sigma::Inferred(_)),
            observed: survey.times.clone(),
            constant: weights.iter().map(|weight| libm::log(weight / per_nanosecond)).sum(),
            eigenvectors: TiledMatrix::new(kept, picks, path, |row, pick| eigenvectors[row * picks + pick]),
            bands: bands.chain([Band { eigenvalue: *remainder, count: (picks - kept) as f64 }]).collect(),
            eigenvalues: eigenvalues.clone(),
            remainder: *remainder,
            weights,
            errors,
            shared,
            shared_beyond,
        })
    }

    pub fn levels(&self, mut noise: &[f64]) -> Levels {
        Levels { tau: self.tau.take(&mut noise), sigma: if self.infers_sigma { noise[0] } else { 1.0 } }
    }

    /// The directions that the eigenvectors leave out.
    fn beyond(&self) -> usize {
        self.weights.len() - self.eigenvalues.len()
    }

    /// `None` where a level is negative, or too extreme to compute with.
    pub(super) fn factors(&self, levels @ Levels { tau, sigma }: Levels) -> Option<Factors> {
        let variance = |eigenvalue: f64| sigma * sigma + tau * tau * eigenvalue;
        let precisions: Vec<f64> = self.eigenvalues.iter().map(|&value| variance(value).recip()).collect();
        let precision_beyond = variance(self.remainder).recip();
        // Only the lower triangle is read.
        let mut matrix =
            &self.shared_beyond * precision_beyond + DMatrix::identity(self.shared.len(), self.shared.len());
        for (row, column) in self.shared.iter().enumerate() {
            let weighted: Vec<f64> = column.iter().zip(&precisions).map(|(a, b)| a * b).collect();
            (0..=row).for_each(|other| matrix[(row, other)] += dot(&weighted, &self.shared[other]));
        }
        let cholesky = matrix.cholesky().filter(|_| tau >= 0.0)?;
        // Three at a time stay within the range of a float.
        let log_precisions: f64 = precisions.chunks(3).map(|some| libm::log(some.iter().product())).sum();
        let log_pivots: f64 = cholesky.l_dirty().diagonal().iter().map(|&pivot| libm::log(pivot)).sum();
        let log_determinant =
            2.0 * log_pivots - log_precisions - self.beyond() as f64 * libm::log(precision_beyond);
        Some(Factors { levels, precisions, precision_beyond, cholesky, log_determinant })
    }

    /// The log-likelihood of the times that the prior's own image predicts.
    pub fn score(&self, predicted: &[f64], levels: Levels, scratch: &mut Scratch) -> f64 {
        let Scratch { residuals, sums, factors, along, shared, squares } = scratch;
        if factors.as_ref().is_none_or(|known| known.levels != levels) {
            *factors = self.factors(levels);
        }
        let Some(Factors { precisions, precision_beyond, cholesky, log_determinant, .. }) = factors else {
            return f64::NEG_INFINITY;
        };
        let differences =
            self.observed.iter().zip(predicted).map(|(observed, predicted)| observed - predicted);
        residuals.clear();
        residuals
            .extend(differences.zip(&self.weights).map(|(difference, weight)| (difference * weight) as f32));
        along.clear();
        along.resize(self.eigenvalues.len(), 0.0);
        for (first, some) in (0..).step_by(PICKS_IN_A_SUM).zip(residuals.chunks(PICKS_IN_A_SUM)) {
            let parts = self.eigenvectors.times(0.0, first, some, sums);
            along.iter_mut().zip(parts).for_each(|(sum, &part)| *sum += f64::from(part));
        }

        let precision_beyond = if self.beyond() > 0 { *precision_beyond } else { 0.0 };
        let weighted: Vec<f64> = along.iter().zip(&*precisions).map(|(a, b)| a * b).collect();
        *squares = dot(&weighted, along)
            + precision_beyond * (dot(residuals, residuals) - dot(along, along)).max(0.0);
        // Uᵀ A⁻¹ r, whose product with M⁻¹ is the most probable shared errors.
        self.errors.transposed_times(
            residuals.iter().zip(&self.weights).map(|(&r, weight)| f64::from(r) * weight),
            shared,
        );
        let pull = |(whole, column): (&f64, &Vec<f64>)| {
            dot(column, &weighted) + precision_beyond * (whole - dot(column, along))
        };
        let pulls = DVector::from_iterator(shared.len(), shared.iter().zip(&self.shared).map(pull));
        shared.copy_from_slice(cholesky.solve(&pulls).as_slice());
        *squares -= dot(pulls.as_slice(), shared);
        self.shared.iter().zip(&*shared).for_each(|(column, error)| add_scaled(along, -error, column));
        self.constant - 0.5 * (*squares + *log_determinant)
    }

    /// For a surrogate. The variance is about the geometric mean of the covariance's eigenvalues. Near the best levels,
    /// the sum of squares that goes with it hardly depends on them, so the surrogate has little to learn about them.
    pub fn terms_at(&self, Levels { tau, sigma }: Levels) -> NoiseTerms {
        let log_variance = |band: &Band| band.count * libm::log(sigma * sigma + tau * tau * band.eigenvalue);
        let log_determinant: f64 = self.bands.iter().map(log_variance).sum();
        NoiseTerms {
            log_normaliser: self.constant - 0.5 * log_determinant,
            variance: libm::exp(log_determinant / self.weights.len() as f64),
        }
    }

    /// Appends the residuals that go with `terms`, from a score that was finite.
    pub fn whiten(&self, Scratch { factors, along, shared, .. }: &Scratch, whitened: &mut Vec<f32>) {
        let Some(Factors { levels, precisions, .. }) = factors else { return };
        let along = along.iter().zip(precisions).map(|(along, precision)| along * precision.sqrt());
        let scale = self.terms_at(*levels).variance.sqrt();
        whitened.extend(along.chain(shared.iter().copied()).map(|value| (scale * value) as f32));
    }
}

impl NoiseModel for MarginalLikelihood {
    fn scorer(&self) -> Scorer<'_> {
        let mut scratch = Scratch::default();
        Box::new(move |predicted, noise, residuals| {
            let log_likelihood = self.score(predicted, self.levels(noise), &mut scratch);
            if let Some(residuals) = residuals.filter(|_| log_likelihood.is_finite()) {
                self.whiten(&scratch, residuals);
            }
            log_likelihood
        })
    }

    fn residuals(&self) -> usize {
        self.eigenvalues.len() + self.shared.len()
    }

    fn terms(&self, noise: &[f64]) -> NoiseTerms {
        self.terms_at(self.levels(noise))
    }
}

fn squares(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| value * value).collect()
}
