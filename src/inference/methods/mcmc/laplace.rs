//! The Laplace-Metropolis evidence (Lewis and Raftery 1997): a Gaussian with the draws' covariance, through
//! the draw of highest posterior density.

use super::Chains;
use super::variances::Variances;
use crate::cluster::exact;
use crate::inference::{Ensemble, Parameter, Particle};
use crate::support::linear::{add_scaled, log_determinant};

/// The chains fall into this many groups, whose own estimates give the error.
const GROUPS: usize = 4;

/// Both are NaN while the draws do not span all directions.
pub struct Estimate {
    pub log_evidence: f64,
    /// Monte Carlo noise alone.
    pub error: f64,
}

pub(super) fn estimate(ensemble: &Ensemble, chains: &Chains) -> Estimate {
    let (priors, count) = (ensemble.model.priors(), ensemble.size());
    let (dimensions, groups) = (priors.len(), count.min(GROUPS));
    let total = (count * chains.length) as f64;
    let moments = Variances::new(ensemble, chains, Parameter::coordinate);
    let sds: Vec<f64> = (0..dimensions).map(|index| moments.total(index).sqrt()).collect();

    // The lower triangle of the products of 1 and the standard scores. Over `total`, none exceeds one.
    let start = |row: usize| row * (row + 1) / 2;
    let length = start(dimensions + 1);
    let (mut sums, mut peaks) = (vec![0; groups * length], vec![f64::NEG_INFINITY; groups]);
    for (index, chain) in ensemble.local_slots().zip(&chains.local) {
        let (group, mut products) = (index % groups, vec![0.0; length]);
        for Particle { point, log_likelihood, .. } in *chain {
            let score =
                |index: usize| (priors[index].coordinate(point[index]) - moments.mean[index]) / sds[index];
            let scores: Vec<f64> = [1.0].into_iter().chain((0..dimensions).map(score)).collect();
            for (row, score) in scores.iter().enumerate() {
                add_scaled(&mut products[start(row)..start(row + 1)], score / total, &scores);
            }
            let log_prior: f64 =
                priors.iter().zip(point).map(|(prior, &value)| prior.log_density(value)).sum();
            peaks[group] = peaks[group].max(log_prior + log_likelihood);
        }
        sums[group * length..]
            .iter_mut()
            .zip(products)
            .for_each(|(sum, product)| *sum += exact::to_fixed(product));
    }
    exact::sum(ensemble.comm, &mut sums);
    ensemble.comm.max(&mut peaks);

    let log_evidence = |groups: std::ops::Range<usize>| {
        let sum =
            |place: usize| exact::to_float(groups.clone().map(|group| sums[group * length + place]).sum());
        let mean = |a: usize, b: usize| sum(start(a.max(b)) + a.min(b)) / sum(0);
        let correlation =
            log_determinant(dimensions, |a, b| mean(a + 1, b + 1) - mean(a + 1, 0) * mean(b + 1, 0));
        let widths: f64 = sds.iter().map(|sd| libm::log(sd * std::f64::consts::TAU.sqrt())).sum();
        let peak = peaks[groups.clone()].iter().copied().fold(f64::NEG_INFINITY, f64::max);
        correlation
            .filter(|_| sum(0) * total > dimensions as f64 + 0.5)
            .map_or(f64::NAN, |log| peak + widths + 0.5 * log)
    };
    let estimates: Vec<f64> = (0..groups).map(|group| log_evidence(group..group + 1)).collect();
    let centre = estimates.iter().sum::<f64>() / groups as f64;
    let squares: f64 = estimates.iter().map(|value| (value - centre) * (value - centre)).sum();
    Estimate {
        log_evidence: log_evidence(0..groups),
        error: (squares / (groups * (groups - 1)) as f64).sqrt(),
    }
}
