//! Turns a Gaussian field's modes to the directions that the picks inform.
//!
//! The modes' weights are independent standard normals, so any rotation of them is the same prior. After
//! this one the posterior has few correlations, and pCN need not learn them from its particles.

use super::parts;
use crate::config::Document;
use crate::error::Result;
use crate::linear::{add_scaled, symmetric_eigen};
use crate::noise::{GaussianNoise, Sigma};
use crate::survey::{Grid, Survey};
use crate::traveltime::StraightRays;

/// A sample of the picks shows the directions well enough, and keeps the cost apart from their number.
const MAX_PICKS: usize = 4000;
const MAX_PIECES: f64 = 1e7;

/// From the best informed. In the prior's mean, which is uniform, first arrivals follow straight rays too.
pub fn align(modes: &[f32], config: &Document, survey: &Survey, grid: Grid) -> Result<Vec<f32>> {
    let by_pieces = (StraightRays::count_pieces(grid, &survey.rays) / MAX_PIECES).ceil() as usize;
    let stride = survey.rays.len().div_ceil(MAX_PICKS).max(by_pieces);
    let rays: Vec<_> = survey.rays.iter().step_by(stride).copied().collect();
    let sigmas = match config.sigma(survey)? {
        Sigma::Known(sigmas) => sigmas.into_iter().step_by(stride).collect(),
        Sigma::Inferred(prior) => vec![prior.bound(0.0); rays.len()],
    };
    let noise = GaussianNoise::new(
        &vec![0.0; rays.len()],
        &rays,
        &Sigma::Known(sigmas),
        parts::sharing(config, survey)?,
        config.time_unit()?,
    );
    let solver = StraightRays::new(grid, &rays);
    let times = |mode| {
        let mut times = Vec::new();
        solver.solve(mode, &mut times);
        times
    };
    let modes: Vec<_> = modes.chunks(grid.cells()).collect();
    let information = noise.information(modes.iter().copied().map(times));
    let mut aligned = Vec::new();
    let wide: Vec<Vec<f64>> =
        modes.iter().map(|mode| mode.iter().copied().map(f64::from).collect()).collect();
    for (_, direction) in symmetric_eigen(modes.len(), information) {
        let mut sum = vec![0.0; grid.cells()];
        wide.iter().zip(direction).for_each(|(mode, share)| add_scaled(&mut sum, share, mode));
        aligned.extend(sum.into_iter().map(|value| value as f32));
    }
    Ok(aligned)
}
