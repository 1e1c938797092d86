//! How uneven the weights of importance draws are.

/// In sds, from the median of a normal distribution to its ninth decile.
const NINTH_DECILE: f64 = 1.2816;
/// A draw is wasted if its log weight is this far below the ninth decile, as in a hole of the surrogate.
const WASTED: f64 = 15.0;

/// About `exp(spread²)` draws are worth one of the posterior, so for normal log weights this is their sd. It is judged by
/// the upper half, which carries Z. Wasted draws count only by their number, and not by how low they lie.
pub fn spread(mut log_weights: Vec<f64>) -> f64 {
    log_weights.sort_by(f64::total_cmp);
    let decile = |sorted: &[f64], tenths: usize| sorted[sorted.len() * tenths / 10];
    let cut = decile(&log_weights, 9) - WASTED;
    if !cut.is_finite() {
        return f64::INFINITY;
    }
    let useful = &log_weights[log_weights.partition_point(|&own| own < cut)..];
    let sd = (decile(useful, 9) - decile(useful, 5)) / NINTH_DECILE;
    (sd * sd + libm::log(log_weights.len() as f64 / useful.len() as f64)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::spread;
    use crate::support::random::Stream;

    /// Of normal log weights, of which some tenths are lower by `depth`.
    fn with_hole(sd: f64, tenths: usize, depth: f64) -> f64 {
        let mut stream = Stream::for_test(1);
        let draw = |index: usize| sd * stream.normal() - if index % 10 < tenths { depth } else { 0.0 };
        spread((0..100_000).map(draw).collect())
    }

    #[test]
    fn a_hole_counts_by_the_share_of_the_draws_that_it_takes() {
        for (tenths, depth) in [(0, 0.0), (3, 50.0), (5, 50.0), (8, 30.0), (7, f64::INFINITY)] {
            // The mean square of such weights over their squared mean is exp(sd²) / share.
            let exact = (4.0 - libm::log(1.0 - tenths as f64 / 10.0)).sqrt();
            // The quantiles of 20,000 useful draws leave an error of about 0.02.
            assert!((with_hole(2.0, tenths, depth) - exact).abs() < 0.08, "{tenths} tenths, {depth} lower");
        }
        assert_eq!(with_hole(2.0, 10, f64::INFINITY), f64::INFINITY);
    }

    #[test]
    fn a_wide_spread_does_not_pass_for_a_hole() {
        for sd in [4.0, 6.0, 20.0, 1e4] {
            let share = if sd < 5.0 { 0.95 } else { 0.5 };
            assert!(with_hole(sd, 0, 0.0) > share * sd, "{sd}");
        }
    }
}
