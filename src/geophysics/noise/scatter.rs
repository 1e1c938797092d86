//! The size of the picks' errors, read off the picks themselves.

use crate::geophysics::{Ray, Survey};
use crate::support::linear::median;

/// So many picks are compared with their neighbours, and at least so many must have one on either side.
const SAMPLED: usize = 200;
const LEAST: usize = 10;

/// The scatter of picks about the mean of their two neighbours (Gasser, Sroka and Jennen-Steinmetz 1986). Rough ground
/// adds to it, so it tends to lie above sigma.
pub fn scatter(survey: &Survey) -> Option<f64> {
    let slowness = survey.mean_velocity()?.recip();
    let ends = |ray: &Ray| [ray.source.coordinates(), ray.receiver.coordinates()].concat();
    let places: Vec<Vec<f64>> = survey.rays.iter().map(ends).collect();
    let squared = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let reduced = |pick: usize| survey.times[pick] - slowness * survey.rays[pick].length();
    let deviation = |pick: usize| {
        let nearest = |to: &[f64]| {
            let others = places.iter().enumerate().filter(|(_, place)| **place != places[pick]);
            others.map(|(other, place)| (other, squared(place, to))).min_by(|a, b| a.1.total_cmp(&b.1))
        };
        let (before, gap) = nearest(&places[pick])?;
        let opposite: Vec<f64> =
            places[pick].iter().zip(&places[before]).map(|(at, before)| 2.0 * at - before).collect();
        let (after, miss) = nearest(&opposite)?;
        (miss < 0.25 * gap).then(|| (reduced(pick) - 0.5 * (reduced(before) + reduced(after))).abs())
    };
    let deviations: Vec<f64> =
        (0..places.len()).step_by(places.len().div_ceil(SAMPLED)).filter_map(deviation).collect();
    // A deviation has 1.5 times a pick's variance, and the median of its size is 0.6745 of its sd.
    median(&deviations).filter(|_| deviations.len() >= LEAST).map(|size| size / (0.6745 * 1.5f64.sqrt()))
}

#[test]
fn it_finds_the_noise_on_picks_through_smooth_ground() {
    let mut stream = crate::support::random::Stream::for_test(1);
    for sigma in [0.05, 0.3, 2.0] {
        let ray = |pair: u32| {
            Ray::from_positions([0.0, f64::from(pair / 20) / 2.0, 5.0, f64::from(pair % 20) / 4.0])
        };
        let rays: Vec<_> = (0..400).map(ray).collect();
        let time = |ray: &Ray| {
            ray.length() * (12.0 + 0.05 * (ray.source.z + ray.receiver.z)) + sigma * stream.normal()
        };
        let found =
            scatter(&Survey { times: rays.iter().map(time).collect(), rays, sigmas: Vec::new() }).unwrap();
        // The median of 180 values is good to a tenth.
        assert!((found / sigma - 1.0).abs() < 0.3, "{found} for {sigma}");
    }
}
