//! The mean and covariance of each half of the particles, from exact sums.

use crate::cluster::{Comm, exact};
use crate::inference::{Parameter, Particle};
use crate::support::linear::dot;

/// Correlations are fitted within bands of this many parameters, which bounds the cost and the message.
const BAND: usize = 256;
/// The integer for an unbounded coordinate of one. With `LIMIT`, an `i128` can add 2^27 products.
const ONE: f64 = (1u64 << 40) as f64;
const LIMIT: f64 = 500.0;
/// A weight counts as at most this many times the mean, or as little. The moves keep all particles near
/// the target, so a few heavy ones should not decide the fit.
const WEIGHT_RANGE: f64 = 4.0;
/// At least this share of the particles is independent, what with their weights and their copies.
const INDEPENDENT: f64 = 1.0 / 3.0;

/// A lower triangle, row by row.
type Triangle = Vec<Vec<f64>>;

/// On the unbounded coordinates.
pub struct Gaussian {
    pub mean: Vec<f64>,
    /// The covariance's Cholesky factor, with each row from the start of its band.
    pub factor: Triangle,
}

pub fn band_start(index: usize) -> usize {
    index / BAND * BAND
}

/// `particles` are this rank's, each with its half, and `count` is the number on all ranks.
pub fn each_half<'a>(
    comm: &Comm,
    order: &[(usize, &Parameter)],
    particles: impl Iterator<Item = (usize, &'a Particle)>,
    count: usize,
) -> [Gaussian; 2] {
    let dimensions = order.len();
    let length = 2 + dimensions + (0..dimensions).map(|row| row + 1 - band_start(row)).sum::<usize>();
    // For each half: the count, and then the weighted sums of ones, of coordinates and of their products.
    let (mut sums, mut point) = (vec![0i128; 2 * length], Vec::new());
    let add = |sums: &mut [i128], factor: i64, values: &[i64]| {
        sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += i128::from(factor) * i128::from(value));
    };
    for (half, particle) in particles.filter(|(_, particle)| particle.log_likelihood > f64::NEG_INFINITY) {
        let root =
            ((particle.weight() * count as f64).clamp(1.0 / WEIGHT_RANGE, WEIGHT_RANGE).sqrt() * ONE).round();
        let unbounded = order
            .iter()
            .map(|&(place, prior)| prior.to_unbounded(particle.point[place]).clamp(-LIMIT, LIMIT));
        point.clear();
        point.extend([1.0].into_iter().chain(unbounded).map(|value| (root * value) as i64));
        let (totals, mut products) = sums[half * length..][..length].split_at_mut(2 + dimensions);
        totals[0] += 1;
        add(&mut totals[1..], point[0], &point);
        for row in 0..dimensions {
            let others = &point[1..][band_start(row)..=row];
            let (sums, rest) = products.split_at_mut(others.len());
            add(sums, point[1 + row], others);
            products = rest;
        }
    }
    exact::sum(comm, &mut sums);
    [&sums[..length], &sums[length..]].map(|sums| from_sums(sums, dimensions))
}

fn from_sums(sums: &[i128], dimensions: usize) -> Gaussian {
    let mut averages = sums[2..].iter().map(|&sum| sum as f64 / sums[1].max(1) as f64);
    let (mean, mut factor): (Vec<f64>, _) = (averages.by_ref().take(dimensions).collect(), Vec::new());
    for mean in mean.chunks(BAND) {
        // With hardly more particles than parameters, the correlations are noise and the matrix is singular.
        let crowding = (2.0 * mean.len() as f64 / sums[0] as f64).min(1.0);
        let trust = 1.0 - (crowding * crowding * crowding * crowding).max(1e-9);
        let row = |row: usize| {
            let mut entries: Vec<f64> = mean[..=row]
                .iter()
                .zip(&mut averages)
                .map(|(other, product)| product - mean[row] * other)
                .collect();
            entries[..row].iter_mut().for_each(|entry| *entry *= trust);
            // Copies of one particle say nothing about the spread.
            if entries[row] <= 1e-14 * mean[row] * mean[row] {
                entries[row] = 1.0;
            }
            entries
        };
        factor.extend(shrunk(cholesky((0..mean.len()).map(row).collect()), INDEPENDENT * sums[0] as f64));
    }
    Gaussian { mean, factor }
}

fn cholesky(matrix: Triangle) -> Triangle {
    let mut factor = Triangle::new();
    for (index, row) in matrix.iter().enumerate() {
        let mut entries = Vec::new();
        for (entry, above) in row.iter().zip(&factor) {
            entries.push((entry - dot(&entries, above)) / above[entries.len()]);
        }
        entries.push((row[index] - dot(&entries, &entries)).max(1e-12 * row[index]).sqrt());
        factor.push(entries);
    }
    factor
}

/// In many dimensions, chance correlations would cost most of the step length. So each column below the
/// diagonal shrinks by the share of it that chance explains, as in the James-Stein estimator, and the
/// diagonal takes up the variance.
fn shrunk(mut factor: Triangle, samples: f64) -> Triangle {
    let kept = |column: usize| {
        let below = &factor[column + 1..];
        let squares: f64 =
            below.iter().map(|row| row[column] / row[row.len() - 1]).map(|ratio| ratio * ratio).sum();
        (1.0 - below.len() as f64 / (samples * squares)).max(0.0)
    };
    let shares: Vec<f64> = (0..factor.len()).map(kept).collect();
    for (index, row) in factor.iter_mut().enumerate() {
        let mut variance = row[index] * row[index];
        for (entry, share) in row[..index].iter_mut().zip(&shares) {
            variance += *entry * *entry * (1.0 - share) * (1.0 - share);
            *entry *= share;
        }
        row[index] = variance.sqrt();
    }
    factor
}
