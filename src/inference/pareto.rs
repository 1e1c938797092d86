//! The Pareto diagnostic of importance weights (Vehtari, Simpson, Gelman, Yao and Gabry 2024).
//!
//! Where the posterior has mass that the draws seldom reach, the few largest weights stand far apart. The shape k of their
//! tail tells that: the share of weights above w falls as `w^(-1/k)`, and from k = 1 on they have no finite mean.

use crate::cluster::Comm;
use crate::support::linear::mean;
use serde::{Deserialize, Serialize};

/// The most weights in the tail, which bounds the messages.
const LONGEST_TAIL: usize = 1024;

/// The largest log weights, in falling order. They do not depend on the order in which the draws came.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tail(pub Vec<f64>);

impl Tail {
    pub fn extend(&mut self, log_weights: impl IntoIterator<Item = f64>) {
        self.0.extend(log_weights);
        self.0.sort_by(|a, b| b.total_cmp(a));
        self.0.truncate(LONGEST_TAIL + 1);
    }

    /// Takes in each rank's `local` one.
    pub fn merge(&mut self, comm: &Comm, local: Self) {
        self.extend(comm.gather_sorted(vec![(comm.rank(), local.0)]).into_iter().flat_map(|(_, tail)| tail));
    }

    /// Among so many `draws`. It is infinite where too few weights stand out from the rest to be fitted. The numbers are
    /// those of Vehtari and others.
    pub fn pareto_shape(&self, draws: f64) -> f64 {
        let length = ((3.0 * draws.sqrt()).min(0.2 * draws) as usize).min(self.0.len().saturating_sub(1));
        let weight = |index: usize| libm::exp(self.0[index] - self.0[0]);
        let excesses: Vec<_> = (0..length).rev().map(|index| weight(index) - weight(length)).collect();
        let shape = (length >= 5).then(|| fit_shape(&excesses)).filter(|shape| shape.is_finite());
        // A weak prior pulls it towards a half.
        shape.map_or(f64::INFINITY, |shape| (length as f64 * shape + 5.0) / (length as f64 + 10.0))
    }
}

/// That of a generalised Pareto distribution, for values in rising order (Zhang and Stephens 2009).
fn fit_shape(values: &[f64]) -> f64 {
    let (count, nodes) = (values.len() as f64, 30 + values.len().isqrt());
    let (quartile, largest) = (values[(values.len() + 2) / 4 - 1], values[values.len() - 1]);
    let shape = |theta: f64| mean(values.iter().map(|value| libm::log1p(-theta * value)));
    let profile = |node: usize| {
        let theta = 1.0 / largest + (1.0 - (nodes as f64 / (node as f64 + 0.5)).sqrt()) / (3.0 * quartile);
        let shape = shape(theta);
        (theta, count * (libm::log(-theta / shape) - shape - 1.0))
    };
    let profile: Vec<_> = (0..nodes).map(profile).collect();
    let peak = profile.iter().map(|&(_, log_likelihood)| log_likelihood).fold(f64::MIN, f64::max);
    let sum = |factor: fn(f64) -> f64| -> f64 {
        profile.iter().map(|&(theta, log_likelihood)| factor(theta) * libm::exp(log_likelihood - peak)).sum()
    };
    shape(sum(|theta| theta) / sum(|_| 1.0))
}

#[cfg(test)]
mod tests {
    use super::Tail;
    use crate::support::random::Stream;
    use crate::support::testing::mean_and_sd;

    fn tail_of(log_weights: &[f64], batch: usize) -> Tail {
        let mut tail = Tail::default();
        log_weights.chunks(batch).for_each(|batch| tail.extend(batch.iter().copied()));
        tail
    }

    #[test]
    fn pareto_weights_give_their_shape_in_any_batches() {
        for shape in [-0.5, 0.3, 0.8, 1.5] {
            let estimate = |seed| {
                let mut stream = Stream::for_test(seed);
                let weight = |_| (stream.uniform().powf(-shape) - 1.0) / shape;
                let mut log_weights: Vec<_> =
                    (0..20_000).map(weight).map(|weight: f64| weight.ln() - 700.0).collect();
                let tail = tail_of(&log_weights, 5_000);
                log_weights.reverse();
                assert_eq!(tail_of(&log_weights, 777), tail);
                tail.pareto_shape(20_000.0)
            };
            // The tail has 424 weights, and the prior counts as ten more of a half.
            let (mean, sd) = mean_and_sd(&(0..36).map(estimate).collect::<Vec<_>>());
            assert!(
                (mean - (424.0 * shape + 5.0) / 434.0).abs() < 4.0 * sd / 6.0 && sd < 0.2,
                "{shape}: {mean}, {sd}"
            );
        }
    }

    #[test]
    fn ten_draws_that_hold_half_of_the_weight_mostly_fail() {
        // Hill's estimator, the mean height of the tail, finds none of these.
        let fails = |seed: &u64| {
            let mut stream = Stream::for_test(*seed);
            let mut log_weights: Vec<_> = (0..10_000).map(|_| stream.normal()).collect();
            log_weights[..10].fill(0.5 + 1000f64.ln());
            tail_of(&log_weights, 2048).pareto_shape(1e4) > 0.7
        };
        assert!((0..100).filter(fails).count() > 70);
    }

    #[test]
    fn too_few_weights_above_zero_count_as_the_heaviest_tail() {
        let mut log_weights = [f64::NEG_INFINITY; 100];
        assert_eq!(tail_of(&log_weights, 10).pareto_shape(100.0), f64::INFINITY);
        log_weights[..5].fill(0.0);
        assert_eq!(tail_of(&log_weights, 10).pareto_shape(100.0), f64::INFINITY);
        assert_eq!(Tail::default().pareto_shape(100.0), f64::INFINITY);
    }
}
