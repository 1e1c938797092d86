//! Whether the posterior still moves from round to round, as the mean log-likelihood shows.
//!
//! Where the best models are hard to reach, each round finds better ones, and log Z climbs by less than its error for each
//! doubling. Two rounds then agree on too low a value. The log-likelihood climbs far faster, and so gives that away.

use super::populations::FinishedPopulation;
use crate::support::linear::{mean, variance};

/// A rise counts if it passes this share of the log-likelihood's sd over the posterior,
const SHARE_OF_SD: f64 = 0.75;
/// and so many of its own errors,
const ERRORS: f64 = 2.0;
/// and this. log Z climbs several times more slowly, so a smaller rise matters to no ranking.
const NEGLIGIBLE_RISE: f64 = 1.0;

/// Of a round's log-likelihoods. Its populations count alike, since one may carry nearly all of Z.
struct Moments {
    mean: f64,
    variance: f64,
    variance_of_mean: f64,
}

fn moments(populations: &[FinishedPopulation]) -> Moments {
    let (means, variances): (Vec<f64>, Vec<f64>) = (populations.iter())
        .filter(|own| own.log_evidence.is_finite())
        .filter_map(|own| own.means.last().copied().zip(own.variances.last().copied()))
        .unzip();
    let between = if means.len() > 1 { variance(means.iter().copied()) } else { 0.0 };
    Moments {
        mean: mean(means.iter().copied()),
        variance: mean(variances.into_iter()),
        variance_of_mean: between / means.len() as f64,
    }
}

/// The rise in the mean log-likelihood from one round's populations to a later round's, if it counts.
pub fn rise(earlier: &[FinishedPopulation], later: &[FinishedPopulation]) -> Option<f64> {
    let (earlier, later) = (moments(earlier), moments(later));
    let error = (earlier.variance_of_mean + later.variance_of_mean).sqrt();
    let limit = (SHARE_OF_SD * later.variance.sqrt()).max(ERRORS * error).max(NEGLIGIBLE_RISE);
    Some(later.mean - earlier.mean).filter(|&rise| rise > limit)
}
