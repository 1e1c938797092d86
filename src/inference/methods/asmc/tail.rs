//! How heavy the upper tail of a round's importance weights is.
//!
//! Where the posterior has mass that the draws seldom reach, most weights are even, and the few largest stand far apart. The
//! tail index k tells that: the share of weights above w falls as `w^(-1/k)`, and from k = 1 on they have no finite mean.

use crate::cluster::Comm;
use serde::{Deserialize, Serialize};

/// The most weights in the tail, which bounds the messages.
const LONGEST_TAIL: usize = 1024;
/// Up to the first index, importance sampling is reliable (Vehtari, Simpson, Gelman, Yao and Gabry 2024). Past the second, it never is.
const INDEX_LIMITS: [f64; 2] = [0.7, 1.0];
/// Normal log weights, for which the round's error allows, give an index of about 0.4 times their sd.
const INDEX_FOR_SPREAD: f64 = 0.5;

/// The largest log weights of a round's draws, in falling order. They do not depend on the order in which the draws came.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tail(pub Vec<f64>);

impl Tail {
    pub fn extend(&mut self, log_weights: impl IntoIterator<Item = f64>) {
        self.0.extend(log_weights);
        self.0.sort_by(|a, b| b.total_cmp(a));
        self.0.truncate(LONGEST_TAIL + 1);
    }

    pub fn of_all_ranks(self, comm: &Comm) -> Self {
        let mut all = Self::default();
        all.extend(comm.gather_sorted(vec![(comm.rank(), self.0)]).into_iter().flat_map(|(_, own)| own));
        all
    }

    /// For a round of so many `draws`, whose log weights have this `spread`.
    pub fn is_heavy(&self, draws: f64, spread: f64) -> bool {
        self.index(draws) > (INDEX_FOR_SPREAD * spread).clamp(INDEX_LIMITS[0], INDEX_LIMITS[1])
    }

    /// Hill's (1975) estimate of k: the mean height of the largest log weights over the next.
    fn index(&self, draws: f64) -> f64 {
        let length = ((3.0 * draws.sqrt()).min(0.2 * draws) as usize).min(self.0.len().saturating_sub(1));
        match self.0.split_at(length) {
            ([], _) => 0.0,
            (largest, [next, ..]) if next.is_finite() => largest.iter().sum::<f64>() / length as f64 - next,
            _ => f64::INFINITY,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Tail;
    use crate::support::random::Stream;

    fn tail_of(log_weights: &[f64], batch: usize) -> Tail {
        let mut tail = Tail::default();
        log_weights.chunks(batch).for_each(|own| tail.extend(own.iter().copied()));
        tail
    }

    #[test]
    fn pareto_weights_give_their_index_in_any_batches() {
        let mut stream = Stream::for_test(1);
        for (index, draws) in [(0.3, 2_000), (0.8, 20_000), (1.5, 200_000)] {
            let mut log_weights: Vec<_> =
                (0..draws).map(|_| -700.0 - index * libm::log(stream.uniform())).collect();
            let tail = tail_of(&log_weights, 5_000);
            // The estimate is a mean of at least 134 exponential draws, so its relative error is at most 0.09.
            assert!((tail.index(f64::from(draws)) / index - 1.0).abs() < 0.3, "{index}");
            log_weights.reverse();
            assert_eq!(tail_of(&log_weights, 777), tail);
        }
    }

    #[test]
    fn normal_log_weights_pass_and_a_mixture_of_their_scales_does_not() {
        for seed in 0..20 {
            let mut stream = Stream::for_test(seed);
            let normal: Vec<_> = (0..10_000).map(|_| 2.0 * stream.normal()).collect();
            let mixed: Vec<_> = (0..10_000).map(|_| 1.1 * stream.normal() * stream.normal()).collect();
            // Their indices are about 0.78 and 0.98, each with an error of 0.05.
            assert!(!tail_of(&normal, 2048).is_heavy(1e4, 2.0), "{seed}");
            assert!(tail_of(&mixed, 2048).is_heavy(1e4, 0.9), "{seed}");
        }
    }

    #[test]
    fn too_few_weights_above_zero_count_as_the_heaviest_tail() {
        let mut log_weights = [f64::NEG_INFINITY; 100];
        assert_eq!(tail_of(&log_weights, 10).index(100.0), f64::INFINITY);
        log_weights[..5].fill(0.0);
        assert_eq!(tail_of(&log_weights, 10).index(100.0), f64::INFINITY);
        assert_eq!(Tail::default().index(100.0), 0.0);
    }
}
