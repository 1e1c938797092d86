//! One evidence and its error from independent estimates of it.

use crate::support::linear::{mean, variance};

/// The log of the mean of Z, since it is Z that a population estimates without bias.
pub fn log_mean(log_evidences: &[f64]) -> f64 {
    let peak = log_evidences.iter().copied().fold(f64::MIN, f64::max);
    peak + libm::log(mean(log_evidences.iter().map(|value| libm::exp(value - peak))))
}

/// The error of that mean if each of the G values of Z is log-normal: `sqrt(ln(1 + (exp(s²) - 1) / G))`, where s is
/// the sd of log Z. It is `s / sqrt(G)` while s is small, and nears s once one value carries the mean.
pub fn error_from_spread(log_evidences: &[f64]) -> f64 {
    if log_evidences.len() < 2 {
        return 0.0;
    }
    // A value far below the rest would inflate s, though it adds nothing to Z. So each is raised to a floor.
    let mut sorted = log_evidences.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let (best, median) = (sorted[0], sorted[sorted.len() / 2].max(sorted[0] - 1e6));
    let floor = median - 3.0 * (best - median) - 2.0;
    error_of_mean(variance(log_evidences.iter().map(|value| value.max(floor))), sorted.len())
}

/// The same from s², for this `count` of values.
pub fn error_of_mean(variance: f64, count: usize) -> f64 {
    (variance + libm::log1p(libm::expm1(-variance) * (1.0 - 1.0 / count as f64))).max(0.0).sqrt()
}

/// About what Student's t adds to an interval of two standard errors from so many values.
pub fn student_factor(count: usize) -> f64 {
    let freedom = (count as f64 - 1.0).max(1.0);
    1.0 + 1.25 / freedom + 1.5 / (freedom * freedom)
}

/// `ln(exp(a) + exp(b))`.
pub fn log_add(a: f64, b: f64) -> f64 {
    // Where both are -inf the exponential is NaN, which `max` turns into zero.
    a.max(b) + libm::log1p(libm::exp(-(a - b).abs()).max(0.0))
}
