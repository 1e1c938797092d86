//! Turns a Gaussian field's modes to the directions that the picks inform.
//!
//! The modes' weights are independent standard normals, so any rotation of them is the same prior. After
//! this one the posterior has few correlations, and pCN need not learn them from its particles.

use super::noise::{self, GaussianNoise, Sigma};
use super::traveltime::StraightRays;
use super::{Grid, Survey, TimeUnit};
use crate::support::linear::{Eigenpair, add_scaled, symmetric_eigen};

/// A sample of the picks shows the directions well enough, and keeps the cost apart from their number.
const MAX_PICKS: usize = 4000;
const MAX_PIECES: f64 = 1e7;

/// From the best informed. In the prior's mean, which is uniform, first arrivals follow straight rays too.
pub fn align(modes: &[f32], grid: Grid, survey: &Survey, noise: &noise::NoiseSpec) -> Vec<f32> {
    let by_pieces = (StraightRays::count_pieces(grid, &survey.rays) / MAX_PIECES).ceil() as usize;
    let survey = survey.thinned(survey.rays.len().div_ceil(MAX_PICKS).max(by_pieces));
    let mut noise = noise.clone();
    if let Sigma::Inferred(prior) = &noise.sigma {
        noise.sigma = Sigma::Fixed(prior.of_unbounded(0.0));
    }
    let solver = StraightRays::new(grid, &survey.rays);
    let times = |mode| {
        let mut times = Vec::new();
        solver.solve(mode, &mut times);
        times
    };
    let modes: Vec<_> = modes.chunks(grid.cells()).collect();
    let information = GaussianNoise::new(&noise, &survey, TimeUnit::default())
        .information(modes.iter().copied().map(times));
    let mut aligned = Vec::new();
    let wide: Vec<Vec<f64>> =
        modes.iter().map(|mode| mode.iter().copied().map(f64::from).collect()).collect();
    for Eigenpair { vector, .. } in symmetric_eigen(modes.len(), information) {
        let mut sum = vec![0.0; grid.cells()];
        wide.iter().zip(vector).for_each(|(mode, share)| add_scaled(&mut sum, share, mode));
        aligned.extend(sum.into_iter().map(|value| value as f32));
    }
    aligned
}
