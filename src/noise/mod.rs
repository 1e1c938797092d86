//! Independent Gaussian errors on the data.

pub struct GaussianNoise {
    observed: Vec<f64>,
    precisions: Vec<f64>,
    constant: f64,
}

impl GaussianNoise {
    pub fn new(observed: &[f64], sigmas: &[f64]) -> Self {
        let root_tau = std::f64::consts::TAU.sqrt();
        Self {
            observed: observed.to_vec(),
            precisions: sigmas.iter().map(|sigma| 1.0 / (sigma * sigma)).collect(),
            constant: -sigmas.iter().map(|sigma| libm::log(root_tau * sigma)).sum::<f64>(),
        }
    }

    pub fn len(&self) -> usize {
        self.observed.len()
    }

    /// The root mean square of the residuals over their sigmas, for a log-likelihood or a mean of them.
    pub fn misfit(&self, log_likelihood: f64) -> f64 {
        (2.0 * (self.constant - log_likelihood).max(0.0) / self.len() as f64).sqrt()
    }

    pub fn log_likelihood(&self, predicted: &[f64]) -> f64 {
        let residuals = self.observed.iter().zip(predicted).map(|(observed, predicted)| observed - predicted);
        self.constant
            - 0.5 * residuals.zip(&self.precisions).map(|(r, precision)| r * r * precision).sum::<f64>()
    }
}
