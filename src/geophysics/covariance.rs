//! Stationary covariances on a grid: the product of their matrix with a vector, and draws of their fields.

use super::{AXES, Grid, with_y};
use crate::support::random::Stream;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlannerScalar};
use serde::Serialize;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Covariance {
    Exponential,
    Spherical,
    Gaussian,
}

impl Covariance {
    /// The correlation at a distance in practical ranges.
    fn at(self, h: f64) -> f64 {
        match self {
            Self::Exponential => libm::exp(-3.0 * h),
            Self::Spherical if h < 1.0 => 1.0 - 1.5 * h + 0.5 * h * h * h,
            Self::Spherical => 0.0,
            Self::Gaussian => libm::exp(-3.0 * h * h),
        }
    }
}

/// The matrix is a convolution, so on a padded grid it is a product of Fourier transforms.
pub struct CovarianceMatrix {
    grid: Grid,
    /// Along x, y and z. In 2-D, that along y has the length one.
    transforms: [Arc<dyn Fft<f64>>; AXES],
    /// With z fastest and y slowest, and divided by its length.
    spectrum: Vec<f64>,
}

impl CovarianceMatrix {
    /// `range` is along the grid's own axes.
    pub fn new(covariance: Covariance, range: &[f64], grid: Grid) -> Self {
        Self::padded(covariance, range, grid, grid.counts().map(|cells| 2 * cells - 1))
    }

    /// To at least these lengths.
    fn padded(covariance: Covariance, range: &[f64], grid: Grid, least: [usize; AXES]) -> Self {
        let is_quick =
            |length: &usize| [2, 3, 5].iter().fold(*length, |rest, prime| without_factor(rest, *prime)) == 1;
        let lengths @ [nx, ny, nz] = least.map(|least| (least..).find(is_quick).unwrap_or(least));
        // The scalar code gives the same bits on every processor.
        let mut planner = FftPlannerScalar::new();
        let transforms = lengths.map(|length| planner.plan_fft_forward(length));
        let (mut matrix, range) = (Self { grid, transforms, spectrum: Vec::new() }, with_y(range, 1.0));
        let lag =
            |index: usize, axis: usize| index.min(lengths[axis] - index) as f64 * grid.cell / range[axis];
        let correlation = |index: usize| {
            let horizontal = libm::hypot(lag(index % nx, 0), lag(index / nx % ny, 1));
            covariance.at(libm::hypot(horizontal, lag(index / (nx * ny), 2)))
        };
        let kernel =
            matrix.transform((0..nx * ny * nz).map(|index| correlation(index).into()).collect(), lengths);
        matrix.spectrum = kernel.iter().map(|value| value.re / kernel.len() as f64).collect();
        matrix
    }

    /// From whole lines along x, of which there are `counts` along y and z, to the order of the spectrum. Each axis is padded
    /// only when its turn comes, which spares the transforms of zeros.
    fn transform(&self, mut values: Vec<Complex64>, counts: [usize; AXES]) -> Vec<Complex64> {
        let mut done = &self.transforms[0];
        done.process(&mut values);
        for (next, count) in self.transforms.iter().zip(counts).skip(1).filter(|(next, _)| next.len() > 1) {
            let lines = values.len() / (done.len() * count);
            let mut turned = vec![Complex64::ZERO; done.len() * lines * next.len()];
            for (line, plane) in values.chunks_exact(done.len() * count).enumerate() {
                for frequency in 0..done.len() {
                    let places = turned[(frequency * lines + line) * next.len()..].iter_mut();
                    places
                        .zip(plane[frequency..].iter().step_by(done.len()))
                        .for_each(|(place, value)| *place = *value);
                }
            }
            (values, done) = (turned, next);
            done.process(&mut values);
        }
        values
    }

    pub fn times(&self, field: &[f64]) -> Vec<f64> {
        let (width, nx) = (self.transforms[0].len(), self.grid.nx);
        let mut rows = vec![Complex64::ZERO; field.len() / nx * width];
        for (padded, row) in rows.chunks_mut(width).zip(field.chunks(nx)) {
            padded.iter_mut().zip(row).for_each(|(padded, &value)| padded.re = value);
        }
        let mut values = self.transform(rows, self.grid.counts());
        // The forward transform of the conjugate is the conjugate of the inverse, and the result is real.
        values.iter_mut().zip(&self.spectrum).for_each(|(value, factor)| *value = value.conj() * factor);
        self.real_transform(values)
    }

    /// The way back: from the order of the spectrum to the real part in the grid's own cells.
    fn real_transform(&self, mut values: Vec<Complex64>) -> Vec<f64> {
        let axes: Vec<_> = (0..AXES).filter(|&axis| axis == 0 || self.transforms[axis].len() > 1).collect();
        for &[next, axis] in axes.array_windows().rev() {
            let (transform, count) = (&self.transforms[axis], self.grid.counts()[axis]);
            transform.process(&mut values);
            let stride = values.len() / self.transforms[next].len();
            let firsts = (0..stride).step_by(transform.len()).flat_map(|line| line..line + count);
            let mut turned = Vec::with_capacity(values.len() / transform.len() * count);
            firsts.for_each(|first| turned.extend(values[first..].iter().step_by(stride)));
            values = turned;
        }
        let (across, nx) = (&self.transforms[0], self.grid.nx);
        across.process(&mut values);
        values.chunks(across.len()).flat_map(|row| row[..nx].iter().map(|value| value.re)).collect()
    }
}

/// Draws by circulant embedding: white noise, scaled by the root of the spectrum.
pub struct FieldSampler(CovarianceMatrix);

impl FieldSampler {
    /// A range that is long for the padded grid leaves negative values in the spectrum, which no field has. The padding
    /// grows until they hold less than this share of the variance, or until it has about `MAX_POINTS`.
    const TOLERANCE: f64 = 1e-4;
    const MAX_POINTS: usize = 1 << 20;
    const MAX_POINTS_3D: usize = 1 << 22;

    pub fn new(covariance: Covariance, range: &[f64], grid: Grid) -> Self {
        let mut matrix = CovarianceMatrix::new(covariance, range, grid);
        while matrix.spectrum.iter().map(|value| -value.min(0.0)).sum::<f64>() > Self::TOLERANCE
            && matrix.spectrum.len() < if grid.is_3d() { Self::MAX_POINTS_3D } else { Self::MAX_POINTS }
        {
            let mut lengths = matrix.transforms.each_ref().map(|transform| transform.len());
            let in_ranges = grid
                .listed([0, 1, 2])
                .into_iter()
                .zip(range)
                .map(|(axis, range)| (axis, lengths[axis] as f64 / range));
            let shortest = in_ranges.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(axis, _)| axis);
            lengths[shortest] *= 2;
            matrix = CovarianceMatrix::padded(covariance, range, grid, lengths);
        }
        Self(matrix)
    }

    pub fn draw(&self, sd: f64, stream: &mut Stream) -> Vec<f64> {
        let noise =
            |power: &f64| sd * power.max(0.0).sqrt() * Complex64::new(stream.normal(), stream.normal());
        self.0.real_transform(self.0.spectrum.iter().map(noise).collect())
    }
}

fn without_factor(number: usize, factor: usize) -> usize {
    if number.is_multiple_of(factor) { without_factor(number / factor, factor) } else { number }
}
